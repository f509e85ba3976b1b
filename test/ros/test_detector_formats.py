"""Messages filled in as each detector's source fills them, with the shipped COCO settings.

The detectors themselves do not run here. Each test needs its detector's message package.
"""

import math
import re
from functools import partial

import numpy as np
import pytest
from bag_messages import compressed_depth
from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from rclpy.qos import QoSProfile, ReliabilityPolicy
from ros_harness import LATCHED, ROOT
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header, String

from layerpoly_ros.detections.definitions import DEFINITIONS
from layerpoly_ros.msg import DetailedObjects, FrameResult, Objects, Update
from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.srv import FindObjects

vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")

COCO = ROOT / "config/coco.yaml"
LENS = "camera_optical_frame"
INFO = CameraInfo(width=640, height=480, k=[400.0, 0.0, 320.0, 0.0, 400.0, 240.0, 0.0, 0.0, 1.0])
INFO.header.frame_id = LENS


def needs(module):
    return pytest.importorskip(module, reason=f"{module} is not installed")


def start(ros, **parameters):
    ros.start_layerpoly(COCO)
    classes = ("--params-file", ROOT / "config/coco_classes.yaml")
    return ros.start("layerpoly_detections", *classes, model=COCO, objects_rate=50, **parameters)


def results(name, pose=(0.0, 0.0, 0.0)):
    result = vision.ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = name, 0.8
    result.pose.pose.position = point(pose)
    return [result]


def point(xyz, kind=Point):
    return kind(**dict(zip("xyz", map(float, xyz), strict=True)))


def flat(name, x, track=""):
    each = vision.Detection2D(id=track, results=results(name))
    each.bbox.center.position.x, each.bbox.center.position.y = x, 240.0
    each.bbox.size_x = each.bbox.size_y = 40.0
    return each


def solid(name, centre, size=(0.1, 0.1, 0.1), pose=(0, 0, 0)):
    each = vision.Detection3D(results=results(name, pose))
    each.bbox.center.position, each.bbox.size = point(centre), point(size, Vector3)
    return each


def depthai_solid(name, pose):
    return solid(name, (320, 240, 0), (40, 40, 0.01), pose)


def yolo_box(name, x, track, centre=None):
    each = needs("yolo_msgs.msg").Detection(class_id=41, class_name=name, score=0.8, id=track)
    each.bbox.center.position.x, each.bbox.size.x, each.bbox.size.y = x, 40.0, 40.0
    if centre:
        each.bbox3d.center.position, each.bbox3d.size = point(centre), point([0.1] * 3, Vector3)
        each.bbox3d.frame_id = "base_link"
    return each


def array_2d(*detections):
    return vision.Detection2DArray(detections=list(detections))


def array_3d(*detections):
    return vision.Detection3DArray(detections=list(detections))


def yolo(*detections):
    return needs("yolo_msgs.msg").DetectionArray(detections=list(detections))


TWO_CUPS = {
    "vision_msgs": lambda: array_2d(flat("41", 100.0), flat("41", 300.0)),  # Isaac ROS
    "depthai": lambda: array_2d(flat("41", 100.0, "41"), flat("41", 300.0, "41")),
    "ultralytics_ros": lambda: needs("ultralytics_ros.msg").YoloResult(
        detections=array_2d(flat("cup", 100.0), flat("cup", 300.0))
    ),
    "yolo_ros": lambda: yolo(yolo_box("cup", 100.0, "1"), yolo_box("cup", 300.0, "2")),
}
# The robot stands at (1, 2, 0) and faces north, with its camera 1 m up. A cup is at (1.5, 4, 1.25).
ONE_CUP = {
    "vision_msgs": lambda: (LENS, array_3d(solid("cup", (0.5, -0.25, 2)))),
    "depthai": lambda: (LENS, array_3d(depthai_solid("41", (0.5, 0.25, 2)))),
    "ultralytics_ros": lambda: ("base_link", array_3d(solid("cup", (2, -0.5, 1.25)))),
    "yolo_ros": lambda: (LENS, yolo(yolo_box("cup", 100.0, "1", (2, -0.5, 1.25)))),
}


@pytest.mark.parametrize("name", TWO_CUPS)
def test_two_cups_in_an_image_are_two_individuals(ros, name):
    message = TWO_CUPS[name]()
    start(ros, detections_format=name)
    publisher = ros.publisher(type(message), "detections_2d")
    frames = iter(range(5))
    ros.repeat(publisher, message, lambda: ros.beliefs() and next(frames, None) is None)
    assert [each["cup"] for each in ros.beliefs().values()] == pytest.approx([0.8025] * 2)


def test_depthais_positions_are_metres_and_a_wrong_format_is_pointed_out(ros):
    message = array_3d(depthai_solid("41", (0.5, 0.25, 2)))
    start(ros, detections_format="depthai")
    updates = ros.listen(Update, "layerpoly/updates")
    publisher = ros.publisher(type(message), "detections_3d")
    ros.repeat(publisher, message, lambda: updates)
    assert list(updates[0].individuals[0].position) == [0.5, -0.25, 2]
    other = ros.start("layerpoly_detections", "-r", "__node:=other", model=COCO)
    ros.repeat(publisher, message, lambda: "set detections_format to depthai" in other.output)


@pytest.mark.parametrize("package", ["vision_msgs", "yolo_msgs", "ultralytics_ros"])
def test_the_definitions_for_bags_are_those_of_the_package(package):
    messages, parse = needs(f"{package}.msg"), needs("rosbags.typesys").get_types_from_msg
    kinds = [kind for kind in DEFINITIONS if kind.startswith(f"{package}/")]
    assert kinds
    for kind in kinds:
        real = getattr(messages, kind.rpartition("/")[2]).get_fields_and_field_types()
        names = {"double": "float64"}
        lines = (f"{names.get(text, text)} {field}" for field, text in real.items())
        text = re.sub(r"sequence<(.*)>", r"\1[]", "\n".join(lines))
        assert parse(DEFINITIONS[kind].replace(";", "\n"), kind) == parse(text, kind)


def test_yolo_ros_read_as_vision_msgs_is_explained(ros):
    ros.node.create_publisher(type(yolo()), "detections_2d", 10)
    bridge = ros.start("layerpoly_detections", model=COCO)
    expected = "published as yolo_msgs/msg/DetectionArray, but read as vision_msgs/msg/Detection2D"
    ros.diagnosis(lambda status, _: expected in status.message)
    assert expected in bridge.output


class Robot:
    """A robot's tf2, CameraInfo and detector, on a clock of its own."""

    def __init__(self, ros, kind, topic="detections_3d"):
        tf2 = needs("tf2_ros")
        self.ros, self.stamp = ros, 100.0
        self.fixed = tf2.StaticTransformBroadcaster(ros.node)
        self.fixed.sendTransform(self.link("base_link", LENS, (0, 0, 1), (-0.5, 0.5, -0.5, 0.5)))
        self.moving = tf2.TransformBroadcaster(ros.node)
        self.info = ros.publisher(CameraInfo, "camera_info")
        self.heard = ros.listen(Objects, "layerpoly_detections/objects", LATCHED)
        self.detector = ros.publisher(kind, topic)

    def link(self, parent, child, shift, turn):
        header = Header(stamp=stamp_to_message(self.stamp), frame_id=parent)
        link = TransformStamped(header=header, child_frame_id=child)
        link.transform.translation = point(shift, Vector3)
        link.transform.rotation = Quaternion(**dict(zip("xyzw", map(float, turn), strict=True)))
        return link

    def stand(self, x, yaw):
        self.stamp += 0.125
        turn = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        self.moving.sendTransform(self.link("map", "base_link", (x, 2, 0), turn))

    def show(self, frame_id, message, count, yaw=math.pi / 2):
        """The detections come first, and their pose lies halfway between two later transforms."""
        for _ in range(count):
            message.header = Header(stamp=stamp_to_message(self.stamp + 0.1875), frame_id=frame_id)
            self.info.publish(INFO)
            self.detector.publish(message)
            self.ros.spin(0.005)
            self.stand(0, yaw)
            self.stand(2, yaw)
        self.ros.until(lambda: self.heard and self.heard[-1].header.stamp == message.header.stamp)
        return self.heard[-1].objects


@pytest.mark.parametrize("name", ONE_CUP)
def test_a_cup_lands_in_the_map_and_is_missed_only_in_view(ros, name):
    needs("tf2_ros")
    frame_id, message = ONE_CUP[name]()
    start(ros, detections_format=name, map_frame="map", reliable="true", transform_timeout=30)
    robot, nothing = Robot(ros, type(message)), type(message)()
    (cup,) = robot.show(frame_id, message, 10)
    assert list(cup.position) == pytest.approx([1.5, 4, 1.25])
    assert (cup.best_class, robot.heard[-1].header.frame_id) == ("cup", "map")
    (kept,) = robot.show(frame_id, nothing, 60, yaw=-math.pi / 2)
    assert (kept.id, kept.exists > 0.9) == (cup.id, True)
    assert not robot.show(frame_id, nothing, 60)


class WheeledRobot(Robot):
    """Its tf2 has an odom frame, which its localisation puts at `lost`."""

    lost = 0.0

    def stand(self, x, yaw):
        self.stamp += 0.125
        turn = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        self.moving.sendTransform(
            [
                self.link("map", "odom", (self.lost, 0, 0), (0, 0, 0, 1)),
                self.link("odom", "base_link", (x, 2, 0), turn),
            ]
        )


def test_things_follow_a_loop_closure_that_tf2_tells_of(ros):
    needs("tf2_ros")
    message = array_3d(solid("cup", (0.5, -0.25, 2)), solid("tv", (-0.5, -0.25, 2)))
    start(ros, map_frame="map", reliable="true", transform_timeout=30)
    robot = WheeledRobot(ros, type(message))
    before = {each.id: each.position[0] for each in robot.show(LENS, message, 10)}
    assert sorted(before.values()) == pytest.approx([0.5, 1.5])
    robot.lost, robot.stamp = 4.0, robot.stamp + 5  # Too far and too late to be guessed.
    after = {each.id: each.position[0] - 4 for each in robot.show(LENS, message, 10)}
    assert after == pytest.approx(before, abs=0.01)


def test_two_detectors_on_one_camera_miss_only_their_own_classes_on_their_own_map(ros):
    """The camera is in the map frame, so this needs no tf2."""
    own = {"dino.detections_format": "depthai", "dino.detector_classes": "[tv]", "dino.view_fr": 5}
    own["dino.sure_score"] = 100
    usual = {
        "map_frame": LENS,
        "reliable": "true",
        "transform_timeout": 30,
        "current_map": "ground",
    }
    first = {"detector_name": "yolo", "detector_classes": '["41"]'}
    bridge = start(ros, extra_detectors="[dino]", **usual, **first, **own)
    info = ros.publisher(CameraInfo, "camera_info")
    results = ros.listen(FrameResult, "layerpoly_detections/frame_results")
    heard = ros.listen(DetailedObjects, "layerpoly_detections/detailed_objects", LATCHED)
    kind, stamps = vision.Detection3DArray, iter(np.arange(100, 200, 0.125))
    yolo, dino = (ros.publisher(kind, f"{each}detections_3d") for each in ("", "dino/"))
    cup, tv = solid("41", (0.5, 0, 2)), depthai_solid("tv", (-0.5, 0.25, 2))
    tv.results[0].hypothesis.score *= 100

    def show(count, *parts):
        for _ in range(count):
            header = Header(stamp=stamp_to_message(next(stamps)), frame_id=LENS)
            info.publish(INFO)
            results.clear()
            for publisher, *detections in parts:
                publisher.publish(kind(header=header, detections=detections))
            ros.until(lambda: len(results) == len(parts))
            assert {each.status for each in results} == {FrameResult.REMEMBERED}
        ros.until(lambda: heard and heard[-1].header.stamp == header.stamp)
        return {(e.object.best_class, e.map): list(e.object.position) for e in heard[-1].objects}

    def say(topic, text):
        ros.publisher(String, topic).publish(String(data=text))
        ros.spin(0.2)

    info.publish(INFO)
    ros.spin(0.2)
    both = show(10, (yolo, cup), (dino, tv))
    assert both == {
        ("cup", "ground"): pytest.approx([0.5, 0, 2]),
        ("tv", "ground"): pytest.approx([-0.5, -0.25, 2]),
    }
    assert "sure_score" not in bridge.output
    assert {each.sensor for each in results} == {f"{LENS} (yolo)", f"{LENS} (dino)"}
    assert show(60, (dino, tv)).keys() == show(60, (yolo, cup)).keys() == both.keys()
    say("dino/detector_classes", "tv, cup")
    say("current_map", "attic")
    assert show(60, (dino, tv)).keys() == {*both, ("tv", "attic")}
    say("current_map", "ground")
    assert show(80, (dino, tv)).keys() == {("tv", "ground"), ("tv", "attic")}
    assert bridge.output.count("Ignoring") == bridge.output.count("mean 'dino.view_far'") == 1


def cup_box(name, x=420.0):
    """A cup of 0.2 m that is 2 m ahead, in a message on `detections_2d`."""
    if name == "yolo_ros":
        each = yolo_box("cup", x, "1")
        each.bbox.center.position.y = 240.0
        return yolo(each)
    if name == "ultralytics_ros":
        return needs("ultralytics_ros.msg").YoloResult(detections=array_2d(flat("cup", x)))
    return array_2d(flat("41", x, "41" if name == "depthai" else ""))


def wall(header, metres, side=32):
    image = Image(header=header, width=side, height=side, step=2 * side, encoding="16UC1")
    image.data.frombytes(np.full((side, side), 1000 * metres, "<u2").tobytes())
    return image


class DepthRobot(Robot):
    """Its depth image comes before its detections, and each frame is waited for."""

    def __init__(self, ros, kind, depth=True):
        super().__init__(ros, kind, "detections_2d")
        self.depth = ros.publisher(Image, "depth_image") if depth else None
        self.results = ros.listen(FrameResult, "layerpoly_detections/frame_results")

    def look(self, message, metres=0.0, x=1.0, ranged=None):
        self.stand(x, math.pi / 2)
        message.header = Header(stamp=stamp_to_message(self.stamp), frame_id=LENS)
        self.info.publish(INFO)
        if self.depth:
            self.depth.publish(wall(message.header, metres))
        self.results.clear()
        self.detector.publish(message)
        if ranged:
            ranged(message.header)
        (result,) = self.ros.until(lambda: self.results)
        assert result.status == FrameResult.REMEMBERED, result.reason

    def objects(self):
        last = self.results[-1].header.stamp
        self.ros.until(lambda: self.heard and self.heard[-1].header.stamp == last)
        return self.heard[-1].objects


def start_placing(ros, name="vision_msgs"):
    needs("tf2_ros")
    start(ros, detections_format=name, place_boxes="true", reliable="true", transform_timeout=30)


@pytest.mark.parametrize("name", TWO_CUPS)
def test_a_box_is_placed_at_its_depth_and_is_not_missed_behind_something(ros, name):
    message = cup_box(name)
    start_placing(ros, name)
    robot, nothing = DepthRobot(ros, type(message)), type(message)()
    for _ in range(10):
        robot.look(message, 2)
    (cup,) = robot.objects()
    assert (cup.best_class, list(cup.position)) == ("cup", pytest.approx([1.5, 4, 1], abs=0.15))
    for _ in range(100):
        robot.look(nothing, 0.8)
    assert [each.exists > 0.9 for each in robot.objects()] == [True]
    for _ in range(100):
        robot.look(nothing, 3)
    assert not robot.objects()


@pytest.mark.parametrize("policy", ["RELIABLE", "BEST_EFFORT"])
def test_depth_images_are_heard_as_reliably_as_they_are_sent(ros, policy):
    """Best effort loses an image with any one of its fragments, and a whole image has many."""
    policy, whole = ReliabilityPolicy[policy], policy == "RELIABLE"
    start(ros, place_boxes="true", map_frame=LENS, transform_timeout=30)
    depth = ros.publisher(Image, "depth_image", QoSProfile(depth=10, reliability=policy))
    readers = partial(ros.node.get_subscriptions_info_by_topic, depth.topic_name)
    ros.until(lambda: [each.qos_profile.reliability for each in readers()] == [policy], 10)
    info = ros.publisher(CameraInfo, "camera_info")
    boxes = ros.publisher(vision.Detection2DArray, "detections_2d")
    results = ros.listen(FrameResult, "layerpoly_detections/frame_results")
    message = cup_box("vision_msgs")
    message.header = Header(stamp=stamp_to_message(1), frame_id=LENS)
    info.publish(INFO)
    depth.publish(wall(message.header, 2, 1280 if whole else 32))
    ros.repeat(boxes, message, lambda: results)
    (cup,) = ros.call(FindObjects, "layerpoly_detections/find_objects").objects
    assert cup.position[2] == pytest.approx(2, abs=0.15)


def test_a_second_detector_has_its_own_fit_and_depth_may_be_compressed(ros):
    own = {"dino.network_size": "1280x720", "dino.network_fit": "pad_bottom_right"}
    usual = {"model": COCO, "place_boxes": "true", "map_frame": LENS, "transform_timeout": 30}
    first = {"network_size": "300x300", "network_fit": "crop", "extra_detectors": "[dino]"}
    remap = ("-r", "depth_image:=depth/compressedDepth")
    ros.start("layerpoly_detections", *remap, **usual, **first, **own)
    depth = ros.publisher(CompressedImage, "depth/compressedDepth")
    info = ros.publisher(CameraInfo, "camera_info")
    boxes = ros.publisher(vision.Detection2DArray, "dino/detections_2d")
    results = ros.listen(FrameResult, "layerpoly_detections/frame_results")
    message = array_2d(flat("cup", 630.0))
    message.header = Header(stamp=stamp_to_message(1), frame_id=LENS)
    data = compressed_depth(np.full((48, 64), 2.0))
    image = CompressedImage(header=message.header, format="16UC1; compressedDepth", data=data)
    ros.repeat(boxes, message, lambda: info.publish(INFO) or depth.publish(image) or results)
    (cup,) = ros.call(FindObjects, "layerpoly_detections/find_objects").objects
    assert list(cup.position) == pytest.approx([0.5, -0.4, 2], abs=0.1)


def test_a_trackers_topic_and_a_silent_depth_topic_are_pointed_out(ros):
    ros.node.create_publisher(type(yolo()), "yolo/tracking", 10)
    remaps = ("-r", "detections_2d:=yolo/tracking", "-r", "depth_image:=aligned_depth")
    options = {"model": COCO, "place_boxes": "true", "detections_format": "yolo_ros"}
    bridge = ros.start("layerpoly_detections", *remaps, **options)
    ros.until(lambda: f"give detections_2d:={ros.namespace}/yolo/detections" in bridge.output)
    ros.until(lambda: f"nothing publishes {ros.namespace}/aligned_depth" in bridge.output)


def test_a_box_with_no_depth_is_placed_once_the_robot_has_moved(ros):
    start_placing(ros)
    robot = DepthRobot(ros, vision.Detection2DArray, depth=False)
    for x in np.linspace(1, 2, 30):
        robot.look(cup_box("vision_msgs", 320 + 400 * (1.5 - x) / 2), x=x)
    (cup,) = robot.objects()
    assert list(cup.position) == pytest.approx([1.5, 4, 1], abs=0.1)


@pytest.mark.parametrize("name", ["yolo_ros", "ultralytics_ros"])
def test_a_cup_that_can_no_longer_be_ranged_is_not_missed(ros, name):
    message = cup_box(name)
    in_base = {
        "yolo_ros": lambda: yolo(yolo_box("cup", 420.0, "1", (2, -0.5, 1))),
        "ultralytics_ros": lambda: array_3d(solid("cup", (2, -0.5, 1))),
    }[name]()
    start_placing(ros, name)
    robot = DepthRobot(ros, type(message), depth=False)
    publisher = ros.publisher(type(in_base), "detections_3d")

    def ranged(header):
        frame_id = LENS if name == "yolo_ros" else "base_link"
        in_base.header = Header(stamp=header.stamp, frame_id=frame_id)
        publisher.publish(in_base)

    for step in range(110):
        in_base.detections = in_base.detections[: step < 10]
        robot.look(message, ranged=ranged)
    (cup,) = robot.objects()
    assert (cup.exists > 0.9, list(cup.position)) == (True, pytest.approx([1.5, 4, 1], abs=0.1))


def test_detections_with_no_stamp_are_placed_by_the_latest_transform(ros):
    needs("tf2_ros")
    frame_id, message = ONE_CUP["vision_msgs"]()
    start(ros, map_frame="map", reliable="true", transform_timeout=30)
    robot, message.header.frame_id = Robot(ros, type(message)), frame_id
    robot.stand(1, math.pi / 2)
    ros.repeat(robot.detector, message, lambda: ros.beliefs() and robot.heard[-1].objects)
    (cup,) = robot.heard[-1].objects
    assert list(cup.position) == pytest.approx([1.5, 4, 1.25])
    ros.diagnosis(lambda _, v: v.get("late") == "0" and int(v["frames_remembered"]) > 1)


def test_a_simulator_that_starts_again_is_followed(ros):
    needs("tf2_ros")
    frame_id, message = ONE_CUP["vision_msgs"]()
    start(ros, map_frame="map", reliable="true", transform_timeout=30, use_sim_time="true")
    clock, robot = ros.publisher(Clock, "/clock"), Robot(ros, type(message))
    seen = []
    for stamp, frames in ((500.0, 10), (1.0, 110)):
        robot.stamp = stamp
        clock.publish(Clock(clock=stamp_to_message(robot.stamp)))
        ros.spin(1)
        seen += robot.show(frame_id, message, frames)
    first, second = seen
    assert (second.id, list(second.position)) == (first.id, pytest.approx([1.5, 4, 1.25]))


def test_frames_with_no_transform_are_skipped_with_one_message(ros):
    bridge = start(ros, map_frame="map", reliable="true", transform_timeout=0.1)
    heard = ros.listen(Objects, "layerpoly_detections/objects", LATCHED)
    publisher = ros.publisher(vision.Detection3DArray, "detections_3d")
    for second, frame_id in enumerate(["nowhere", "", "/map"] * 5, start=1):
        message = array_3d(
            solid("cup", (0, 0, 0), (0, 0, 0), pose=(1, 2, 3)), solid("tv", (0, 0, math.nan))
        )
        message.header = Header(stamp=stamp_to_message(second), frame_id=frame_id)
        publisher.publish(message)
    ros.diagnosis(lambda _, values: values.get("no_transform") == "10")
    ros.until(lambda: heard and heard[-1].header.stamp.sec == 15)
    assert [list(each.position) for each in heard[-1].objects] == [pytest.approx([1, 2, 3])]
    assert bridge.output.count("no transform from") == 1
    assert bridge.output.count("no CameraInfo for 'map'") == 1
