"""A loop closure is passed on over several frames, and `find` weighs all things at once."""

import math
import shutil

import numpy as np
import pytest
from scenes import Robot, thing

from layerpoly_ros.objects import memory
from layerpoly_ros.objects.tracking.existence import Existence, presences

SEEN = [thing(2, -0.8), thing(2.5, 0, category="tv"), thing(2, 0.8, category="book")]


def furnished(folder, places):
    """Its unseen things are pairs of a table and a cup on it, by the border of two rooms."""
    folder.mkdir()
    robot = Robot({"memory_store": folder / "objects.db", "places": places}, view=False)
    robot.odom = (0.0, 0.0)
    for pair in range(6):
        x = 0.3 + 0.6 * pair
        table = thing(x, 0.2, 0.4, "table", size=[0.2, 0.2, 0.8])
        robot.look([table, thing(x, 0.2, 0.85, size=[0.1] * 3)], 4, x=x, y=-1.8, yaw=math.pi / 2)
        robot.time += 20

    return robot


def see(robot, frames=1):
    robot.look(
        [{**e, "position": (e["position"][0] + 5, *e["position"][1:])} for e in SEEN], frames, x=5
    )


def closed(folder, places):
    robot = furnished(folder, places)
    see(robot, 10)
    robot.lost = (0.0, 0.6)
    see(robot)
    return robot


def state(objects):
    """By queries that pass nothing on."""
    things = objects.memory.objects()
    seen_from = [v.seen_from for e in things for v in objects.memory.explain(e.id).visits]
    numbers = [part for e in things for part in (*e.position, *e.covariance)]
    return [(e.id, e.place) for e in things], numbers + [part for at in seen_from for part in at]


def assert_alike(ours, theirs):
    assert ours[0] == theirs[0] and ours[1] == pytest.approx(theirs[1])


def test_a_loop_closure_that_is_spread_out_ends_as_one_that_is_not(tmp_path, places, monkeypatch):
    whole = closed(tmp_path / "whole", places)
    monkeypatch.setattr(memory, "_CATCH_UP", 2)
    spread = closed(tmp_path / "spread", places)
    assert "in(object12,kitchen)" in spread.relations() - whole.relations()
    assert [e.id for e in spread.map.find("cup", "kitchen")] == []
    assert_alike(state(spread.map), state(whole.map))
    for _ in range(8):
        for robot in (whole, spread):
            see(robot)
        assert sum(name.startswith("on(") for name in spread.relations()) == 6
    assert spread.relations() == whole.relations()
    assert spread.world.individuals() == whole.world.individuals()
    assert {event.change for event in spread.map.history()} == {"appeared"}
    for robot in (whole, spread):
        robot.map.close()


def test_a_crash_at_any_frame_of_two_closures_loses_neither(tmp_path, places, monkeypatch):
    monkeypatch.setattr(memory, "_CATCH_UP", 2)
    robot = closed(tmp_path / "live", places)
    for step in range(13):
        copy = shutil.copytree(tmp_path / "live", tmp_path / str(step))
        for _ in range(2):
            with Robot({"memory_store": copy / "objects.db", "places": places}).map as reopened:
                assert state(reopened)[0] == state(robot.map)[0]
                positions = [
                    [part for e in each.memory.objects() for part in (*e.position, *e.covariance)]
                    for each in (reopened, robot.map)
                ]
                assert positions[0] == pytest.approx(positions[1])
                ours, theirs = (e.memory.explain("object11").visits for e in (reopened, robot.map))
                assert ours[0].seen_from == pytest.approx(theirs[0].seen_from)
        if step == 2:
            robot.lost = (0.0, 1.4)
        see(robot)
    assert robot.map.memory.object("object11").position[:2] == pytest.approx((3.3, 1.6), abs=0.1)
    robot.map.close()


def test_a_crash_after_a_snapshot_amid_a_closure_spoils_no_later_one(tmp_path, places, monkeypatch):
    def crashed(robot, folder, copy):
        path = shutil.copytree(tmp_path / folder, tmp_path / copy) / "objects.db"
        after = Robot({"memory_store": path, "places": places}, view=False)
        after.time, after.lost, after.odom = robot.time, robot.lost, robot.odom
        return after

    monkeypatch.setattr(memory, "_CATCH_UP", 2)
    first = closed(tmp_path / "first", places)
    storage = first.map.memory._storage
    storage._journal.replace(storage._revision, storage._snapshot())
    see(first, 2)
    see(second := crashed(first, "first", "second"), 3)
    second.lost = (0.0, 1.4)
    see(second)
    third = crashed(second, "second", "third")
    assert [e.position[1] for e in third.map.objects()[:12]] == pytest.approx([1.6] * 12, abs=0.1)
    for robot in (first, second, third):
        robot.map.close()


def test_a_correction_right_after_a_closure_has_its_own_event(tmp_path, places, monkeypatch):
    monkeypatch.setattr(memory, "_CATCH_UP", 2)
    with closed(tmp_path / "live", places).map as objects:
        objects.put_down("object12", [1, -2, 1])
        [event] = [each for each in objects.history() if each.change == "moved"]
        assert event.from_position == pytest.approx((3.3, 0.8, 0.85), abs=0.1)


@pytest.mark.parametrize("seconds", [0, 0.5, 30, 1e7])
def test_the_presence_of_many_is_that_of_each(seconds):
    every = [Existence(0.7, 0.2, 10, 1, start, 0.3, 1000) for start in (-50, 10, 12)]
    found = presences(np.array([each.terms for each in every]), 10 + seconds)
    assert found == pytest.approx([sum(each.presence(10 + seconds)) for each in every])


def test_find_keeps_up_with_things_that_come_change_and_go():
    robot = Robot()
    for step in range(60):
        things = [thing(2, k / 3 - 1, category="cup" if k % 2 else "vase") for k in range(7)]
        robot.look(things[step // 10 :] + [thing(3, step % 3 - 1, 1.5)] * (step % 7 == 0))
        listed = {e.id: e for e in robot.map.objects()}
        for category in ("cup", "vase"):
            found = robot.map.find(category, count=100)
            assert found.total == len(found)
            assert {e.id for e in found if e.exists >= 0.1} == {
                name for name, e in listed.items() if e.category == category
            }
