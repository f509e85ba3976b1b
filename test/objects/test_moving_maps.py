"""Maps that drift, are corrected or differ between robots, and things that only make it seem so."""

import math
import random
import shutil

import pytest
from scenes import KINDS, ROOM, Robot, Webcam, at, lap, thing

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.objects.tracking.map_correction import registration


def camera(seed, **more):
    return Robot(seed=seed, covariance=False, detection=0.9, **more)


def mapped(robot, things):
    return [thing(*robot.mapped(*each["position"])) for each in things]


def pushed(each, dx, dy):
    x, y, z = each["position"]
    return {**each, "position": (x + dx, y + dy, z)}


@pytest.mark.parametrize("pause", [0, 60], ids=["at once", "between frames"])
@pytest.mark.parametrize(("jump", "degrees"), [(0.15, 0), (0.3, 0), (0.7, 0), (2, 0), (1, 12)])
def test_things_keep_their_ids_and_follow_a_corrected_map(seed, jump, degrees, pause):
    robot = camera(seed)
    names = lap(robot)
    robot.time += pause
    robot.lost, robot.turn = (0.8 * jump, -0.6 * jump), math.radians(degrees)
    lap(robot)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM), within=0.15)


def test_when_the_pose_leaps_things_out_of_sight_follow_in_the_same_frame(seed):
    robot = camera(seed)
    names = lap(robot)
    robot.detection = 1
    before = robot.look(ROOM, 10, yaw=0.4)
    robot.lost, robot.turn = (1.2, -0.9), 0.15
    assert robot.look(ROOM, yaw=0.4) == before
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM))


def test_things_known_from_rays_alone_follow_a_corrected_map(seed):
    robot = Webcam(seed=seed)
    desk = [thing(2, y, 0.8, kind, size=[0.15] * 3) for y, kind in [(0, "cup"), (0.4, "book")]]
    desk.append(thing(2.3, -0.4, 1, "laptop", size=[0.3] * 3))
    robot.circle(desk, 1.5, 200)
    names = set(robot.believed())
    robot.lost = 0.5, 0.4
    robot.look(desk, 20, x=2 - 2 * math.cos(1.5), y=-2 * math.sin(1.5), yaw=1.5)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, desk))


@pytest.mark.parametrize("bias", [0.13, 0.16])
def test_a_passing_bias_on_two_things_does_not_move_the_rest(seed, bias):
    robot, behind = Robot(seed=seed, covariance=False), thing(-2, 0)
    pair = [thing(2, -0.9), thing(2.3, -0.45, category="book")]
    [name] = robot.look([behind], 30, yaw=math.pi)
    robot.look(pair, 30)
    robot.time += 30
    robot.look([pushed(each, bias, 0) for each in pair], 10)
    robot.look(pair, 10)
    assert robot.believed()[name].position == pytest.approx(behind["position"], abs=0.03)


def test_one_wild_pose_leaves_no_trace(seed):
    robot = camera(seed)
    names = lap(robot)
    robot.detection = 1
    for robot.lost in [(0, 0)] * 5 + [(1, 1)] + [(0, 0)] * 5:
        assert set(robot.look(ROOM, yaw=0.4)) < names
    assert at(robot.believed(), *ROOM)


def test_a_sensor_that_is_really_carried_off_does_not_take_the_map_along(seed):
    robot, cups = camera(seed), [thing(2, 0), thing(2, 2)]
    robot.look(cups, 20)
    robot.look(cups, 20, y=2)
    assert at(robot.believed(), *cups)


@pytest.mark.parametrize("drift", [0.3, 0.5])
def test_things_keep_their_ids_and_follow_a_drifting_map(seed, drift, request):
    if drift == 0.5 and seed > 1:
        request.applymarker(pytest.mark.xfail(reason="at this pace, one thing may get a new id"))
    robot = camera(seed)
    names = lap(robot)
    for _ in range(4):
        lap(robot, drift=drift)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM), within=drift + 0.05)


def test_a_pose_that_comes_in_steps_does_not_drag_the_map_along(seed):
    robot, mark = camera(seed), thing(2, -30)
    robot.look([mark], 10, y=-30)
    row = [thing(2.5, y / 2, category=KINDS[y % 5]) for y in range(40)]
    for step in range(400):
        robot.lost = 0, -(step % 10) / 20
        robot.look(row, y=step / 20)
    assert robot.believed()["object1"].position == pytest.approx(mark["position"], abs=0.6)


@pytest.mark.parametrize("period", [0.2, 0.5])
@pytest.mark.parametrize("kind", ["person", "cup"])
def test_company_that_sets_off_with_the_robot_does_not_move_the_map(seed, kind, period):
    robot, mark = camera(seed, period=period), thing(2, -30)
    robot.look([mark], 10, y=-30)
    for step in range(-20, 20):
        x = max(step, 0) * 1.2 * period
        robot.look([thing(x + 2.5, y, category=kind) for y in (-0.8, 0, 0.8)], x=x)
    assert robot.believed()["object1"].position == pytest.approx(mark["position"], abs=0.1)


def test_a_camera_that_sees_nothing_does_not_hold_the_map_back(seed):
    robot = camera(seed)
    for robot.lost in [(0, 0)] * 20 + [(0.8, -0.6)] * 5:
        robot.look(ROOM, yaw=0.4)
        robot.look([], yaw=math.pi, sensor="rear")
    assert at(robot.believed(), *mapped(robot, ROOM[:2]))


def test_things_out_of_sight_follow_the_map_into_another_place(places):
    robot = Robot({"places": places})
    lap(robot)
    robot.look(ROOM, 10, yaw=3.5)
    assert robot.believed()["object1"].place == "kitchen"
    robot.lost = 0, 1
    robot.look(ROOM, yaw=3.5)
    assert robot.believed()["object1"].place == "office"
    assert "in(object1,office)" in robot.relations()


def test_a_crash_just_after_a_correction_leaves_things_and_sensors_in_step(tmp_path):
    robot = Robot({"memory_store": str(tmp_path / "objects.db")})
    # The first camera's correction has been stored by the time that the second agrees.
    for front, rear in [(0, 0)] * 10 + [(1, 0)] * 30 + [(1, 1)]:
        for sensor, yaw, lost in (("front", 0.4, front), ("rear", 3.5, rear)):
            robot.lost = 0.8 * lost, -0.6 * lost
            robot.look(ROOM, yaw=yaw, sensor=sensor)
    names = set(robot.believed())
    for part in tmp_path.glob("objects.db*"):
        shutil.copy(part, str(part).replace("objects.db", "copy.db"))
    robot.map.close()
    with ObjectMap(robot.world, memory_store=str(tmp_path / "copy.db")) as robot.map:
        assert set(robot.look(ROOM, 5, yaw=0.4, sensor="front")) < names
        assert at(robot.believed(), *mapped(robot, ROOM[:2] + ROOM[4:6]))


def test_one_thing_that_was_moved_does_not_move_the_map(seed):
    robot = camera(seed)
    lap(robot)
    later = [thing(1.5, 2.5, category="book"), ROOM[0], *ROOM[2:]]
    lap(robot, later)
    assert at(robot.believed(), *later)


def test_a_table_that_passed_for_the_map_is_found_out_by_the_next_things(seed):
    table = [thing(2.5, y, category=kind) for y, kind in zip((-0.3, 0, 0.3), KINDS, strict=False)]
    robot, rest, far = camera(seed), ROOM[2:7], thing(2, 60)
    robot.look([far], 10, y=60)
    lap(robot, table + rest)
    later = [pushed(each, 0.3, 0.35) for each in table]
    robot.time += 60
    robot.look(later, 30)
    assert not at(robot.believed(), *later, *rest, far), "nothing tells the two apart yet"
    lap(robot, later + rest)
    assert at(robot.believed(), *later, *rest, far)


def test_shelves_on_which_much_is_moved_never_move_the_map(seed):
    robot, draw, mark = camera(seed), random.Random(seed), thing(2, -30)
    robot.look([mark], 10, y=-30)
    row = [thing(draw.uniform(1.5, 2.5), y, category=KINDS[y % 4]) for y in range(60)]
    for _ in range(8):
        for step in range(240):
            robot.look(row[max(step // 4 - 2, 0) : step // 4 + 3], y=step / 4)
        assert robot.believed()["object1"].position == pytest.approx(mark["position"], abs=0.15)
        for each in draw.sample(row, 15):
            each["position"] = draw.uniform(1.5, 2.5), *each["position"][1:]


@pytest.mark.parametrize(("apart", "degrees"), [(0.3, 0), (0.5, 0), (0.5, 12)])
def test_two_robots_whose_maps_differ_share_their_things(seed, apart, degrees):
    robot, before = camera(seed), {}
    for step in range(450):
        for sensor, start, share in (("a", 0, 0), ("b", 2, 1)):
            robot.lost, robot.turn = (share * apart, 0), share * math.radians(degrees)
            robot.look(ROOM, yaw=start + step * math.pi / 75, sensor=sensor)
        before = robot.believed() if step == 300 else before
    assert set(robot.believed()) == set(before)
    assert at(robot.believed(), *ROOM, within=apart + 0.05 + 2.6 * robot.turn)


def test_detections_in_the_map_frame_do_not_depend_on_its_origin(seed):
    results = []
    for x, y in ((0.5, 0), (-3, 0.2), (5e5, 5e6)):
        robot = Robot(seed=seed)
        for step in range(50):
            points = [
                [robot.random.gauss(part, 0.02) for part in (x, y + k / 3, 1)] for k in (0, 1)
            ]
            sightings = [{"position": point, "scores": {"cup": 0.8}} for point in points]
            robot.map.observe({"stamp": step / 10, "pose": [0] * 6 + [1], "sightings": sightings})
        found = robot.believed().values()
        results.append([v for o in found for v in (o.position[1] - y, o.exists, *o.covariance)])
        assert len(found) == 2
    assert results[1:] == [pytest.approx(results[0], abs=1e-6)] * 2


def test_a_correction_amid_many_things_is_found_from_a_few_of_them(monkeypatch):
    robot, leads, jumps = Robot(noise=0.01), [], registration.jumps
    draw = robot.random.uniform
    things = [thing(draw(3, 4), draw(-1.5, 1.5), draw(0.2, 1.8), KINDS[k % 5]) for k in range(100)]
    names = robot.look(things, 15)
    monkeypatch.setattr(registration, "jumps", lambda *given: leads.append(1) or jumps(*given))
    robot.lost, robot.time = (0.5, 0.3), robot.time + 60
    kept = sum(ours == theirs for ours, theirs in zip(robot.look(things, 15), names, strict=True))
    assert kept > 90
    assert 0 < len(leads) < 100


def test_desks_that_are_laid_out_alike_are_no_correction_of_the_map(seed):
    robot, layout = Robot(seed=seed, detection=0.9), {"tv": 0, "laptop": 0.35, "cup": -0.35}
    things = [thing(1.3, 1.6 * k + y, category=c) for k in range(6) for c, y in layout.items()]
    for desk in range(6):
        robot.look(things, 20, y=1.6 * desk)
        robot.time += 10
    assert at(robot.believed(), *things)


def laid_table(degrees=0, dx=0.0):
    """Five things, turned about their middle and then pushed."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return [
        thing(2.5 + dx - sin * (k - 2) / 2, cos * (k - 2) / 2, category=KINDS[k]) for k in range(5)
    ]


@pytest.mark.parametrize(("degrees", "dx"), [(15, 0.5), (25, 0.5), (0, 1.8)])
def test_a_table_that_is_moved_does_not_swing_a_far_thing(seed, degrees, dx):
    robot, fridge = camera(seed), thing(2, 30, category="fridge")
    robot.look([fridge], 10, y=30)
    [name] = robot.believed()
    for table in (laid_table(), laid_table(degrees, dx)):
        robot.time += 60
        robot.look(table, 40)
    assert math.dist(robot.believed()[name].position, fridge["position"]) < 0.6
    robot.time, robot.detection = robot.time + 60, 1
    assert robot.look([fridge], 10, y=30) == [name]


def test_a_step_to_a_like_seat_of_a_round_table_does_not_swing_a_far_thing(seed):
    robot, fridge = Robot(seed=seed, covariance=False, period=0.5), thing(2, 30, category="fridge")
    [name] = robot.look([fridge], 10, y=30)
    robot.time += 60
    for yaw in (0, 0.6):
        x, y = -2 * math.cos(yaw), -2 * math.sin(yaw)
        seat = [
            thing(x + 1.2 * math.cos(yaw + k / 3), y + 1.2 * math.sin(yaw + k / 3), category=kind)
            for k, kind in zip((-1, 0, 1), KINDS, strict=False)
        ]
        robot.look(seat, 10, x=x, y=y, yaw=yaw)
    assert robot.believed()[name].position == pytest.approx(fridge["position"], abs=0.1)


def wheeled(seed, kind=Robot, **more):
    """Its odom frame starts far from the map's origin."""
    robot = kind(seed=seed, covariance=False, **more)
    robot.odom = 40, -25
    return robot


@pytest.mark.parametrize("pause", [0, 60], ids=["at once", "between frames"])
@pytest.mark.parametrize(("jump", "degrees"), [(0.2, 0), (0.7, 0), (1, 12), (8, 0), (3, 90)])
def test_with_odom_all_things_follow_a_correction_in_its_first_frame(seed, jump, degrees, pause):
    robot = wheeled(seed)
    names = lap(robot)
    before = robot.look(ROOM, 10, yaw=0.4)
    robot.time += pause
    robot.lost, robot.turn = (0.8 * jump, -0.6 * jump), math.radians(degrees)
    assert robot.look(ROOM, 1 if jump > 0.2 else 10, yaw=0.4) == before
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM))


def test_with_odom_things_known_from_rays_follow_a_correction_in_a_pause(seed):
    robot = wheeled(seed, Webcam)
    desk = [thing(2, y, 0.8, kind, size=[0.15] * 3) for y, kind in [(0, "cup"), (0.4, "book")]]
    desk.append(thing(2.3, -0.4, 1, "laptop", size=[0.3] * 3))
    robot.circle(desk, 1.5, 200)
    names = set(robot.believed())
    robot.lost, robot.time = (0.5, 0.4), robot.time + 60
    robot.look(desk, 20, x=2 - 2 * math.cos(1.5), y=-2 * math.sin(1.5), yaw=1.5)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, desk))


def test_small_changes_of_odom_add_up_while_nothing_is_in_view(seed):
    robot = wheeled(seed)
    names = lap(robot)
    for step in range(150):
        robot.lost = step / 125, 0
        robot.look([], y=-20)
    assert set(robot.look(ROOM, yaw=0.4)) < names
    assert at(robot.believed(), *mapped(robot, ROOM), within=0.15)


@pytest.mark.parametrize("frames", [2, 5])
def test_a_correction_that_tf_spreads_over_some_frames_is_followed(seed, frames):
    robot = wheeled(seed, detection=0.9)
    names = lap(robot)
    for share in [0] * 10 + [step / frames for step in range(frames)] + [1] * 10:
        robot.lost, robot.turn = (0.8 * share, -0.6 * share), 0.1 * share
        robot.look(ROOM, yaw=0.4)
    lap(robot)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM), within=0.15)


def test_a_localisation_that_jitters_does_not_walk_the_map_away(seed):
    robot, fridge = wheeled(seed, detection=0.9, period=0.2), thing(2, 30, category="fridge")
    robot.look([fridge], 10, y=30)
    for step in range(200):
        robot.odom = 40 + step / 50, -25
        robot.lost = robot.random.gauss(0, 0.03), robot.random.gauss(0, 0.03)
        robot.turn = robot.random.gauss(0, 0.01)
        robot.look(ROOM, 3, yaw=step / 8)
    assert at(robot.believed(), *ROOM, fridge, within=0.2)


@pytest.mark.parametrize("slip", [0, 0.6])
def test_with_odom_things_that_are_seen_one_at_a_time_show_a_correction(seed, slip):
    robot, few = wheeled(seed, detection=0.9), ROOM[::2]
    names = lap(robot, few)
    robot.lost = 0.8, -0.6
    for step in range(30):  # The wheels slip afterwards, and the localisation makes up for that.
        robot.odom = 40 + slip * step / 30, -25
        robot.look([])
    lap(robot, few)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, few), within=0.15)


@pytest.mark.parametrize("pause", [0, 60], ids=["at once", "between frames"])
def test_a_correction_of_the_robot_alone_leaves_things_and_hides_no_later_one(seed, pause):
    robot = wheeled(seed, detection=0.9)
    names = lap(robot)
    for step in range(1, 4):
        robot.odom, robot.time = (40 + 0.7 * step, -25), robot.time + pause
        lap(robot)
        assert at(robot.believed(), *ROOM)
    robot.lost, robot.time = (0.3, 0.6), robot.time + pause
    lap(robot)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM))


@pytest.mark.parametrize("slip", [0, 1])
@pytest.mark.parametrize(("degrees", "dx"), [(0, 0.6), (25, 0.5)])
def test_with_odom_a_table_that_is_moved_never_passes_for_the_map(seed, degrees, dx, slip):
    robot, rest = wheeled(seed, detection=0.9), ROOM[2:7]
    lap(robot, laid_table() + rest)
    robot.time, robot.odom = robot.time + 60, (40, -25 + slip)
    robot.look(laid_table(degrees, dx), 40)
    behind = {name: each for name, each in robot.believed().items() if each.position[0] < 1}
    assert at(behind, *rest)


def test_a_map_that_changed_before_odom_was_known_is_still_found_from_things(seed, tmp_path):
    store = {"memory_store": str(tmp_path / "objects.db")}
    robot = wheeled(seed, options=store, detection=0.9)
    names = lap(robot)
    robot.map.close()
    robot.lost, robot.time = (0.8, -0.6), robot.time + 60
    with ObjectMap(robot.world, **store) as robot.map:
        lap(robot)
        assert set(robot.believed()) == names
        assert at(robot.believed(), *mapped(robot, ROOM), within=0.15)


def test_two_robots_with_odom_whose_maps_differ_share_their_things(seed):
    robot = wheeled(seed, detection=0.9)
    for step in range(450):
        for sensor, start, robot.lost in (("a", 0, (0, 0)), ("b", 2, (0.5, 0))):
            robot.look(ROOM, yaw=start + step * math.pi / 75, sensor=sensor)
    assert at(robot.believed(), *ROOM, within=0.55)


def test_a_correction_is_taken_once_though_some_frames_lack_odom(seed):
    robot = wheeled(seed)
    names = lap(robot)
    robot.look(ROOM, 10, yaw=0.4)
    robot.lost = 0.8, -0.6
    for robot.odom in [None, (40, -25)] * 10:
        robot.look(ROOM, yaw=0.4)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM))


def test_with_odom_things_keep_their_ids_in_a_drifting_map(seed):
    robot = wheeled(seed, detection=0.9)
    names = lap(robot)
    for _ in range(4):
        lap(robot, drift=0.3)
    assert set(robot.believed()) == names
    assert at(robot.believed(), *mapped(robot, ROOM), within=0.35)
