"""The tracker's numbers that a user can set."""

import math

import pytest
from scenes import Robot, at, thing

from layerpoly_ros.errors import InputError

AWAY = {"yaw": math.pi}


def chance_after(robot, seconds):
    robot.time += seconds
    robot.look([], **AWAY)
    return robot.map.memory.object("object1").exists


def test_a_sighting_below_the_least_score_is_left_out():
    robot, unscored = Robot({"least_score": 0.6}), {"position": (2, 1, 1)}
    things = [thing(2, 0, score=0.59), thing(2, -1, score=0.6), unscored]
    assert robot.look(things, 20) == ["", "object1", "object2"]
    assert at(robot.believed(), *things[1:])


@pytest.mark.parametrize(
    ("label", "classes", "stays"),
    [("Hand_Cart", ["hand cart"], False), ("person", [], True), ("person", None, False)],
)
def test_the_moving_classes_are_the_users(label, classes, stays):
    robot = Robot({} if classes is None else {"moving_classes": classes})
    robot.look([thing(2, 0, category=label)], 20)
    assert (chance_after(robot, 600) > 0.5) == stays


def test_walkers_are_followed_whatever_they_are_called(seed):
    robot = Robot({"moving_classes": ()}, seed=seed)
    walkers = [
        [thing(x, step * pace, category="Mensch") for x, pace in ((3, 0.12), (3.5, -0.12))]
        for step in range(-15, 40)
    ]
    names = [robot.look(each) for each in walkers]
    assert names[2] == names[25]
    robot.look([], 100)
    assert not robot.believed()


def test_a_stored_thing_stays_for_as_long_as_todays_half_life_says(tmp_path):
    store = {"memory_store": tmp_path / "objects.db"}
    first = Robot(store)
    first.look([thing(2, 0)], 100)
    before = chance_after(first, 0)
    first.map.close()
    second = Robot({**store, "stay_half_life": 100})
    second.time = first.time
    assert chance_after(second, 100) == pytest.approx(before / 2, abs=0.02)
    second.map.close()


def test_the_sensors_error_is_the_covariance_of_a_first_sighting():
    options = {"position_error": 0.2, "position_error_by_range": 0.05}
    robot = Robot(options, covariance=False, noise=0.0)
    robot.look([thing(2, 0)])
    assert robot.map.objects(0)[0].covariance[::4] == pytest.approx([0.3**2] * 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("least_score", 50),
        ("stay_half_life", 0),
        ("position_error", math.nan),
        ("moving_classes", "person"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=name):
        Robot({name: value})
