"""Scores on other scales, things with no class, and depths in millimetres."""

import pytest
from scenes import CAMERA, HOME, VIEW, Robot, at, thing

from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.options import Options
from layerpoly_ros.detections.tracked_ids.converter import Converter
from layerpoly_ros.errors import Refused
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.view.objects import event_lines, object_lines
from layerpoly_ros.world import World

SCALES = [(0.0, 0.0, "all 0"), (90, 100, "per cent"), (0.12, 0.12 / 0.9, "below 0.3")]


@pytest.mark.parametrize(("score", "sure_score", "cause"), SCALES)
def test_another_scale_is_named_and_its_setting_reads_it_rightly(score, sure_score, cause):
    usual, unset, told = Robot(), Robot(), Robot({"sure_score": sure_score})
    usual.look([thing(2, 0)], 20)
    for robot in (unset, told):
        robot.look([thing(2, 0, score=score)], 20)
    [warning] = unset.warnings
    assert cause in warning and "sure_score" in warning and "'head'" in warning
    [ours], [theirs] = told.map.objects(), usual.map.objects()
    assert ours[4:7] == pytest.approx(theirs[4:7]) and ours.category == "cup"
    assert told.warnings == usual.warnings == []


@pytest.mark.parametrize(("score", "sure_score", "cause"), SCALES)
def test_the_same_for_tracks(score, sure_score, cause):
    def run(score, **options):
        warnings = []
        converter = Converter(World.from_file(HOME).model, Options(**options), "a", warnings.append)
        updates = [converter.convert([Detection("t", [("cup", score)])], n) for n in range(20)]
        return updates[-1] and updates[-1][0]["observations"][0]["likelihood"], warnings

    assert cause in run(score)[1][0]
    assert run(score, sure_score=sure_score) == (pytest.approx(run(0.9)[0]), [])


def test_a_score_of_0_makes_no_object():
    robot, cup = Robot(), thing(2, 0)
    assert robot.look([cup, thing(2, 0.8, category="tv", score=0.0)], 20) == ["object1", ""]
    assert at(robot.believed(), cup)


def test_each_detector_has_its_own_scale():
    robot, cup, book = Robot(), thing(2, 0, score=0.12), thing(2, 0.8, category="book", score=85)
    for _ in range(20):
        robot.map.observe({**robot.frame([cup]), "detector": "dino", "sure_score": 0.15})
        robot.map.observe({**robot.frame([book]), "detector": "zed", "sure_score": 100})
    assert at(robot.believed(), cup, book) and robot.warnings == []
    with pytest.raises(Refused, match="sure_score"):
        robot.map.observe({**robot.frame([]), "sure_score": -1})


def test_weak_detections_among_fair_ones_cause_no_warning():
    robot = Robot()
    robot.look([thing(2, 0), thing(2, 0.8, score=0.1), thing(2, -0.8, score=0.1)], 30)
    assert robot.warnings == []


@pytest.mark.parametrize("scores", [None, {}, {"": 0.0}])
def test_a_thing_has_no_class_until_someone_gives_it_one(scores):
    robot = Robot()
    robot.look([{**thing(2, 0), "scores": scores}], 10)
    [found], [event] = robot.map.objects(), robot.map.history()
    assert (found.category, found.probability, event.category) == ("", 0.0, "")
    assert "(no class)" in object_lines([found])[1] and "(no class)" in event_lines([event])[1]
    assert robot.map.find() == [found] and not robot.map.find("book") and not robot.warnings
    robot.world.apply({"observations": [{"variable": "object1.category", "state": "tv"}]})
    assert [each.category for each in robot.map.objects() + robot.map.find("tv")] == ["tv", "tv"]


def test_an_adopted_thing_with_no_class_gets_none():
    robot = Robot()
    robot.look([{**thing(2, 0), "scores": None}], 10)
    assert [each.category for each in ObjectMap(robot.world).objects()] == [""]


def stare(robot, sighting, **fields):
    for _ in range(5):
        frame = {**robot.frame([]), "sightings": [{**sighting, "scores": {"cup": 0.9}}]}
        robot.map.observe({**frame, "view": None, **fields})


@pytest.mark.parametrize("view", [None, VIEW])
@pytest.mark.parametrize(
    "sighting", [{"position": [1500, 20, 10]}, {"box": [300, 220, 340, 260], "depth": 1500}]
)
def test_millimetres_are_named_and_make_no_object(sighting, view):
    stare(robot := Robot(), sighting, view=view, camera=CAMERA if "box" in sighting else None)
    [warning] = robot.warnings
    assert "millimetres" in warning and robot.map.objects(0) == []


def test_a_sensor_that_says_so_may_see_far():
    stare(robot := Robot(), {"position": [1500, 0, 0]}, view={**VIEW, "far": 2000})
    assert len(robot.believed()) == 1 and not robot.warnings


@pytest.mark.parametrize(("x", "warnings"), [(1500, 1), (450_000, 0)])
def test_positions_from_no_viewpoint_may_be_far(x, warnings):
    stare(robot := Robot(), {"position": [x, 0, 0]}, pose=[0, 0, 0, 0, 0, 0, 1])
    assert len(robot.believed()) == 1
    assert ["millimetres" in each for each in robot.warnings] == [True] * warnings


def test_a_few_far_sightings_hardly_widen_the_search_and_that_passes():
    stare(robot := Robot(), {"position": [250, 0, 0]})
    sensor = robot.map.memory._tracker.sensors["head"]
    assert 10 < (widened := sensor.sight) < 30
    robot.look([thing(2, 0)], 50)
    assert sensor.sight < widened


def test_a_store_that_has_learnt_a_range_in_millimetres_recovers(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    with (robot := Robot(options)).map:
        robot.look([thing(2, 0)], 3)
        robot.map.memory._tracker.sensors["head"].farthest_range = 1500.0
    with Robot(options).map as objects:
        assert objects.memory._tracker.sensors["head"].sight == 10


def test_a_huge_thing_has_relations_and_widens_no_search():
    robot = Robot()
    robot.map.add("table", [0, 0, 0.5], [80, 80, 1])
    robot.map.add("cup", [30, 30, 1.05], [0.1, 0.1, 0.1])
    assert "on(object2,object1)" in robot.relations()
    assert robot.map.memory._relations._largest < 0.1
