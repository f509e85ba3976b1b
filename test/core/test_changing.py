"""What `lasts` means for findings, ids and edits, and what it costs."""

import gc
import math
import tracemalloc

import numpy as np
import pytest
from core_helpers import assert_beliefs, changing_home, relation, seen, things

from layerpoly_ros.world import Refused, World

MODEL = changing_home("category")  # It lasts 10 s.
PRIOR = np.array([0.5, 0.3, 0.2])


def in_den(*names, **settings):
    world = World(MODEL, **settings)
    rooms = [relation("in", name, "den") for name in names]
    individuals = things("room", "den") + things("object", *names)
    world.apply({"stamp": 0.0, "individuals": individuals, "relations": rooms})
    return world


def played(world, *steps):
    """Each step is a stamp and its observations."""
    for stamp, *observations in steps:
        world.apply({"stamp": stamp, "observations": observations})
    return world


def found(name, state, key="category"):
    return {"variable": f"{name}.{key}", "state": state}


def test_a_finding_fades_and_a_later_one_does_not_contradict_it():
    world = World(MODEL)
    world.apply(
        {"stamp": 5, "individuals": things("object", "a"), "observations": [found("a", "cup")]}
    )
    assert world.variable("a.category").finding == "cup"
    revisions = world.revision, world.structure_revision, world.belief_revision
    assert world.expire(12) is None
    kept = math.exp(-0.7)
    assert world.beliefs()["a.category"] == pytest.approx(kept * np.eye(3)[0] + (1 - kept) * PRIOR)
    assert (world.revision, world.structure_revision, world.belief_revision - 1) == revisions
    assert (world.variable("a.category").finding, world.variable("a.category").observed) == (
        None,
        True,
    )
    result = world.apply({"stamp": 3, "observations": [found("a", "book")]})  # An old stamp is now.
    assert result.log_probability == pytest.approx(math.log((1 - kept) * 0.3))


def test_an_id_replaces_only_the_variables_latest_observation():
    first, other, last = seen("a", "cup", "x"), seen("a", "table"), seen("a", "book", "x")
    below, unnamed = found("a", "yes", "graspable"), seen("a", "cup")
    for steps, same in (
        ([(1, first), (2, last)], [(2, last)]),
        ([(1, first), (2, below), (3, last)], [(2, below), (3, last)]),
        ([(1, first), (2, other), (3, last)], [(1, unnamed), (2, other), (3, last)]),
    ):
        assert_beliefs(played(in_den("a"), *steps).beliefs(), played(in_den("a"), *same).beliefs())
    with pytest.raises(Refused, match="can no longer be retracted"):
        played(in_den("a"), (1, first), (2, other)).apply({"retract": ["x"]})


def test_removing_an_individual_takes_back_its_whole_past_and_forgetting_keeps_it():
    own = [(t, found("a", "book"), found("a", "no", "graspable")) for t in (1, 9, 20, 21)]
    steps = [*own, (22, seen("a", "book", "x")), (25, seen("b", "cup"))]
    removed, forgotten = (played(in_den("a", "b"), *steps) for _ in range(2))
    before = removed.beliefs(["den.kind", "b.category"])
    removed.apply({"remove": ["a"]})
    forgotten.apply({"forget": ["a"]})
    assert_beliefs(removed.beliefs(), played(in_den("b"), steps[-1]).beliefs())
    assert_beliefs(forgotten.beliefs(before), before)
    assert removed.statistics().hidden_variables == forgotten.statistics().hidden_variables == 0


@pytest.mark.parametrize("pair", [("a", "b"), ("b", "a")])
def test_a_thing_that_is_seen_again_under_a_new_id_merges_exactly(pair):
    def steps(old, new):
        return [(1, seen(old, "cup")), (4, seen(old, "book")), (9, found(new, "table")), (12,)]

    merged, keep = played(in_den("a", "b"), *steps("a", "b")), pair[0]
    merged.apply({"merge": [dict(zip(("keep", "drop"), pair, strict=True))]})
    assert_beliefs(merged.beliefs(), played(in_den(keep), *steps(keep, keep)).beliefs())


def test_two_pasts_merge_without_counting_the_table_twice():
    nothing = {"variable": "b.category", "likelihood": [1, 1, 1]}
    own = [(1, seen("a", "cup")), (4, seen("a", "book"))]
    merged = played(in_den("a", "b"), *own, (5, nothing), (6, nothing))
    merged.apply({"merge": [{"keep": "a", "drop": "b"}]})
    assert_beliefs(merged.beliefs(), played(in_den("a"), *own, (6,)).beliefs())


def test_a_lasts_below_another_is_refused_by_name():
    world = World(changing_home("kind", "category"))
    update = {"individuals": things("room", "r") + things("object", "a")}
    with pytest.raises(
        Refused, match=r"'a\.category' has `lasts`, so it cannot be given 'r\.kind'"
    ):
        world.apply({**update, "relations": [relation("in", "a", "r")]})


def test_the_time_is_stored_though_no_update_brought_it(tmp_path):
    with played(in_den("a", store=tmp_path / "world.db"), (1, found("a", "book"))) as world:
        world.expire(8)
    with World(MODEL, store=tmp_path / "world.db") as again:
        assert_beliefs(again.beliefs(), world.beliefs())


def test_the_clock_costs_no_message_and_a_reading_rebuilds_no_table():
    work = []
    for count in (20, 400):
        names = [f"o{index}" for index in range(count)]
        world = played(in_den(*names), *((t, *(seen(n, "cup") for n in names)) for t in (1, 2, 3)))
        before = world.statistics()
        world.expire(50)
        assert world.statistics() == before
        result = world.apply({"stamp": 60, "observations": [seen("o7", "book")]})
        work.append((result.tables_rebuilt, result.messages_computed))
    assert work[0] == work[1] and work[0][0] == 0


def test_what_is_kept_stops_growing():
    world, sizes = in_den("a", "b"), []
    kinds = (
        seen("a", "cup"),
        seen("b", "cup", "x"),
        found("a", "yes", "graspable"),
        found("b", "cup"),
    )
    tracemalloc.start()
    for turn in range(3):
        for step in range(400):
            played(world, (1000 * turn + step, kinds[step % 4]))
            world.beliefs()
        gc.collect()
        sizes.append((tracemalloc.get_traced_memory()[0], world.statistics().tables))
    tracemalloc.stop()
    assert sizes[2][0] < sizes[1][0] + 20_000 and sizes[2][1] == sizes[1][1]


CART = """
layerpoly: 1
types:
  room: {attributes: {kind: {states: [a, b, c]}}}
  cart: {attributes: {load: {states: [empty, full], lasts: 300}}}
relations:
  in:
    roles: {cart: cart, room: room}
    influences: {cart.load: {given: [room.kind], table: [[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]]}}
sensors:
  scale: {numeric: {empty: {mean: 35, sd: 5}, full: {mean: 55, sd: 5}}}
"""


def cart(tmp_path, **settings):
    (tmp_path / "cart.yaml").write_text(CART)
    world = World.from_file(tmp_path / "cart.yaml", **settings)
    individuals = things("cart", "c") + things("room", *(f"r{k}" for k in range(16)))
    world.apply({"stamp": 0, "individuals": individuals})
    return played(world, (0, found("c", "empty", "load")))


def wheel(world, move, seconds):
    where = {"id": "where", "type": "in", "args": ["c", f"r{move % 16}"]}
    world.apply({"stamp": seconds * (move + 1), "relations": [where]})


def test_a_thing_that_passes_through_rooms_lets_go_of_those_long_past(tmp_path):
    world = cart(tmp_path, max_table_entries=500)
    for move in range(100):
        wheel(world, move, 3600)
    assert world.belief("c.load")["empty"] == pytest.approx(1.6 / 3, abs=1e-5)


def test_beliefs_are_given_where_a_step_would_be_past_the_limit(tmp_path):
    tight, roomy = cart(tmp_path, max_table_entries=3000), cart(tmp_path)
    with pytest.raises(Refused, match="max_table_entries"):
        for move in range(100):
            wheel(tight, move, 60)
            wheel(roomy, move, 60)
            for world in tight, roomy:
                world.expire(60 * move + 90)
            assert_beliefs(tight.beliefs(), roomy.beliefs())
    tight.apply({"remove": ["c"]})


def test_a_step_too_large_to_keep_its_readings_apart_folds_them_in(tmp_path):
    tight, roomy = cart(tmp_path, max_table_entries=8), cart(tmp_path)
    for world in tight, roomy:
        world.apply({"relations": [relation("in", "c", "r0")]})
        world.apply({"stamp": 100, "forget": ["c"]})
    assert_beliefs(tight.beliefs(), roomy.beliefs())
    assert tight.belief("r0.kind")["a"] == pytest.approx(0.9 / 1.6)


def test_a_finding_outlasts_a_huge_reading_of_its_own_time(tmp_path):
    huge = {"variable": "c.load", "sensor": "scale", "value": 3.4e38}
    world = played(cart(tmp_path), (5, huge), (5, found("c", "empty", "load")), (8,))
    assert world.belief("c.load")["empty"] == pytest.approx(0.5 + 0.5 * math.exp(-0.01))
