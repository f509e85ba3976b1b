"""Patterns that must go on for ever. The soak target runs them for longer."""

import numpy as np
import pytest
from core_helpers import (
    MODEL,
    assert_beliefs,
    assert_layered_forest,
    assert_same,
    bare,
    groups,
    home,
    new_object,
    picture,
    plain,
    relation,
    things,
)

from layerpoly_ros.model.schema import Ref, RelationType, Table
from layerpoly_ros.polytree import layers
from layerpoly_ros.polytree.sweep import sweep
from layerpoly_ros.world import QueryError, Refused, World


def step(index):
    """A step of a chain that is driven by a fresh root."""
    parents = [f"u{index}", *[f"t{index - 1}"] * (index > 0)]
    return {
        "variables": [plain(f"u{index}"), plain(f"t{index}", *parents)],
        "observations": [{"variable": f"t{index}", "likelihood": [1, 1 + index % 3]}],
    }


def parents_of(world):
    return {name: world.variable(name).parents for name in world.names()}


def test_a_chain_with_a_fresh_root_at_each_step_stores_one_copy_a_step(monkeypatch):
    world, belief = bare(max_copies=2000), np.ones(1)
    for index in range(2000):
        update = step(index)
        world.apply(update)
        root, table = (np.array(each["table"]) for each in update["variables"])
        belief = np.einsum("u,t,uts->s", root, belief, table.reshape(2, -1, 2))
        belief = belief * update["observations"][0]["likelihood"]
        belief /= belief.sum()
    assert world.beliefs(["t1999"])["t1999"] == pytest.approx(belief, abs=1e-9)
    assert world.statistics().clusters == 4000 + sum(range(2000))
    monkeypatch.setattr("layerpoly_ros.world.asking.listings._MOST_LISTED", 10**6)
    with pytest.raises(QueryError, match="too many to list"):
        world.structure()


def test_a_run_is_published_whole_and_keeps_its_ids_when_it_is_cut_or_stored(tmp_path):
    def ids(world):
        clusters = world.structure()["clusters"]
        return {(name, c["level"]): c["id"] for c in clusters for name in c["copies"]}

    with bare(store=tmp_path / "world.db") as world:
        for index in range(12):
            world.apply(step(index))
        before = ids(world)
        assert len(before) == sum(range(12))
        world.apply(
            {"variables": [plain("side", "u10", "aside"), plain("aside", "far"), plain("far")]}
        )
        assert ids(world) == before
        assert_layered_forest(world, parents_of(world))
        world.apply({"variables": [plain("loop", "u9", "t3")]})
        assert_layered_forest(world, parents_of(world))
        assert {key: n for key, n in ids(world).items() if key[0] != "u9"}.items() <= before.items()
        world.recluster()
        assert_layered_forest(world, parents_of(world))
        before = picture(world)
    with bare(store=tmp_path / "world.db") as world:
        assert_same(world, before)


def furnish(room, count=20):
    relations = [relation("in", f"o{index}", room) for index in range(count)]
    return {"individuals": things("room", room), "relations": relations}


def test_a_room_that_comes_back_counts_once():
    world = home(max_table_entries=100)
    for index in range(20):
        world.apply(new_object(f"o{index}", "den", index and f"o{index // 2}"))
    first = world.beliefs()
    for _ in range(30):
        world.apply({"forget": ["den"]})
        assert_beliefs(world.beliefs(), {name: first[name] for name in world.names()})
        world.apply(furnish("den"))
        assert_beliefs(world.beliefs(), first)
        assert world.statistics().hidden_variables == 0


def test_a_room_that_comes_back_under_new_ids_does_not_pile_up():
    world = home(max_table_entries=100)
    world.apply({"individuals": things("object", *[f"o{index}" for index in range(20)])})
    for number in range(30):
        world.apply(furnish(f"room{number}"))
        before = world.beliefs()
        world.apply({"forget": [f"room{number}"]})
        assert_beliefs(world.beliefs(), {name: before[name] for name in world.names()})
        assert world.statistics().hidden_variables <= 2


@pytest.mark.parametrize("engine", ["auto", "polytree"])
@pytest.mark.parametrize("seed", range(6))
def test_forgetting_is_never_refused_under_a_tight_limit(seed, engine, tmp_path):
    """A cause with fewer states than its maximum, and a shift of levels, want larger tables."""
    rng = np.random.default_rng(seed)
    cause = Table((Ref("item", "graspable"),), rng.dirichlet(np.ones(3), 2))
    leaks = RelationType({"item": "object", "place": "room"}, {}, {Ref("place", "hazard"): cause})
    model = type(MODEL)(MODEL.types, {**MODEL.relations, "leaks": leaks}, MODEL.sensors)
    settings = {
        "max_table_entries": 18 + 14 * (seed % 2),
        "max_total_entries": 700,
        "engine": engine,
    }
    world, names = World(model, store=tmp_path / "world.db", **settings), []
    world.apply({"individuals": things("room", "den")})
    for index in range(50):
        name, plains = f"v{index}", [each for each in names[-12:] if each in world]
        update = {
            "individuals": things("object", name),
            "relations": [relation("leaks", name, "den")],
            "observations": [{"variable": "den.hazard", "likelihood": [1, 2, 3]}],
        }
        if index % 5:
            variable = plain(name, *rng.permutation(plains)[: rng.integers(1, 4)].tolist())
            update = {
                "variables": [variable],
                "observations": [{"variable": name, "likelihood": [1, 2]}],
            }
        try:
            world.apply(update)
        except Refused:
            continue
        names.append(name)
    for count, name in enumerate(rng.permutation(names).tolist()):
        before = world.beliefs()
        world.apply({"forget": [name]})
        if count % 8 == 0:
            world.close()
            world = World(model, store=tmp_path / "world.db", **settings)
        assert_beliefs(world.beliefs(), {each: before[each] for each in world.names()})
    world.close()


@pytest.mark.parametrize("field", ["remove", "forget"])
def test_an_edit_in_a_huge_room_splits_as_a_sweep_would_without_one(field, monkeypatch):
    rng, world = np.random.default_rng(0), home()
    for index in range(400):
        world.apply(new_object(f"o{index}", "den", index and f"o{rng.integers(index)}"))
    sizes = []

    def counted(nodes):
        sizes.append(len(nodes := list(nodes)))
        return nodes

    with monkeypatch.context() as patch:
        patch.setattr(layers, "sweep", lambda nodes: sweep(counted(nodes)))
        for index in range(40, 400, 9):
            world.apply({field: [f"o{index}"]})
    assert_layered_forest(world, parents_of(world))
    assert max(sizes, default=0) < 200
    split = groups(world)
    world.recluster()
    assert len(split) > 5
    assert split == groups(world)
