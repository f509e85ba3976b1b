"""Relations, questions, refusals, and how the memory keeps a world in step."""

import json
import math
import os
import random

import numpy as np
import pytest
from scenes import HOME, VIEW, Camera, Robot, thing

from layerpoly_ros.formats import read_model
from layerpoly_ros.objects import LateFrame, MemoryOptions, ObjectMap, ObjectMemory
from layerpoly_ros.world import InputError, QueryError, Refused, World

TABLE = thing(2, 0, 0.4, "table", size=[1.0, 1.0, 0.8])
CUP = thing(2, 0.2, 0.85, size=[0.1, 0.1, 0.1])
NEAR = """
  near:
    roles: {a: object, b: object}
"""


def model_file(tmp_path, old="", new=""):
    path = tmp_path / "model.yaml"
    text = HOME.read_text().replace("relations:\n", "relations:" + NEAR, 1)
    assert old in text
    path.write_text(text.replace(old, new))
    return path


def test_relations_hold_between_things_that_were_never_seen_together(tmp_path, places):
    robot = Robot({"places": places}, World.from_file(model_file(tmp_path)), view=False)
    robot.look([CUP], 5)
    robot.look([TABLE], 5)
    robot.look([thing(2, 0.8, 0.1, "book")], 5)
    assert robot.relations() == {
        "in(object1,kitchen)",
        "in(object2,kitchen)",
        "in(object3,office)",
        "on(object1,object2)",
        "near(object1,object2)",
        "near(object2,object3)",
    }


def test_relations_end_with_their_base_and_follow_a_thing_that_is_carried(places):
    robot = Robot({"places": places})
    robot.look([CUP, TABLE], 10)
    robot.look([CUP], 20)
    assert robot.relations() == {"in(object1,kitchen)"}
    robot.look([CUP, TABLE], 5)
    assert "on(object1,object2)" in robot.relations()
    for step in range(25):
        robot.look([{**CUP, "position": (2, 0.2 + step * 0.04, 0.85)}, TABLE])
    assert robot.relations() == {"in(object1,office)", "in(object2,kitchen)"}


def test_a_thing_on_a_border_does_not_flit_between_places(places):
    robot, seen = Robot({"places": places}), set()
    robot.look([thing(2, 0.5)], 3)
    for _ in range(100):
        robot.look([thing(2, 0.5)])
        seen |= robot.relations()
    assert len(seen) == 1


def test_a_thing_is_not_missed_through_the_wall_of_its_place(places):
    robot, book = Robot({"places": places}), thing(2, 2, category="book")
    robot.look([book], 5, y=2)
    robot.look([], 30, x=2, y=-1, yaw=math.pi / 2)
    assert set(robot.believed()) == {"object1"}
    robot.look([book], 20, x=2, y=-1, yaw=math.pi / 2)  # So there is a door, or no wall.
    robot.look([], 30, x=2, y=-1, yaw=math.pi / 2)
    assert not robot.believed()


def test_a_named_place_counts_where_no_polygon_does_but_not_for_one_frame():
    robot = Robot()
    for place in ["hall"] * 3 + ["den", "hall", ""]:
        robot.map.observe(robot.frame([CUP]), place)
    assert robot.relations() == {"in(object1,hall)"}
    for _ in range(3):
        robot.map.observe(robot.frame([CUP]), "den")
    assert robot.relations() == {"in(object1,den)"}


def test_find_ranks_by_class_and_existence_within_a_place_or_radius(places):
    robot = Robot({"places": places})
    things = [thing(2, 1, score=0.5), thing(2, 0), thing(2, -1, category="fridge")]
    robot.look(things, 3)

    def find(*args, **kwargs):
        return [each.id for each in robot.map.find(*args, **kwargs)]

    assert find("cup") == ["object2", "object1"]
    assert find("cup", count=1) == ["object2"]
    assert find("cup", place="office") == ["object1"]
    assert set(find("", near=[2, -0.9], radius=1)) == {"object2", "object3"}
    assert find("", near=[2, -0.9, 0], radius=1) == find("bed") == []
    assert robot.map.find("cup")[0].probability == robot.world.belief("object2.category")["cup"]
    for question, cause in [
        ({"category": "cups"}, "did you mean 'cup'"),
        ({"place": "ofice"}, "did you mean 'office'"),
        ({"radius": 1}, "needs `near`"),
        ({"near": [1, math.nan]}, "near must be"),
        ({"near": [1, 2], "radius": math.nan}, "radius must be"),
        ({"count": 0}, "count must be"),
    ]:
        with pytest.raises(QueryError, match=cause):
            find(**question)


def test_a_frame_from_one_of_the_models_sensors_is_read_through_its_table():
    odds = {}
    for sensor in ("camera", "head"):
        robot = Robot()
        robot.look([thing(2, 0, category="tv", score=1.0)], 2, sensor=sensor)
        belief = robot.world.belief("object1.category")
        odds[sensor] = belief["microwave"] / belief["fridge"]
    assert odds["head"] == pytest.approx(1)
    assert odds["camera"] > 10


def test_a_model_with_other_names_and_classes_needs_no_option(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(
        "layerpoly: 1\ntypes: {a: {attributes: {kind: {states: [cup, b], prior: [.5, .5]}}}}"
    )
    robot = Robot(world=World.from_file(path))
    robot.look([thing(2, 0), thing(2, 1, category="marker")], 5)
    assert robot.world.belief("object1.kind")["cup"] > 0.9
    assert robot.world.belief("object2.kind")["cup"] == 0.5
    assert ["no class 'marker'" in warning for warning in robot.warnings] == [True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"type": "objet"}, "unknown type 'objet'"),
        ({"attribute": "colour"}, "unknown attribute 'colour'"),
        ({"sensor": "lidar"}, "unknown sensor 'lidar'"),
        ({"on_relation": "in"}, "on_relation needs two roles"),
        ({"near_relation": "by"}, "unknown near_relation 'by'"),
        ({"plaes": ""}, "did you mean 'places'"),
        ({"max_objects": 0}, "max_objects must be from 1"),
    ],
)
def test_options_that_do_not_fit_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Robot(options)


def sighting(**fields):
    return {"sightings": [thing(3, 1), {**thing(2, 1), **fields}]}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"stamp": math.nan}, "stamp.* non-finite"),
        ({"stamp": 1.7e18}, "stamp must be in seconds.* nanoseconds"),
        ({"stamp": None}, "stamp is missing"),
        ({"stamp": "12"}, "stamp.* no number"),
        ({"sensor": 3}, "sensor must be text"),
        ({"pose": [0, 0, math.inf, 0, 0, 0, 1]}, "pose holds a non-finite"),
        ({"pose": [0, 0, 10**400, 0, 0, 0, 1]}, "pose holds a non-finite"),
        ({"pose": [0, 0, 0, 0, 0, 0, 0]}, "quaternion of pose has length 0"),
        ({"pose": [0, 0, 0, 0, 0, 1, 1]}, "quaternion of pose has length 1.414"),
        ({"pose": [0, 0, 0]}, "pose must be a list of 7"),
        ({"odom": [0, 0, math.nan, 0, 0, 0, 1]}, "odom holds a non-finite"),
        ({"odom": [0, 0, 0, 0, 0, 0, 0]}, "quaternion of odom has length 0"),
        ({"odom": [0, 0, 0]}, "odom must be a list of 7"),
        ({"view": {**VIEW, "horizontal": 70}}, "view.horizontal must be .* radians"),
        ({"view": {**VIEW, "far": 0.1}}, "less than view.far"),
        ({"view": {**VIEW, "near": math.nan}}, "view.near holds a non-finite"),
        ({"view": {"horizontal": 1}}, "view.far is missing"),
        ({"sighting": []}, "did you mean 'sightings'"),
        ({"sightings": [thing(2, 1)] * 1001}, r"more than max_sightings \(1000\)"),
        ({"sightings": [None]}, r"sightings\[0\]: a sighting must be a mapping"),
        (sighting(position=[1e200, 0, 0]), r"sightings\[1\]: position holds a number beyond"),
        (sighting(position=[1, True, 0]), "position holds True"),
        (sighting(scores={"cup": -1}), "scores holds a negative"),
        (sighting(scores={"cup": math.inf}), "scores holds a non-finite"),
        (sighting(scores=["cup"]), "scores must be a mapping"),
        (sighting(size=[1, -1, 1]), "size holds a negative"),
        (sighting(covariance=[1, 0, 0, 1]), "covariance must be a list of 9"),
        (sighting(covariance=[1, 0.5, 0, 0, 1, 0, 0, 0, 1]), "covariance is not symmetric"),
        (sighting(covariance=[1, 2, 0, 2, 1, 0, 0, 0, 1]), "covariance is not positive"),
        (sighting(covariance=[-1, 0, 0, 0, 1, 0, 0, 0, 1]), "covariance is not positive"),
        (sighting(covariance=[math.nan] * 9), "covariance holds a non-finite"),
    ],
)
def test_a_bad_frame_is_refused_by_name_and_changes_nothing(fault, cause):
    robot = Robot()
    robot.look([CUP], 3)
    before, frame = robot.map.objects(0), robot.frame([CUP])
    with pytest.raises(Refused, match=cause):
        robot.map.observe({**frame, **fault})
    assert robot.map.objects(0) == before
    assert robot.map.observe(frame) == ["object1"]


@pytest.mark.parametrize(
    "covariance", [[0] * 9, [0.01, 0, 0, 0, 0.01, 0, 0, 0, 0], [1e-4, 0, 0, 0, 1e-4, 0, 0, 0, 1e9]]
)
def test_a_covariance_may_be_unset_flat_or_huge(covariance):
    robot = Robot(covariance=False, noise=0.01)
    robot.look([thing(2, 0, covariance=covariance)], 10, yaw=0.3)
    [cup] = robot.believed().values()
    assert cup.position == pytest.approx((2, 0, 1), abs=0.02)


def test_a_turned_sensor_turns_position_covariance_and_size():
    objects = ObjectMap(World.from_file(HOME))
    fields = {"covariance": [0.09, 0, 0, 0, 0.01, 0, 0, 0, 0.04], "size": [3, 1, 2]}
    frame = {"header": {"stamp": {"sec": 12, "nanosec": 5 * 10**8}}}
    # The sensor's x, y and z are the map's y, z and x.
    pose = [1, 2, 3, 0.5, 0.5, 0.5, 0.5]
    objects.observe({**frame, "pose": pose, "sightings": [thing(0.1, 0.2, 0.3, **fields)]})
    [cup] = objects.objects()
    assert cup.position == pytest.approx((1.3, 2.1, 3.2))
    # A box's centre also wanders by a tenth of its sides. Each face is unknown by half of a side,
    # which along the floor is the wider one.
    faces = np.diag([3, 3, 1]) ** 2 / 8
    assert cup.covariance == pytest.approx((np.diag([0.08, 0.18, 0.02]) + faces).ravel(), abs=1e-4)
    assert (cup.size, cup.last_seen) == (pytest.approx((2, 3, 1)), 12.5)


def test_late_and_repeated_frames_change_nothing():
    robot = Robot()
    old = [robot.frame([CUP]) for _ in range(30)]
    for frame in [*old, *(robot.frame([]) for _ in range(20))]:
        robot.map.observe(frame)
    before = robot.map.objects(0)
    for late in [frame, *old, *old]:
        with pytest.raises(LateFrame, match="'head'"):
            robot.map.observe(late)
    assert robot.map.objects(0) == before


def test_a_clock_that_glitches_or_restarts_does_not_silence_its_sensor():
    robot = Robot()
    robot.look([CUP], 5)
    robot.map.observe({**robot.frame([]), "stamp": robot.time + 3600})
    assert robot.look([CUP]) == ["object1"]
    robot.time = 0
    for _ in range(40):
        with pytest.raises(LateFrame):
            robot.look([])
    robot.look([], 20)
    assert not robot.believed()


@pytest.mark.parametrize("stamp", [1e7, 1.7e9])
def test_one_stamp_from_the_far_future_loses_nothing(stamp):
    robot = Robot()
    robot.look([CUP], 20)
    robot.map.observe({**robot.frame([], yaw=3), "stamp": stamp})
    robot.look([], 2, yaw=3)
    assert robot.believed()["object1"].exists > 0.8


def test_past_max_objects_a_gone_thing_gives_way_and_a_believed_one_does_not():
    robot = Robot({"max_objects": 2})
    three = [thing(2, y) for y in (-1, 0, 1)]
    assert robot.look(three, 3) == ["object1", "object2", ""]
    assert "max_objects (2)" in robot.warnings[0]
    assert robot.look(three[1:], 40) == ["object2", "object3"]


def test_a_still_scene_sends_the_world_nothing():
    robot = Robot()
    robot.look([CUP, TABLE], 30)
    revision = robot.world.revision
    robot.look([CUP, TABLE], 100)
    assert robot.world.revision == revision


def test_a_world_forgets_no_object_by_its_own_clock_and_is_told_again_after_a_reset(tmp_path):
    path = model_file(tmp_path, "  object:\n", "  object:\n    forget_after: 5\n")
    robot = Robot(world=World.from_file(path))
    robot.look([CUP, TABLE], 5)
    for _ in range(20):
        robot.time += 1
        assert "forgot" not in robot.world.apply({"stamp": robot.time}).reason
        robot.look([], yaw=3)
    before = robot.relations(), robot.world.belief("object1.category")
    robot.world.reset()
    robot.look([], yaw=3)
    assert len(robot.believed()) == 2
    assert robot.relations() == before[0]
    assert robot.world.belief("object1.category") == pytest.approx(before[1])


def test_a_refused_relation_costs_nothing_else_and_is_tried_again(places):
    robot = Robot({"places": places})
    robot.look([CUP], 1)
    mine = {"id": "mine", "type": "in", "args": ["object1", "office"]}
    robot.world.apply({"individuals": [{"id": "object1", "type": "object"}], "relations": [mine]})
    robot.look([CUP], 5)
    assert robot.relations() == {"mine"}
    assert robot.world.belief("object1.category")["cup"] > 0.8
    assert ["refused" in warning for warning in robot.warnings] == [True]
    robot.world.apply({"remove": ["mine"]})
    robot.time += 10
    robot.look([CUP])
    assert robot.relations() == {"in(object1,kitchen)"}


def busy_frames(seed, count):
    """Things on two tables that come and go, move, and are boxed twice."""
    rng, camera, things = random.Random(seed), Camera(seed), {}
    for _ in range(count):
        if rng.random() < 0.15:
            key = rng.randrange(8)
            y = -0.9 + 0.25 * key
            table = {**TABLE, "position": (2, key - 0.5, 0.4)}
            if things.pop(key, None) is None:
                things[key] = table if key < 2 else {**CUP, "position": (2, y, 0.85)}
        for _ in range(3 if (twice := rng.random() < 0.03) else 1):
            yield camera.frame([*things.values(), *list(things.values())[-1:] * twice])


def content(world):
    beliefs = {name: list(values) for name, values in world.beliefs().items()}
    return {each.id for each in (*world.individuals(), *world.relations())}, beliefs


@pytest.mark.parametrize("seed", range(int(os.environ.get("LAYERPOLY_SEEDS", 2))))
def test_the_world_ends_in_step_however_either_side_is_killed(tmp_path, places, seed):
    """A kill is an open that finds the store as it was left, with some updates never applied."""
    model, rng = read_model(model_file(tmp_path)), random.Random(seed)
    options = MemoryOptions(places=places, memory_store=str(tmp_path / "objects.db"))
    memory, world, backlog = ObjectMemory(model, options), World(model), []

    def deliver(updates):
        for update in updates:
            world.apply(update)

    for frame in busy_frames(seed, 250):
        memory.observe(frame)
        backlog = backlog or memory.updates()
        count = rng.choice([0, 1, 100, 100])
        deliver(backlog[:count])
        backlog = backlog[count:]
        if rng.random() < 0.05:
            before = memory.objects(least=0)
            memory.close()
            memory, backlog = ObjectMemory(model, options), []
            assert memory.objects(least=0) == before
        elif rng.random() < 0.01 and not backlog:
            world = World(model)
            memory.resend()
    deliver(backlog)
    while updates := memory.updates():
        deliver(updates)
    names, beliefs = content(world)
    believed = memory.objects(least=0.5)
    assert not world.waiting()
    assert {name for name in names if name.startswith("object")} == {e.id for e in believed}
    assert {name for name in names if name.startswith("in(")} == {
        f"in({each.id},{each.place})" for each in believed
    }
    world = World(model)
    memory.resend()
    while updates := memory.updates():
        deliver(updates)
    assert content(world) == (names, {k: pytest.approx(v) for k, v in beliefs.items()})
    memory.close()


@pytest.mark.parametrize("seed", range(int(os.environ.get("LAYERPOLY_SEEDS", 2))))
def test_extreme_frames_that_are_valid_break_nothing(tmp_path, places, seed):
    robot, rng = (
        Robot({"places": places}, World.from_file(model_file(tmp_path))),
        random.Random(seed),
    )
    pick, stamp = rng.choice, 0.0

    def extreme():
        sides = [pick([0, 1e-12, 1e-3, 1e-3, 1, 1e12]) for _ in range(3)]
        return {
            "position": [pick([0, 0, 1e-9, 0.3, 2, 2, 2.1, rng.random(), 9e7]) for _ in range(3)],
            "scores": pick([{}, {"cup": 0}, {"cup": 1e99, "tv": 1}, {"cup": 0.9}, {"tv": 1e-300}]),
            "covariance": pick([None, [sides[i // 4] * (i % 4 == 0) for i in range(9)], [9] * 9]),
            "size": pick([None, None, [0, 1, 0], [0.3] * 3, [1e7] * 3]),
            "id": pick(["", "1"]),
        }

    for _ in range(200):
        stamp += pick([1e-4, 0.02, 0.1, 0.1, 0.1, 1, 30] + [1e4, 1e7] * (rng.random() < 0.1))
        robot.map.observe(
            {
                "stamp": stamp,
                "sensor": pick(["a", "camera"]),
                "pose": [pick([0, 0, 0, 2]), 0, 0, 0, 0, *pick([(0, 1), (0, -1), (1, 0)])],
                "view": pick([None, VIEW, {"horizontal": 6.283, "far": 1e30}]),
                "sightings": [extreme() for _ in range(rng.randrange(4))],
            }
        )
        json.dumps(robot.map.objects(0), allow_nan=False)
        assert all(0.5 <= each.exists <= 1 for each in robot.believed().values())
