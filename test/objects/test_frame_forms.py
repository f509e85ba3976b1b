"""Frames as people and `ros2 topic echo` write them."""

import json
import math

import pytest
import yaml
from scenes import HOME, Camera, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.detections.recordings import BagOptions, holds_frames, read_frames
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.settings import Settings
from layerpoly_ros.world import World

COVARIANCE = [0.004, 0.001, 0.0, 0.001, 0.002, 0.0, 0.0, 0.0, 1e-4]
PINHOLE = {"fx": 500.0, "fy": 500.0, "cx": 320.0, "cy": 240.0, "width": 640, "height": 480}


def visit():
    camera = Camera(period=0.125, covariance=False)
    cup = thing(2, 0, size=[0.1, 0.2, 0.3], covariance=COVARIANCE, id="007")
    return [camera.frame([cup, thing(3, 1, category="book")], yaw=0.2) for _ in range(8)]


def each_sighting(frame, change):
    return {**frame, "sightings": [{**each, **change(each)} for each in frame["sightings"]]}


def xyz(values):
    return dict(zip("xyzw", values, strict=False))


def as_frame(frame):
    def fields(each):
        scores = [{"class_id": name, "score": score} for name, score in each["scores"].items()]
        return {"covariance": [], "size": [], "id": "", **each, "scores": scores}

    seconds, rest = divmod((frame := each_sighting(frame, fields)).pop("stamp"), 1)
    stamp = {"sec": int(seconds), "nanosec": round(rest * 1e9)}
    return {"header": {"stamp": stamp, "frame_id": "map"}, **frame}


def as_camera_frame(frame):
    frame = each_sighting(as_frame(frame), lambda _: {"box": [], "depth": 0.0, "orientation": []})
    unset = dict.fromkeys(PINHOLE, 0)
    return {**frame, "camera": unset, "depth_image": [], "depth_image_width": 0}


def with_points(frame):
    pose = {"position": xyz(frame["pose"][:3]), "orientation": xyz(frame["pose"][3:])}
    keys = {"position", "size"}
    frame = each_sighting(frame, lambda each: {key: xyz(each[key]) for key in keys & set(each)})
    return {**frame, "pose": pose}


def with_rows(frame):
    rows = {"covariance": [COVARIANCE[start : start + 3] for start in (0, 3, 6)]}
    return each_sighting(frame, lambda each: rows if "covariance" in each else {})


def as_lines(frames):
    return "".join(json.dumps(frame) + "\n" for frame in frames)


def echoed(frames):
    copies = (json.loads(json.dumps(frame)) for frame in frames)  # So that YAML has no aliases.
    return "".join(yaml.safe_dump(frame, sort_keys=False) + "---\n" for frame in copies)


@pytest.fixture
def mapped(tmp_path, capsys):
    def run(text):
        (tmp_path / "log").write_bytes(text.encode())
        code = main(["map", str(HOME), str(tmp_path / "log"), "--json"])
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("form", [as_frame, as_camera_frame, with_points, with_rows])
def test_every_form_gives_the_same_objects(mapped, form):
    plain, other = (ObjectMap(World.from_file(HOME), pytest.fail) for _ in range(2))
    for frame in visit():
        assert other.observe(form(frame)) == plain.observe(frame) == ["object1", "object2"]
    assert other.objects() == plain.objects()
    assert mapped(as_lines(map(form, visit()))) == mapped(as_lines(visit()))


@pytest.mark.parametrize("form", [as_frame, as_camera_frame])
def test_what_echo_prints_is_a_log(mapped, tmp_path, form):
    wanted, text = mapped(as_lines(visit())), echoed(map(form, visit()))
    assert (wanted[0], len(json.loads(wanted[1])["objects"]), wanted[2]) == (0, 2, "")
    lost = "---\nA message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
    early = "# Küche\n\nWARNING: topic [/frames] does not appear to be published yet\n"
    for each in (text, text[:-4], text.replace("\n", "\r\n"), early + text.replace("---\n", lost)):
        assert mapped(each) == wanted
        assert holds_frames(tmp_path / "log", Settings())


def test_an_echoed_depth_image_keeps_its_rows_and_holes(mapped, tmp_path):
    image = {
        "camera": PINHOLE,
        "depth_image": [2.0, math.nan, math.inf] * 2,
        "depth_image_width": 3,
    }
    assert mapped(echoed([{**as_camera_frame(visit()[0]), **image}]))[::2] == (0, "")
    [(_, frame)] = read_frames(tmp_path / "log", Settings(), BagOptions(), pytest.fail)
    assert frame["depth_image"] == pytest.approx(image["depth_image"], nan_ok=True)
    assert frame["sightings"][0]["id"] == "007"


@pytest.mark.parametrize(
    ("value", "cause"),
    [("'...'", "pose is cut short; echo the topic with --full"), ("one", "'one'")],
)
def test_a_mistake_in_an_echo_has_its_line(mapped, value, cause):
    first, second = (echoed([as_frame(frame)]) for frame in visit()[:2])
    text = first + second.replace("pose:\n", f"pose:\n- {value}\n")
    code, _, err = mapped(text)
    assert code
    assert f"log:{text.splitlines().index(f'- {value}') + 1}: " in err
    assert cause in err
