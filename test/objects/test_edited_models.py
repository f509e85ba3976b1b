"""The map and its history under an edited model."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from scenes import HOME, Robot, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.world import InputError, World

MODEL = """
layerpoly: 1
types:
  room: {attributes: {kind: {states: [kitchen, office]}}}
  object: {attributes: {category: {states: [valve, pump]}}}
relations:
  in:
    roles: {item: object, place: room}
    influences:
      item.category:
        given: [place.kind]
        table: [{valve: 0.7, pump: 0.3}, {pump: 0.6, valve: 0.4}]
sensors: {dial: {numeric: {"*": {mean: 0, sd: 1}}}}
"""
THINGS = [thing(2, y, category=name) for y, name in ((0, "valve"), (-1, "pump"), (1, "gauge"))]


@pytest.fixture
def opened(tmp_path, monkeypatch, places):
    """A robot with both stores, under the model with some texts replaced. It has seen THINGS."""
    monkeypatch.chdir(tmp_path)

    @contextmanager
    def open_with(*pairs):
        with World.from_file(written(*pairs), store="world.db") as world:
            robot = Robot({"memory_store": "objects.db", "places": places}, world)
            with robot.map:
                yield robot

    with open_with() as robot:
        robot.look(THINGS, 10)
        robot.map.rename("object2", "pump")
    return open_with


def written(*pairs):
    text = MODEL
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        text = text.replace(old, new)
    Path("model.yaml").write_text(text)
    return "model.yaml"


def classes(robot):
    return [each.category for each in robot.believed().values()]


def test_a_label_that_the_model_lacked_becomes_its_class(opened, caplog):
    edit = (
        "[valve, pump]",
        "[pump, gauge, valve]",
        "pump: 0.3",
        "pump: 0.2, gauge: 0.1",
        "pump: 0.6",
        "pump: 0.3, gauge: 0.3",
    )
    with opened() as robot:
        before = [each.position for each in robot.map.objects()], list(robot.map.history())
    with opened(*edit) as robot:
        assert ([each.position for each in robot.map.objects()], robot.map.history()) == before
        assert classes(robot) == ["valve", "pump", "gauge"]
        assert robot.world.belief("object3.category")["gauge"] > 0.9
        robot.time += 100
        assert robot.look(THINGS) == ["object1", "object2", "object3"]
    assert "objects.db: the model was edited: the objects' 'category' gains 'gauge'" in caplog.text
    assert len(list(Path().glob("*.db-before-*"))) == 2


def test_one_command_renames_in_both_stores_and_nothing_counts_twice(opened):
    with opened() as robot:
        before = [each.tolist() for each in robot.world.beliefs().values()]
    edit = "pump", "motor", "category", "sort", "object", "part"
    with pytest.raises(InputError, match="would drop the type 'object'"), opened(*edit):
        pass
    renames = "object=part", "object.category=sort", "object.category.pump=motor"
    flags = [word for each in renames for word in ("--rename", each)]
    assert main(["migrate", "model.yaml", "world.db", "objects.db", *flags]) == 0
    with opened(*edit) as robot:
        beliefs = [each.tolist() for each in robot.world.beliefs().values()]
        assert beliefs == [pytest.approx(each) for each in before]
        assert [each.id for each in robot.map.find("motor", count=1)] == ["object2"]
        assert [each.change for each in robot.map.history(category="motor")][-1] == "renamed"


def test_a_class_that_goes_is_refused_and_then_stays_as_a_label(opened):
    model = written("pump", "fan")
    with pytest.raises(InputError, match=r"the class 'pump' \(3 remembered objects\).*migrate"):
        Robot({"memory_store": "objects.db"}, World.from_file(model))
    assert main(["migrate", model, "world.db", "objects.db", "--drop"]) == 0
    with opened("pump", "fan") as robot:
        assert classes(robot) == ["valve", "pump", "gauge"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_format_opens_under_other_classes(tmp_path, version):
    store = shutil.copy(Path(__file__).parent / f"stores/format_{version}/objects.db", tmp_path)
    states = ", ".join(
        ["kettle", *World.from_file(HOME).model.types["object"].attributes["category"].states[::-1]]
    )
    model = tmp_path / "model.yaml"
    model.write_text(
        f"layerpoly: 1\ntypes: {{object: {{attributes: {{category: {{states: [{states}]}}}}}}}}"
    )
    for _ in range(2):
        robot = Robot({"memory_store": store}, World.from_file(model))
        assert classes(robot) == ["cup", "table"]
        robot.map.close()
