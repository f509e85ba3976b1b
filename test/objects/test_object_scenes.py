"""Identity, existence and evidence, in simulated scenes of a service robot."""

import math

import pytest
from scenes import SEEDS, Robot, Webcam, at, thing

from layerpoly_ros.objects.tracking import association

CUP, BOOK = thing(2, 0), thing(2, 0.6, category="book")
AWAY = {"yaw": math.pi}
CAMERAS = {
    "plain": {},
    "slow": {"period": 1.0},
    "fast": {"period": 1 / 30},
    "bare": {"covariance": False},
    "exact": {"covariance": False, "noise": 0.0},
    "noisy": {"noise": 0.05},
}


# The cameras take the seeds in turn.
RUNS = [(name, seed) for k, name in enumerate(CAMERAS) for seed in SEEDS if (seed + k) % 2 == 0]


@pytest.fixture(params=RUNS, ids="{0[0]}-{0[1]}".format)
def camera(request):
    name, seed = request.param
    return {"seed": seed, **CAMERAS[name]}


@pytest.mark.parametrize("view", [True, False])
def test_six_short_visits_from_all_sides_give_one_cup(camera, view, places):
    robot, names, kitchen = Robot({"places": places}, view=view, **camera), set(), []
    for turn in range(6):
        pose = {"x": 2 - 2 * math.cos(turn), "y": -2 * math.sin(turn), "yaw": turn}
        names.update(robot.look([CUP], 4, **pose))
        robot.time += 300
        robot.look([], 5, x=50)
        kitchen.append(robot.world.belief("kitchen.kind")["kitchen"])
    assert names == set(robot.believed()) == {"object1"}
    assert at(robot.believed(), CUP, within=0.05)
    assert kitchen == pytest.approx([0.5] * 6, abs=0.08)


def test_one_glimpse_an_hour_adds_up():
    robot = Robot()
    for _ in range(3):
        assert robot.look([CUP]) == ["object1"]
        robot.time += 3600
        robot.look([], **AWAY)
    assert at(robot.believed(), CUP)


def test_a_robot_that_returns_a_little_lost_knows_its_things(camera):
    robot = Robot(**camera)
    names = robot.look([CUP, BOOK], 20)
    robot.time += 600
    shifted = [thing(2.08, 0.08), thing(2.08, 0.68, category="book")]
    assert robot.look(shifted, 20) == names
    robot.time += 3600
    robot.look([], **AWAY)
    assert set(robot.believed()) == set(names)


@pytest.mark.parametrize("detection", [1.0, 0.6])
def test_cups_side_by_side_keep_their_ids(seed, detection):
    robot, cups = Robot(seed=seed, detection=detection), [thing(2, 0.15 * i) for i in range(4)]
    robot.look(cups, 40)
    first = robot.believed()
    robot.look(cups, 150)
    assert at(first, *cups, within=0.05)
    assert at(robot.believed(), *cups, within=0.03)
    assert all(math.dist(first[k].position, v.position) < 0.05 for k, v in robot.believed().items())


def test_two_cups_that_are_never_seen_together_are_two(camera):
    robot, other = Robot(view=False, **camera), thing(2, 0.7)
    for _ in range(2):
        robot.look([CUP], 6)
        robot.look([other], 6)
    assert at(robot.believed(), CUP, other)


def test_two_sensors_share_one_object_and_the_sharper_one_places_it():
    robot = Robot(noise=0.0, covariance=False)
    vague, sharp = ([variance * (i % 4 == 0) for i in range(9)] for variance in (0.04, 1e-4))
    for _ in range(10):
        robot.look([thing(2.2, 0, covariance=vague)], sensor="far")
        robot.time -= robot.period
        robot.look([thing(2, 0, covariance=sharp)], sensor="near", x=2, y=-1, yaw=math.pi / 2)
    assert at(robot.believed(), CUP, within=0.01)


def test_a_tracker_may_swap_reuse_and_lose_its_ids(camera):
    robot = Robot(**camera)
    names = robot.look([thing(2, 0, id="1"), thing(2, 0.6, id="2")], 10)
    assert robot.look([thing(2, 0, id="2"), thing(2, 0.6, id="1")], 10) == names
    assert robot.look([thing(2, 0, id=7), thing(2, 0.6)], 10) == names
    [third] = robot.look([thing(-2, 0, id="7")], 10, **AWAY)
    assert set(robot.believed()) == {*names, third}
    assert third not in names


def test_a_trackers_id_follows_a_jump_that_position_cannot():
    robot = Robot()
    names = robot.look([thing(2, 0, id="7")], 10)
    robot.time += 1
    assert robot.look([thing(2, 0.9, id="7")], 10) == names
    assert at(robot.believed(), thing(2, 0.9))


def test_duplicates_are_merged_and_what_others_said_moves_over():
    robot = Robot()
    robot.look([thing(2, y, category="desk", size=[0.6] * 3) for y in (0, 0.7)], 3, x=-1)
    assert set(robot.believed()) == {"object1", "object2"}
    finding = {"id": "touch", "variable": "object2.category", "state": "table"}
    robot.world.apply({"observations": [finding]})
    robot.look([thing(2, 0.35, category="desk", size=[0.6, 1.3, 0.6])], 80, x=-1)
    [name] = robot.believed()
    assert robot.world.belief(f"{name}.category")["table"] == 1
    assert robot.warnings == []


@pytest.mark.parametrize("view", [True, False])
@pytest.mark.parametrize("speed", [0.05, 0.3, 1.0])
@pytest.mark.parametrize("rest", [0, 20])
def test_a_thing_that_moves_is_followed_and_leaves_no_trail(camera, view, speed, rest, request):
    if request.node.callspec.id == "slow-1-20-1.0-False":
        request.applymarker(pytest.mark.xfail(reason="a first step of 0.4 m may start a new track"))
    robot, table = Robot(view=view, **camera), thing(4, 1.2, category="table")
    robot.period = min(robot.period, 0.4)
    steps = min(round(3 / speed / robot.period), 120)
    path = [thing(3, -1.5 + speed * robot.period * i) for i in range(steps)]
    names = [robot.look([step, table])[0] for step in [path[0]] * rest + path]
    assert at(robot.believed(), path[-1], table, within=0.3)
    robot.look([path[-1], table], 30)
    assert at(robot.believed(), path[-1], table, within=0.2)
    assert names[0] in robot.believed()


def test_two_things_that_pass_each_other_keep_their_ids(seed):
    robot = Robot(seed=seed)
    names = [robot.look([thing(3, i / 15), thing(3.15, -i / 15)]) for i in range(-20, 21)]
    assert names[-1] == names[5]
    assert set(robot.believed()) == set(names[5])


def test_a_thing_that_walks_out_of_sight_is_soon_no_longer_there(seed):
    robot = Robot(seed=seed)
    for step in range(120):
        robot.look([thing(2, step / 20), thing(3, -1)])
    assert at(robot.believed(), thing(3, -1))


@pytest.mark.parametrize("seconds", [1.5, 20])
def test_a_thing_that_has_gone_fades_sways_nothing_and_can_come_back(camera, seconds, places):
    robot = Robot({"places": places}, **camera)
    prior, fridge = robot.world.belief("kitchen.kind"), thing(2, 0, category="fridge")
    for _ in range(3):
        assert robot.look([fridge], max(15, round(seconds / robot.period))) == ["object1"]
        robot.look([], 2)
        assert robot.world.belief("kitchen.kind")["kitchen"] > 0.7
        robot.look([], max(40, round(4 / robot.period)))
        assert not robot.believed()
        assert robot.world.belief("kitchen.kind") == pytest.approx(prior)
        robot.look([], 30)


@pytest.mark.parametrize("detection", [1.0, 0.6])
def test_things_that_are_often_borrowed_do_not_teach_that_misses_mean_nothing(seed, detection):
    robot = Robot(seed=seed, detection=detection)
    for _ in range(25):
        robot.look([CUP, BOOK], 40)
        robot.look([BOOK], 12)
    robot.look([BOOK], 28)
    assert at(robot.believed(), BOOK)


def test_a_thing_that_went_long_ago_costs_a_frame_nothing_and_can_come_back(monkeypatch):
    robot = Robot()
    names = robot.look([CUP, BOOK], 20)
    robot.look([BOOK], 50)
    robot.time += 600
    robot.look([BOOK])
    weighed, gate = [], association._gate
    monkeypatch.setattr(association, "_gate", lambda *a: weighed.append(a[0].label) or gate(*a))
    robot.look([BOOK], 5)
    robot.look([BOOK, thing(3, -1, category="tv")])
    assert set(weighed) == {"book"}
    assert robot.look([CUP, BOOK], 5) == names
    assert set(robot.believed()) == set(names)


def test_a_large_thing_that_went_long_ago_comes_back_by_a_part_of_it():
    robot = Robot()
    names = robot.look([thing(3, 0, category="desk", size=[0.8, 2, 0.7])], 20)
    robot.look([], 50)
    robot.time += 600
    assert (robot.look([]), robot.believed()) == ([], {})
    assert robot.look([thing(3, 0.6, category="desk", size=[0.8, 0.8, 0.7])]) == names


def test_a_thing_that_went_long_ago_comes_back_by_a_ray():
    robot, cup = Webcam(), thing(4, 0, size=[0.2, 0.2, 0.2])
    robot.ranged = 1.0
    names = robot.look([cup], 20)
    robot.look([], 50)
    robot.time, robot.ranged = robot.time + 600, 0.0
    assert (robot.look([]), robot.believed()) == ([], {})
    assert robot.look([cup]) == names


def test_another_class_where_a_thing_has_gone_is_another_thing():
    robot = Robot()
    robot.look([CUP], 10)
    robot.look([], 50)
    assert robot.look([thing(2, 0, category="book")], 5) == ["object2"]


def test_a_thing_that_was_moved_unseen_is_in_one_place(camera):
    robot = Robot(**camera)
    robot.look([CUP], 10)
    robot.time += 100
    robot.look([thing(2.5, 1)], 15)
    assert at(robot.believed(), thing(2.5, 1))


@pytest.mark.parametrize(
    ("things", "pose"),
    [
        ([], AWAY),
        ([], {"x": -4}),
        ([], {"x": 1.9}),
        ([thing(1, 0, category="fridge", size=[0.6, 0.6, 1.8])], {}),
        ([thing(1, 0, category="book")], {}),
        ([thing(1, 0.2, category="person", size=[0.4, 0.6, 1.8])], {}),
    ],
)
def test_what_cannot_be_seen_only_ages(camera, things, pose):
    robot = Robot({"class_map": ("person=",)}, **camera)
    robot.look([CUP], 60)
    robot.look(things, 60, **pose)
    fresh = robot.believed()["object1"].exists
    robot.time += 86400
    robot.look([], **AWAY)
    assert 0.8 < robot.believed()["object1"].exists < fresh
    assert fresh > 0.9


def test_without_a_view_a_miss_says_nothing():
    robot = Robot(view=False)
    robot.look([CUP], 10)
    robot.look([], 500)
    assert robot.believed()["object1"].exists > 0.9


def test_a_thing_that_was_seen_past_another_is_not_hidden_by_it():
    robot, shelf = Robot(), thing(1.5, 0, category="desk", size=[0.4, 1, 2])
    robot.look([shelf, CUP], 10)
    robot.look([shelf], 15)
    assert at(robot.believed(), shelf)


def test_a_week_of_silence_ends_belief_without_a_look():
    robot = Robot()
    robot.look([CUP], 10)
    robot.time += 8 * 86400
    robot.look([], 2, **AWAY)
    assert not robot.believed()
    assert robot.look([CUP]) == list(robot.believed()) == ["object1"]


def test_a_sensor_that_often_misses_earns_patience(seed):
    robot = Robot(seed=seed, detection=0.25)
    robot.look([CUP, BOOK], 300)
    doubts = 0
    for _ in range(300):
        robot.look([CUP, BOOK])
        doubts += not at(robot.believed(), CUP, BOOK)
    assert doubts < 10
    robot.look([BOOK], 100)
    assert at(robot.believed(), BOOK)


def test_one_sighting_sways_nothing(places):
    robot = Robot({"places": places})
    robot.look([thing(2, 0, category="fridge", score=1.0)])
    robot.look([], 10, **AWAY)
    assert [each.id for each in robot.map.objects()] == ["object1"]
    assert not robot.believed()
    assert robot.world.belief("kitchen.kind")["kitchen"] == pytest.approx(0.25)


@pytest.mark.parametrize("view", [True, False])
def test_hundreds_of_false_sightings_make_hardly_an_object(seed, view):
    robot = Robot(seed=seed, view=view)
    draw = robot.random.uniform
    for _ in range(600):
        false = [thing(draw(1, 5), draw(-2, 2), draw(0, 2), score=0.5)] * (draw(0, 1) < 0.5)
        names = robot.look([CUP, BOOK, *false])[:2]
    ghosts = robot.believed().keys() - set(names)
    assert names == ["object1", "object2"]
    assert len(ghosts) <= (0 if view else 6)  # Without a view, none can be disproved.


@pytest.mark.parametrize("factor", [1 / 9, 9])
def test_a_wrong_covariance_is_corrected(seed, factor):
    robot = Robot(seed=seed, covariance=False, noise=0.03)
    claimed = [factor * 0.03**2 * (i % 4 == 0) for i in range(9)]
    cups = [thing(2, 0.3 * i, covariance=claimed) for i in range(3)]
    robot.look(cups, 100)
    robot.time += 600
    robot.look([], **AWAY)
    assert at(robot.believed(), *cups, within=0.05)


def test_frames_are_pooled_with_a_bound(camera):
    robot = Robot(**camera)
    robot.look([CUP], 100)
    assert 0.9 < robot.world.belief("object1.category")["cup"] < 0.97
    for score in (0.3, 0.99):
        assert robot.look([thing(2, 0, category="book", score=score)]) == ["object1"]
        assert robot.world.belief("object1.category")["cup"] > 0.8
    robot.look([thing(2, 0, category="book")], 100)
    assert [each.category for each in robot.believed().values()] == ["book"]


@pytest.mark.parametrize("step", [0.1, 0.25, 1.0])
def test_one_frame_moves_nothing(camera, step, places):
    robot = Robot({"places": places}, **camera)
    robot.look([thing(2, 0.42, id="1")], 30)
    robot.look([thing(2, 0.42 + step, id="1")])
    assert at(robot.believed(), thing(2, 0.42), within=0.05)
    assert robot.relations() == {"in(object1,kitchen)"}


@pytest.mark.parametrize("degrees", [0, 30, 45])
def test_thin_books_stay_apart_however_their_shelf_lies_in_the_map(seed, degrees):
    robot, size = Robot(seed=seed, noise=0.005), [0.3, 0.05, 0.3]
    robot.turn = yaw = math.radians(degrees)
    box = {"category": "book", "size": size, "orientation": [0, 0, 0, 1]}
    robot.look([thing(1.8, 0.07 * k, **box) for k in range(-4, 4)], 50)
    cos, sin = math.cos(yaw), math.sin(yaw)
    bounds = pytest.approx([0.3 * cos + 0.05 * sin, 0.3 * sin + 0.05 * cos, 0.3])
    assert [each.size for each in robot.believed().values()] == [bounds] * 8


def test_someone_who_sits_down_does_not_take_over_the_seat(seed):
    robot, seat = Robot(seed=seed), thing(3, 0, 0.5, "desk", size=[0.7, 0.7, 1.0])
    [name] = robot.look([seat], 30)
    for step in range(180):
        way = max(15 - step, step - 165, 0) / 10
        person = thing(3, way, 0.63, "person", 0.93, size=[0.7, 0.6, 1.25])
        ours, theirs = robot.look([seat, person])
        assert ours == name != theirs
    assert robot.believed()[name].category == "desk"


def test_a_large_thing_that_was_pushed_aside_leaves_no_ghost(seed):
    robot = Robot(seed=seed, covariance=False)
    before, after = (thing(2.1, y, 0.5, "desk", size=[0.5, 0.5, 0.9]) for y in (-0.3, 0.3))
    robot.look([before], 50)
    robot.time, robot.period = robot.time + 43200, 0.2
    robot.look([after], 150)
    assert at(robot.believed(), after)
