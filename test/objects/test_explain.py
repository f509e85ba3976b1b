"""What `explain` says is what the frames held, and what the tracker made of them."""

import json
import math
import shutil
from pathlib import Path

import pytest
from scenes import ROOM, Robot, Webcam, lap, thing

from layerpoly_ros.errors import QueryError
from layerpoly_ros.objects.tracking.visits import MOST_VISITS
from layerpoly_ros.view.evidence import evidence_lines

CUP, BOOK = thing(2, 0, score=0.8), thing(2, 0.6, category="book")


def text(robot, name):
    answer = robot.map.explain(name)
    json.dumps(answer.to_dict(), allow_nan=False)
    return "\n".join(evidence_lines(answer))


def test_sightings_and_misses_are_counted_with_their_sensors_scores_and_viewpoints():
    robot = Robot()
    robot.look([CUP, BOOK], 10)
    robot.look([{**CUP, "scores": {"cup": 0.6}}, BOOK], 10, x=0.2)
    seen = robot.map.explain("object1").object.exists
    robot.time += 60
    robot.look([BOOK], 3, y=0.1, sensor="wrist")
    answer = robot.map.explain("object1")
    head, wrist = answer.visits
    assert (head.sensor, head.sightings, head.misses, head.best_score) == ("head", 20, 0, 0.8)
    assert (head.start, head.end, head.age) == pytest.approx((1000.1, 1002, 60.3))
    assert (head.mean_score, head.real * head.present) == pytest.approx((0.7, seen))
    assert head.seen_from == answer.seen_from == pytest.approx((0.2, 0, 1), abs=0.02)
    assert (wrist.sensor, wrist.sightings, wrist.misses, answer.misses) == ("wrist", 0, 3, 3)
    assert wrist.missed_from == pytest.approx((0, 0.1, 1), abs=0.02)
    assert answer.real * answer.present == answer.object.exists < seen
    assert "sighted in 20 frames and missed in 3" in text(robot, "object1")
    robot.look([CUP, BOOK])
    assert robot.map.explain("object1").misses == 0


def test_a_thing_that_has_gone_says_when_and_from_where_it_was_missed():
    robot = Robot()
    robot.look([CUP, BOOK], 20)
    robot.look([BOOK], 300)
    answer = robot.map.explain("object1")
    assert (answer.written_off, answer.object.exists < 0.01) == (True, True)
    assert 0 < answer.misses == answer.visits[0].misses < 300
    assert [each.change for each in answer.events] == ["appeared", "went"]
    assert "no longer counted" in text(robot, "object1")


def test_fading_is_told_from_missing():
    robot = Robot({"stay_half_life": 3600})
    robot.look([CUP], 20)
    assert "faded" not in text(robot, "object1")
    robot.time += 7200
    robot.look([], yaw=math.pi)
    answer = robot.map.explain("object1")
    assert (answer.misses, answer.unwatched) == (0, pytest.approx(7200.1))
    assert answer.present < answer.present_then / 4
    assert "No look has counted for 2 h" in text(robot, "object1")


def test_misses_that_were_taken_back_do_not_count():
    robot = Robot()
    lap(robot)
    robot.time += 60
    robot.look([], 5)
    assert robot.map.explain("object1").misses == 5
    for step in range(1, 6):  # It turns in the dark, until too many things have vanished.
        robot.look([], 5, yaw=step * math.pi / 4)
    answer = robot.map.explain("object1")
    dark = answer.visits[-1]
    assert (answer.misses, dark.sightings, dark.misses, dark.excused) == (0, 0, 0, 5)
    assert dark.real * dark.present == pytest.approx(answer.object.exists, abs=0.01)
    assert "Misses in 5 frames do not count" in text(robot, "object1")
    assert robot.map.explain("object6").visits[-1].excused == 5


def test_the_record_is_bounded_and_still_adds_up():
    robot = Robot()
    for _ in range(30):
        robot.look([CUP, BOOK], 5)
        robot.look([BOOK])
        robot.time += 20
    answer = robot.map.explain("object1")
    assert len(answer.visits) == MOST_VISITS
    assert (answer.visits[0].start, answer.visits[-1].age) == pytest.approx((1000.1, 0))
    assert (answer.other_sightings, answer.other_misses) == (5 * 22, 22)


def test_a_thing_that_turned_up_elsewhere_has_the_looks_of_both_ids():
    robot = Robot()
    robot.look([CUP, BOOK], 20)
    robot.time += 60
    robot.look([thing(-2, 0)], 15, yaw=math.pi)
    robot.time += 60
    robot.look([BOOK], 40)
    answer = robot.map.explain("object3")
    assert answer == robot.map.explain("object1")
    assert [(each.id, each.sightings) for each in answer.visits] == [
        ("object1", 20),
        ("object3", 15),
        ("object1", 0),
    ]
    assert (answer.misses, answer.other_sightings) == (0, 0)
    assert "object3 proved to be the same thing as object1" in text(robot, "object1")


def test_viewpoints_follow_a_corrected_map():
    robot = Robot()
    lap(robot)
    before = robot.map.explain("object3")
    robot.lost = (0.6, 0.0)
    lap(robot)
    after = robot.map.explain("object3")
    assert after.object.position[0] - before.object.position[0] == pytest.approx(0.6, abs=0.05)
    moved = after.visits[0].seen_from[0] - before.visits[0].seen_from[0]
    assert moved == pytest.approx(0.6, abs=0.05)


def test_the_word_of_a_person_or_the_robot_is_named():
    robot = Robot()
    robot.look([CUP, BOOK], 20)
    robot.map.set_name("object1", "mug\x1b")
    robot.map.remove("object2")
    robot.map.add("tv", (1, 1, 1))
    robot.map.pick_up("object1")
    answers = [robot.map.explain(name) for name in ("mug\x1b", "object2", "object3")]
    assert [(each.basis, each.object.exists, each.position_basis) for each in answers] == [
        ("held", 1, "held"),
        ("removed", 0, "depths"),
        ("added", 1, "added"),
    ]
    assert text(robot, "object1").startswith('object1 "mug\\x1b"')
    assert "a person removed it" in text(robot, "object2")
    robot.map.put_down("object3", (3, 0, 1))
    answer = robot.map.explain("object3")
    assert (answer.position_basis, answer.vouched, answer.other_sightings) == ("put_down", True, 0)
    robot.look([thing(3, 0, category="tv")], 2)
    assert robot.map.explain("object3").position_basis == "depths"
    assert "sighted in 2 frames" in text(robot, "object3")


def test_boxes_with_no_depth_are_explained_before_and_after_they_are_placed():
    robot, cup = Webcam(), thing(2, 0, size=(0.1, 0.1, 0.1))
    robot.look([cup], 10)
    assert robot.map.explain("object1").basis == "unplaced"
    assert "Position: not known" in text(robot, "object1")
    robot.circle([cup], 1.0, 40)
    answer = robot.map.explain("object1")
    assert (answer.basis, answer.position_basis) == ("looks", "rays")
    parts = answer.measurement_error, answer.map_error, answer.extent_error
    assert max(parts) ** 2 / 3 < max(answer.object.covariance) <= math.hypot(*parts) ** 2


def test_a_passer_by_that_is_no_longer_tracked_has_its_history():
    robot = Robot()
    for step in range(40):
        robot.look([thing(3, 1.5 - 0.08 * step, category="person")])
    assert robot.map.explain("object1").position_basis == "course"
    robot.look([thing(2, 0, score=0.3)])
    robot.look([], 200)
    assert robot.map.explain("object1").basis == "forgotten"
    assert "it came to be believed" in text(robot, "object1")
    with pytest.raises(QueryError, match="never believed"):
        robot.map.explain("object2")
    for name in ("object3", "", "mug"):
        with pytest.raises(QueryError, match="unknown object"):
            robot.map.explain(name)


def test_a_restart_changes_no_explanation(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    lap(robot)
    lap(robot, [])
    before = [robot.map.explain(f"object{k + 1}") for k in range(len(ROOM))]
    assert all(sum(visit.excused for visit in each.visits) for each in before)
    robot.map.close()
    with Robot(options).map as again:
        for each in before:
            assert evidence_lines(again.explain(each.object.id)) == evidence_lines(each)


@pytest.mark.parametrize("version", [2, 3])
def test_an_older_store_says_that_it_has_no_details(tmp_path, version):
    store = shutil.copy(Path(__file__).parent / f"stores/format_{version}/busy.db", tmp_path)
    robot = Robot({"memory_store": store})
    with robot.map:
        answer = robot.map.explain("object1")
        assert (answer.visits, answer.other_sightings) == ((), answer.object.sightings)
        assert f"No details are kept of {answer.other_sightings} frames" in text(robot, "object1")
        bases = {robot.map.explain(each.id).basis for each in robot.map.objects(0)}
        assert bases == {"looks", "removed", "added"}
