"""Readings that come with sightings: colours, numbers and states that change."""

import json
import math

import pytest
from scenes import Robot, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import QueryError
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

AWAY = {"yaw": math.pi}
PUMP = thing(2, 0.7, category="pump")


def model(colours=("red", "blue"), **sensors):
    attributes = {
        "category": {"states": ["valve", "pump"]},
        "colour": {"states": list(colours)},
        "heat": {"states": ["cool", "hot"]},
        "state": {"states": ["open", "closed"], "lasts": 3600},
    }
    thermometer = {"numeric": {"cool": {"mean": 30, "sd": 10}, "hot": {"mean": 50, "sd": 10}}}
    return {
        "layerpoly": 1,
        "types": {"object": {"attributes": attributes}},
        "sensors": {"thermometer": thermometer, **sensors},
    }


def world(folder, described):
    (folder / "model.json").write_text(json.dumps(described))
    return World.from_file(folder / "model.json")


def valve(*readings, x=2, y=0):
    return thing(x, y, category="valve", readings=list(readings))


def colour(red):
    return {"attribute": "colour", "likelihood": [red, 1 - red]}


def state(opened):
    return {"attribute": "state", "likelihood": [opened, 1 - opened]}


@pytest.fixture
def robot(tmp_path):
    return Robot(world=world(tmp_path, model()))


@pytest.mark.parametrize("frames", [20, 300])
def test_like_frames_count_as_two_readings_however_many(robot, frames):
    heat = {"attribute": "heat", "sensor": "thermometer", "value": 45}
    robot.look([valve(colour(0.8), heat)], frames)
    [found] = robot.map.objects()
    assert found.attributes["colour"] == robot.world.belief("object1.colour")
    assert found.attributes["colour"]["red"] == pytest.approx(16 / 17, abs=0.01)
    assert found.attributes["heat"]["hot"] == pytest.approx(1 / (1 + math.exp(-2)), abs=0.01)


def test_find_ranks_by_what_the_world_believes(robot):
    robot.look([valve(colour(0.9)), valve(colour(0.1), y=0.5), valve(y=1)], 20)
    found = {
        c: [e.id[-1] for e in robot.map.find("valve", where={"colour": c})] for c in ("red", "blue")
    }
    assert found == {"red": ["1", "3", "2"], "blue": ["2", "3", "1"]}
    robot.world.apply({"observations": [{"variable": "object2.colour", "state": "red"}]})
    assert robot.map.find(where={"colour": "blue"})[0].id == "object3"


@pytest.mark.parametrize(
    ("where", "message"), [({"color": "red"}, "mean 'colour'"), ({"colour": "blu"}, "mean 'blue'")]
)
def test_an_unknown_attribute_or_state_is_named(robot, where, message):
    with pytest.raises(QueryError, match=message):
        robot.map.find("valve", where=where)


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ({"attribute": "color", "state": "red"}, "mean 'colour'"),
        ({"attribute": "colour", "state": "blu"}, "mean 'blue'"),
        ({"attribute": "colour", "likelihood": [1, 2, 3]}, "3 numbers"),
        ({"attribute": "heat", "sensor": "thermometer", "value": math.nan}, "value"),
        ({"attribute": "heat", "sensor": "thermo", "value": 1}, "unknown sensor"),
        ({"variable": "colour", "state": "red"}, "unknown field"),
        ("red", "must be a mapping"),
    ],
)
def test_a_bad_reading_is_skipped_by_name_and_the_rest_counts(robot, reading, message):
    assert robot.look([valve(reading, colour(0.9))], 10) == list(robot.believed()) == ["object1"]
    [warning] = robot.warnings
    assert message in warning
    assert robot.world.belief("object1.colour")["red"] > 0.9


def test_findings_that_contradict_each_other_go_by_the_majority(robot):
    for step in range(30):
        robot.look([valve({"attribute": "colour", "state": "red" if step % 3 else "blue"})])
    assert robot.world.belief("object1.colour")["red"] > 0.99
    assert not robot.warnings


def test_a_state_that_changes_follows_its_readings_and_fades_between_them(robot):
    for opened in (0.9, 0.9, 0.9, 0.1):
        robot.time += 86400
        robot.look([valve(state(opened))], 30)
    closed = robot.world.belief("object1.state")["closed"]
    assert closed == pytest.approx(50 / 51, abs=0.005)
    robot.time += 3600
    robot.look([], **AWAY)
    faded = robot.world.belief("object1.state")["closed"]
    assert faded == pytest.approx(0.5 + (closed - 0.5) / math.e, abs=0.001)


def test_a_state_that_changes_in_view_is_followed_within_seconds(robot):
    robot.look([valve(state(0.9))], 300)
    robot.look([valve(state(0.1))], 30)
    assert robot.world.belief("object1.state")["closed"] > 0.9


def test_readings_stay_through_a_miss_and_count_once_after_restarts(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options, world(tmp_path, model()))
    robot.look([valve(colour(0.7), state(0.9)), PUMP], 30)
    robot.time += 1800
    robot.look([PUMP], 60)
    before = {name: robot.world.belief(f"object1.{name}") for name in ("colour", "state")}
    assert 0.7 < before["state"]["open"] < 0.85
    for _ in range(3):
        robot.map.close()
        robot.map = ObjectMap(robot.world, **options)
        assert robot.look([valve(), PUMP], 5) == ["object1", "object2"]
    for name, belief in before.items():
        assert robot.world.belief(f"object1.{name}") == pytest.approx(belief, abs=0.002)
    robot.map.close()


def test_stored_readings_follow_an_edited_model(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options, world(tmp_path, model()))
    robot.look([valve(colour(0.8))], 30)
    robot.map.close()
    with ObjectMap(world(tmp_path, model(["green", "blue", "red"])), **options) as objects:
        assert objects.world.belief("object1.colour")["red"] == pytest.approx(16 / 18)


def test_a_renamed_attribute_keeps_its_readings_and_counts_them_once(tmp_path):
    path, stores = tmp_path / "model.json", [str(tmp_path / each) for each in ("w.db", "o.db")]
    path.write_text(json.dumps(model()))
    with World.from_file(path, store=stores[0]) as first:
        robot = Robot({"memory_store": stores[1]}, first)
        robot.look([valve(colour(0.8))], 30)
        robot.map.close()
    path.write_text(json.dumps(model(["rot", "blue"])).replace("colour", "hue"))
    renames = ["--rename", "object.colour=hue", "--rename", "object.colour.red=rot"]
    assert main(["migrate", str(path), *stores, *renames]) == 0
    with (
        World.from_file(path, store=stores[0]) as second,
        ObjectMap(second, memory_store=stores[1]),
    ):
        assert second.belief("object1.hue")["rot"] == pytest.approx(16 / 17)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(("red", "same"), [(0.9, True), (0.1, False)])
def test_a_colour_tells_a_moved_thing_from_a_newcomer(robot, told, red, same):
    box = {"size": [0.2, 0.2, 0.3]}
    robot.look([valve(*[colour(0.9)] * (not told)) | box, PUMP], 30)
    robot.world.apply({"observations": [{"variable": "object1.colour", "state": "red"}] * told})
    robot.look([PUMP], 60)
    assert (robot.look([valve(colour(red), x=-2) | box], 30, **AWAY) == ["object1"]) == same
    assert not robot.warnings


def test_readings_of_both_tracks_of_a_moved_thing_count_once(robot):
    robot.look([valve(colour(0.7)), PUMP], 30)
    robot.look([valve(colour(0.7), x=-2)], 30, **AWAY)
    robot.look([PUMP], 60)
    assert set(robot.believed()) == {"object1", "object2"}
    assert robot.world.belief("object1.colour")["red"] == pytest.approx(49 / 58, abs=0.02)


def test_a_numeric_sensor_named_height_reads_the_box(tmp_path):
    height = {"numeric": {"valve": {"mean": 0.2, "sd": 0.1}, "pump": {"mean": 0.8, "sd": 0.1}}}
    robot = Robot(world=world(tmp_path, model(height=height)))
    unsure = {"scores": {"valve": 0.5, "pump": 0.5}}
    robot.look([thing(2, y, size=[0.3, 0.3, z]) | unsure for y, z in ((0, 0.25), (1, 0.7))], 30)
    assert [each.category for each in robot.believed().values()] == ["valve", "pump"]


@pytest.mark.parametrize("before", [0, 65])
def test_one_reading_among_many_plain_frames_counts(robot, before):
    for _ in range(before):
        robot.look([valve()])
    robot.look([valve(colour(0.9), state(0.9))])
    for _ in range(0 if before else 5):
        robot.look([valve()])
    [found] = robot.map.objects()
    assert (found.attributes["colour"]["red"], found.attributes["state"]["open"]) == pytest.approx(
        (0.9, 0.9), abs=0.001
    )


def test_a_changing_state_counts_once_while_its_thing_is_recognised(robot):
    robot.look([valve(), PUMP], 30)
    robot.time += 86400
    robot.look([valve(state(0.6), y=-0.9), PUMP], 60)
    assert set(robot.believed()) == {"object1", "object2"}
    assert robot.world.belief("object1.state")["open"] == pytest.approx(9 / 13, abs=0.005)


def test_the_worlds_clock_follows_the_stamps_and_not_the_memorys_own_time(robot):
    robot.map.add("pump", (9, 9, 0))
    robot.time = 1.7e9
    robot.look([valve(state(0.9))], 30)
    robot.world.apply({"stamp": robot.time})
    assert robot.world.belief("object2.state")["open"] > 0.97
