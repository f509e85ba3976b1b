"""Detections in a camera's frame or image land where they are in the map."""

import math

import numpy as np
import pytest
from PIL import Image, ImageOps
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.cameras import CameraOptions, Rig, has_position
from layerpoly_ros.detections.detection import Detection, Solid
from layerpoly_ros.detections.lenses import Lens
from layerpoly_ros.detections.poses import Pose
from layerpoly_ros.errors import InputError

sensor = pytest.importorskip("sensor_msgs.msg", reason="ROS 2 is not installed")

# At (1, 2, 3), looking north, with the axes of an optical frame and with those of a body.
LENS = Pose.of((1, 2, 3), Rotation.from_euler("x", -90, degrees=True).as_quat())
LINK = Pose.of((1, 2, 3), Rotation.from_euler("z", 90, degrees=True).as_quat())
NORTH = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
BOX = Detection("", [("cup", 0.9)], pixels=(100, 180, 200, 280))


def seen(*solid):
    return Detection("7", [("cup", 0.5), ("cup", 0.25)], None, Solid(*solid))


def header(frame_id, second=0):
    made = sensor.CameraInfo().header
    made.frame_id, made.stamp.sec = frame_id, second
    return made


def info(frame_id="optical", second=0, tx=0.0, **fields):
    """Its raw image covers 90 degrees, and its rectified one 77."""
    usual = {
        "k": [320.0, 0.0, 320.0, 0.0, 320.0, 240.0, 0.0, 0.0, 1.0],
        "p": [400.0, 0.0, 330.0, tx, 0.0, 410.0, 250.0, 0.0, 0.0, 0.0, 1.0, 0.0],
        "width": 640,
        "height": 480,
    }
    return sensor.CameraInfo(header=header(frame_id, second), **{**usual, **fields})


def rig(*infos, warnings=None, **options):
    poses = {"map": Pose.of(), "link": LINK}
    warn = pytest.fail if warnings is None else warnings.append
    made = Rig(lambda name, _: poses.get(name, LENS), CameraOptions(**options), warn)
    for each in infos:
        made.hear(each)
    return made


def axes(frame):
    return Rotation.from_quat(frame["pose"][3:]).apply(np.eye(3))


def test_an_optical_frame_becomes_a_sensor_that_looks_along_x():
    right_down_ahead, variances = (0.5, 0.25, 2), np.diag([1.0, 2.0, 3.0]).ravel().tolist()
    detection = seen(right_down_ahead, (1, 2, 3), (0, 0, 0, 0), variances)
    frame = rig(info()).frame(header("optical"), [detection])
    (sighting,) = frame["sightings"]
    assert axes(frame) == pytest.approx(NORTH)
    assert frame["pose"][:3] == [1, 2, 3]
    assert sighting["position"] == pytest.approx([2, -0.5, -0.25])
    assert sighting["covariance"] == pytest.approx(np.diag([3, 1, 2]).ravel())
    sides = Rotation.from_quat(sighting["orientation"]).apply(sighting["size"])
    assert abs(sides) == pytest.approx([3, 1, 2])
    assert (sighting["id"], sighting["scores"]) == ("7", {"cup": 0.75})


def test_detections_in_the_map_frame_are_seen_from_the_camera():
    frame = rig(info()).frame(header("map"), [seen((1.5, 4, 2.75))])
    assert frame["sightings"][0]["position"] == pytest.approx([2, -0.5, -0.25])


@pytest.mark.parametrize("covariance", [None, [0.0] * 9, [-1.0] + [0.0] * 8])
def test_a_covariance_that_means_unknown_is_left_out(covariance):
    detection = seen((0, 0, 1), (0, 0, 0), (0, 0, 0, 1), covariance)
    frame = rig(info()).frame(header("optical"), [detection])
    assert frame["sightings"][0].keys() == {"id", "scores", "position"}


def test_a_detection_with_no_range_costs_neither_the_view_nor_its_box():
    unknown = [seen((0, 0, 0)), seen((0, 0, math.nan)), seen((1, 1, 1), (math.inf, 1, 1))]
    assert has_position(seen((0, 0, 0), (1, 1, 1)))
    frame = rig(info(), view_far=3.0).frame(header("optical"), [*unknown, BOX, seen((0, 0, 2))])
    *lost, boxed, placed = frame["sightings"]
    assert (frame["view"], frame["camera"]["fx"]) == ({"near": 0.4, "far": 3.0}, 400)
    assert np.isnan([each["position"] for each in lost]).all()
    assert boxed == {"id": "", "scores": {"cup": 0.9}, "box": [100, 180, 200, 280]}
    assert placed["position"] == pytest.approx([2, 0, 0])


def test_a_cameras_link_is_told_from_an_optical_frame_by_what_it_sees():
    cameras = rig(info("link"))
    assert axes(cameras.frame(header("link"), [seen((2, 0.3, 0.1))])) == pytest.approx(NORTH)
    assert axes(cameras.frame(header("link"), [])) == pytest.approx(NORTH)
    assert axes(cameras.frame(header("link"), [seen((0.3, 0.1, 2))]))[0] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(("name", "said"), [("link", 1), ("camera", 0)])
def test_with_boxes_it_is_told_by_which_axis_is_up(name, said):
    cameras = rig(info(name), warnings=(warnings := []))
    for _ in range(2):
        assert axes(cameras.frame(header(name), [BOX])) == pytest.approx(NORTH)
    assert len(warnings) == said


def test_the_lens_is_that_of_the_rectified_image_as_it_is_delivered():
    assert Lens.of(info()) == (400, 410, 330, 250, 640, 480, 0)
    assert Lens.of(info(p=[0.0] * 12)) == (320, 320, 320, 240, 640, 480, 0)
    assert Lens.of(info(binning_x=2, binning_y=4)) == (200, 102.5, 165, 62.5, 320, 120, 0)
    corner = sensor.RegionOfInterest(x_offset=400, y_offset=300, width=200, height=100)
    assert Lens.of(info(roi=corner, binning_x=2, binning_y=1)) == (200, 410, -35, -50, 100, 100, 0)


def test_the_right_camera_of_a_stereo_pair_stands_beside_its_frame():
    frame = rig(info(tx=-400 * 0.12)).frame(header("optical"), [BOX])
    assert frame["pose"][:3] == pytest.approx([1.12, 2, 3])


@pytest.mark.parametrize(
    ("name", "baseline", "x"),
    [
        ("zed_right_camera_frame_optical", 0.12, 1),
        ("oak_left_camera_optical_frame", -0.12, 1),
        ("right_arm_left_optical", 0.12, 1.12),
    ],
)
def test_a_baseline_that_tf_has_already_does_not_count_twice(name, baseline, x):
    cameras = rig(info(name, tx=-400 * baseline), warnings=(warnings := []))
    assert cameras.frame(header(name), [BOX])["pose"][:3] == pytest.approx([x, 2, 3])
    assert ["Tx is not added" in each for each in warnings] == [True] * (x == 1)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"p": [0.0] * 12, "k": [0.0] * 9}, "no calibration"),
        ({"p": [math.nan] * 12}, "its P needs finite numbers"),
        ({"p": [-1.0] * 12}, "focal lengths above 0"),
        ({"height": 0}, "its height is 0"),
        ({"roi": sensor.RegionOfInterest(x_offset=640, width=9, height=9)}, "beyond its width"),
    ],
)
def test_a_bad_camera_is_named_and_the_last_good_one_stays(fields, cause):
    cameras = rig(info(), info(**fields), warnings=(warnings := []))
    (warning,) = warnings
    assert "CameraInfo of 'optical'" in warning and cause in warning
    assert cameras.frame(header("optical"), [BOX])["camera"]["fx"] == 400


def test_late_detections_get_the_lens_of_their_own_image():
    cameras = rig(info(second=10), info(second=11), info(second=12, binning_x=2))
    widths = [cameras.frame(header("optical", t), [])["camera"]["width"] for t in (9, 11, 12, 0)]
    assert widths == [640, 640, 320, 320]


def test_distortion_is_pointed_out_once_and_only_for_boxes():
    cameras = rig(info(d=[-0.3, 0.1, 0.0, 0.0, 0.0]), warnings=(warnings := []))
    cameras.frame(header("optical"), [seen((0, 0, 2))])
    assert not warnings
    for _ in range(2):
        cameras.frame(header("optical"), [BOX])
    assert ["rectified" in each for each in warnings] == [True]


@pytest.mark.parametrize(
    ("name", "box"), [("vision_msgs", [200, 280, 400, 480]), ("depthai", [200, 270, 400, 420])]
)
def test_boxes_come_back_from_a_networks_input_and_a_guess_at_its_fit_is_named(name, box):
    cameras = rig(info(), warnings=(warnings := []), network_size="320x320", detections_format=name)
    for _ in range(2):
        assert cameras.frame(header(""), [BOX])["sightings"][0]["box"] == pytest.approx(box)
    assert ["set network_fit" in each for each in warnings] == [True]
    rig(info(), network_size="480x360", detections_format=name).frame(header(""), [BOX])


@pytest.mark.parametrize("size", [(960, 544), (320, 320)])
@pytest.mark.parametrize("fit", ["letterbox", "pad_bottom_right", "stretch", "crop"])
def test_a_box_keeps_its_direction_however_the_image_was_fitted(fit, size):
    image = Image.new("L", (640, 480))
    image.paste(255, (440, 300, 500, 380))
    fitted = {
        "letterbox": ImageOps.pad(image, size),
        "pad_bottom_right": ImageOps.pad(image, size, centering=(0, 0)),
        "stretch": image.resize(size),
        "crop": ImageOps.fit(image, size),
    }[fit]
    found = BOX._replace(pixels=fitted.point(lambda value: value > 127).getbbox())
    cameras = rig(info(), network_size="{}x{}".format(*size), network_fit=fit)
    frame = cameras.frame(header("optical"), [found])
    camera, box = frame["camera"], np.array(frame["sightings"][0]["box"])
    assert box - [camera["cx"], camera["cy"]] * 2 == pytest.approx([110, 50, 170, 130], abs=1.5)
    seen = {(960, 544): (640, 363), (320, 320): (480, 480)}[size] if fit == "crop" else (640, 480)
    assert (camera["width"], camera["height"], camera["fx"]) == (*seen, 400)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network_size": "640"}, "WIDTHxHEIGHT"),
        ({"network_size": "9x9", "network_fit": "cropped"}, "did you mean 'crop'"),
        ({"network_fit": "crop"}, "needs network_size"),
    ],
)
def test_a_bad_network_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        CameraOptions(**options)


@pytest.mark.parametrize(
    ("frame_id", "pixels", "cause"),
    [
        ("optical", (600, 100, 800, 200), "outside the 640 by 480 image"),
        ("rear_optical", BOX.pixels, "boxes in 'rear_optical' are taken to be in the image of"),
    ],
)
def test_boxes_that_seem_to_be_of_another_image_are_pointed_out(frame_id, pixels, cause):
    rig(info(), warnings=(warnings := [])).frame(header(frame_id), [BOX._replace(pixels=pixels)])
    assert [cause in each for each in warnings] == [True]


def test_two_sources_of_one_cameras_info_are_told_from_a_zoom():
    rig(info(second=1), info(second=2, binning_x=2), info(second=5))
    turns = [info(second=second, binning_x=n) for second in (1, 2) for n in (1, 2)]
    rig(*turns, warnings=(warnings := []))
    assert warnings and all("two CameraInfos of 'optical' disagree" in each for each in warnings)


def test_a_camera_is_given_only_where_it_is_the_detectors():
    cameras = rig(warnings=(warnings := []))

    def has_camera(frame_id):
        return "camera" in cameras.frame(header(frame_id), [])

    assert not has_camera("lidar")
    cameras.hear(info("/optical"))
    assert has_camera("lidar") and has_camera("optical")
    assert not has_camera("lidar")  # It may be a second camera's.
    assert len(warnings) == 2
