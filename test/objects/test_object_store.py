"""The memory's store, and what stays flat as it runs."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import HOME, Robot, thing

from layerpoly_ros.world import InputError, World

HERE = Path(__file__).parent
CHILD = """
import json, sys
from scenes import HOME, Robot, World, thing

folder = sys.argv[1]
world = World.from_file(HOME, store=folder + "/world.db")
robot = Robot({"memory_store": folder + "/objects.db", "places": folder + "/places.yaml"}, world)
for step in range(100_000):
    robot.look([thing(2, 0), thing(2, 1, category="book")][: 1 + step // 20 % 2], x=0.2)
    print(json.dumps(robot.map.objects(0)), flush=True)
    sys.stdin.readline()
"""


def test_ids_positions_and_existence_survive_sigkill(tmp_path, places):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD, tmp_path], cwd=HERE, **pipes) as child:
        child.stdin.write("\n" * 82)
        child.stdin.flush()
        last = [json.loads(child.stdout.readline()) for _ in range(83)][-1]
        child.kill()
    with World.from_file(HOME, store=tmp_path / "world.db") as world:
        robot = Robot({"memory_store": tmp_path / "objects.db", "places": places}, world)
        assert json.loads(json.dumps(robot.map.objects(0))) == last
        assert set(robot.believed()) == {"object1", "object2"}
        robot.time += 100
        assert robot.look([thing(2, 0), thing(3, -1)], 40, x=0.2) == ["object1", "object3"]
        assert robot.relations() == {"in(object1,kitchen)", "in(object3,kitchen)"}
        robot.map.close()


def test_a_store_stays_small_and_whole_over_many_frames(tmp_path, caplog):
    robot = Robot({"memory_store": tmp_path / "objects.db"})
    robot.look([thing(3, y / 3) for y in range(-4, 5)], 250)
    robot.map.close()
    assert (tmp_path / "objects.db").stat().st_size < 200_000
    again = Robot({"memory_store": tmp_path / "objects.db"})
    assert (again.believed(), caplog.messages) == (robot.believed(), [])
    again.map.close()


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_format_opens(tmp_path, version):
    store = shutil.copy(HERE / "stores" / f"format_{version}" / "objects.db", tmp_path)
    robot = Robot({"memory_store": store})
    assert [(each.id, each.category, each.exists > 0.5) for each in robot.map.objects(0)] == [
        ("object1", "cup", True),
        ("object2", "table", True),
        ("object3", "book", False),
    ]
    assert robot.relations() == {"on(object1,object2)"}
    robot.time += 100
    assert robot.look([thing(2, 0.2, 0.85), thing(3, -1)]) == ["object1", "object4"]
    robot.map.close()


def test_a_store_of_the_second_format_has_its_history_and_corrections(tmp_path):
    robot = Robot({"memory_store": shutil.copy(HERE / "stores/format_2/objects.db", tmp_path)})
    changes = [(each.id, each.change) for each in robot.map.history()]
    assert changes[-2:] == [("object3", "went"), ("object1", "renamed")]
    assert robot.world.belief("object1.category")["cup"] == pytest.approx(1)
    robot.map.close()


def test_a_store_that_does_not_fit_is_refused_and_left_alone(tmp_path):
    World.from_file(HOME, store=tmp_path / "world.db").close()
    with pytest.raises(InputError, match="is a world's store"):
        Robot({"memory_store": tmp_path / "world.db"})
    first = Robot({"memory_store": tmp_path / "objects.db"})
    first.look([thing(2, 0)], 3)
    with pytest.raises(InputError, match="in use"):
        Robot({"memory_store": tmp_path / "objects.db"})
    first.map.close()
    with pytest.raises(InputError, match="id_prefix has changed"):
        Robot({"memory_store": tmp_path / "objects.db", "id_prefix": "a"})
    again = Robot({"memory_store": tmp_path / "objects.db"})
    assert again.believed() == first.believed()
    again.map.close()


def test_what_is_kept_stops_growing_though_things_keep_changing(monkeypatch):
    monkeypatch.setattr("layerpoly_ros.objects.tracking.track_table._MOST_GONE", 10)
    robot, kept = Robot(), []
    for turn in range(120):
        robot.look([thing(2 + turn, 0), thing(3 + turn, 0.9, category="book")], 10, x=turn)
        robot.look([], 50, x=turn)
        kept.append(len(robot.map.objects(0)))
    assert max(kept[60:]) <= max(kept[:60]) <= 14
    assert not robot.believed()


def test_a_frame_looks_only_at_the_objects_around_it(monkeypatch):
    from layerpoly_ros.objects.tracking import association

    robot, counts, associate = Robot(), [], association.hypothesise_all
    row = [thing(3, y - 1.5) for y in range(4)]
    for aisle in range(150):
        things = [{**each, "position": (3 + 10 * aisle, *each["position"][1:])} for each in row]
        robot.look(things, 3, x=10 * aisle)
    monkeypatch.setattr(
        association,
        "hypothesise_all",
        lambda *args: counts.append(len(args[2])) or associate(*args),
    )
    assert robot.look(row) == [f"object{number}" for number in (1, 2, 3, 4)]
    assert (len(robot.believed()), counts) == (600, [4])
