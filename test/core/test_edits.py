"""Merging, forgetting and expiry. Random sequences of them are in test_properties.py."""

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np
import pytest
from core_helpers import assert_beliefs, bare, home, new_object, plain, relation, seen, things

from layerpoly_ros.world import Refused


def room_of(count, **settings):
    world = home(**settings)
    for index in range(count):
        world.apply(new_object(f"o{index}", "den", index and f"o{index // 2}"))
    return world


def test_forgetting_a_hub_moves_no_belief_and_needs_no_large_table():
    world = room_of(40, max_table_entries=200)
    for name in ["den", *(f"o{index}" for index in range(39))]:
        before = world.beliefs()
        world.apply({"forget": [name]})
        assert_beliefs(world.beliefs(), {each: before[each] for each in world.names()}, 1e-12)
    assert world.names() == ["o39.category", "o39.graspable"]
    assert world.statistics().hidden_variables == 1  # The room, which may come back.
    world.apply({"forget": ["o39"]})
    assert world.statistics().hidden_variables == 0


def test_what_was_forgotten_still_carries_new_evidence():
    forgetful, full = room_of(12), room_of(12)
    forgetful.apply({"forget": ["den", "o1"]})
    for world in (forgetful, full):
        world.apply({"observations": [seen("o7", "book"), seen("o2", "table")]})
    assert_beliefs(forgetful.beliefs(), full.beliefs(forgetful.names()))


def test_folded_evidence_cannot_be_retracted():
    world = room_of(2)
    world.apply({"forget": ["o1"]})
    with pytest.raises(Refused, match=r"folded in.*no longer be retracted"):
        world.apply({"retract": ["see o1"]})


def test_equal_influences_become_one_until_both_relations_go():
    world, single = home(), home()
    for each, names in [(world, ["a", "b"]), (single, ["a"])]:
        each.apply({"individuals": things("object", *names) + things("room", "den")})
        each.apply(
            {"relations": [relation(kind, n, "den") for kind in ("in", "blocks") for n in names]}
        )
    world.apply({"merge": [{"keep": "a", "drop": "b"}]})
    assert_beliefs(world.beliefs(), single.beliefs())
    world.apply({"remove": ["in(a,den)", "blocks(a,den)"]})
    assert_beliefs(world.beliefs(), single.beliefs())
    world.apply({"remove": ["in(b,den)"]})
    assert world.variable("a.category").parents == ()


def test_a_merge_of_contrary_findings_is_refused():
    world = home()
    found = [{"variable": f"{n}.category", "state": s} for n, s in [("a", "cup"), ("b", "book")]]
    world.apply({"individuals": things("object", "a", "b"), "observations": found})
    with pytest.raises(Refused, match="probability zero"):
        world.apply({"merge": [{"keep": "a", "drop": "b"}]})


def visit(name, **more):
    return {
        "individuals": things("visitor", name) + things("room", "den"),
        "relations": [relation("visits", name, "den")],
        "observations": [{"variable": f"{name}.mood", "likelihood": [1, 3]}],
        **more,
    }


def test_forget_after_counts_from_the_last_mention():
    world = home()
    world.apply(visit("ann", stamp=100))
    world.apply({"observations": [{"variable": "ann.mood", "likelihood": [1, 2]}], "stamp": 108})
    kind = world.belief("den.kind")
    assert world.expire(117.9) is None
    assert world.expire(118).reason == "forgot 'ann'"
    assert "ann.mood" not in world
    assert world.belief("den.kind") == pytest.approx(kind)


def test_a_clock_that_starts_late_or_jumps_back_expires_nothing_by_it():
    world = home()
    world.apply(visit("ann"), now=0)
    assert [world.expire(now) for now in (1e9, 1e9 + 6, 50, 53)] == [None] * 4
    assert world.expire(54) is not None


def test_a_refused_update_expires_nothing():
    world = home()
    world.apply(visit("ann", stamp=1))
    with pytest.raises(Refused):
        world.apply({"retract": ["nothing"], "stamp": 99})
    assert "ann.mood" in world
    assert world.apply({"stamp": 99}).reason == "forgot 'ann'"


def test_reset_keeps_only_the_numbers_of_sources():
    world = room_of(3)
    world.apply({"source": "eye", "seq": 1, "observations": [seen("later", "cup")]})
    revisions = world.revision, world.structure_revision
    world.reset()
    assert world.names() == world.waiting() == []
    assert world.revision > revisions[0]
    assert world.structure_revision > revisions[1]
    assert world.apply({"source": "eye", "seq": 1}).status == "DUPLICATE"


def test_a_filter_over_time_equals_the_forward_algorithm():
    rng, table = np.random.default_rng(0), np.array([[0.9, 0.1], [0.3, 0.7]])
    world, belief = bare(), np.array([0.5, 0.5])
    world.apply({"variables": [plain("t0", table=belief)]})
    for step in range(1, 200):
        likelihood = rng.random(2)
        world.apply(
            {
                "variables": [plain(f"t{step}", f"t{step - 1}", table=table.ravel())],
                "observations": [{"variable": f"t{step}", "likelihood": likelihood}],
                "forget": [f"t{step - 1}"],
            }
        )
        belief = belief @ table * likelihood / (belief @ table @ likelihood)
        assert_beliefs(world.beliefs(), {f"t{step}": belief})
    assert world.statistics().tables == 1


def turnover(world, steps):
    """Objects, visitors, causes, sources and ids come and go around one lasting room."""
    for step in steps:
        update = new_object(f"o{step}", "den", step and f"o{step - 1}")
        update["relations"].append(relation("blocks", f"o{step}", "den"))
        update["observations"] += [
            seen(f"never{step}", "cup"),
            {"variable": "den.kind", "likelihood": [1.1, 1]},
        ]
        if step >= 4:
            update["forget" if step % 5 else "remove"] = [f"o{step - 4}"]
        world.apply({**update, "source": f"run{step}", "seq": 1}, now=step + 1)
        result = world.apply(visit(f"v{step}"), now=step + 1)
    return result


def bytes_held(root):
    """What can be reached from `root`. tracemalloc would count the interpreter's warm-up too."""
    found, pending = {}, [root]
    while pending:
        each = pending.pop()
        if id(each) not in found and not isinstance(each, type | ModuleType | FunctionType):
            found[id(each)] = each
            pending += gc.get_referents(each)
    return sum(map(sys.getsizeof, found.values()))


def test_memory_and_work_stay_flat_as_the_world_turns_over(monkeypatch):
    monkeypatch.setattr("layerpoly_ros.world.parts.RECENT", 50)
    world = home(max_sources=8, source_timeout=1, waiting_timeout=3)
    turnover(world, range(60))
    held, work = [], []
    for steps in (range(60, 120), range(120, 320)):
        before = world.statistics().messages_computed
        turnover(world, steps)
        work.append((world.statistics().messages_computed - before) / len(steps))
        held.append(bytes_held(world))
    assert held[1] - held[0] < 20_000  # 100 bytes a step
    assert work[1] < 1.1 * work[0]
    assert world.statistics().hidden_variables < 5


def test_a_log_may_start_at_stamp_zero_but_a_header_of_zero_is_unset():
    for first, stays in [({"stamp": 0}, False), ({"header": {"stamp": {"sec": 0}}}, True)]:
        world = home()
        world.apply(visit("ann", **first))
        world.apply({"stamp": 100})
        assert ("ann.mood" in world) == stays


@pytest.mark.parametrize("field", ["remove", "forget"])
def test_taking_out_what_has_just_gone_does_not_wait_for_its_return(field):
    world = room_of(2)
    for _ in range(2):
        assert world.apply({field: ["o1", "on o1"]}).status == "APPLIED"
    world.apply(new_object("o1", "den", "o0"))
    assert "on o1.holds" in world


def test_only_the_world_after_all_of_an_updates_merges_must_be_valid():
    world, single = home(), home()
    for name, room in ["ar", "bs", "cs"]:
        world.apply(new_object(name, room))
        single.apply({**new_object("a", "r"), "observations": [seen("a", "cup")]})
    world.apply({"merge": [{"keep": keep, "drop": drop} for keep, drop in ["ab", "bc", "rs"]]})
    assert_beliefs(world.beliefs(), single.beliefs())


@pytest.mark.parametrize("at_once", [False, True])
def test_causes_that_rest_on_each_other_stay_cheap_in_any_order(at_once):
    rng, world = np.random.default_rng(0), home(max_table_entries=2**14)
    updates = [new_object(f"o{i}", "den", i and f"o{rng.integers(i)}") for i in range(70)]
    for index, update in enumerate(updates):
        update["relations"].append(relation("blocks", f"o{index}", "den"))
    if at_once:
        updates = [{field: [item for each in updates for item in each[field]] for field in update}]
    for update in updates:
        world.apply(update)
    hazard = world.belief("den.hazard")
    for index in range(70):
        world.apply({"forget": [f"o{index}"]})
    assert world.belief("den.hazard") == pytest.approx(hazard, abs=1e-12)
    assert world.statistics().tables <= 3
