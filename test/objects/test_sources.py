"""`scene`, `map`, `export` and the rest on frames and on stores, and the picture of the map."""

import base64
import io
import itertools
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from bag_writing import header, record
from PIL import Image
from scenes import HOME, PLACES, Camera, Robot, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.detections.recordings import FRAME
from layerpoly_ros.objects import Grid
from layerpoly_ros.view.floor_plan import floor_plan
from layerpoly_ros.world import World

COCO = HOME.with_name("coco.yaml")
KITCHEN = HOME.parents[2] / "shared" / "data" / "kitchen" / "positions.jsonl.gz"
TABLE = thing(2, -0.4, 0.6, "table", size=(0.6, 0.6, 0.6))
THINGS = [TABLE, thing(2, -0.4, 0.95, size=(0.1, 0.1, 0.1)), thing(2, 1, category="laptop")]
FILES = HOME, "log.jsonl", "--places", "places.yaml"
MEMORY = "robot.layerpoly_detections.db"
STORES = "--set=store=robot.db", f"--option=memory_store={MEMORY}"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives a command's output, or its errors if it is to fail. The stores hold the log."""

    def run(*words, code=0):
        got, (out, err) = main(list(map(str, words))), capsys.readouterr()
        assert got == code, err
        return err if code else out

    monkeypatch.chdir(tmp_path)
    camera = Camera()
    scenes = [THINGS] * 12 + [[*THINGS, thing(3, -1.5, category="tv")]]
    Path("log.jsonl").write_text("\n".join(json.dumps(camera.frame(each)) for each in scenes))
    Path("places.yaml").write_text(PLACES.replace("z: [-1, 3]", "z: [-1, 3], kind: office"))
    run("map", *FILES, *STORES)
    return run


def contents():
    return {path.name: path.read_bytes() for path in Path().glob("robot*")}


def test_the_scene_has_rooms_things_and_relations(run):
    scene = yaml.safe_load(run("scene", *FILES))
    assert scene == json.loads(run("scene", *FILES, "--json"))
    kitchen, office = scene["rooms"]
    assert (kitchen["id"], office["attributes"]["kind"]) == ("kitchen", {"office": 1})
    table, cup, laptop = scene["things"]
    assert (cup["in"], laptop["in"], list(cup["class"])) == ("kitchen", "office", ["cup"])
    assert cup["at"] == pytest.approx([2, -0.4, 0.95], abs=0.02)
    [on] = scene["relations"]
    assert (on["type"], on["args"]) == ("on", [cup["id"], table["id"]])
    assert on["p"] == pytest.approx(cup["exists"] * table["exists"], abs=0.02)

    inside = yaml.safe_load(run("scene", *FILES, "--in", "office"))
    assert inside == {"rooms": [office], "things": [laptop], "relations": []}
    assert len(yaml.safe_load(run("scene", *FILES, "--least", 0.1))["things"]) == 4
    assert "from 0 to 1" in run("scene", *FILES, "--least", "nan", code=2)
    assert "did you mean 'office'" in run("scene", *FILES, "--in", "ofice", code=2)


@pytest.mark.parametrize("name", ["no", "a: [b, #c", "杯子", "\x1b[2J\u202e\U000e0001"])
def test_a_name_comes_back_from_the_scene_as_it_was(run, name):
    run("correct", "robot.db", "--set-name", "object2", name)
    text = run("scene", "robot.db")
    assert text.replace("\n", "").isprintable()
    assert yaml.safe_load(text)["things"][1]["name"] == name


@pytest.mark.parametrize("words", [["scene"], ["explain", "object2"], ["history", "--in=office"]])
def test_stores_give_what_the_frames_gave_and_stay_as_they_are(run, words):
    before, expected = contents(), run(*words, *FILES)
    for source in (["robot.db"], [HOME, "robot.db"], ["robot.db", MEMORY], [HOME, MEMORY]):
        assert run(*words, *source) == expected
    assert run(*words, HOME, *STORES) == expected
    assert contents() == before


def test_either_store_alone_gives_the_things_and_says_what_it_lacks(run, capsys):
    shutil.copy("robot.db", "world.db")
    for store, lack in ((MEMORY, "without MODEL"), ("world.db", "without the object memory's")):
        assert main(["scene", store]) == 0
        out, err = capsys.readouterr()
        things = [(*each["class"], each["in"]) for each in yaml.safe_load(out)["things"]]
        assert things == [("table", "kitchen"), ("cup", "kitchen"), ("laptop", "office")]
        assert (lack in err, "[object2, object1]" in out) == (True, True)


def test_an_older_store_keeps_its_rooms(run):
    shutil.copy(Path(__file__).parent / "stores" / "format_3" / "busy.db", "old.db")
    Path("old.yaml").write_text(PLACES)
    scene = run("scene", HOME, "old.db")
    assert ("in: office" in scene, scene) == (
        True,
        run("scene", HOME, "old.db", "--places=old.yaml"),
    )


def test_a_correction_is_written_and_keeps_the_rooms(run):
    run("correct", HOME, MEMORY, "--remove", "object2")
    things = yaml.safe_load(run("scene", "robot.db"))["things"]
    assert [(each["id"], each["in"]) for each in things] == [
        ("object1", "kitchen"),
        ("object3", "office"),
    ]


def test_sources_that_cannot_be_used_are_named(run):
    shutil.copy("robot.db", "world.db")
    Path("cut.db").write_bytes(Path(MEMORY).read_bytes()[:600])
    before = contents()
    for words, cause in (
        (["map", "robot.db", "log.jsonl"], "give a model file"),
        (["map", "robot.db", "world.db"], "both for a world"),
        (["map", "absent.db"], "no model or store 'absent.db'"),
        (["map", "cut.db"], "the store cut.db is corrupt"),
        (["map", "--grid", "map.yaml"], "need a MODEL"),
        (["map", "robot.db", "--of", "cups"], "did you mean 'cup'"),
        (["map", COCO, MEMORY], f"the store {MEMORY}"),
        (["why", MEMORY, "--of", "kitchen.kind"], "needs the world's"),
        (["correct", MEMORY, "--remove", "object1"], "needs the model file"),
        (["correct", "world.db", "--remove", "object1"], "would be lost"),
    ):
        assert cause in run(*words, code=2)
    assert contents() == before


def test_a_store_that_lacks_its_models_weights_asks_for_the_model(run):
    files = COCO, "log.jsonl", "--places", "places.yaml"
    expected = run("scene", *files, "--set=store=a.db", "--option=memory_store=b.db")
    assert "give the model file" in run("scene", "a.db", "b.db", code=2)
    assert "give the model file" in run("export", "a.db", "-o", "a.bif", code=2)
    assert run("scene", COCO, "a.db", "--option=memory_store=b.db") == expected


def test_an_export_has_the_beliefs_of_the_frames_from_every_source(run):
    expected = json.loads(run("map", *FILES, "--json"))["beliefs"]
    for source in (FILES, ["robot.db"], [HOME, "robot.db"], [HOME, MEMORY]):
        run("export", *source, "-o", "out.bif")
        world = World.from_file("out.bif")
        seen = [name for name in world.names() if name.startswith("evidence_")]
        world.apply({"observations": [{"variable": name, "state": "seen"} for name in seen]})
        for name in ("kitchen.kind", "object2.category"):
            belief, right = world.beliefs([name])[name], list(expected[name].values())
            assert belief == pytest.approx(right, abs=0.01 if MEMORY in source else 1e-9)


def test_export_tells_frames_from_updates(run):
    sighting = {"position": [2, 0, 0], "scores": [{"class_id": "cup", "score": 0.9}]}
    fields = {"sensor": "head", "pose": [0, 0, 0, 0, 0, 0, 1], "sightings": [sighting]}
    record([("/frames", FRAME, {**fields, "header": header(k, "map")}) for k in range(1, 6)])
    Path("updates.jsonl").write_text('{"individuals": [{"id": "a", "type": "room"}]}')
    for log, name in (("log.jsonl", "object3."), ("bag", "object1."), ("updates.jsonl", "a.kind")):
        run("export", HOME, log, "-o", "out.bif")
        assert f"variable {name}" in Path("out.bif").read_text()


def labels(svg):
    """The words of each label, with the rectangle behind them."""
    parts = list(ElementTree.fromstring(svg))
    return {
        words.text: [float(back.get(key)) for key in ("x", "y", "width", "height")]
        for back, words in itertools.pairwise(parts)
        if back.get("rx") and words.tag.endswith("text")
    }


def test_the_map_shows_only_the_classes_asked_for(run):
    out = run("map", "robot.db", "--of", "Cup", "--of", "laptop", "-o", "map.svg")
    assert (out.count("\nobject"), out.splitlines()[-1]) == (2, "2 objects believed to exist")
    svg = Path("map.svg").read_text()
    assert labels(svg).keys() == {"kitchen", "office", "cup 2", "laptop 3"}
    assert ">office 100%<" in svg


def test_a_turned_grid_lies_under_its_things_and_ignored_areas_are_hatched(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "places: {x: {polygon: [[0, 0], [1, 0], [1, 1]], ignore: true}}"
    )
    robot, cells = Robot({"places": tmp_path / "p.yaml"}), np.full((60, 80), -1, np.int8)
    cells[10:, 20:], cells[40, 30] = 0, 100
    grid = Grid(cells, 0.05, (1.0, -2.0, 0.7))
    robot.map.add("cup", (*grid.to_map(np.array([30.5, 40.5])), 1.0))
    svg = floor_plan(robot.map.objects(), robot.map.layout()._replace(grid=grid))
    root = ElementTree.fromstring(svg)
    image, dot = root.find("{*}image"), root.find("{*}g/{*}circle")
    data = image.get("{http://www.w3.org/1999/xlink}href").partition(",")[2]
    shades = np.array(Image.open(io.BytesIO(base64.b64decode(data))))
    row, column = np.unravel_index(shades.argmin(), shades.shape)
    *_, x, y, turn, across, down = map(float, re.findall(r"-?[\d.]+", image.get("transform")))
    cell = complex((column + 0.5) * across, (row + 0.5) * down) * np.exp(1j * np.radians(turn))
    assert (x + cell.real, y + cell.imag) == pytest.approx(
        (float(dot.get("cx")), float(dot.get("cy"))), abs=0.3
    )
    assert (root.find("{*}polygon").get("fill"), ">ignored<" in svg) == ("url(#hatch)", True)


@pytest.mark.skipif(not KITCHEN.exists(), reason="the kitchen's recording is absent")
def test_the_real_kitchen_has_a_short_scene_and_a_clear_label_for_each_thing(run):
    run("map", COCO, KITCHEN, "--option=memory_store=k.db", "-o", "map.svg")
    text, boxes = run("scene", COCO, "k.db"), labels(Path("map.svg").read_text())
    things = yaml.safe_load(text)["things"]
    assert len(text) < 5000
    assert len(things) > 20
    assert {f"{min(e['class'])} {e['id'].removeprefix('object')}" for e in things} <= boxes.keys()
    for (x, y, width, height), (a, b, across, down) in itertools.combinations(boxes.values(), 2):
        assert min(x + width, a + across) <= max(x, a) or min(y + height, b + down) <= max(y, b)
