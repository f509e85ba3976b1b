"""Clocks that are set, wrong or started again, in the memory and in the world."""

import math
import shutil
from contextlib import suppress
from types import SimpleNamespace

import pytest
from scenes import HOME, Robot, thing

from layerpoly_ros import clocks
from layerpoly_ros.errors import Refused
from layerpoly_ros.objects import LateFrame, ObjectMap
from layerpoly_ros.world import World

HOUR, DAY, MONTH, YEARS, NOW = 3600, 86400, 30 * 86400, 10**8, 18 * 10**8
MODEL = """
layerpoly: 1
include: {home}
types:
  door:
    forget_after: 600
    attributes:
      state: {{states: [shut, open], lasts: 600}}
"""
POSE = [0, 0, 1, 0, 0, 0, 1]


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "doors.yaml").write_text(MODEL.format(home=HOME))
    return path


def run(start, seconds=10, **ahead):
    """(source, stamp) at 1 Hz, from sources whose clocks are so far ahead."""
    ahead = ahead or {"a": 0}
    return [(name, start + n + by) for n in range(seconds) for name, by in ahead.items()]


def both(start):
    return run(start, a=0, b=0.5)


def story(*stamps, passed):
    return [each for part in stamps for each in part], passed


STORIES = {
    **{
        f"set right from {wrong} s behind": story(
            run(NOW), run(NOW + 100 - wrong), run(NOW + 110), passed=119
        )
        for wrong in (HOUR, DAY, YEARS, NOW)
    },
    "off for a month, and set right": story(
        run(NOW), run(NOW - YEARS), run(NOW + MONTH), passed=MONTH + 9
    ),
    "off for a month": story(run(NOW), run(NOW + MONTH), passed=MONTH + 9),
    "a night on the wrong clock": story(
        run(NOW), run(NOW - YEARS), run(NOW - YEARS + 8 * HOUR), passed=8 * HOUR + 14
    ),
    "two boots before it is set": story(
        run(NOW), run(5, 20), run(5, 20), run(NOW + 300), passed=309
    ),
    "from 1970": story(run(5), run(NOW), passed=18),
    "a loop": story(*[run(NOW, 30)] * 3, passed=29 + 25 + 25),
    "a loop of two": story(*[run(NOW, 30, a=0, b=0)] * 3, passed=29 + 25 + 25),
    "two are set right": story(both(NOW), both(NOW - YEARS), both(NOW + 120), passed=129.5),
    "two after a month": story(both(NOW), both(NOW + MONTH), passed=MONTH + 9.5),
    "one of two after a month": story(both(NOW), run(NOW + MONTH), passed=MONTH + 9),
    "another after a month": story(run(NOW), run(NOW + MONTH, b=0), passed=MONTH + 9),
    **{
        f"one is {by} s ahead, and is set right": story(
            run(NOW), run(NOW + 10, a=0, b=by), both(NOW + 20), both(NOW + DAY), passed=DAY + 9.5
        )
        for by in (HOUR, -HOUR, DAY, YEARS, -YEARS, NOW)
    },
    "one is ahead, and speaks first after a night": story(
        run(NOW),
        run(NOW + 10, a=0, b=YEARS),
        run(NOW + 8 * HOUR, b=YEARS, a=0),
        passed=8 * HOUR + 9,
    ),
    "one leaps": story(both(NOW), run(NOW + 10, a=0, b=YEARS), passed=19),
    "one glitch among two": story(both(NOW), [("b", NOW + YEARS)], both(NOW + 10), passed=19.5),
    "the first was behind": story(
        run(NOW - YEARS), run(NOW + 10, a=-YEARS, b=0), both(NOW + 20), passed=29.5
    ),
}
EACH = pytest.mark.parametrize(("stamps", "passed"), STORIES.values(), ids=STORIES)


@EACH
@pytest.mark.parametrize("restart", [False, True])
def test_the_memory_and_its_world_count_the_time_that_passed(
    stamps, passed, restart, model, tmp_path
):
    world = World.from_file(model)
    options = {"memory_store": tmp_path / "objects.db"} if restart else {}
    objects, last = ObjectMap(world, lambda _: None, **options), 0
    for sensor, stamp in stamps:
        if restart and sensor == "a" and abs(stamp - last) > 20 and last:
            objects.close()
            objects = ObjectMap(world, lambda _: None, **options)
        last = stamp if sensor == "a" else last
        with suppress(LateFrame):
            objects.observe({"stamp": stamp, "sensor": sensor, "pose": POSE})
    objects.close()
    assert objects.memory.now - stamps[0][1] == pytest.approx(passed, abs=1.01)
    assert world._cycle.state.clock.age == pytest.approx(passed, abs=1.01)


@EACH
def test_the_world_counts_the_time_that_passed(stamps, passed, model):
    world = World.from_file(model)
    for source, stamp in stamps:
        world.apply({"source": source, "stamp": stamp})
    assert world._cycle.state.clock.age == pytest.approx(passed, abs=1.01)


def door(name, **fields):
    seen = [{"variable": f"{each}.state", "state": "open"} for each in (name, f"{name}2")]
    return {"individuals": [{"id": name, "type": "door"}], "observations": seen, **fields}


def reopened(world, model, folder, killed):
    """The world after a restart. A kill leaves the journal, and a reset leaves a snapshot."""
    if not killed:
        world._cycle.journal.replace(world.revision, world._cycle._snapshot())
    shutil.copytree(folder, copy := folder.with_name(folder.name + "x"))
    world.close()
    return World.from_file(model, store=copy / "world.db", waiting_timeout=600), copy


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("wrong", [HOUR, YEARS, NOW - 5])
def test_nothing_expires_or_fades_as_the_present_is_set_right(
    model, tmp_path, wrong, killed, caplog
):
    (folder := tmp_path / "store").mkdir()
    world = World.from_file(model, store=folder / "world.db", waiting_timeout=600)
    world.apply(door("front"), NOW)
    world, folder = reopened(world, model, folder, killed)
    world.apply({}, NOW - wrong)
    assert f"the clock of the world has been set, or is wrong: its step of {wrong} s" in caplog.text
    world, folder = reopened(world, model, folder, killed)
    with pytest.raises(Refused):
        world.apply({"retract": ["nothing"]}, NOW + 50)
    assert [world.expire(now) for now in (NOW - wrong + 15, NOW + 120)] == [None, None]
    assert world.belief("front.state")["open"] == pytest.approx(0.5 + math.exp(-0.2) / 2)
    world, folder = reopened(world, model, folder, killed)
    assert world.expire(NOW + 599) is None
    result = world.expire(NOW + 600)
    assert "forgot 'front'" in result.reason
    assert len(result.dropped) == 1
    world.close()


def test_what_a_new_source_says_after_a_night_outlives_that_night(model, tmp_path):
    (folder := tmp_path / "store").mkdir()
    world = World.from_file(model, store=folder / "world.db", waiting_timeout=600)
    for source, stamp in run(NOW):
        world.apply(door("front", source=source, stamp=stamp))
    world.apply(door("back", source="b", stamp=NOW + DAY))
    for source, stamp in run(NOW + DAY + 1, b=0):
        world.apply({"source": source, "stamp": stamp})
    world, _ = reopened(world, model, folder, killed=True)
    assert [each.id for each in world.individuals()] == ["back"]
    assert len(world.waiting()) == 1
    assert "forgot 'back'" in world.apply({"stamp": NOW + DAY + 610}).reason
    assert not world.waiting()
    world.close()


@pytest.mark.parametrize(("slept", "passed"), [(0, 1), (HOUR, HOUR + 1)])
def test_this_computers_clock_is_seen_to_be_set_with_no_step_back(
    model, monkeypatch, slept, passed
):
    wall, uptime = NOW - YEARS, 30
    computer = {"time": lambda: wall, "clock_gettime": lambda _: uptime, "CLOCK_MONOTONIC": 1}
    monkeypatch.setattr(clocks, "time", SimpleNamespace(**computer))
    world, robot = World.from_file(model), Robot(period=0)
    for _ in range(2):
        world.expire(wall)
        robot.time = wall
        robot.look([])
        wall, uptime = wall + YEARS + slept + 1, uptime + slept + 1
    assert world._cycle.state.clock.age == robot.map.memory.now - (NOW - YEARS) == passed


def test_a_restart_at_1_hz_costs_four_frames_and_late_frames_are_still_skipped():
    robot = Robot(period=1)
    frames = [robot.frame([thing(2, 0)]) for _ in range(100)]
    for number, frame in enumerate(frames):
        robot.map.observe(frame)
        for late in frames[: max(number - 9, 0)][-3:]:
            with pytest.raises(LateFrame):
                robot.map.observe(late)
    assert not robot.warnings
    for frame in frames[:4]:
        with pytest.raises(LateFrame):
            robot.map.observe(frame)
    assert robot.map.observe(frames[4]) == ["object1"]
    assert robot.warnings == [
        "the clock of 'head' has been set, or is wrong: its step of 95 s back counts as no time"
    ]


@pytest.mark.parametrize(("detector", "words"), [("", "the sensor"), ("x", "the detector 'x'")])
def test_a_sensor_with_no_name_is_spoken_of_in_words(detector, words):
    frame, robot = {"stamp": 1, "pose": POSE, "detector": detector}, Robot()
    robot.map.observe(frame)
    with pytest.raises(LateFrame, match=f"a frame of {words} repeats"):
        robot.map.observe(frame)
