"""Small worlds, updates, and the checks that every test of the core shares."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from layerpoly_ros.formats import read_model
from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Attribute, IndividualType, Model, Ref, RelationType, Table
from layerpoly_ros.world import World

HOME = Path(__file__).with_name("home.yaml")
MODEL = read_model(HOME)


def changing_home(*names):
    """The home with two numeric sensors, in which the attributes of these names last 10 s."""

    def lasting(owners):
        return {
            key: replace(
                owner,
                attributes={
                    name: replace(each, lasts=10.0 if name in names else None)
                    for name, each in owner.attributes.items()
                },
            )
            for key, owner in owners.items()
        }

    rows = dict.fromkeys(["cup", "kitchen", "none", "yes", "true", "a"], np.array([0.0, 1.0]))
    rows |= {"book": np.array([3.0, 1.0]), "*": np.array([1.5, 2.0])}
    sensors = {**MODEL.sensors, "gauge": NumericSensor(rows), "dial": NumericSensor(rows, 3.0)}
    return Model(lasting(MODEL.types), lasting(MODEL.relations), sensors)


def home(**settings):
    return World(MODEL, **settings)


def bare(**settings):
    return World(**settings)


def rooms_model(classes):
    """Objects of many classes. `left` and `close` are observed, and the other relations are not."""
    rng, states = np.random.default_rng(0), tuple(f"c{index}" for index in range(classes))
    given, relations = (Ref("a", "category"), Ref("b", "category")), {}
    for name in ("left", "close", "maybe", "perhaps"):
        table = Table(given, rng.dirichlet([2, 2], (classes, classes)))
        holds = Attribute(("no", "yes"), table, observed="yes" if len(relations) < 2 else None)
        relations[name] = RelationType({"a": "object", "b": "object"}, {"holds": holds})
    category = Attribute(states, Table((), np.full(classes, 1 / classes)))
    return Model({"object": IndividualType({"category": category})}, relations)


def plain(name, *parents, table=None):
    """A two-state variable. Without a table, each row differs from the one before."""
    if table is None:
        rows = [0.15 + 0.7 * (row * 0.37 % 1) for row in range(2 ** len(parents))]
        table = [number for row in rows for number in (row, 1 - row)]
    return {"name": name, "states": ["a", "b"], "parents": list(parents), "table": table}


def things(kind, *ids):
    return [{"id": name, "type": kind} for name in ids]


def relation(kind, *args, id=""):
    return {"id": id, "type": kind, "args": list(args)}


def seen(name, reading, id=""):
    return {"id": id, "variable": f"{name}.category", "sensor": "camera", "state": reading}


def new_object(name, room, base=None, reading="cup"):
    """An object in a room, seen once, and perhaps on another."""
    update = {
        "individuals": things("object", name) + things("room", room),
        "relations": [relation("in", name, room)],
        "observations": [seen(name, reading, id=f"see {name}")],
    }
    if base:
        update["relations"].append(relation("on", name, base, id=f"on {name}"))
        update["observations"].append({"variable": f"on {name}.holds", "likelihood": [0.4, 1.6]})
    return update


def arrivals(count, classes, reach, kinds=("left", "close"), seed=0):
    """Objects that are each seen once, and related to the last few."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        name, earlier = f"o{index}", range(max(index - reach, 0), index)
        yield {
            "individuals": things("object", name),
            "relations": [relation(k, name, f"o{other}") for other in earlier for k in kinds],
            "observations": [
                {"variable": f"{name}.category", "likelihood": rng.random(classes) ** 4}
            ],
        }


def groups(world):
    """Each cluster with more than one node, with a copy written as `name'`."""
    found = [
        " ".join(cluster["members"] + [f"{name}'" for name in cluster["copies"]])
        for cluster in world.structure()["clusters"]
        if len(cluster["members"]) + len(cluster["copies"]) > 1
    ]
    return sorted(found)


def picture(world):
    """All that a caller can see of a world."""
    beliefs = {name: belief.copy() for name, belief in world.beliefs().items()}
    infos = {name: world.variable(name) for name in beliefs}
    entities = {each.id: each for each in world.individuals() + world.relations()}
    return beliefs, (world.structure(), infos, entities, world.revision)


def assert_same(world, before, tolerance=1e-12):
    beliefs, rest = picture(world)
    assert rest == before[1]
    assert_beliefs(beliefs, before[0], tolerance)


def assert_beliefs(got, wanted, tolerance=1e-9):
    assert got.keys() == wanted.keys()
    for name, belief in got.items():
        assert np.abs(belief - wanted[name]).max() <= tolerance, name


def assert_layered_forest(world, parents):
    """The clusters are a forest with links between neighbouring levels, exactly where arcs are."""
    structure = world.structure()
    level = {}
    while len(level) < len(parents):
        for name, above in parents.items():
            if all(parent in level for parent in above):
                level[name] = 1 + max((level[parent] for parent in above), default=-1)

    place = {}
    for cluster in structure["clusters"]:
        assert cluster["members"] or cluster["copies"]
        assert all(level[name] == cluster["level"] for name in cluster["members"])
        assert all(level[name] < cluster["level"] for name in cluster["copies"])
        for name in cluster["members"] + cluster["copies"]:
            assert (name, cluster["level"]) not in place
            place[name, cluster["level"]] = cluster["id"]

    nodes, arcs = {(name, level[name]) for name in parents}, set()
    for name, above in parents.items():
        for parent in above:
            run = [(parent, each) for each in range(level[parent], level[name])]
            nodes.update(run)
            arcs.update(zip(run, [*run[1:], (name, level[name])], strict=True))
    assert nodes == place.keys()
    links = [(link["parent"], link["child"]) for link in structure["links"]]
    assert sorted(links) == sorted({(place[up], place[down]) for up, down in arcs})

    tree = {cluster["id"]: {cluster["id"]} for cluster in structure["clusters"]}
    for one, other in links:
        assert tree[one] is not tree[other], "the links form a cycle"
        joined = tree[one] | tree[other]
        tree.update(dict.fromkeys(joined, joined))


def frustrated(count=30):
    """Variables that must almost surely agree or differ in pairs, which they cannot all do."""
    rng = np.random.default_rng(0)
    pairs = [(f"{a}", f"{(a + step) % count}") for a in range(count) for step in (1, 3, 8)]
    agree, differ = [0.999, 0.001], [0.001, 0.999]
    return {
        "variables": [plain(f"{index}", table=[0.6, 0.4]) for index in range(count)]
        + [plain(f"{a}={b}", a, b, table=agree + differ + differ + agree) for a, b in pairs],
        "observations": [
            {"variable": f"{a}={b}", "state": rng.choice(["a", "b"])} for a, b in pairs
        ],
    }
