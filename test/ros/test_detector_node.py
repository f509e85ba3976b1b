from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from rclpy.qos import qos_profile_sensor_data
from ros_harness import LATCHED
from std_msgs.msg import String

from layerpoly_ros.msg import Update
from layerpoly_ros.ros.bridge.settings import DetectorSettings

TESTS = Path(__file__).parents[1]
ROOM = TESTS / "detections" / "room.yaml"
CONFIG = TESTS.parent / "config" / "detections.yaml"


@pytest.fixture
def vision():
    return pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")


def detection(vision, track, name, score, centre, size):
    flat = len(centre) == 2
    message = (vision.Detection2D if flat else vision.Detection3D)(id=track)
    hypothesis = vision.ObjectHypothesis(class_id=name, score=score)
    message.results = [vision.ObjectHypothesisWithPose(hypothesis=hypothesis)]
    box = message.bbox
    for axis, middle, length in zip("xyz", centre, size, strict=False):
        setattr(box.center.position, axis, float(middle))
        setattr(*((box, f"size_{axis}") if flat else (box.size, axis)), float(length))
    return message


def stream(ros, publisher, frame, condition):
    """Publish a frame again and again, as a camera does, until the beliefs meet `condition`."""
    ros.repeat(publisher, frame, lambda: condition(ros.beliefs()))
    return ros.beliefs()


def test_the_config_file_has_every_default():
    (given,) = (node["ros__parameters"] for node in yaml.safe_load(CONFIG.read_text()).values())
    defaults = {spec.name: spec.default for spec in fields(DetectorSettings)}
    spelt = {key: list(each) or [""] for key, each in defaults.items() if isinstance(each, tuple)}
    assert given.items() <= {**defaults, **spelt}.items()
    # To give one of these at its default would change what the node does.
    assert defaults.keys() - given.keys() == {"model", "class_map", "announce_on", "announce_near"}


def test_a_best_effort_2d_detector_with_and_without_ids(ros, vision):
    ros.start_layerpoly(ROOM)
    node = ros.start("layerpoly_detections", model=ROOM, class_map='["41=cup"]')
    publisher = ros.publisher(vision.Detection2DArray, "detections_2d", qos_profile_sensor_data)
    frame = vision.Detection2DArray(
        detections=[
            detection(vision, "7", "41", 0.8, (50, 50), (20, 20)),
            detection(vision, "", "laptop", 0.6, (200, 50), (80, 60)),
            detection(vision, "9", "cat", 0.9, (400, 50), (80, 60)),
        ]
    )
    assert stream(ros, publisher, frame, bool)["7.category"]["cup"] == pytest.approx(0.85)
    frame.detections[0].results[0].hypothesis.class_id = "table"
    found = stream(ros, publisher, frame, lambda now: now["7.category"]["table"] > 0.8)
    assert found.pop("7.category")["table"] < 0.85
    assert [belief["laptop"] for belief in found.values()] == [pytest.approx(0.7)]
    assert node.stop() == 0
    assert node.output.count("no class 'cat'") == 1


def test_a_reliable_3d_detector_with_relations_and_a_place(ros, vision):
    ros.start_layerpoly(ROOM)
    ros.node.create_publisher(String, "place", LATCHED).publish(String(data="hall"))
    ros.start("layerpoly_detections", model=ROOM, announce_on="true", place_latched="true")
    publisher = ros.publisher(vision.Detection3DArray, "detections_3d")
    updates = ros.listen(Update, "layerpoly/updates")
    cup = detection(vision, "c", "cup", 0.9, (1, 0, 0.75), (0.1, 0.1, 0.1))
    table = detection(vision, "t", "table", 0.4, (1, 0, 0.35), (1, 1, 0.7))
    frame = vision.Detection3DArray(detections=[cup, table])
    frame.header.frame_id = "odom"

    found = stream(ros, publisher, frame, lambda now: {"on(c).holds", "hall.kind"} <= now.keys())
    assert found["t.category"]["table"] > 0.7
    assert found["hall.kind"]["kitchen"] > 0.7
    assert updates[0].header.frame_id == "odom"
    assert list(updates[0].individuals[0].position) == pytest.approx([1, 0, 0.75])
    cup.bbox.center.position.z = 1.5
    found = stream(ros, publisher, frame, lambda now: "on(c).holds" not in now)
    assert found["t.category"]["table"] < 0.6


def test_the_tracks_of_two_detectors_are_kept_apart(ros, vision):
    ros.start_layerpoly(ROOM)
    ros.start("layerpoly_detections", model=ROOM, extra_detectors="[dino]")
    for prefix, name in (("", "cup"), ("dino/", "table")):
        publisher = ros.publisher(vision.Detection2DArray, f"{prefix}detections_2d")
        seen = [detection(vision, "7", name, 0.8, (50, 50), (20, 20))]
        frame, variable = vision.Detection2DArray(detections=seen), f"{prefix}7.category"
        found = stream(ros, publisher, frame, lambda now, variable=variable: variable in now)
    assert [found["7.category"]["cup"], found[variable]["table"]] == pytest.approx([0.85] * 2)


def test_while_the_node_is_absent_only_the_newest_frames_wait(ros, vision):
    node = ros.start("layerpoly_detections", model=ROOM, max_backlog=3)
    publisher = ros.publisher(vision.Detection2DArray, "detections_2d")
    for track in range(30):
        seen = detection(vision, str(track), "cup", 0.8, (50, 50), (20, 20))
        publisher.publish(vision.Detection2DArray(detections=[seen]))
        ros.spin(0.02)
    ros.start_layerpoly(ROOM)
    ros.until(lambda: "29.category" in ros.beliefs())
    _in_flight, *rest = ros.beliefs()
    assert rest == ["27.category", "28.category", "29.category"]
    assert "skipping frames" in node.output


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "-p model:=FILE"),
        ({"model": ROOM, "sensor": "camra"}, "did you mean 'camera'"),
        ({"model": ROOM, "target": "'two words'"}, "no node name"),
        ({"model": ROOM, "detections_format": "yolo"}, "did you mean 'yolo_ros'"),
        ({"model": ROOM, "extra_detectors": "[a-b]"}, "'a-b' cannot be part of a topic's name"),
        ({"model": ROOM, "extra_detectors": "[a]", "a.view_far": 0.1}, "detector a: view_near"),
    ],
)
def test_a_bad_parameter_stops_it_with_one_message(ros, parameters, message):
    node = ros.start("layerpoly_detections", **parameters)
    assert node.wait(60) == 2
    assert message in node.output
    assert "Traceback" not in node.output


@pytest.mark.skipif(find_spec("vision_msgs") is not None, reason="vision_msgs is installed")
def test_without_vision_msgs_it_says_what_to_install(ros):
    node = ros.start("layerpoly_detections", "-r", "detections_2d:=boxes", model=ROOM)
    assert node.wait(60) == 2
    assert "vision-msgs" in node.output


def test_a_relation_that_tracks_never_use_need_not_be_in_the_model(ros):
    node = ros.start("layerpoly_detections", model=ROOM, on_relation="atop")
    ros.diagnosis(lambda status, _: "get no relations: unknown on_relation" in status.message)
    assert node.stop() == 0
