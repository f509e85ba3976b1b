"""Presence variables and habits: exact beliefs, other hands in the world, restarts and days."""

import itertools
import json

import numpy as np
import pytest
from test_rooms import COCO, KITCHEN, MODEL, VIEW, frames, furnished, kind, plan

from layerpoly_ros.errors import Refused
from layerpoly_ros.formats import read_model
from layerpoly_ros.learning.recording import RecordingWorld
from layerpoly_ros.objects import ObjectMap, ObjectMemory
from layerpoly_ros.world import World

DAY = 86400
CLASSES = ["chair", "oven", "bed"]
TABLE = np.array([[0.5, 0.4, 0.1], [0.3, 0.05, 0.65]])
PRESENCE = np.array([[0.8, 0.9, 0.1], [0.5, 0.05, 0.95]])


def small(folder, classes=CLASSES, **keys):
    influence = {"given": ["place.kind"], "table": TABLE.tolist(), **keys}
    types = {
        "room": {"attributes": {"kind": {"states": ["kitchen", "bedroom"], "prior": [0.4, 0.6]}}},
        "object": {"attributes": {"category": {"states": classes}}},
    }
    roles = {"item": "object", "place": "room"}
    relations = {"in": {"roles": roles, "influences": {"item.category": influence}}}
    path = folder / "small.yaml"
    path.write_text(json.dumps({"layerpoly": 1, "types": types, "relations": relations}))
    return read_model(path)


def observe(world, **states):
    found = [{"variable": f"{name}.category", "state": state} for name, state in states.items()]
    world.apply({"observations": found})


def visit(objects, day, labels, place="room", x=0.0):
    for frame in frames(labels, day * DAY + x, x):
        objects.observe({**frame, "view": {**VIEW, "far": 9.0}}, place)


def reasons(world):
    return {each.observation for each in world.why("room.kind", 1000)}


@pytest.mark.parametrize("told", [[1, 1, 1], [0.1, 1, 5]])
def test_beliefs_are_those_of_the_documented_tables(tmp_path, told):
    model = small(tmp_path, presence=PRESENCE.tolist(), distinct_weight=0.7)
    objects = ObjectMap(world := World(model))
    for frame in frames(labels := ["chair", "chair", "chair", "oven"], score=0.7):
        objects.observe(frame, "room")
    evidence = world.as_network()[1]
    likelihoods = [evidence[f"object{k}.category"] for k in (1, 2, 3, 4)]
    world.apply({"observations": [{"variable": "object2.category", "likelihood": told}]})
    likelihoods[1] = likelihoods[1] * told

    shares = PRESENCE / PRESENCE.sum(axis=1, keepdims=True)
    keeps = (shares / shares.max(axis=0) * PRESENCE.max(axis=0)) ** 0.7
    now = np.minimum(PRESENCE, keeps)
    joint = np.zeros((2, 3, 3, 3, 3, 3, 3))
    for index in itertools.product(*map(range, joint.shape)):
        k, states, classes = index[0], index[1:3], index[3:]
        weight = [0.4, 0.6][k]
        for c, state in enumerate(states):
            weight *= [1 - keeps[k, c], keeps[k, c] - now[k, c], now[k, c]][state]
        for label, x, likelihood in zip(labels, classes, likelihoods, strict=True):
            c = CLASSES.index(label)
            own = TABLE[:, c].mean() / keeps[:, c].mean() if states[c] else 0.0
            chance = own if x == c else (1 - own) * TABLE[k, x] / (1 - TABLE[k, c])
            weight *= chance * likelihood[x]
        joint[index] = weight
    names = ["room.kind", "holds(room,chair)", "holds(room,oven)"]
    names += [f"object{k}.category" for k in (1, 2, 3, 4)]
    assert world.joint(names) == pytest.approx(joint / joint.sum(), abs=1e-12)

    bed = world.beliefs()["room.kind"] @ now[:, 2]
    (found,) = objects.search("bed")
    assert 1 - found.probability == pytest.approx((1 - found.seen) * (1 - bed))


def test_without_presence_one_thing_means_what_the_influence_says(tmp_path):
    world = furnished(small(tmp_path), room=["oven"]).world
    joint = [[0.4], [0.6]] * TABLE * world.as_network()[1]["object1.category"]
    assert world.joint(["room.kind", "object1.category"]) == pytest.approx(joint / joint.sum())


def test_what_others_observe_of_things_bears_on_the_room():
    world = (objects := furnished(room=["chair"] * 12)).world
    before = kind(objects)
    observe(world, **{f"object{k}": "chair" for k in range(1, 13)})
    assert kind(objects) == pytest.approx(before, abs=1e-6)
    observe(world, object1="toilet")
    assert world.belief("room.kind")["bathroom"] > 3 * before[4]
    assert world.belief("object1.category")["toilet"] == 1


def test_a_thing_that_is_renamed_is_tied_anew():
    objects = furnished(room=["oven", "chair"])
    objects.rename("object2", "sink")
    assert objects.world.variable("object2.category").parents == ("room.kind", "holds(room,sink)")
    assert "holds(room,chair)" not in objects.world
    assert [(e.id, e.type, e.args) for e in objects.world.relations()][-1] == (
        "in(object2,room)",
        "in",
        ("object2", "room"),
    )


def test_others_can_remove_merge_and_forget_as_with_any_relation():
    world = furnished(room=["oven", "chair", "sink", "cup"], other=["bed"]).world
    with pytest.raises(Refused, match=r"'in\(object1,room\)' needs 'holds\(room,oven\)'"):
        world.apply({"remove": ["holds(room,oven)"]})
    world.apply({"relations": [{"type": "in", "args": ["object1", "room"]}]})
    assert "holds(room,oven)" in world.variable("object1.category").parents
    world.apply({"merge": [{"keep": "object1", "drop": "object2"}]})
    world.apply({"remove": ["object4"]})
    before = world.belief("object3.category")
    world.apply({"forget": ["room"]})
    assert world.belief("object3.category") == pytest.approx(before)
    world.apply({"remove": ["other"]})
    assert world.names() == ["object1.category", "object3.category", "object5.category"]


def test_a_tie_waits_for_its_variable_and_must_be_a_presence_variable():
    world = furnished(room=["oven"]).world
    tied = {"type": "memory:in", "args": ["object1", "room", "late"]}
    world.apply({"relations": [tied]})
    assert len(world.waiting()) == 1
    with pytest.raises(Refused, match="no presence variable"):
        world.apply({"relations": [{**tied, "args": ["object1", "room", "room.kind"]}]})


@pytest.mark.parametrize("keeps", ["world", "memory", "both"])
def test_nothing_counts_twice_after_a_restart(tmp_path, keeps):
    store = "" if keeps == "memory" else str(tmp_path / "world.db")
    memory = "" if keeps == "world" else tmp_path / "objects.db"
    with World(MODEL, store=store) as world, ObjectMap(world, memory_store=memory) as objects:
        visit(objects, 0, ["bed"], x=50)
        objects.remove(objects.add("tv", [0, 0, 0], place="room").id)
        visit(objects, 40, KITCHEN[:1] + ["chair"] * 3)
        before, why, found = kind(objects), reasons(world), objects.search("bed")
    assert "memory:holds(room,bed)" in why
    for _ in range(2):
        with World(MODEL, store=store) as world, ObjectMap(world, memory_store=memory) as objects:
            assert kind(objects) == pytest.approx(before)
            assert reasons(world) == why
            assert objects.search("bed")[0].kind == found[0].kind
            assert not world.waiting()


@pytest.mark.parametrize("count", [12, 250])
def test_an_earlier_release_s_observations_of_a_kind_are_taken_out(count):
    objects, world = furnished(room=["chair"] * count), World(MODEL)
    evidence = objects.world.as_network()[1]
    names = [each.id for each in objects.objects()]
    parts = ["place:room.kind", "place:room.kind (2)"][: 1 + count // 200]
    world.apply(
        {
            "individuals": [{"id": "room", "type": "room"}]
            + [{"id": e.id, "type": "object", "position": e.position} for e in objects.objects()],
            "relations": [{"type": "in", "args": [name, "room"]} for name in names],
            "observations": [
                {"id": f"memory:{name}", "variable": name, "likelihood": evidence[name].tolist()}
                for name in (f"{each}.category" for each in names)
            ]
            + [{"id": e, "variable": "room.kind", "likelihood": [*range(1, 8)]} for e in parts],
        }
    )
    assert kind(ObjectMap(world)) == pytest.approx(kind(objects))
    assert not world.variable("room.kind").observed


def test_a_store_with_ties_opens_under_a_model_with_another_class(tmp_path):
    store = str(tmp_path / "world.db")
    with World(small(tmp_path), store=store) as world:
        before = kind(furnished(world=world, room=["chair"] * 5))
    table = np.hstack([0.99 * TABLE, [[0.01], [0.01]]]).tolist()
    with World(small(tmp_path, [*CLASSES, "cup"], table=table), store=store) as world:
        assert world.beliefs()["room.kind"] == pytest.approx(before, abs=0.01)
        assert "holds(room,chair)" in world.variable("object1.category").parents


def test_a_log_of_the_memory_teaches_the_influence_itself():
    memory, world = ObjectMemory(MODEL), RecordingWorld(MODEL)
    for frame in frames(["oven"]):
        memory.observe(frame, "room")
    while updates := memory.updates():
        for update in updates:
            world.apply(update)
    (influence,) = MODEL.relations["in"].influences.values()
    (thing,) = (e for variable, e in world.case().items() if variable.name == "object1.category")
    assert thing.causes[0][1] is influence.values


def test_a_cup_found_in_the_bedroom_on_ten_days_is_looked_for_there_first(tmp_path):
    options = {"places": plan(tmp_path, a="kitchen", b="bedroom"), "memory_store": tmp_path / "db"}
    with ObjectMap(World(MODEL), **options) as objects:
        assert objects.search("cup")[0].place == "a"
        for day in range(10):
            visit(objects, day, [], "")
            visit(objects, day, ["cup"], "", x=6)
        visit(objects, 100, [], "", x=100)
        bedroom, kitchen = objects.search("cup")
        assert (bedroom.place, bedroom.seen) == ("b", 0)
        assert bedroom.probability > 0.8 > kitchen.probability
        assert bedroom.probability == pytest.approx(
            objects.world.belief("holds(b,cup)")["cup now"], abs=1e-6
        )
    with ObjectMap(World(MODEL), **options) as objects:
        for found in (objects.search("cup"), objects.memory.search("cup")):
            assert [e.probability for e in found] == pytest.approx(
                [bedroom.probability, kitchen.probability]
            )


def test_habits_keep_a_kitchen_a_kitchen_and_never_count_beside_its_things():
    objects = ObjectMap(World.from_file(COCO))
    for day in range(5):
        visit(objects, day, KITCHEN)
    before = kind(objects)
    assert before == pytest.approx(kind(furnished(room=KITCHEN)), abs=1e-3)
    visit(objects, 100, [], "hall", x=100)
    assert objects.objects() == []
    assert kind(objects) == pytest.approx(before, abs=0.1)
    assert reasons(objects.world) == {f"memory:holds(room,{each})" for each in KITCHEN}


def test_a_habit_that_is_broken_fades_from_the_world():
    objects = ObjectMap(World(MODEL))
    visit(objects, 0, ["cup"])
    visit(objects, 60, [])
    assert "holds(room,cup)" in objects.world
    for day in range(61, 600):
        objects.observe({**frames([], day * DAY)[0], "view": {**VIEW, "horizontal": 6.2}}, "room")
    assert objects.world.names() == ["room.kind"]
