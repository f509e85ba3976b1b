"""Depth images give boxes a depth, and each frame gets the image of its own stamp."""

import math
import tracemalloc

import numpy as np
import pytest
from bag_messages import compressed_depth

from layerpoly_ros.detections.cameras import CameraOptions
from layerpoly_ros.detections.depth import DepthImage
from layerpoly_ros.detections.detection import Detection, Solid
from layerpoly_ros.detections.pairing import DEPTH, FLAT, SOLID, Pairing
from layerpoly_ros.detections.poses import Pose

sensor = pytest.importorskip("sensor_msgs.msg", reason="ROS 2 is not installed")

CUP = Detection("", [("cup", 0.9)], pixels=(100, 100, 200, 200))


def header(time, frame_id="optical"):
    made = sensor.Image().header
    made.frame_id, made.stamp.sec, made.stamp.nanosec = frame_id, int(time), round(time % 1 * 1e9)
    return made


def image(metres, time=1, kind="<u2", padding=0, frame_id="optical"):
    """A number is a wall at that distance."""
    metres = np.full((6, 8), metres) if np.isscalar(metres) else metres
    pixels = (metres if "f" in kind else np.nan_to_num(metres * 1000, posinf=65535)).astype(kind)
    rows = np.pad(pixels.view(np.uint8), ((0, 0), (0, padding)), constant_values=7)
    made = sensor.Image(header=header(time, frame_id), is_bigendian=int(kind[0] == ">"))
    (made.height, made.width), made.step = pixels.shape, rows.shape[1]
    made.encoding = "32FC1" if "f" in kind else "16UC1"
    made.data.frombytes(rows.tobytes())
    return made


@pytest.mark.parametrize("kind", ["<u2", ">u2", "<f4"])
@pytest.mark.parametrize(("scale", "padding"), [(1, 0), (0.5, 3), (3, 64)])
def test_a_box_has_the_depth_of_its_thing(kind, scale, padding):
    scene = np.full((480, 640), 3.0)
    scene[110:190, 110:190] = 1.5  # It does not fill its box.
    scene[110:190, 140:150] = 0.5  # A post stands in front.
    scene[130:160, 150:190], scene[160:170, 110:140] = math.nan, math.inf
    scene[300:400, 300:395] = 0  # Glass.
    scene[:, 600:] = 2.0
    rows, columns = (np.arange(0, side, 1 / scale).astype(int) for side in scene.shape)
    depth = DepthImage.of(image(scene[np.ix_(rows, columns)], kind=kind, padding=padding))
    boxes = [CUP.pixels, (300, 300, 400, 400), (590, -500, 900, 50), (0, 0, 0, 0)]
    assert depth.depths(boxes, 640, 480)[:3] == pytest.approx([1.5, 0, 2])
    overview = depth.overview()
    assert overview.max() == 3
    assert overview.shape == (120, 160)
    assert [overview[30, 30], overview[35, 40], overview[0, 0]] == pytest.approx([1.5, 0, 3])


class Bridge:
    def __init__(self, *fed, cameras=("optical",), **options):
        self.warnings, self.skipped = [], []
        self.pairing = Pairing(
            lambda name, _: Pose.of((1, 0, 0)) if name == "lidar" else Pose.of(),
            CameraOptions(place_boxes=True, **options),
            fed.__contains__,
            self.warnings.append,
            lambda why, kind: self.skipped.append(kind),
        )
        k = [500.0, 0.0, 320.0, 0.0, 500.0, 240.0, 0.0, 0.0, 1.0]
        for name in cameras:
            self.pairing.rig.hear(
                sensor.CameraInfo(header=header(0, name), width=640, height=480, k=k)
            )

    def detect(self, time, *detections, topic=FLAT, frame_id="optical", arrived=0.0):
        self.pairing.add(topic, header(time, frame_id), list(detections or [CUP]), arrived, 0.0)

    def frames(self, now=0.0):
        return [frame for frame, _ in self.pairing.frames(now)]

    def depths(self, now=0.0):
        return [frame["sightings"][0].get("depth") for frame in self.frames(now)]


def test_detections_get_the_image_of_their_stamp_whichever_comes_first():
    bridge = Bridge(DEPTH)
    for step in range(1, 6):
        bridge.pairing.hear_depth(image(step, 10 + step / 5))
    for time in (10.4, 10.61, 10.7, 11.2):
        bridge.detect(time)
    assert bridge.depths() == [2, 3, None]
    assert ["no depth image of 'optical'" in each for each in bridge.warnings] == [True]
    bridge.pairing.hear_depth(image(6, 11.2))
    bridge.detect(11.4)
    assert (bridge.depths(), bridge.depths(now=0.4), bridge.depths(now=0.5)) == ([6], [], [None])


def test_nothing_waits_for_depth_that_nobody_sends_it():
    bridge = Bridge()
    bridge.detect(1)
    assert bridge.depths() == [None]
    bridge = Bridge(DEPTH, cameras=("optical", "rear_optical"))
    bridge.pairing.hear_depth(image(2))
    bridge.detect(1, frame_id="rear_optical")
    bridge.detect(1)
    assert (bridge.depths(), bridge.warnings) == ([None, 2], [])


def test_depth_in_another_frame_serves_the_only_camera_with_one_warning():
    bridge = Bridge(DEPTH)
    for time in (1, 2):
        bridge.pairing.hear_depth(image(time, time, frame_id="depth_optical"))
        bridge.detect(time)
    assert bridge.depths() == [1, 2]
    assert ["taken to be aligned" in each for each in bridge.warnings] == [True]


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [("encoding", "rgb8", "'rgb8', and not 16UC1"), ("step", 99, "step of 99"), ("width", 0, "0")],
)
def test_a_bad_depth_image_is_named_and_the_boxes_go_on(field, value, cause):
    bridge, bad = Bridge(DEPTH), image(2)
    setattr(bad, field, value)
    bridge.pairing.hear_depth(bad)
    bridge.detect(1)
    assert bridge.depths(now=1) == [None]
    assert cause in bridge.warnings[0]


def test_images_that_no_detection_asks_for_are_bounded():
    bridge, wall = Bridge(DEPTH), np.ones((480, 640))
    tracemalloc.start()
    for time in range(1, 200):
        bridge.pairing.hear_depth(image(wall, time, "<f4"))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 150e6
    bridge.detect(1)
    bridge.detect(100)
    assert bridge.depths() == [None, 1]


def test_boxes_wait_for_their_camera_and_are_then_skipped():
    bridge = Bridge(cameras=())
    bridge.detect(1)
    assert (bridge.frames(), bridge.skipped) == ([], [])
    assert (bridge.frames(now=1), bridge.skipped) == ([], ["no_camera"])


def test_with_no_stamp_time_runs_by_arrival_and_depth_is_the_latest():
    bridge, seen = Bridge(DEPTH), []
    for step, time in enumerate((0, 0, 7, 0), start=1):
        bridge.pairing.hear_depth(image(step, 4 + step))
        bridge.detect(time, arrived=1e9 + step / 2)
        seen += [(each["stamp"], each["sightings"][0]["depth"]) for each in bridge.frames()]
    assert seen == [(0, 1), (0.5, 2), (7, 3), (7.5, 4)]


@pytest.mark.parametrize("order", [1, -1])
def test_what_a_detector_could_not_range_keeps_its_box(order):
    bridge = Bridge(FLAT, SOLID, detections_format="ultralytics_ros")
    glass = Detection("", [("cup", 0.8)], pixels=(300, 300, 400, 400))
    ranged = Detection("", [("cup", 0.9)], solid=Solid((0, 0, 2)))
    first, second = [((glass, CUP), FLAT, "optical"), ((ranged,), SOLID, "lidar")][::order]
    bridge.detect(1, *first[0], topic=first[1], frame_id=first[2])
    assert not bridge.frames()
    bridge.detect(1, *second[0], topic=second[1], frame_id=second[2])
    (frame,) = bridge.frames()
    unranged, cup = frame["sightings"]
    assert (frame["sensor"], unranged["box"]) == ("optical", list(glass.pixels))
    assert "position" not in unranged
    assert cup["position"] == pytest.approx([2, -1, 0])


def test_a_cropped_network_takes_its_depth_from_the_part_that_it_saw():
    scene = np.full((480, 640), 3.0)
    scene[:, :80], scene[100:200, 80:130] = 9.0, 1.5
    bridge = Bridge(DEPTH, network_size="240x240", network_fit="crop")
    bridge.pairing.hear_depth(image(scene))
    bridge.detect(1, CUP._replace(pixels=(0, 50, 25, 100)))
    (frame,) = bridge.frames()
    assert frame["sightings"][0]["depth"] == 1.5
    assert (frame["depth_image"].shape, frame["depth_image"].max()) == ((160, 160), 3)


def test_depth_of_another_shape_than_the_cameras_image_is_pointed_out():
    bridge = Bridge(DEPTH)
    bridge.pairing.hear_depth(image(np.ones((480, 848))))
    bridge.detect(1)
    assert bridge.depths() == [1]
    assert ["848 by 480 cannot cover the 640 by 480" in each for each in bridge.warnings] == [True]


def test_depth_from_before_a_reset_is_not_used_after_it():
    bridge = Bridge(DEPTH)
    for time, metres in ((5, 9), (1, 2)):
        bridge.pairing.hear_depth(image(metres, time))
        bridge.detect(time)
        assert bridge.depths() == [metres]
    bridge.detect(5)
    assert bridge.depths() == []
    bridge.pairing.hear_depth(image(3, 5))
    assert bridge.depths() == [3]


def compressed(format, data):
    return sensor.CompressedImage(header=header(1), format=format, data=data)


@pytest.mark.parametrize("ending", ["; compressedDepth", "; compressedDepth png"])
@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
def test_compressed_depth_is_read_with_its_holes(encoding, ending):
    scene = np.array([[0.5, 0.0], [2.0, 7.5]])
    depth = DepthImage.of(compressed(encoding + ending, compressed_depth(scene, encoding)))
    assert depth.overview() == pytest.approx(scene, rel=0.002)


WALL = compressed_depth(np.arange(1, 49).reshape(6, 8) / 7)


@pytest.mark.parametrize(
    ("format", "data", "cause"),
    [
        ("16UC1; compressedDepth rvl", bytes(40), "only compressedDepth's png"),
        ("16UC1; compressedDepth", b"", "only compressedDepth's png"),
        ("32FC1; png compressed", WALL[12:], "only compressedDepth's png"),
        ("16UC1; compressedDepth", WALL[:70], "damaged"),
        ("rgb8; jpeg compressed bgr8", WALL, "its encoding is 'rgb8'"),
    ],
    ids=["rvl", "empty", "no scale", "cut", "colour"],
)
def test_compressed_depth_that_cannot_be_read_is_named(format, data, cause):
    bridge = Bridge(DEPTH)
    bridge.pairing.hear_depth(compressed(format, data))
    assert [cause in each for each in bridge.warnings] == [True]
