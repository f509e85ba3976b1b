"""Random histories in which time passes, checked against the network unrolled in time."""

import gc
import os
from contextlib import suppress

import numpy as np
import pytest
from brute_force import Bad, random_update
from core_helpers import assert_beliefs, assert_layered_forest, assert_same, changing_home, picture
from test_properties import assert_explanation, mutual_bits
from unrolled import Unrolled

from layerpoly_ros.model.schema import Model
from layerpoly_ros.world import Refused, World
from layerpoly_ros.world.changing.prediction import predicted

SEEDS = range(int(os.environ.get("LAYERPOLY_SEEDS", "2")))
LASTING = ["category", "kind", "hazard holds", "kind category"]
MODELS = pytest.mark.parametrize("model", [changing_home(*e.split()) for e in LASTING], ids=LASTING)


def history(seed, model, steps=50, forgetting=True):
    """(the time, the truth then, an update, the truth after it or None, its log probability)."""
    rng, truth, now = np.random.default_rng(seed), Unrolled(model), 1.0
    for _ in range(steps):
        if truth.size() > 50_000:
            return
        if seconds := rng.choice([0, 0.1, 5, 30]):
            truth.wait(seconds)
            now += seconds
        update = random_update(rng, truth)
        if truth.blurs(update) or ("forget" in update and not forgetting):
            continue
        try:
            after, weight = truth.after(update)
        except Bad:
            yield now, truth, update, None, None
        else:
            yield now, truth, update, after, weight
            truth = after


@MODELS
@pytest.mark.usefixtures("arithmetic")
@pytest.mark.parametrize("engine", ["auto", "polytree"])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_step_matches_the_unrolled_network(seed, engine, model):
    world, twin = World(model, engine=engine), World(model, engine=engine)
    for step, (now, before, update, truth, weight) in enumerate(history(seed, model)):
        world.expire(now)
        assert_beliefs(world.beliefs(), before.beliefs())
        if truth is None:
            was = picture(world)
            with pytest.raises(Refused):
                world.apply(update)
            assert_same(world, was)
            continue
        assert world.apply(update).log_probability == pytest.approx(weight, abs=1e-9)
        wanted = truth.beliefs()
        for name in truth.live[step % 2 :: 2]:
            assert_beliefs(world.beliefs([name]), {name: wanted[name]})
        assert_layered_forest(world, truth.parents())
        # The twin is never asked anything, and its clock moves only with its updates.
        twin.apply({**update, "stamp": now})
    twin.expire(now)
    assert_same(twin, picture(world), 1e-9)


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_questions_are_of_the_present(seed, model):
    world, rng = World(model), np.random.default_rng(seed)
    for step, (now, truth, update, after, _) in enumerate(history(seed, model)):
        world.expire(now)
        if truth.live and step % 3 == 0:
            was, names = picture(world), list(rng.permutation(truth.live)[:3])
            assert world.joint(names) == pytest.approx(truth.joint(names), abs=1e-9)
            state, wanted = world._cycle.state, truth.beliefs()
            outside = {name: predicted(state, state.network.variables[name]) for name in wanted}
            assert_beliefs(outside, wanted)
            assert_explanation(world, truth)
            for name, bits in world.information(names[0], names[1:]).items():
                assert bits == pytest.approx(mutual_bits(truth.joint([names[0], name])), abs=1e-9)
            reasons = {each.observation: each.without for each in world.why(names[0], 1000)}
            for key in (key for key in truth.seen if isinstance(key, str)):
                without = truth.joint(names[:1], without=[key])
                assert reasons.get(key, was[0][names[0]]) == pytest.approx(without, abs=1e-9)
            variables, evidence = world.as_network()
            other = World(Model(variables=tuple(variables)))
            seen = [{"variable": name, "likelihood": each} for name, each in evidence.items()]
            other.apply({"observations": seen})
            assert_beliefs(other.beliefs(truth.live), truth.beliefs())
            if after:
                assert_beliefs(world.what_if(update).beliefs, after.beliefs())
            assert_same(world, was)
        if after:
            world.apply(update)


def any_edits(seed, model, world):
    """As `history`, with all removals and merges. `world()` is the one that they go to."""
    rng, names, now = np.random.default_rng(seed), Unrolled(model), 1.0
    for _ in range(60):
        now += rng.choice([0, 0.1, 5, 30])
        update = random_update(rng, names)
        with suppress(Bad, Refused):
            after = names.after(update)[0]
            world().expire(now)
            world().what_if(update)
            names = after
            yield now, update
        if names.size() > 50_000:
            return


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_store_changes_nothing_and_nor_does_forgetting(seed, model, tmp_path, monkeypatch):
    monkeypatch.setattr("layerpoly_ros.store.journal._LEAST_JOURNAL", 1)
    plain, stored = World(model), World(model, store=tmp_path / "world.db")
    for step, (now, update) in enumerate(any_edits(seed, model, lambda: plain)):
        before = plain.beliefs()
        plain.apply(update)
        if update.keys() == {"forget"}:
            assert_beliefs(plain.beliefs(), {name: before[name] for name in plain.names()})
        stored.apply(update, now)
        if step % 3 == 0:
            stored.close()
            stored = World(model, store=tmp_path / "world.db")
        assert_same(stored, picture(plain), 1e-9)
    stored.close()


@MODELS
@pytest.mark.parametrize("over_budget", ["refuse", "approximate"])
def test_a_tight_limit_never_stops_the_clock_or_leaves_a_cycle(model, over_budget, monkeypatch):
    monkeypatch.setattr("layerpoly_ros.held.shelter", lambda changes: None)
    histories = [[(e[0], e[2]) for e in history(seed, model)] for seed in SEEDS]
    worlds = [World(model, max_table_entries=60, over_budget=over_budget) for _ in histories]
    gc.collect()
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        for world, updates in zip(worlds, histories, strict=True):
            for now, update in updates:
                world.expire(now)
                assert all(each.sum() == pytest.approx(1) for each in world.beliefs().values())
                with suppress(Refused):
                    world.apply(update)
        gc.collect()
        ours = {type(each) for each in gc.garbage if "layerpoly" in type(each).__module__}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not ours
