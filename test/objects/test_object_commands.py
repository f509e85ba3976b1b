"""`layerpoly map` and `layerpoly find`, on logs, bags and files of places."""

import gzip
import json
import math
from pathlib import Path
from xml.etree import ElementTree

import pytest
from bag_writing import TF, header, record, transform
from scenes import HOME, Camera, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.detections.recordings import FRAME
from layerpoly_ros.errors import InputError
from layerpoly_ros.objects.places.plan import Plan
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.places.reader import read_places

CUP, BOOK = thing(2, 0), thing(2, 1, category="book")
DETECTIONS = "vision_msgs/msg/Detection3DArray"


def visit():
    """The book goes, and something is glimpsed in the last frame."""
    camera = Camera()
    scenes = [[CUP, BOOK]] * 10 + [[CUP]] * 20 + [[CUP, thing(3, -1, category="tv")]]
    return [camera.frame(things) for things in scenes]


@pytest.fixture
def layerpoly(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, frames=()):
        if frames:
            Path("log.jsonl").write_text("".join(json.dumps(frame) + "\n" for frame in frames))
        code = main(list(map(str, words)))
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in words and out else out, err

    return run


def test_map_prints_objects_with_their_beliefs(layerpoly, places):
    code, data, err = layerpoly("map", HOME, "log.jsonl", "--json", frames=visit())
    cup, glimpse = data["objects"]
    assert (code, err, data["frames"]) == (0, "", 31)
    assert (cup["id"], cup["last_seen"]) == ("object1", pytest.approx(1003.1))
    assert cup["position"] == pytest.approx([2, 0, 1], abs=0.02)
    assert cup["exists"] > 0.99 > 0.5 > glimpse["exists"]
    assert set(data["beliefs"]) == {"object1.category", "object3.category"}

    Path("log.jsonl.gz").write_bytes(gzip.compress(Path("log.jsonl").read_bytes()))
    _, data, _ = layerpoly("map", HOME, "log.jsonl.gz", "--json", "--all", "--places", places)
    assert [each["place"] for each in data["objects"]] == ["kitchen", "office", "kitchen"]
    assert [each["id"] for each in data["relations"]] == ["in(object1,kitchen)"]
    assert data["beliefs"]["office.kind"]["office"] == pytest.approx(0.15)


def test_a_bad_frame_is_named_and_the_rest_is_kept(layerpoly):
    frames = visit()
    frames[3]["pose"][0], frames[5] = math.nan, frames[4]
    code, data, err = layerpoly("map", HOME, "log.jsonl", "--json", frames=frames)
    assert (code, data["late"], data["objects"][0]["sightings"]) == (1, 1, 29)
    assert data["refused"] == [{"line": 4, "reason": "pose holds a non-finite number"}]
    assert "log.jsonl:4: refused" in err
    assert "log.jsonl:6: skipped" in err


def test_options_reach_the_memory(layerpoly):
    options = ["--option", "class_map=cup=laptop", "--option", "class_map=tv="]
    _, data, _ = layerpoly("map", HOME, "log.jsonl", "--json", *options, frames=visit())
    assert [each["category"] for each in data["objects"]] == ["laptop"]
    code, _, err = layerpoly("map", HOME, "log.jsonl", "--option", "max_sightings=x")
    assert (code, "must be a whole number" in err) == (2, True)


def test_the_picture_shows_places_and_objects_whatever_their_names(layerpoly, places):
    words = ["--places", places, "--option", "id_prefix=<&\x1b", "-o", "map.svg"]
    assert layerpoly("map", HOME, "log.jsonl", *words, frames=visit())[0] == 0
    texts = {each.text for each in ElementTree.parse("map.svg").iter() if each.tag.endswith("text")}
    assert {"kitchen", "office", "<&\\x1bobject1", "<&\\x1bobject3"} <= texts


def test_find_reads_files(layerpoly, places):
    def find(*words):
        found = layerpoly("find", *words, HOME, "log.jsonl", "--json", "--places", places)[1]
        return [each["id"] for each in found["objects"]]

    layerpoly("map", HOME, "log.jsonl", frames=visit()[:10])
    assert find("book") == find("", "--in", "office") == ["object2"]
    assert find("", "--near", "2,0", "--radius", "0.5") == ["object1"]
    assert find("cup", "--in", "office") == []
    assert layerpoly("find", "cups", HOME, "log.jsonl")[0] == 2


def test_a_thing_is_in_the_smallest_place_that_holds_it():
    ell = Place([(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)])
    plan = Plan({"flat": ell, "shelf": Place([(0, 0), (1, 0), (1, 1), (0, 1)], (1, 2))})
    points = [(3, 1, 0), (3, 3, 0), (0.5, 0.5, 1.5), (0.5, 0.5, 0), (1, 2, 0)]
    assert [plan.place_of(point, "") for point in points] == ["flat", "", "shelf", "flat", "flat"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", ":1: the file is empty"),
        ("rooms: {}", ":1: unknown key 'rooms'"),
        ("places:\n  a: {polygon: [[0, 0], [1, 1]]}", ":2: the polygon of 'a' needs three"),
        ("places:\n  a: {polygon: []}", ":2: the polygon of 'a' needs three"),
        ("places:\n  a: {polygon: [[0, 0], [1, 1], [2, 2]]}", "and an area"),
        ("places:\n  a: {polygon: [[0, 0], [1, 1], [2]]}", r"a corner is \[x, y\]"),
        ("places:\n  a: {polygon: [[0, 0], [1, 1], [2, .nan]]}", ":2: "),
        ("places:\n  a: {polygon: [[0, 0], [1, 0], [1, 1]], z: [2, 1]}", "lowest, highest"),
    ],
)
def test_a_mistake_in_places_has_its_line(tmp_path, text, cause):
    (tmp_path / "places.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_places(tmp_path / "places.yaml")


def test_a_bag_of_frames_on_two_topics_gives_what_the_log_gives(layerpoly):
    messages = []
    for number, frame in enumerate(frames := visit()):
        sightings = [
            {**each, "scores": [{"class_id": k, "score": v} for k, v in each["scores"].items()]}
            for each in frame["sightings"]
        ]
        fields = {**frame, "header": header(frame["stamp"], "map"), "sightings": sightings}
        messages.append((f"/frames{number % 2}", FRAME, fields))
    record(messages)
    logged = layerpoly("map", HOME, "log.jsonl", "--all", frames=frames)
    assert layerpoly("map", HOME, "bag", "--all") == logged
    assert layerpoly("map", HOME, "bag:/frames1", "--json")[1]["frames"] == 15


def test_a_bag_of_detections_is_placed_by_its_transforms_and_camera(layerpoly):
    def detection(name, right, ahead):
        box = {"center": {"position": {"x": right, "z": ahead}, "orientation": {"w": 1}}}
        return {"results": [{"hypothesis": {"class_id": name, "score": 0.9}}], "bbox": box}

    # The robot drives 0.5 m up the map's y axis, toward a cup at (1, 3) and a book that then goes.
    info = {"header": header(0, "optical"), "width": 640, "height": 480}
    info["k"] = [500, 0, 320, 0, 500, 240, 0, 0, 1]
    messages = [
        ("/tf_static", TF, transform(0, "base", "optical", (0, 0, 1), (-0.5, 0.5, -0.5, 0.5))),
        ("/camera_info", "sensor_msgs/msg/CameraInfo", info),
    ]
    for step in range(31):
        ahead = 3 - min(step, 10) / 20
        seen = [detection("cup", 0, ahead), detection("book", 0.5, ahead)][: 1 + (step <= 10)]
        fields = {"header": header(10 + step / 10, "optical"), "detections": seen}
        messages.append(("/detections", DETECTIONS, fields))
    for second in range(3):
        north = (0, 0, 0.5**0.5, 0.5**0.5)
        messages.append(
            ("/tf", TF, transform(10 + second, "map", "base", (1, min(second, 1) / 2, 0), north))
        )
    record(messages)
    _, data, err = layerpoly("map", HOME, "bag", "--json", "--all")
    cup, book = data["objects"]
    assert cup["position"] + book["position"] == pytest.approx([1, 3, 1, 1.5, 3, 1])
    assert cup["exists"] > 0.5 > book["exists"]
    assert "skipped 10 of 31 frames" in err
    code, _, err = layerpoly("map", HOME, "bag", "--option", "map_frame=world")
    assert (code, "no transform from 'optical' to 'world'" in err) == (2, True)
