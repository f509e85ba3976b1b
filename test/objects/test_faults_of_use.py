"""Full disks, floods of warnings, and odd places and labels."""

import gzip
import json
import math
import resource
import time
from contextlib import contextmanager

import pytest
from scenes import HOME, Robot, thing
from test_grid_memory import EAST, WEST, flat

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import InputError, Refused
from layerpoly_ros.objects.places.polygons import Outline, Place
from layerpoly_ros.objects.places.reader import read_places
from layerpoly_ros.repeats import Repeats
from layerpoly_ros.world import World

CUP = thing(2, 0)


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def state(robot):
    things = [each.to_dict() for each in robot.map.objects(0)]
    return things, list(robot.map.history()), set(robot.map.layout().places)


@pytest.mark.parametrize(
    ("action", "arguments"),
    [
        ("rename", ("object1", "book")),
        ("remove", ("object1",)),
        ("add", ("book", (1, 1, 1))),
        ("set_name", ("object1", "mug")),
        ("pick_up", ("object1",)),
        ("put_down", ("object1", (5, 1, 1))),
        ("rename_place", ("room1", "den")),
    ],
)
def test_a_correction_that_cannot_be_saved_is_refused_and_changes_nothing(
    action, arguments, tmp_path
):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.map.set_grid(flat(WEST, EAST))
    robot.look([CUP], 20)
    before, names = state(robot), set(robot.world.names())
    with full_disk(), pytest.raises(Refused, match="cannot write to the store"):
        getattr(robot.map, action)(*arguments)
    assert "cannot write" in robot.map.memory.unsaved()
    assert state(robot) == before
    robot.map.set_grid(flat(WEST, EAST))
    assert set(robot.world.names()) == names

    getattr(robot.map, action)(*arguments)
    assert not robot.map.memory.unsaved()
    after = state(robot)
    assert after != before
    robot.map.close()
    later = state(Robot(options, robot.world))
    assert [(e["id"], e["category"], e["name"], e["held"], e["place"]) for e in later[0]] == [
        (e["id"], e["category"], e["name"], e["held"], e["place"]) for e in after[0]
    ]
    assert later[1:] == after[1:]


def test_frames_that_were_not_saved_are_an_error_at_the_end_after_any_flood(tmp_path):
    robot = Robot({"memory_store": tmp_path / "objects.db"})
    for number in range(150):
        robot.look([thing(2, 0, category=f"label {number}")])
    with full_disk():
        robot.look([CUP], 3)
        with pytest.raises(InputError, match="the latest frames were not saved"):
            robot.map.close()
    assert len(robot.warnings) == 101
    assert robot.warnings[-1].startswith("the objects are not being saved")


def test_warnings_of_one_wording_start_again_after_a_while():
    repeats = Repeats(0.05, 2)
    assert [repeats.passes(f"no class '{n}'") for n in (1, 1, 2, 3)] == [True, False, True, False]
    time.sleep(0.06)
    assert repeats.passes("no class '3'")


@pytest.mark.parametrize("size", [0, 1])
@pytest.mark.parametrize("kind", ["store", "memory_store"])
def test_a_store_that_was_cut_short_does_not_open_as_new(kind, size, tmp_path, caplog):
    path = tmp_path / "kept.db"

    def opened():
        return World.from_file(HOME, store=path) if kind == "store" else Robot({kind: path}).map

    opened().close()
    path.write_bytes(path.read_bytes()[:size])
    for _ in range(2):
        with pytest.raises(InputError, match="may have been cut short"):
            opened()
    assert path.stat().st_size == size
    path.write_bytes(b"")
    (tmp_path / "kept.db-lock").unlink()
    opened().close()
    assert "is an empty file, so it starts as a new store" in caplog.text


def test_a_place_with_the_name_of_an_object_keeps_nothing_out_of_the_world():
    robot = Robot()
    for things in ([CUP], [CUP, thing(2, 0.5), thing(2, -0.5)]):
        for _ in range(20):
            robot.map.observe(robot.frame(things), place="object2")
    assert len(robot.believed()) == 3
    assert robot.warnings == ["ignored the place 'object2', which has the name of an object"]


def test_a_listed_label_is_found_after_thousands_of_others():
    robot = Robot()
    robot.look([thing(2, 0, category="kettle")], 20)
    for number in range(4200):
        robot.map.memory._tracker.class_motion(f"label {number}")
    assert [each.category for each in robot.map.find("kettle")] == ["kettle"]


@pytest.mark.parametrize(("options", "expected"), [({}, 1), ({"announce_on": False}, 0)])
def test_objects_have_the_relation_on_unless_it_is_switched_off(options, expected):
    robot = Robot(options)
    table = thing(2.5, 0, 0.6, "table", size=(1, 1, 0.7))
    robot.look([table, thing(2.5, 0, 1.0, size=(0.1, 0.1, 0.1))], 30)
    assert len(robot.believed()) == 2
    assert len(robot.relations()) == expected


@pytest.mark.parametrize("teeth", [0.0, 1.0], ids=["circle", "star"])
def test_a_polygon_of_20000_corners_is_quick_and_right(teeth, tmp_path):
    angles = [math.tau * step / 20_000 for step in range(20_000)]
    corners = [
        [(3 + teeth * (step % 2)) * each(angle) for each in (math.cos, math.sin)]
        for step, angle in enumerate(angles)
    ]
    path = tmp_path / "places.yaml"
    path.write_text(json.dumps({"places": {"hall": corners}}))
    start = time.thread_time()
    robot = Robot({"places": path})
    robot.look([CUP, thing(4.6, 0.5)], 50)
    assert time.thread_time() - start < 8
    assert [each.place for each in robot.believed().values()] == ["hall", ""]
    place = robot.map.memory.places["hall"]
    assert isinstance(place.polygon, Outline)
    for point in ((0, 0, 0), (2.95, 0, 0), (0.3, 3.4, 0), (-4.05, 0.01, 0), (5, 5, 0)):
        plain = Place(list(place.polygon))
        assert (place.holds(point), place.borders(point)) == (
            plain.holds(point),
            plain.borders(point),
        )


def test_a_side_of_almost_no_length_gives_no_traceback(tmp_path):
    path = tmp_path / "places.yaml"
    for corners in ("[0,0], [1e-320,0], [0,1]", "[0,0], [9,0], [9,1e-320], [0,1e-320]"):
        path.write_text(f"places: {{a: [{corners}]}}")
        with pytest.raises(InputError, match="needs three corners, and an area"):
            read_places(path)
    path.write_text("places: {a: [[0,0], [1e-320,0], [4,1e-320], [4,3], [-1e-320,1e-320]]}")
    robot = Robot({"places": path})
    robot.look([thing(3, 0.5)], 20, x=1, y=0.3)
    assert robot.believed()["object1"].place == "a"
    assert all(map(math.isfinite, robot.map.goal("a")))


def test_a_packed_log_of_nothing_but_newlines_is_soon_refused(tmp_path, capsys):
    path = tmp_path / "frames.jsonl.gz"
    path.write_bytes(gzip.compress(b"\n" * 2**24) * 128)
    start = time.thread_time()
    assert main(["map", str(HOME), str(path)]) == 2
    assert time.thread_time() - start < 8
    assert "more blank lines than max_file_bytes allows" in capsys.readouterr().err
