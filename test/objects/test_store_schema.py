"""The rows of the memory's store, and stores of each format that use all of them.

`busy.db` is what a kill left after `busy_day`, and `busy.json` is what the same code `says` on
opening it. Those of format 2 were written by commit 159b510.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scenes import CAMERA, ROOM, Robot, lap, thing

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.objects.store import schema

STORES = Path(__file__).parent / "stores"
SCHEMAS = {name: each for name, each in vars(schema).items() if isinstance(each, schema.Schema)}
NOT_IN_THE_ROW = {
    "TRACK": {"gate", "visits"},
    "SENSOR": {"clock", "blindness"},
    "EXISTENCE": {"half_life"},
    "CLASS_MOTION": {"prior"},
}
PASSING = {"gate", "blindness"}


def busy_day(options):
    """Two sensors, a jump of the map, a walker, a ray, wrong depths and a person's corrections."""
    robot = Robot(options)
    lap(robot)
    robot.lost, robot.turn = (0.5, 0.2), 0.05
    lap(robot)
    robot.map.rename("object2", "laptop")
    robot.map.remove("object3")
    robot.map.add("book", (1, 1, 0.5), size=(0.2, 0.1, 0.1))
    robot.period = 0.1
    desk = thing(3, -0.8, 0.4, "desk", size=(0.6, 0.6, 0.8))
    for step in range(60):
        if step == 55:  # A restart makes a snapshot, so the log holds only the last frames.
            robot.map.close()
            robot.map = ObjectMap(robot.world, robot.warnings.append, **options)
        walker = thing(3.5, 1.4 - 0.04 * step, category="person", id="7")
        cup = thing(2 + (step > 56), 0.4 + 0.2 * (step > 56))
        frame = robot.frame([ROOM[0], desk, thing(3, -0.8, 0.85), walker, cup], sensor="wrist")
        frame["sightings"].append({"box": [500, 60, 540, 100], "scores": {"tv": 0.9}})
        robot.map.observe({**frame, "camera": CAMERA})
    return robot


def says(robot):
    answers = robot.map.objects(0), robot.map.history(), robot.map.search("fridge")
    return json.loads(json.dumps([*answers, sorted(robot.relations())]))


def same(ours, theirs):
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    return ours == (pytest.approx(theirs, abs=1e-9) if isinstance(ours, float) else theirs)


def state(value):
    """Every field, as plain values."""
    if dataclasses.is_dataclass(value):
        names = [each.name for each in dataclasses.fields(value) if each.name not in PASSING]
        return {name: state(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: state(each) for key, each in value.items()}
    return list(map(state, value)) if isinstance(value, list | tuple | np.ndarray) else value


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_schema_holds_each_field_once(name):
    fields = {each.name for each in dataclasses.fields(SCHEMAS[name].kind)}
    stored = SCHEMAS[name].attributes.values()
    assert sorted(stored) == sorted(fields - NOT_IN_THE_ROW.get(name, set()))


def test_a_memory_comes_back_field_for_field(tmp_path, places):
    options = {"memory_store": tmp_path / "objects.db", "places": places}
    first = busy_day(options)
    first.map.close()
    again = Robot(options)
    before, after = first.map.memory._tracker, again.map.memory._tracker
    for table in ("tracks", "sensors", "class_motions"):
        assert state(getattr(after, table)) == state(getattr(before, table))
    again.map.close()


@pytest.mark.parametrize("version", range(2, schema.FORMAT + 1))
def test_a_busy_store_of_each_format_opens_whole_and_goes_on(tmp_path, places, version):
    folder = STORES / f"format_{version}"
    options = {"memory_store": shutil.copy(folder / "busy.db", tmp_path), "places": places}
    for _ in range(2):  # The second time, it has been upgraded.
        robot = Robot(options)
        ours, theirs = says(robot), json.loads((folder / "busy.json").read_text())
        for new, old in zip(ours[0], theirs[0], strict=True) if version == 2 else ():
            if any(new[3]):  # That release left a box's unseen faces out of its covariance.
                assert min(np.linalg.eigvalsh(np.subtract(new[2], old[2]).reshape(3, 3))) > 0
                new[2] = old[2]
            assert new[6] == pytest.approx(old[6], abs=0.1)  # Its like things were not tied.
            new[6] = old[6]
        if version == 2:  # Of a search, the store holds how well each place was searched.
            ours[2], theirs[2] = (sorted([e[0], e[3]] for e in each[2]) for each in (ours, theirs))
        assert same(ours, theirs)
        robot.map.close()
    robot = Robot(options)
    robot.time, robot.lost, robot.turn = robot.time + 100, (0.5, 0.2), 0.05
    assert robot.look([ROOM[0]], 5) == ["object1"]
    assert lap(robot) == {"", *(f"object{k}" for k in (1, 2, 4, 5, 6, 7, 8))}
    robot.map.close()
