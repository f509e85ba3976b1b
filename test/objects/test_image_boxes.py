"""Things from boxes in an image, with a depth and without, in generated scenes."""

import math

import numpy as np
import pytest
from scenes import CAMERA, Robot, Webcam, at, thing

from layerpoly_ros.errors import Refused

CUP = thing(2, 0, 0.8, size=[0.1, 0.1, 0.12])
DESK = [
    CUP,
    thing(2.4, 0.4, 0.8, size=[0.1, 0.1, 0.12]),
    thing(1.8, -0.4, 0.85, "book", size=[0.2, 0.2, 0.25]),
    thing(2.5, -0.2, 1.1, "tv", size=[0.45, 0.45, 0.4]),
]


def test_a_box_with_a_depth_is_placed_at_once():
    robot = Webcam()
    robot.ranged = 1
    robot.look([CUP])
    [cup] = robot.map.objects(0)
    assert cup.position == pytest.approx(CUP["position"], abs=0.05)
    assert cup.size == pytest.approx(CUP["size"], abs=0.03)


@pytest.mark.parametrize("ranged", [0, 0.05, 0.5])
@pytest.mark.parametrize("detection", [0.9, 0.4])
def test_rays_place_and_size_things_once_the_camera_has_moved(seed, ranged, detection):
    robot = Webcam(seed=seed, detection=detection)
    robot.ranged = ranged
    robot.circle(DESK, 1.5, 200)
    assert at(robot.believed(), *DESK, within=0.06)
    for true in DESK:
        found = min(
            robot.believed().values(), key=lambda o: math.dist(o.position, true["position"])
        )
        assert found.size == pytest.approx(true["size"], rel=0.3)


@pytest.mark.parametrize("distance", [1, 2, 4.5])
def test_the_covariance_of_a_thing_from_rays_is_honest(seed, distance):
    robot, true = Webcam(seed=seed), thing(distance, 0, size=[0.1 * distance] * 3)
    squares, depths = [], []
    for y in np.linspace(-0.3, 0.3, 100) * distance:
        robot.look([true], y=float(y))
        for each in robot.map.objects(0):
            error, spread = np.subtract(each.position, true["position"]), each.covariance
            squares.append(error @ np.linalg.solve(np.reshape(spread, (3, 3)), error))
            depths.append(math.sqrt(spread[0]))
    assert len(squares) > 50
    assert max(squares) < 12
    assert depths[-1] < min(depths[0], 0.15 * distance)


@pytest.mark.parametrize("turn", [0, 0.4])
def test_a_camera_that_stands_or_turns_places_nothing_and_says_why(seed, turn):
    robot = Webcam(seed=seed)
    for step in range(300):
        robot.lost = robot.random.gauss(0, 0.005), robot.random.gauss(0, 0.005)
        robot.look(DESK, yaw=turn * math.sin(step / 20))
        assert not robot.map.objects(0)
    assert "stands still or only turns" in robot.map.memory.unplaced()
    robot.circle(DESK, 1, 100)
    assert at(robot.believed(), *DESK)
    assert not robot.map.memory.unplaced()


@pytest.mark.parametrize("sways", [False, True])
@pytest.mark.parametrize("pace", [-1.2, -0.5, 0.2, 1.0])
def test_a_passer_by_leaves_no_phantom(seed, sways, pace):
    robot = Webcam(seed=seed, detection=0.9)
    for step in range(-60, 120):
        walker = thing(3.5, pace * step / 10, category="person", size=[0.5, 0.5, 1.6])
        y = 0.5 * math.sin(step / 15) if sways else step / 25
        robot.look([walker, CUP], y=y)
    assert [each.category for each in robot.believed().values()] == ["cup"]


@pytest.mark.parametrize("rays_first", [True, False])
def test_rays_and_another_sensors_positions_meet_in_one_object(seed, rays_first):
    robot = Webcam(seed=seed)
    for part in (rays_first, not rays_first):
        if part:
            robot.circle(DESK, 1, 100)
        for _ in range(0 if part else 20):
            frame = Robot.frame(robot, DESK, x=4, yaw=math.pi, sensor="lidar")
            robot.map.observe(frame)
    assert at(robot.believed(), *DESK)
    assert all(each.sightings > 90 for each in robot.believed().values())


@pytest.mark.parametrize(("depth", "there"), [(1.0, True), (4.0, False), (math.nan, False)])
def test_a_depth_image_that_shows_something_in_front_excuses_a_miss(depth, there):
    robot = Webcam()
    robot.ranged = 1
    robot.look([CUP], 30)
    for _ in range(60):
        robot.map.observe(robot.frame([]) | {"depth_image": np.full((120, 160), depth)})
    assert bool(robot.believed()) == there


@pytest.mark.parametrize(
    ("box", "why"),
    [
        ([10, 10, 10, 50], "empty"),
        ([50, 10, 10, 50], "inverted"),
        ([700, 10, 750, 50], "off the image"),
        ([0.1, 0.1, 0.4, 0.5], "not shares"),
        ([10, 10, math.nan, 50], "NaN"),
    ],
)
def test_a_bad_box_is_skipped_by_name(box, why):
    robot = Webcam()
    frame = robot.frame([CUP])
    frame["sightings"].append({"box": box, "scores": {"book": 0.9}})
    assert robot.map.observe(frame) == ["object1", ""]
    [warning] = robot.warnings
    assert "'book'" in warning
    assert why in warning


@pytest.mark.parametrize(
    ("camera", "why"),
    [
        (None, "needs the frame's camera"),
        (CAMERA | {"fx": 0}, "camera.fx must be above 0"),
        (CAMERA | {"fx": 0.8, "fy": 1.1}, "must be in pixels"),
        ({"fx": 525, "fy": 525}, "camera.cx is missing"),
    ],
)
def test_a_bad_camera_is_refused_and_nothing_is_lost(camera, why):
    robot = Webcam()
    robot.ranged = 1
    robot.look([CUP], 10)
    before = robot.believed()
    with pytest.raises(Refused, match=why):
        robot.map.observe(robot.frame([CUP]) | {"camera": camera})
    assert robot.believed() == before


@pytest.mark.parametrize(("distance", "speed"), [(1, 0.2), (8, 0.5), (40, 1), (40, 12)])
def test_rays_place_a_thing_at_any_range(seed, distance, speed):
    robot, side = Webcam(seed=seed), distance / 12
    for step in range(round(4 * distance / speed)):
        y = speed * step / 10 - distance / 5
        frame = robot.frame([], y=y)
        edges = y - side / 2, -side / 2, y + side / 2, side / 2
        box = [
            robot.random.gauss(c + 525 * e / distance, 1)
            for c, e in zip((320, 240) * 2, edges, strict=True)
        ]
        robot.map.observe(frame | {"sightings": [{"box": box, "scores": {"tv": 0.9}}]})
    assert at(robot.believed(), thing(distance, 0), within=distance / 20)


def test_a_pose_that_errs_by_a_degree_makes_no_duplicates(seed):
    robot = Webcam(seed=seed, detection=0.8)
    for yaw in np.linspace(0, 1.5, 200).tolist():
        frame = robot.frame(DESK, x=2 - 2 * math.cos(yaw), y=-2 * math.sin(yaw), yaw=yaw)
        half = robot.random.gauss(yaw, math.radians(1)) / 2
        frame["pose"][5:] = math.sin(half), math.cos(half)
        robot.map.observe(frame)
    assert at(robot.believed(), *DESK, within=0.15)


@pytest.mark.parametrize("frames", [5, 300])
def test_the_stated_deviation_covers_the_side_of_a_bed_that_is_never_seen(frames):
    robot, foot = Webcam(), thing(2.2, 0, 0.6, "bed", size=[0, 1.6, 0.5])
    robot.ranged = 1
    robot.look([foot], frames)
    [bed] = robot.believed().values()
    error, covariance = np.subtract(bed.position, (3.2, 0, 0.6)), np.reshape(bed.covariance, (3, 3))
    assert error @ np.linalg.solve(covariance, error) < 9
    assert covariance[0, 0] < 1
