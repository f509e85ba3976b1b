"""Frames that cannot show what is known: dark or lost ones, and those of other maps or classes."""

import math

import pytest
from scenes import KINDS, ROOM, Robot, at, lap, thing

from layerpoly_ros.errors import Refused

CUP, BOOK = thing(2, 0), thing(2, 0.6, category="book")
SHELF = [thing(2.5, 0.4 * k - 1, category=kind) for k, kind in enumerate(KINDS[:5])]
ELSEWHERE = [thing(2.8, 0.5, 0.5, "bed"), thing(-1, 2, 1.5, "sofa"), thing(0, -2, 0.6, "table")]


def look(robot, things, frames=30, **fields):
    return [robot.map.observe(robot.frame(things) | fields) for _ in range(frames)][-1]


@pytest.mark.parametrize(("sees", "cause"), [([], "dark"), (ELSEWHERE, "pose may be wrong")])
def test_things_that_vanish_together_are_kept_and_the_cause_is_named(seed, sees, cause):
    robot = Robot(seed=seed, detection=0.9)
    names = lap(robot)
    robot.time += 3600
    for _ in range(2):
        lap(robot, sees)
        assert names <= robot.believed().keys()
        assert cause in robot.map.memory.blind()
    assert any("They are kept" in each for each in robot.warnings)
    assert lap(robot) == names
    assert not robot.map.memory.blind()


def test_a_dark_round_in_which_the_detector_runs_only_at_stops(seed):
    robot = Robot(seed=seed, detection=0.9)
    names = lap(robot)
    for stop in range(8):
        robot.time += 60
        robot.look([], 20, yaw=stop * math.pi / 4)
    assert robot.believed().keys() == names


def test_lone_things_that_come_and_go_in_turn_are_no_blindness(seed):
    robot = Robot(seed=seed, detection=0.9)
    for each in SHELF:
        robot.look([each], 30)
        robot.look([], 40)
        assert not robot.believed()
    robot.look(ELSEWHERE[:1] + [thing(3.5, y, category="desk") for y in (-1, 0, 1)], 30)
    robot.look([], 100)
    assert len(robot.believed()) == 4


def test_a_covered_lens_writes_nothing_off(seed):
    robot = Robot(seed=seed, detection=0.9)
    robot.look(SHELF, 50)
    robot.look([], 600)
    assert at(robot.believed(), *SHELF)
    assert {each.change for each in robot.map.history()} == {"appeared"}


@pytest.mark.parametrize("left", [[], SHELF[:1]])
def test_one_thing_that_is_taken_is_noticed_within_seconds(seed, left):
    robot = Robot(seed=seed, detection=0.9)
    robot.look([CUP, *left], 50)
    robot.look(left, 30)
    assert at(robot.believed(), *left)
    assert not robot.map.memory.blind()


def test_a_shelf_that_is_cleared_but_for_one_thing_is_no_blindness(seed):
    robot = Robot(seed=seed, detection=0.9)
    robot.look(SHELF, 50)
    robot.look(SHELF[:1], 40)
    assert at(robot.believed(), SHELF[0])


def test_a_thing_that_was_taken_in_the_dark_is_missed_in_the_light(seed):
    robot = Robot(seed=seed, detection=0.9)
    lap(robot)
    lap(robot, [])
    lap(robot, ROOM[:3] + ROOM[4:])
    assert at(robot.believed(), *ROOM[:3], *ROOM[4:])


def test_things_of_another_map_are_neither_matched_nor_missed_nor_related(tmp_path):
    places = tmp_path / "places.yaml"
    square = "polygon: [[-5, -5], [5, -5], [5, 5], [-5, 5]]"
    places.write_text(
        f"places:\n  hall: {{{square}, map: ground}}\n  den: {{{square}, map: first}}"
    )
    robot, desk = Robot({"places": places}), thing(2, 0, 0.6, "desk", size=[0.6, 0.6, 0.7])
    assert look(robot, [CUP, BOOK], map="ground") == ["object1", "object2"]
    assert look(robot, [CUP, desk], 100, map="first") == ["object3", "object4"]
    found = [(each.map, each.place) for each in robot.believed().values()]
    assert found == [("ground", "hall")] * 2 + [("first", "den")] * 2
    assert [each for each in robot.relations() if each[:2] == "on"] == ["on(object3,object4)"]
    assert [each.id for each in robot.map.find("cup", map="ground")] == ["object1"]
    assert [each.id for each in robot.map.find("cup", "den")] == ["object3"]


def test_a_map_that_is_written_in_two_ways_is_warned_of():
    robot = Robot()
    for name in ("floor 1", "floor 2", "Floor_1"):
        look(robot, [CUP], 2, map=name)
    assert robot.warnings == ["the maps 'Floor_1' and 'floor 1' are taken to be two"]


def test_a_corrected_map_leaves_the_others_where_they_are():
    robot = Robot()
    look(robot, [CUP], map="ground")
    look(robot, SHELF, map="first")
    robot.lost = 0.8, 0.5
    look(robot, SHELF, map="first")
    moved = [thing(*robot.mapped(*each["position"])) for each in SHELF]
    assert at(robot.believed(), CUP, *moved)


def test_a_place_is_searched_only_for_what_was_looked_for(places):
    robot = Robot({"places": places})
    for _ in range(10):
        robot.map.observe(robot.frame([], x=1, y=-1) | {"classes": ["cup"]})
    searched = [max(each.searched for each in robot.map.search(name)) for name in ("cup", "book")]
    assert searched[0] > 0.05
    assert searched[1] == 0


def test_only_what_was_looked_for_is_missed():
    robot = Robot()
    look(robot, [CUP, BOOK])
    look(robot, [], 100, classes=["Cup", "teapot"])
    assert at(robot.believed(), BOOK)


@pytest.mark.parametrize("listed", [True, False])
def test_detectors_on_one_sensor_have_their_own_stamps_and_classes(listed):
    robot = Robot()
    for step in range(200):
        late = robot.frame([CUP] * (step < 100)) | {"detector": "things"}
        robot.map.observe(
            late | {"detector": "people", "sightings": [], "classes": ["person"] * listed}
        )
        if step % 2:
            robot.map.observe(late | {"stamp": late["stamp"] - 0.5})
        assert len(robot.believed()) == 1 or not 10 < step < 100
    assert not robot.believed()


@pytest.mark.parametrize(
    "fields", [{"map": 1}, {"detector": ["a"]}, {"classes": "cup"}, {"classes": [math.nan]}]
)
def test_a_bad_field_is_refused_by_name(fields):
    with pytest.raises(Refused, match=next(iter(fields))):
        look(Robot(), [CUP], **fields)
