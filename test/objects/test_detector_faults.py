"""What real detectors and localisers do, in generated scenes."""

import math

import pytest
from scenes import ROOM, Robot, at, lap, thing

CUP, BOOK = thing(2, 0), thing(2, 0.6, category="book")


def square(yaw):
    """The orientation of a box that is square to the map."""
    return [0, 0, -math.sin(yaw / 2), math.cos(yaw / 2)]


# Extent


def test_a_desk_that_is_only_ever_seen_in_part_is_one_thing_of_its_whole_size(seed):
    robot = Robot(seed=seed, covariance=False, detection=0.9)
    for step in range(400):
        y = -2.5 + 0.025 * min(step, 400 - step)
        low, high = max(-1.5, y - 1), min(1.5, y + 1)
        part = thing(1.5, (low + high) / 2, category="desk", size=[0.8, high - low, 0.7])
        robot.look([part] * (high - low > 0.3), y=y)
    [desk] = robot.believed().values()
    assert desk.position == pytest.approx((1.5, 0, 1), abs=0.25)
    assert desk.size == pytest.approx((0.8, 3, 0.7), rel=0.2)


def test_the_sides_of_a_large_thing_are_one_thing(seed):
    robot = Robot(seed=seed, covariance=False)
    for x, y, yaw, centre, size in [
        (0, -3, math.pi / 2, (0, -0.2), [2.2, 0.5, 0.8]),
        (3.5, 0, math.pi, (0.7, 0), [0.8, 0.9, 0.8]),
        (0, 3, -math.pi / 2, (0, 0.2), [2.2, 0.5, 0.8]),
        (-3.5, 0, 0, (-0.7, 0), [0.8, 0.9, 0.8]),
    ]:
        side = thing(*centre, category="desk", size=size, orientation=square(yaw))
        assert robot.look([side], 40, x=x, y=y, yaw=yaw) == ["object1"]
        robot.time += 20
    assert at(robot.believed(), thing(0, 0), within=0.3)
    assert robot.believed()["object1"].size == pytest.approx((2.2, 0.9, 0.8), rel=0.2)


@pytest.mark.parametrize("second", ["tv", "laptop"])
def test_two_boxes_on_one_thing_are_one_thing(seed, second):
    robot, size = Robot(seed=seed, covariance=False), [0.3, 0.5, 0.4]
    boxes = [thing(2, 0, 1, "tv", 0.7, size=size), thing(2, 0, 1, second, 0.4, size=size)]
    assert robot.look(boxes, 50) == ["object1"] * 2
    assert [each.category for each in robot.believed().values()] == ["tv"]


def test_a_cup_inside_the_box_of_a_table_is_still_a_cup(seed):
    robot = Robot(seed=seed, covariance=False, detection=0.7)
    table = thing(2.5, 0, 0.7, "table", size=[1, 1.6, 0.9])
    robot.look([table, thing(2.4, 0.1, 1.05, size=[0.08, 0.08, 0.1])], 100)
    assert sorted(each.category for each in robot.believed().values()) == ["cup", "table"]


# Depth


@pytest.mark.parametrize("run", [1, 8])
@pytest.mark.parametrize("speed", [0, 0.01])
def test_the_depth_of_the_wall_makes_no_ghost(seed, run, speed):
    robot = Robot(seed=seed, covariance=False)
    for step in range(200):
        frame = robot.frame([CUP], y=speed * (step - 100))
        if step % run == 0:
            wrong = step and robot.random.random() < 0.3
        for each in frame["sightings"] if wrong else ():
            each["position"] = [part * 3.5 / each["position"][0] for part in each["position"]]
        robot.map.observe(frame)
    assert at(robot.believed(), CUP)


def test_things_that_are_moved_along_the_ray_are_not_learnt_as_wrong_depths(seed):
    robot = Robot(seed=seed, covariance=False)
    visits = [(robot.random.uniform(1.5, 4.5), 5) for _ in range(200)]
    for depth, frames in [(2, 200), *visits, (2, 200), (3, 30)]:
        robot.time += 30
        robot.look([thing(depth, 0)], frames)
    assert at(robot.believed(), thing(3, 0))


def test_a_thing_that_is_pushed_along_the_ray_is_followed_despite_wrong_depths(seed):
    robot = Robot(seed=seed)
    for _ in range(1500):
        robot.look([thing(3.5, 0) if robot.random.random() < 0.08 else CUP])
    robot.look([thing(2.5, 0)], 300)
    assert at(robot.believed(), thing(2.5, 0))


@pytest.mark.parametrize("value", [math.nan, math.inf, 0])
def test_a_sighting_with_no_position_is_skipped_and_its_frame_counts(value):
    robot = Robot()
    for _ in range(10):
        frame = robot.frame([CUP])
        frame["sightings"].insert(0, {"position": [value] * 3, "scores": {"book": 0.9}})
        assert robot.map.observe(frame) == ["", "object1"]
    assert at(robot.believed(), CUP)
    [warning] = robot.warnings
    assert "skipped a sighting of 'book'" in warning


# Scores and clutter


def test_a_low_score_is_weak_evidence():
    chances = []
    for score in (0.01, 0.15, 0.4, 0.7, 0.99):
        robot = Robot()
        robot.look([thing(2, 0, score=score)], 4)
        chances += [each.exists for each in robot.map.objects(0)]
    assert chances == sorted(set(chances))
    assert chances[1] < 0.3 < 0.9 < chances[-1]


@pytest.mark.parametrize(("score", "detection", "real"), [(0.12, 0.3, 0), (0.45, 0.6, 1)])
def test_what_recurs_is_believed_only_with_a_fair_score(seed, score, detection, real):
    robot = Robot(seed=seed, detection=detection)
    robot.look([thing(2, 0, score=score)], 200)
    assert len(robot.believed()) == real


@pytest.mark.parametrize("kind", ["cup", "book"])
def test_clutter_neither_makes_things_nor_hides_one(seed, kind):
    robot = Robot(seed=seed, covariance=False)
    draw, names = robot.random.uniform, []
    for step in range(200):
        false = [thing(draw(1, 4.5), draw(-2, 2), draw(0, 2), kind, 0.7) for _ in range(5)]
        names += robot.look([CUP] * (step >= 100) + false)[:1]
    assert set(names[110:]) == {names[-1]}
    assert names[-1] in robot.believed()
    assert len(robot.believed()) <= 2


def test_a_thing_that_is_slow_to_be_believed_still_counts_toward_its_class():
    robot, weak = Robot(), thing(2, 0, score=0.25)
    robot.look([weak], 12)
    assert not robot.believed()
    robot.look([weak], 200)
    assert at(robot.believed(), weak)
    assert robot.map.memory._tracker.class_motion("cup").things == 1


# Misses


def test_misses_from_a_new_side_count_for_little(seed):
    robot = Robot(seed=seed)
    robot.look([CUP], 100)
    robot.time += 5
    robot.look([], 50, x=6, yaw=math.pi)
    assert robot.believed()["object1"].exists > 0.9


def test_a_thing_that_a_circling_camera_loses_is_still_there(seed):
    robot = Robot(seed=seed)
    for step in range(600):
        yaw = step / 150
        robot.look([CUP] * (yaw < 1), x=2 - 2 * math.cos(yaw), y=-2 * math.sin(yaw), yaw=yaw)
    assert at(robot.believed(), CUP)


@pytest.mark.parametrize(("away", "aside"), [(0, 0), (30, 0.1), (600, 0.3)])
def test_a_cup_that_was_taken_is_noticed_within_seconds(seed, away, aside):
    robot = Robot(seed=seed, detection=0.9)
    robot.look([CUP, BOOK], 100)
    robot.time += away
    robot.look([BOOK], 40, y=aside)
    assert at(robot.believed(), BOOK)


def test_a_cup_that_was_taken_is_noticed_in_passing(seed):
    robot = Robot(seed=seed, detection=0.9)
    lap(robot)
    lap(robot, ROOM[:5] + ROOM[6:])
    assert at(robot.believed(), *ROOM[:5], *ROOM[6:])


def test_the_view_is_a_pyramid():
    robot, corner = Robot(), thing(2, 1.2, 2.05)  # Inside both angles, but above the image.
    robot.look([corner], 30)
    robot.look([], 100)
    assert at(robot.believed(), corner)


# Movement


@pytest.mark.parametrize(("speed", "distance"), [(1.4, 4), (10, 20), (30, 40)])
@pytest.mark.parametrize("rest", [0, 50])
def test_from_a_walker_to_a_car_a_mover_keeps_one_id(seed, speed, distance, rest):
    robot, names, y, pace = Robot(seed=seed), [], -0.6 * distance, 0 if rest else speed
    while y < 0.6 * distance:
        pace = min(speed, pace + 0.3 * (len(names) >= rest))
        y += pace / 10
        position = [robot.random.gauss(part, 0.005 * distance) for part in (distance, y, 0)]
        frame = robot.frame([]) | {"sightings": [{"position": position, "scores": {"tv": 0.9}}]}
        names += robot.map.observe(frame | {"view": {**frame["view"], "far": 60}})
        assert len(robot.believed()) <= 1
    assert set(names) == {"object1"}


def test_a_cup_that_is_slid_keeps_its_id_at_two_frames_a_second(seed):
    robot, names = Robot(seed=seed, period=0.5), set()
    for y in [-0.8] * 20 + [step / 5 - 0.6 for step in range(8)] + [0.8] * 10:
        names.update(robot.look([thing(2, y)]))
    assert names == {"object1"}


def test_a_walker_that_stops_and_goes_keeps_one_id(seed):
    robot, y, names = Robot(seed=seed, covariance=False, detection=0.9), -2, set()
    for step in range(160):
        y += 0.1 * (step % 40 < 10)
        names.update(robot.look([thing(4, y, category="person", size=[0.4, 0.5, 1.7])]))
    assert names == set(robot.believed()) == {"object1"}


# Units


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, y, z: [1000 * x, 1000 * y, 1000 * z], "millimetres"),
        (lambda x, y, z: [-y, -z, x], "optical axes"),
    ],
)
def test_positions_that_contradict_the_view_get_their_likely_cause(change, cause):
    robot = Robot()
    frame = robot.frame([CUP, BOOK])
    for each in frame["sightings"]:
        each["position"] = change(*each["position"])
    robot.map.observe(frame)
    [warning] = robot.warnings
    assert cause in warning


def test_stamps_in_nanoseconds_are_named():
    robot = Robot(period=1e8)
    robot.look([CUP], 3)
    assert "nanoseconds" in robot.warnings[0]
    robot.time = 1.7e18
    with pytest.raises(ValueError, match="nanoseconds"):
        robot.look([CUP])


@pytest.mark.parametrize(
    ("stamp", "units"),
    [(1.7e12, "milliseconds or nano"), (1.7e15, "microseconds or nano"), (5e13, "in nanoseconds")],
)
def test_a_huge_stamp_names_the_units_that_it_could_be_in(stamp, units):
    robot = Robot()
    robot.time = stamp
    with pytest.raises(ValueError, match=units):
        robot.look([CUP])
