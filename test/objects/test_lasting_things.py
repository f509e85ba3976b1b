"""A thing keeps its id and what is known of it, through misses, moves and the robot's own hand."""

import math
import pickle

import pytest
from scenes import HOME, ROOM, Robot, Webcam, at, lap, thing

from layerpoly_ros.errors import QueryError
from layerpoly_ros.objects import ObjectMap, RememberedObject
from layerpoly_ros.objects.tracking import track_table
from layerpoly_ros.world import World

DAY = 86400
SMALL = [0.08, 0.08, 0.1]
CUP, BOOK = thing(2, 0, size=SMALL), thing(2, 0.6, category="book")
AWAY, BEHIND = {"yaw": math.pi}, thing(-2, 0.5, category="tv")
MOVED_CUP = thing(-2, 0, size=SMALL)


def changes(robot, name="object1"):
    return [each.change for each in robot.map.history(count=1000) if each.id == name]


def restarted(robot, options, world=None):
    robot.map.close()
    robot.world = world or robot.world
    robot.map = ObjectMap(robot.world, robot.warnings.append, **options)


@pytest.fixture
def furnished(seed):
    robot = Robot(seed=seed, detection=0.9)
    robot.look([CUP, BOOK], 30)
    robot.look([BEHIND], 30, **AWAY)
    robot.cup = robot.map.find("cup")[0].id
    robot.time += DAY
    return robot


@pytest.mark.parametrize("spot_first", [True, False])
def test_a_thing_that_turns_up_elsewhere_keeps_its_id_and_name(furnished, spot_first):
    robot, name = furnished, furnished.cup
    robot.map.set_name(name, "Ada's mug")
    looks = [([BOOK], {}), ([BEHIND, MOVED_CUP], AWAY)]
    for things, pose in looks if spot_first else looks[::-1]:
        robot.look(things, 30, **pose)
    [cup] = robot.map.find("cup")
    assert (cup.id, cup.name) == (name, "Ada's mug")
    assert at(robot.believed(), MOVED_CUP, BOOK, BEHIND)
    assert changes(robot, name) == ["appeared", *["went"] * spot_first, "moved"]
    assert robot.map.history()[-1].from_position == pytest.approx(CUP["position"], abs=0.05)
    merges = [each.into for each in robot.map.history() if each.change == "merged"]
    assert merges == [name] * (not spot_first)
    assert spot_first or robot.map.pick_up("object4").id == name


@pytest.mark.parametrize(
    ("left", "newcomer"),
    [
        ([BOOK], thing(-2, 0, size=[0.25, 0.25, 0.3])),
        ([BOOK], thing(-2, 0, category="laptop", size=SMALL)),
        ([CUP, BOOK], MOVED_CUP),
    ],
    ids=["another size", "another class", "the spot is not empty"],
)
def test_a_newcomer_gets_a_new_id(furnished, left, newcomer):
    furnished.look(left, 30)
    furnished.look([BEHIND, newcomer], 30, **AWAY)
    [found] = furnished.map.find(near=(-2, 0), radius=0.2)
    assert found.id != furnished.cup


def test_two_things_that_were_known_together_stay_two():
    robot = Robot()
    names = robot.look([CUP, thing(2, -0.6, size=SMALL), BOOK], 30)
    assert robot.look([thing(2, -0.6, size=SMALL), BOOK], 50) == names[1:]
    assert changes(robot) == ["appeared", "went"]


def test_a_thing_is_recognised_after_a_restart(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([CUP, BOOK], 30)
    robot.look([BOOK], 30)
    restarted(robot, options)
    assert robot.look([MOVED_CUP], 10, **AWAY) == ["object1"]
    assert changes(robot) == ["appeared", "went", "moved"]
    robot.map.close()


@pytest.mark.parametrize("restart", [False, True])
def test_what_others_said_stays_while_a_thing_is_missed_and_moved(tmp_path, restart):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([CUP, BOOK, thing(2, -0.6, category="laptop")], 30)
    said = {"variable": "object1.category", "likelihood": [1] * 9 + [1e4]}
    robot.world.apply({"observations": [said], "relations": []})
    robot.look([BOOK], 60)
    held = {each.id: each.position for each in robot.world.individuals()}
    assert (held.keys(), held["object1"]) == ({"object1", "object2"}, ())
    if restart:
        restarted(robot, options)
    assert robot.look([MOVED_CUP], 10, **AWAY) == ["object1"]
    assert robot.world.belief("object1.category")["book"] > 0.9
    assert at(robot.believed(), MOVED_CUP, BOOK)
    robot.map.close()


def test_anothers_relation_stays_while_a_thing_is_missed():
    robot = Robot()
    robot.look([CUP, BOOK], 30)
    robot.world.apply({"relations": [{"id": "mine", "type": "on", "args": ["object1", "object2"]}]})
    robot.look([BOOK], 60)
    assert robot.look([CUP, BOOK], 10) == ["object1", "object2"]
    assert robot.relations() == {"mine"}


def test_passers_by_push_out_neither_a_named_thing_nor_furniture(monkeypatch):
    monkeypatch.setattr(track_table, "_MOST_GONE", 3)
    robot = Robot()
    robot.look([CUP, BOOK, thing(3, -1, category="laptop")], 30)
    robot.map.set_name("object1", "mine")
    robot.world.apply({"observations": [{"variable": "object1.category", "state": "cup"}]})
    for visitor in range(4):
        robot.look([BOOK, thing(3 + visitor / 5, 1.5 - visitor / 3, category="person")], 20)
        robot.look([BOOK], 40)
    assert len(robot.map.objects(0)) == 5
    assert robot.look([CUP, thing(3, -1, category="laptop")], 5) == ["object1", "object3"]
    assert robot.world.belief("object1.category")["cup"] == 1
    assert not robot.world.waiting()


def test_a_name_serves_as_an_id_and_as_a_class():
    robot = Robot()
    robot.look([CUP, BOOK, thing(2, -0.6)], 10)
    assert robot.map.set_name("object1", "Ada's mug").name == "Ada's mug"
    assert [(each.id, each.category) for each in robot.map.find("ada's MUG")] == [
        ("object1", "cup")
    ]
    assert robot.map.pick_up("Ada's mug").id == "object1"
    with pytest.raises(QueryError, match=r"did you mean .*Ada's mug"):
        robot.map.find("Adas mugg")
    robot.map.set_name("object3", "Ada's mug")
    with pytest.raises(QueryError, match=r"several things .* 'object1', 'object3'"):
        robot.map.remove("Ada's mug")


def test_a_thing_that_nobody_looks_at_is_the_answer_until_its_spot_is_seen_empty():
    robot = Robot()
    robot.look([CUP, BOOK], 30)
    robot.look([BOOK], 2)  # A flicker is no look at an empty spot.
    for _ in range(100):
        robot.time += DAY
        robot.look([], 2, **AWAY)
    [cup] = robot.map.find("cup")
    assert (cup.exists < 0.001, cup.age) == (True, pytest.approx(100 * DAY, abs=60))
    assert changes(robot) == ["appeared"]
    robot.look([BOOK], 30)
    assert (changes(robot), changes(robot, "object2")) == (["appeared", "went"], ["appeared"])
    assert not robot.map.find("cup")


@pytest.mark.parametrize("kind", [Robot, Webcam])
def test_a_fetched_thing_keeps_its_id_and_teaches_nothing_of_its_class(seed, kind, places):
    robot, other = kind({"places": places}, seed=seed), thing(2, -0.5, size=SMALL)
    robot.ranged = 1
    names = robot.look([CUP, other], 30)
    held = robot.map.pick_up("object1")
    assert (held.held, held.place, robot.map.find(near=(2, 0), radius=0.3)) == (True, "", [])
    for step in range(100):
        robot.ranged = step % 2
        y = step / 50
        assert robot.look([thing(0.5, y, 0.9, size=SMALL), other], y=y)[0] == "object1"
    assert robot.relations() == {"in(object2,kitchen)"}
    put = robot.map.put_down("object1", (1.5, 2, 1))
    assert (put.held, put.place, put.position) == (False, "office", (1.5, 2, 1))
    robot.time += 4 * 3600
    robot.look([], **AWAY)
    assert set(robot.believed()) == {each.id for each in robot.map.objects(0)} == set(names)
    assert changes(robot) == ["appeared", "moved"]
    robot.look([], 30, y=2)
    assert changes(robot) == ["appeared", "moved", "went"]


def test_a_thing_is_still_held_after_a_restart_and_a_ride_in_the_lift(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    for _ in range(10):
        robot.map.observe(robot.frame([CUP]) | {"map": "ground"})
    robot.map.pick_up("object1")
    restarted(robot, options)
    robot.time += 30 * DAY
    robot.map.observe(robot.frame([], x=7) | {"map": "first"})
    [cup] = robot.believed().values()
    assert (cup.held, cup.map, cup.position[0]) == (True, "first", 7)
    assert robot.map.put_down("object1", (8, 0, 1)).map == "first"
    robot.map.close()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda objects: objects.pick_up("objetc1"), "did you mean 'object1'"),
        (lambda objects: objects.put_down("object1", (1, 2)), "position"),
        (lambda objects: objects.put_down("object1", (1, 2, 3), map="grund"), "mean 'ground'"),
        (lambda objects: objects.put_down("object1", (1, 2, 3), "attic"), "unknown place"),
        (lambda objects: objects.add("cup", (1, 2, 3), map="grund"), "mean 'ground'"),
        (lambda objects: objects.find(map="grund"), "mean 'ground'"),
        (lambda objects: objects.set_name("object1", 7), "must be text"),
        (lambda objects: objects.set_name("object1", "object2"), "form of an id"),
        (lambda objects: objects.find(where="red"), "where must map"),
        (lambda objects: objects.pick_up("object2"), "was removed"),
    ],
)
def test_a_bad_call_names_its_fault_and_changes_nothing(call, message):
    robot = Robot()
    for _ in range(10):
        robot.map.observe(robot.frame([CUP, BOOK]) | {"map": "ground"})
    robot.map.remove("object2")
    before = [each.to_dict() for each in robot.map.objects(0)], robot.map.history()
    with pytest.raises(QueryError, match=message):
        call(robot.map)
    assert ([each.to_dict() for each in robot.map.objects(0)], robot.map.history()) == before


def test_an_object_unpacks_into_its_ten_fields_and_keeps_the_rest():
    robot = Robot()
    lap(robot, ROOM[:1])
    found = robot.map.set_name("object1", "mine")
    name, *_, sightings = found
    assert (len(found), name, sightings) == (10, "object1", found.sightings)
    assert tuple(found._asdict()) == found._fields
    copies = pickle.loads(pickle.dumps(found)), RememberedObject(**found.to_dict())
    assert [each.name for each in (*copies, found._replace(exists=0.5))] == ["mine"] * 3
    assert RememberedObject(*found).name == RememberedObject._make(found).name == ""


def test_a_world_lets_go_only_of_what_nobody_else_has_spoken_of():
    world = World.from_file(HOME)
    things = [{"id": name, "type": "object", "position": [1, 2, 3]} for name in "abcd"]
    flat = {"likelihood": [1] * 10}
    world.apply(
        {
            "individuals": things,
            "observations": [
                {"id": "memory:a", "variable": "a.category", **flat},
                {"variable": "b.category", **flat},
            ],
            "variables": [
                {"name": "v", "states": ["x"], "parents": ["c.category"], "table": [1] * 10}
            ],
        }
    )
    world.apply({"remove": [f"memory:{name}" for name in "abcdz"]})
    assert [(each.id, each.position) for each in world.individuals()] == [("b", ()), ("c", ())]
    assert not world.waiting()


def test_removed_things_give_way_once_their_spots_have_long_been_empty():
    robot = Robot({"max_objects": 2})
    robot.look([CUP, BOOK], 20)
    robot.map.remove("object1")
    robot.look([BOOK], 50)
    robot.time += 4 * 3600
    assert robot.look([BOOK, thing(3, -1, category="tv")], 5) == ["object2", "object3"]


def test_two_things_that_a_person_told_apart_are_never_merged():
    robot = Robot()
    robot.look([CUP, BOOK, thing(2, -0.6, size=SMALL)], 20)
    robot.map.set_name("object1", "mine")
    robot.map.set_name("object3", "yours")
    robot.map.put_down("yours", (2.02, 0, 1))
    robot.look([CUP, BOOK], 50)
    assert {each.name for each in robot.map.objects(0)} == {"", "mine", "yours"}


def test_a_thing_that_was_given_another_class_is_not_the_one_that_left(furnished):
    furnished.map.rename(furnished.cup, "book")
    furnished.look([MOVED_CUP, BEHIND], 30, **AWAY)
    name = furnished.map.rename(furnished.map.find("cup")[0].id, "laptop").id
    furnished.look([BOOK], 30)
    assert [each.id for each in furnished.map.find("laptop")] == [name]


def test_an_added_thing_that_was_put_down_can_be_missed():
    robot = Robot()
    robot.look([BOOK], 20)
    name = robot.map.pick_up(robot.map.add("cup", (9, 9, 1)).id).id
    robot.look([BOOK])
    robot.map.put_down(name, CUP["position"])
    robot.look([BOOK], 30)
    assert at(robot.believed(), BOOK)


def test_things_that_only_the_world_kept_are_in_the_first_frames_map():
    robot = Robot()
    for _ in range(2):
        restarted(robot, {})
        names = [robot.map.observe(robot.frame([CUP, BOOK]) | {"map": "ground"}) for _ in range(9)]
        assert names[-1] == list(robot.believed()) == ["object1", "object2"]


def test_nothing_is_recognised_in_a_class_that_is_often_seen_passing_by(furnished):
    robot = furnished
    for _ in range(6):
        for step in range(-15, 25):
            robot.look([BEHIND, thing(-3.5, step / 8, 1.5)], **AWAY)
        robot.time += 60
    robot.look([BOOK], 30)
    robot.look([BEHIND, thing(-2, 0)], 30, **AWAY)
    [found] = robot.map.find(near=(-2, 0), radius=0.2)
    assert found.id != robot.cup
