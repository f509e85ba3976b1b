"""Bags of boxes, depth images and transforms give the frames that the bridge makes of them."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bag_messages import compressed_depth
from bag_writing import TF, header, record, transform
from scenes import HOME

from layerpoly_ros.cli.main import main
from layerpoly_ros.detections.recordings import CAMERA_FRAME, BagOptions, holds_frames, read_frames
from layerpoly_ros.errors import InputError
from layerpoly_ros.settings import Settings

INFO, IMAGE = "sensor_msgs/msg/CameraInfo", "sensor_msgs/msg/Image"
NORTH, OPTICAL = (0, 0, 0.5**0.5, 0.5**0.5), (-0.5, 0.5, -0.5, 0.5)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def info(topic="/color/camera_info", frame_id="optical", focal=500):
    p = [focal, 0, 320, 0, 0, focal, 240, 0, 0, 0, 1, 0]
    return topic, INFO, {"header": header(0, frame_id), "width": 640, "height": 480, "p": p}


def mount(topic="/tf_static", height=1):
    return topic, TF, transform(0, "base", "optical", (0, 0, height), OPTICAL)


def drive(time, y, topic="/tf"):
    return topic, TF, transform(time, "map", "base", (1, y, 0), NORTH)


def image(time, metres, topic="/aligned_depth/image", encoding="16UC1", frame_id="optical"):
    data = np.full(12, round(1000 * metres), "<u2").view(np.uint8)
    fields = {"width": 4, "height": 3, "step": 8, "encoding": encoding, "data": data}
    return topic, IMAGE, {"header": header(time, frame_id), **fields}


def boxes(time, *widths, frame_id="", column=320):
    """As Isaac ROS sends them, with no frame id."""
    results = [{"hypothesis": {"class_id": "cup", "score": 0.9}}]
    centre = {"position": {"x": column, "y": 240}}
    found = [
        {"results": results, "bbox": {"center": centre, "size_x": width, "size_y": 30}}
        for width in widths or [30]
    ]
    fields = {"header": header(time, frame_id), "detections": found}
    return "/detections", "vision_msgs/msg/Detection2DArray", fields


def frames(warn=pytest.fail, **options):
    return [frame for _, frame in read_frames("bag", Settings(), BagOptions(**options), warn)]


def test_a_cameras_whole_recording_gives_a_map(capsys):
    messages = [mount(), info(), info("/depth/camera_info", "depth_optical", 380)]
    for step in range(15):  # Toward a cup at (1, 3, 1). The detector is two images behind.
        time = 10 + step / 10
        messages += [
            image(time, 0, "/color/image", "rgb8"),
            image(time, 9, "/depth/image", frame_id="depth_optical"),
            image(time, 3 - step / 20),
            drive(time, step / 20),
            *([boxes(time - 0.2)] if step > 1 else []),
        ]
    record(messages, 0.02)
    assert [each["sightings"][0]["depth"] for each in frames()] == pytest.approx(
        [3 - step / 20 for step in range(13)]
    )
    assert main(["find", "cup", str(HOME), "bag", "--json"]) == 0
    out, err = capsys.readouterr()
    (cup,) = json.loads(out)["objects"]
    assert (cup["position"], err) == (pytest.approx([1, 3, 1], abs=0.1), "")


@pytest.mark.parametrize("way", [1, 0])
def test_boxes_with_no_depth_give_a_map_if_the_camera_moves_and_a_reason_if_not(way, capsys):
    messages = [mount(), info()]
    for step, x in enumerate(np.linspace(1, 1 + way, 30)):  # Past a cup at (1.5, 2, 1).
        pose = "/tf", TF, transform(10 + step / 8, "map", "base", (x, 0, 0), NORTH)
        messages += [pose, boxes(10 + step / 8, column=320 + 500 * (1.5 - x) / 2)]
    record(messages, 0.06)
    assert main(["find", "cup", str(HOME), "bag", "--json"]) == 0
    out, err = capsys.readouterr()
    found = [each["position"] for each in json.loads(out)["objects"]]
    assert found == [pytest.approx([1.5, 2, 1], abs=0.1)] * way
    assert ("the camera stands still" in err) == (not way)


def test_an_inverted_box_stays_inverted_for_the_memory_to_skip():
    record([mount(), info(), drive(1, 0), boxes(1, 20, -20, np.nan)])
    assert [each["box"] for each in frames()[0]["sightings"]] == [
        [310, 225, 330, 255],
        [330, 225, 310, 255],
        [0, 0, 0, 0],
    ]


def test_no_stamp_means_the_latest_transform_as_it_does_live():
    moves = [each for step in range(3) for each in (drive(50 + step, step), boxes(0))]
    record([mount(), info(), *moves], 0.25)
    assert [(each["stamp"], each["pose"][1]) for each in frames()] == [(0, 0), (0.5, 1), (1, 2)]


def wheels(time, x, name="odom"):
    """The robot stands still in its odom frame, which the localisation puts at `x`."""
    return [
        ("/tf", TF, transform(time, "map", name, (x, 0, 0), (0, 0, 0, 1))),
        ("/tf", TF, transform(time, name, "base", (1, 0, 0), NORTH)),
    ]


def test_odom_is_read_from_tf_where_it_has_that_frame():
    moves = [*wheels(1, 0, "r1/odom"), *wheels(2, 3, "r1/odom")]
    record([mount(), info(), *moves, boxes(1.5), boxes(0)])
    stamped, unstamped = frames(odom_frame="/r1/odom")
    *rest, w = stamped["odom"]
    assert [*rest, abs(w)] == pytest.approx([1.5, 0, 0, 0, 0, 0, 1])
    assert "odom" not in unstamped
    for options in ({}, {"odom_frame": ""}, {"odom_frame": "r1/odom", "map_frame": "r1/odom"}):
        assert ["odom" in each for each in frames(**options)] == [False] * 2


@pytest.mark.parametrize(("name", "places"), [("odom", [4, 5.2]), ("", [0, 1.2, 4, 5.2])])
def test_things_follow_a_loop_closure_that_a_bags_tf_tells_of(name, places, capsys):
    messages = [mount(), info()]
    for step in range(30):  # The map moves by 4 m in a pause.
        time, (topic, kind, found) = step / 8 + 10 + 60 * (step > 14), boxes(0, 30, 30)
        found["header"] = header(time, "")
        for each, column in zip(found["detections"], (70, 370), strict=True):
            each["bbox"]["center"] = {"position": {"x": column, "y": 240}}
        messages += [*wheels(time, 4 * (step > 14)), image(time, 2), (topic, kind, found)]
    record(messages, 0.02)
    assert main(["find", "cup", str(HOME), "bag", "--json", "--option", f"odom_frame={name}"]) == 0
    found = json.loads(capsys.readouterr().out)["objects"]
    assert sorted(each["position"][0] for each in found) == pytest.approx(places, abs=0.1)


def test_one_of_two_robots_is_chosen_by_its_topics():
    robots = [(mount(f"/r{n}/tf_static", n), drive(1, 5 * n, f"/r{n}/tf")) for n in (1, 2)]
    record([*robots[0], *robots[1], info(), boxes(1)])
    for n in (1, 2):
        assert frames(tf=f"/r{n}/tf")[0]["pose"][:3] == pytest.approx([1, 5 * n, n])
    with pytest.raises(InputError, match="unknown topic '/r3/tf'"):
        frames(tf="/r3/tf")


def test_an_unknown_encoding_is_named_and_no_frame_is_lost():
    record([mount(), info(), drive(1, 0), image(1, 2, encoding="8UC1"), boxes(1)])
    (frame,) = frames((warnings := []).append)
    assert "depth" not in frame["sightings"][0]
    assert "its encoding is '8UC1'" in warnings[0]


def test_boxes_with_no_camera_are_an_error_with_its_remedy():
    record([mount(), drive(1, 0), boxes(1, frame_id="optical")])
    with pytest.raises(InputError, match="no CameraInfo for 'optical'; record"):
        frames()


def test_camera_frames_are_read_with_all_their_fields():
    camera = {"fx": 500, "fy": 500, "cx": -20, "cy": 240, "width": 640, "height": 480}
    frame = {"sensor": "head", "pose": [0, 0, 0, 0, 0, 0, 1], "camera": camera}
    seen = [{"box": [1, 2, 3, 4], "depth": 2}, {"position": [1, 0, 0], "orientation": [0, 0, 1, 0]}]
    fields = {"header": header(3, "map"), "depth_image": [1, 2, 3, 4], "depth_image_width": 2}
    record([("/camera_frames", CAMERA_FRAME, {**frame, **fields, "sightings": seen})])
    (read,) = frames()
    assert holds_frames("bag", Settings())
    assert read.pop("depth_image").tolist() == [[1, 2], [3, 4]]
    assert read == {**frame, "stamp": 3, "sightings": [{**each, "scores": {}} for each in seen]}


def test_yolo_ros_is_read_before_its_tracker_and_the_tracker_is_warned_of():
    box = {"center": {"position": {"x": 320, "y": 240}}, "size": {"x": 30, "y": 30}}
    cup, messages = {"class_name": "cup", "score": 0.9, "bbox": box}, [mount(), info()]
    for time in (1, 2, 3):
        messages.append(drive(time, 0))
        for topic, found in (("/yolo/tracking", []), ("/yolo/detections", [cup])):
            fields = {"header": header(time, "optical"), "detections": found}
            messages.append((topic, "yolo_msgs/msg/DetectionArray", fields))
    record(messages)
    assert [len(each["sightings"]) for each in frames(detections_format="yolo_ros")] == [1] * 3
    warnings = []
    frames(warnings.append, detections_format="yolo_ros", detections_2d="/yolo/tracking")
    assert ["give detections_2d:=/yolo/detections" in each for each in warnings] == [True]


def as_humble_records_it():
    """With no definitions, hashes or metadata in the database."""
    (file,) = Path("bag").glob("*.db3")
    with closing(sqlite3.connect(file)) as database, database:
        database.executescript(
            "DROP TABLE message_definitions; DELETE FROM metadata;"
            "UPDATE schema SET schema_version = 3, ros_distro = 'humble';"
            "UPDATE topics SET type_description_hash = ''"
        )


@pytest.mark.parametrize("name", ["yolo_ros", "ultralytics_ros"])
def test_a_humble_bag_of_a_detectors_own_messages_is_read(name):
    box = {"center": {"position": {"x": 320, "y": 240}}, "size": {"x": 30, "y": 30}}
    cup = {"class_name": "cup", "score": 0.9, "bbox": box, "mask": {"data": [{"x": 1}]}}
    kind, found = {
        "yolo_ros": ("yolo_msgs/msg/DetectionArray", [cup, cup]),
        "ultralytics_ros": ("ultralytics_ros/msg/YoloResult", boxes(1, 30, 30)[2]),
    }[name]
    detections = "/found", kind, {"header": header(1, "optical"), "detections": found}
    record([mount(), info(), drive(1, 0), detections])
    as_humble_records_it()
    (frame,) = frames(detections_format=name)
    assert [each["box"] for each in frame["sightings"]] == [[305, 225, 335, 255]] * 2
    with pytest.raises(InputError, match=f"set detections_format to {name}"):
        frames()


@pytest.mark.parametrize("label", ["41", "cup"])
def test_a_bag_of_depthai_ros_2_or_3_is_recognised(label):
    topic, kind, fields = boxes(1, 30, 30)
    for each in fields["detections"]:
        each.update(id="41", results=[{"hypothesis": {"class_id": label, "score": 0.9}}])
    record([mount(), info(), drive(1, 0), (topic, kind, fields)])
    frames((warnings := []).append)
    assert ["set detections_format to depthai" in each for each in warnings] == [True]
    (frame,) = frames(detections_format="depthai")
    assert [(e["id"], e["scores"]) for e in frame["sightings"]] == [("", {label: 0.9})] * 2


def packed(time, metres, topic="/aligned_depth/image/compressedDepth"):
    data = np.frombuffer(compressed_depth(np.full((3, 4), metres)), np.uint8)
    fields = {"header": header(time, "optical"), "format": "16UC1; compressedDepth", "data": data}
    return topic, "sensor_msgs/msg/CompressedImage", fields


@pytest.mark.parametrize(
    "named", ["", "/aligned_depth/image", "/aligned_depth/image/compressedDepth"]
)
def test_compressed_depth_is_found_by_either_name_or_none(named):
    record([mount(), info(), drive(1, 0), packed(1, 2), boxes(1)])
    assert frames(depth_image=named)[0]["sightings"][0]["depth"] == 2


def test_a_cameras_depth_comes_from_one_topic():
    others = [packed(1, 3), image(1, 4, "/confidence_map"), image(1, 5, "/filtered_depth/image")]
    record([mount(), info(), drive(1, 0), image(1, 2), *others, boxes(1)])
    (frame,) = frames((warnings := []).append)
    assert frame["sightings"][0]["depth"] == 2
    assert ["and not from '/filtered_depth/image';" in each for each in warnings] == [True]
    assert frames(depth_image="/filtered_depth/image")[0]["sightings"][0]["depth"] == 5


def test_a_resized_copy_of_a_camera_must_be_told_from_it():
    copies = [info("/same/camera_info"), info("/resize/camera_info", focal=250)]
    record([mount(), info(), *copies, drive(1, 0), boxes(1)])
    with pytest.raises(InputError, match=r"/color/camera_info .* /resize/camera_info .* disagree"):
        frames()
    for name, focal in (("color", 500), ("resize", 250)):
        assert frames(camera_info=f"/{name}/camera_info")[0]["camera"]["fx"] == focal


def test_cameras_that_agree_or_are_not_the_detectors_need_no_choice():
    rear = [info("/rear/camera_info", "rear"), info("/rear/small/camera_info", "rear", 250)]
    same = info("/same/camera_info")
    record([mount(), info(), same, *rear, drive(1, 0), boxes(1, frame_id="optical")])
    assert frames()[0]["camera"]["fx"] == 500


def test_of_two_transforms_with_one_stamp_the_later_counts():
    record([mount(), info(), drive(1, 2), drive(1, 7), drive(1, 5), boxes(1)])
    assert frames()[0]["pose"][1] == pytest.approx(5)


@pytest.mark.parametrize("offset", [0, 0.25])
def test_each_run_of_a_bag_that_spans_a_reset_has_its_own_transforms(offset):
    messages = [info()]
    for start, y, height in ((1, 9, 1), (1 + offset, 3, 2)):
        messages.append(mount(height=height))
        for time in np.arange(start, start + 4):
            messages += [drive(time, y), drive(time + 0.5, y), boxes(time + 0.125)]
        messages.append(boxes(0))
    record(messages, 0.33)
    places = np.array([each["pose"][1:3] for each in frames()])
    assert places == pytest.approx(np.array([[9, 1]] * 5 + [[3, 2]] * 5))


def test_a_run_borrows_no_transform_from_the_one_before():
    first = [drive(time, 9) for time in range(1, 20)]
    record([mount(), info(), *first, boxes(2), drive(3, 3), boxes(3), drive(4, 3)], 1)
    (frame,) = frames((warnings := []).append)
    assert frame["pose"][1] == pytest.approx(3)
    assert ["skipped 1 of 2 frames" in each for each in warnings] == [True]


def test_one_old_stamp_is_no_reset():
    record([mount(), info(), drive(50, 0), drive(0, 9), drive(51, 2), boxes(50.5)], 0.5)
    assert frames()[0]["pose"][1] == pytest.approx(1)


def test_runs_that_were_recorded_on_the_simulators_clock_are_pointed_out():
    record([mount(), info(), drive(1, 9), drive(1, 3), drive(2, 9), drive(2, 3), boxes(1)], 0)
    frames((warnings := []).append)
    assert ["two transforms of 'base' disagree" in each for each in warnings] == [True]
