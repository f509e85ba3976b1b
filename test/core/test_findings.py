"""A variable with a hard finding adds neither an axis nor a loop."""

import itertools
import tracemalloc

import pytest
from core_helpers import assert_beliefs, assert_same, picture, relation, rooms_model, things

from layerpoly_ros.world import Refused, World

MODEL = rooms_model(20)
NAMES = ["a", "b", "c", "d"]
ALL_CLOSE = [relation("close", *pair) for pair in itertools.combinations(NAMES, 2)]


def label(name, state="c1"):
    return {"variable": f"{name}.category", "state": state}


def almost(name, state=1):
    """The same finding to 1e-12, but one that is never cut out."""
    likelihood = [1.0 if each == state else 1e-14 for each in range(20)]
    return {"id": f"{name}.category", "variable": f"{name}.category", "likelihood": likelihood}


def test_an_observed_relation_adds_no_axis():
    world = World(MODEL, max_table_entries=400)
    pair = [relation("left", "a", "b"), relation("close", "b", "a")]
    world.apply({"individuals": things("object", "a", "b"), "relations": pair})
    assert world.statistics().largest_table == 400
    assert world.belief("left(a,b).holds") == {"no": 0, "yes": 1}


def test_a_later_finding_takes_its_axis_away_and_a_retraction_brings_it_back():
    world = World(MODEL)
    world.apply(
        {"individuals": things("object", "a", "b"), "relations": [relation("maybe", "a", "b")]}
    )
    before = world.beliefs()
    world.apply({"observations": [{"variable": "maybe(a,b).holds", "state": "yes"}]})
    assert world.statistics().largest_table == 400
    world.apply({"retract": ["maybe(a,b).holds"]})
    assert_beliefs(world.beliefs(), before)


@pytest.mark.parametrize("labels_first", [True, False])
def test_labels_break_loops_that_would_be_refused(labels_first, tmp_path):
    world, whole = World(MODEL, max_table_entries=400, store=tmp_path / "w.db"), World(MODEL)
    steps = [{"individuals": things("object", *NAMES), "relations": ALL_CLOSE[:3]}]
    steps += [{"observations": [label("a"), label("b")]}, {"relations": ALL_CLOSE[3:]}]
    if not labels_first:
        steps[1:] = [{**steps[1], **steps[2]}]
    for step in steps:
        soft = {**step, "observations": [almost("a"), almost("b")] * ("observations" in step)}
        wanted = whole.apply(soft).log_probability
        assert world.apply(step).log_probability == pytest.approx(wanted, abs=1e-9)
    assert_beliefs(world.beliefs(), whole.beliefs())

    before = picture(world)
    with pytest.raises(Refused, match="max_table_entries"):
        world.apply({"retract": ["a.category"]})
    world.close()
    with World(MODEL, max_table_entries=400, store=tmp_path / "w.db") as world:
        assert_same(world, before)
        assert world.apply({"observations": [label("a", "c2")]}).log_probability is None
        whole.apply({"observations": [almost("a", 2)]})
        assert_beliefs(world.beliefs(), whole.beliefs())
        for edit in ({"forget": ["a"]}, {"remove": ["b"]}):
            for each in (world, whole):
                each.apply(edit)
            assert_beliefs(world.beliefs(), whole.beliefs())


def test_changing_the_finding_of_a_hub_redoes_only_a_few_tables():
    world = World(MODEL)
    world.apply({"individuals": things("object", "hub"), "observations": [label("hub")]})
    for index in range(400):
        name = f"o{index}"
        world.apply(
            {"individuals": things("object", name), "relations": [relation("left", name, "hub")]}
        )
    assert world.apply({"observations": [label("hub", "c2")]}).tables_rebuilt < 100
    assert world.apply({"observations": [label("hub", "c3")]}).tables_rebuilt == 0
    column = MODEL.relations["left"].attributes["holds"].table.values[:, 3, 1]
    for name in ("o0.category", "o399.category"):
        assert world.beliefs([name])[name] == pytest.approx(column / column.sum())


def test_relations_of_one_type_share_one_table():
    names = [f"o{index}" for index in range(12)]
    relations = [
        relation(k, *p) for p in itertools.combinations(names, 2) for k in ("left", "close")
    ]
    world = World(rooms_model(160), over_budget="approximate")
    tracemalloc.start()
    world.apply({"individuals": things("object", *names), "relations": relations})
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < len(relations) * 160 * 160 * 8 / 10
