"""Detections in a camera's frame land where they are in the map."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections import cameras
from layerpoly_ros.detections.cameras import Camera, Pose
from layerpoly_ros.detections.converter import Detection, Solid

# At (1, 2, 3), looking north, with the axes of an optical frame.
LENS = Pose.of((1, 2, 3), Rotation.from_euler("x", -90, degrees=True).as_quat())


def seen(*solid):
    return Detection("7", [("cup", 0.5), ("cup", 0.25)], None, Solid(*solid))


def test_an_optical_frame_becomes_a_sensor_that_looks_along_x():
    right_down_ahead, variances = (0.5, 0.25, 2), np.diag([1.0, 2.0, 3.0]).ravel().tolist()
    detection = seen(right_down_ahead, (1, 2, 3), (0, 0, 0, 0), variances)
    frame = cameras.frame([detection], LENS, LENS.as_sensor(optical=True))
    (sighting,) = frame["sightings"]
    turn = Rotation.from_quat(frame["pose"][3:])
    assert turn.apply(np.eye(3)) == pytest.approx(np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]))
    assert sighting["position"] == pytest.approx([2, -0.5, -0.25])
    assert turn.apply(sighting["position"]) + frame["pose"][:3] == pytest.approx([1.5, 4, 2.75])
    assert sighting["covariance"] == pytest.approx(np.diag([3, 1, 2]).ravel())
    sides = Rotation.from_quat(sighting["orientation"]).apply(sighting["size"])
    assert abs(sides) == pytest.approx([3, 1, 2])
    assert (sighting["id"], sighting["scores"]) == ("7", {"cup": 0.75})


def test_detections_in_the_map_frame_are_seen_from_the_camera():
    frame = cameras.frame([seen((1.5, 4, 2.75))], Pose.of(), LENS.as_sensor(optical=True))
    assert frame["sightings"][0]["position"] == pytest.approx([2, -0.5, -0.25])
    assert cameras.frame([], Pose.of(), LENS)["sightings"] == []


@pytest.mark.parametrize("covariance", [None, [0.0] * 9, [-1.0] + [0.0] * 8])
def test_a_covariance_that_means_unknown_is_left_out(covariance):
    frame = cameras.frame([seen((1, 0, 0), (0, 0, 0), (0, 0, 0, 1), covariance)], LENS, LENS)
    assert frame["sightings"][0].keys() == {"id", "scores", "position"}


def test_unknown_depth_is_no_position():
    unknown = [seen((0, 0, 0)), seen((0, 0, math.nan)), seen((1, 1, 1), (math.inf, 1, 1))]
    assert not any(map(cameras.has_position, [*unknown, Detection("", [])]))
    assert cameras.has_position(seen((0, 0, 0), (1, 1, 1)))


@pytest.mark.parametrize(("name", "optical"), [("camera_link", False), ("left_optical", True)])
def test_a_cameras_link_is_told_from_an_optical_frame_by_what_it_sees(name, optical):
    camera = Camera(name, 1.2, 0.9)
    camera.learn_axes(np.array([[2.0, 0.3, 0.1]]))
    camera.learn_axes(np.empty((0, 3)))
    assert camera.optical == optical
    camera.learn_axes(np.array([[0.3, 0.1, 2.0]]))
    assert camera.optical


def test_the_view_ends_at_the_nearer_edge_of_the_image():
    kinds = pytest.importorskip("sensor_msgs.msg", reason="ROS 2 is not installed")
    camera, info = Camera("lens"), kinds.CameraInfo(width=640, height=480)
    assert not camera.calibrate(info)
    info.k = [300.0, 0.0, 340.0, 0.0, 480.0, 240.0, 0.0, 0.0, 1.0]
    assert camera.calibrate(info)
    assert (camera.horizontal, camera.vertical) == pytest.approx((math.pi / 2, 2 * math.atan(0.5)))
    info.roi = kinds.RegionOfInterest(x_offset=190, width=400, y_offset=0, height=480)
    assert camera.calibrate(info)
    assert camera.horizontal == pytest.approx(2 * math.atan(0.5))


def test_a_view_is_given_only_where_a_miss_would_be_certain():
    kinds = pytest.importorskip("sensor_msgs.msg", reason="ROS 2 is not installed")
    warnings, info = [], kinds.CameraInfo(width=640, height=480)
    rig = cameras.Rig(lambda name, header: LENS, 0.5, 3.0, warnings.append)

    def view(frame_id, *detections):
        return rig.frame(type(info.header)(frame_id=frame_id), list(detections)).get("view")

    assert view("lidar") is None
    info.header.frame_id, info.k = "/lens", [320.0, 0.0, 320.0, 0.0, 240.0, 240.0, 0.0, 0.0, 1.0]
    rig.hear(info)
    square = {"horizontal": math.pi / 2, "vertical": math.pi / 2, "near": 0.5, "far": 3.0}
    assert view("lidar") == view("lens") == pytest.approx(square)
    assert view("lidar") is None  # It may be a second camera's.
    assert view("lens", seen((0, 0, 0))) is None
    assert len(warnings) == 3
