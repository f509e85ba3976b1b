"""Random histories, checked against brute force after every step."""

import gc
import os
from contextlib import suppress

import numpy as np
import pytest
from brute_force import Bad, BruteForce, random_update
from core_helpers import MODEL, assert_beliefs, assert_layered_forest, assert_same, picture

from layerpoly_ros.model.schema import Model
from layerpoly_ros.world import Refused, World

pytestmark = pytest.mark.usefixtures("arithmetic")
SEEDS = range(int(os.environ.get("LAYERPOLY_SEEDS", "4")))
MODELS = pytest.mark.parametrize("model", [Model(), MODEL], ids=["plain", "home"])


def history(seed, model, steps, edits=True):
    """(update, the truth after it, its log probability), with None for both if it is refused."""
    rng = np.random.default_rng(seed)
    truth = BruteForce(model)
    for _ in range(steps):
        if truth.size() > 200_000:
            return
        update = random_update(rng, truth, edits)
        try:
            truth, weight = truth.after(update)
        except Bad:
            yield update, None, None
        else:
            yield update, truth, weight


def grown(seed, model, steps=30):
    world, last = World(model), None
    for update, truth, _ in history(seed, model, steps):
        if truth:
            world.apply(update)
            last = truth if truth.live else None
    if last is None:
        return grown(seed + 10_000, model, steps)
    return world, last


@MODELS
@pytest.mark.parametrize("edits", [False, True], ids=["growth", "edits"])
@pytest.mark.parametrize("engine", ["auto", "polytree"])
@pytest.mark.parametrize("seed", SEEDS)
def test_every_step_matches_brute_force(seed, engine, edits, model):
    world, twin = World(model, engine=engine), World(model, engine=engine)
    for step, (update, truth, weight) in enumerate(history(seed, model, 50, edits)):
        if truth is None:
            before = picture(world)
            with pytest.raises(Refused):
                world.apply(update)
            assert_same(world, before)
            continue
        assert world.apply(update).log_probability == pytest.approx(weight, abs=1e-9)
        twin.apply(update)
        wanted = truth.beliefs()
        for name in truth.live[step % 3 :: 3]:
            assert_beliefs(world.beliefs([name]), {name: wanted[name]})
        if step % 2:
            assert_beliefs(world.beliefs(), wanted)
        assert_layered_forest(world, truth.parents())
        # The twin saw no refusal and no question, and must have the very same clusters.
        assert world.structure() == twin.structure()
        statistics = world.statistics()
        assert statistics.tables <= len(world.as_network()[0]) + statistics.hidden_variables


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_without_a_sweep_leaves_a_layered_forest(seed, model, monkeypatch):
    """Small worlds are swept, so that is prevented."""
    monkeypatch.setattr("layerpoly_ros.polytree.splitting._SWEPT", -1000)
    world = World(model)
    for update, truth, _ in history(seed, model, 50):
        if truth:
            world.apply(update)
            assert_layered_forest(world, truth.parents())


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_tight_limit_refuses_cleanly_and_is_never_passed(seed, model):
    rng = np.random.default_rng(seed)
    world, truth = World(model, max_table_entries=27), BruteForce(model)
    for _ in range(50):
        update, before = random_update(rng, truth), picture(world)
        try:
            world.apply(update)
        except Refused:
            assert_same(world, before)
            continue
        truth, _ = truth.after(update)
        assert_beliefs(world.beliefs(), truth.beliefs())
        assert world.statistics().largest_table <= 27
        if truth.size() > 200_000:
            break


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_what_claims_to_be_exact_under_approximation_is(seed, model):
    world = World(model, max_table_entries=27, over_budget="approximate")
    for update, truth, _ in history(seed, model, 50):
        if truth is None:
            continue
        try:
            world.apply(update)
        except Refused as refusal:
            assert "max_table_entries" in str(refusal)  # One table alone is past the limit.
            break
        wanted, beliefs = truth.beliefs(), world.beliefs()
        exact = [name for name in wanted if world.exact(name)]
        assert_beliefs(world.beliefs(exact), {name: wanted[name] for name in exact})
        assert all(belief.sum() == pytest.approx(1) for belief in beliefs.values())
        assert world.statistics().largest_table <= 27


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_a_store_gives_back_the_same_world(seed, model, tmp_path, monkeypatch):
    monkeypatch.setattr("layerpoly_ros.store.journal._LEAST_JOURNAL", 1)
    world = World(model, store=tmp_path / "world.db")
    for step, (update, truth, _) in enumerate(history(seed, model, 50)):
        if truth:
            world.apply(update)
            assert_beliefs(world.beliefs(), truth.beliefs())
        if step % 5 == 4:
            before = picture(world)
            world.close()
            world = World(model, store=tmp_path / "world.db")
            assert_same(world, before)
    world.close()


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_questions_match_brute_force(seed, model):
    world, truth = grown(seed, model)
    rng = np.random.default_rng(seed)
    before, live = picture(world), truth.live

    for count in (1, 2, 3, 4):
        names = list(rng.permutation(live)[:count])
        assert world.joint(names) == pytest.approx(truth.joint(names), abs=1e-9)

    assert_explanation(world, truth)

    target = live[rng.integers(len(live))]
    ranked = world.information(target)
    assert list(ranked.values()) == sorted(ranked.values(), reverse=True)
    assert ranked.keys() == set(live) - {target}
    for name, bits in ranked.items():
        assert bits == pytest.approx(mutual_bits(truth.joint([target, name])), abs=1e-9)
    for name, bits in world.information(target, sensor="camera").items() if model.sensors else ():
        camera = np.array([model.sensors["camera"].rows[state] for state in truth.states[name]])
        assert bits == pytest.approx(mutual_bits(truth.joint([target, name]) @ camera), abs=1e-9)

    named = {}
    for key, (variable, _) in truth.seen.items():
        named.setdefault((key if isinstance(key, str) else "", variable), []).append(key)
    reasons = {(each.observation, each.variable): each for each in world.why(target, 1000)}
    assert reasons.keys() <= named.keys()
    for key, group in named.items():
        without = truth.joint([target], without=group)
        given = reasons[key].without if key in reasons else before[0][target]
        assert given == pytest.approx(without, abs=1e-9)

    for _ in range(5):
        update = random_update(rng, truth)
        try:
            wanted = truth.after(update)[0].beliefs()
        except Bad:
            with pytest.raises(Refused):
                world.what_if(update)
        else:
            assert_beliefs(world.what_if(update).beliefs, wanted)
    assert_same(world, before)


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_for_an_explanation_matches_brute_force(seed, model, monkeypatch):
    """Small worlds need no search, so it is forced. So are new orders for chains of causes."""
    monkeypatch.setattr("layerpoly_ros.inference.explanation._SUMS_FIRST", 1)
    monkeypatch.setattr("layerpoly_ros.world.holding.cause_order._SMALL", 1)
    monkeypatch.setattr("layerpoly_ros.world.holding.cause_order._CROSSINGS", 0)
    world = World(model)
    for update, truth, _ in history(seed, model, 50):
        if truth:
            world.apply(update)
            assert_explanation(world, truth)


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_world_as_a_network_has_the_same_beliefs(seed, model):
    world, truth = grown(seed, model)
    variables, evidence = world.as_network()
    other = World(Model(variables=tuple(variables)))
    other.apply({"observations": [{"variable": n, "likelihood": e} for n, e in evidence.items()]})
    assert_beliefs(other.beliefs(truth.live), truth.beliefs())


@MODELS
@pytest.mark.parametrize("over_budget", ["refuse", "approximate"])
def test_no_history_leaves_a_cycle_for_the_collector(model, over_budget, monkeypatch):
    """What the kernel has taken from the collector would leak if it left the world in a cycle."""
    monkeypatch.setattr("layerpoly_ros.held.shelter", lambda changes: None)
    histories = [[update for update, *_ in history(seed, model, 50)] for seed in SEEDS]
    worlds = [World(model, max_table_entries=40, over_budget=over_budget) for _ in histories]
    gc.collect()
    gc.collect()  # The first made earlier tests' worlds give their parts back.
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        for world, updates in zip(worlds, histories, strict=True):
            for update in updates:
                with suppress(Refused):
                    world.what_if(update)
                    world.apply(update)
                world.beliefs()
        gc.collect()
        ours = {type(each) for each in gc.garbage if "layerpoly" in type(each).__module__}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not ours


def mutual_bits(joint):
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return (joint[joint > 0] * np.log2(joint[joint > 0] / apart[joint > 0])).sum()


def assert_explanation(world, truth):
    whole, explanation = truth.joint(truth.live), world.explanation()
    chosen = whole[tuple(truth.states[n].index(explanation.states[n]) for n in truth.live)]
    assert chosen == pytest.approx(whole.max(), rel=1e-9)
    assert np.exp(explanation.log_probability) == pytest.approx(whole.max(), rel=1e-9)
