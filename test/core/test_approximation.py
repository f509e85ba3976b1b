"""Scenes that are too dense for the limit on tables."""

import itertools
import warnings

import pytest
from core_helpers import (
    arrivals,
    assert_beliefs,
    assert_same,
    bare,
    frustrated,
    home,
    new_object,
    picture,
    plain,
    relation,
    rooms_model,
    seen,
)

from layerpoly_ros.world import NotConverged, Refused, World

NAMES = [f"o{index}" for index in range(7)]


def crowd(world):
    """Seven objects that are all near each other, and a room apart."""
    world.apply(new_object("alone", "hall"))
    for index, name in enumerate(NAMES):
        update = new_object(name, "den", reading=["cup", "book", "blur"][index % 3])
        update["relations"] += [relation("near", name, other) for other in NAMES[:index]]
        world.apply(update)
    return world


def test_the_default_refuses_and_names_the_alternative():
    with pytest.raises(Refused, match=r"162 entries.*over_budget: approximate"):
        crowd(home(max_table_entries=100))


@pytest.mark.parametrize("engine", ["auto", "polytree"])
def test_a_dense_room_is_close_and_says_that_it_is_not_exact(engine):
    world = crowd(home(max_table_entries=100, over_budget="approximate", engine=engine))
    exact = crowd(home())
    assert_beliefs(world.beliefs(), exact.beliefs(), 0.01)
    exact_ids = {name.split(".")[0] for name in world.names() if world.exact(name)}
    assert {each for each in exact_ids if not each.startswith("near")} == {"alone", "hall", "den"}
    assert not world.exact("den.kind")
    assert not world.explanation().exact
    assert world.statistics().converged
    assert world.statistics().largest_table <= 100

    for update in [seen("o3", "table"), {"variable": "o2.graspable", "state": "no"}]:
        for each in (world, exact):
            each.apply({"observations": [update]})
        assert_beliefs(world.beliefs(), exact.beliefs(), 0.01)


@pytest.mark.parametrize("field", ["remove", "forget"])
def test_beliefs_are_exact_again_when_it_thins_out(field):
    world, exact = crowd(home(max_table_entries=300, over_budget="approximate")), crowd(home())
    assert not world.exact("o0.category")
    gone = NAMES[3:] if field == "remove" else NAMES[1:]
    for each, name in itertools.product((world, exact), gone):
        each.apply({field: [name]})
    assert_beliefs(world.beliefs(), exact.beliefs(), 1e-9 if field == "remove" else 0.01)
    assert world.exact("o0.category") == (field == "remove")


def test_refusals_and_questions_leave_an_approximation_as_it_was():
    world = crowd(home(max_table_entries=100, over_budget="approximate"))
    before = picture(world)
    clash = [
        {"variable": "o1.graspable", "state": "yes"},
        {"variable": "o1.category", "state": "table"},
    ]
    with pytest.raises(Refused, match="probability zero"):
        world.apply({"observations": clash})
    assert all(world.what_if({"remove": NAMES[2:]}).exact.values())
    assert world.information("den.kind", ["o0.category"])["o0.category"] > 0
    assert_same(world, before)
    assert not world.exact("o0.category")


def test_a_large_part_is_solved_by_propagation():
    cells = list(itertools.product(range(8), repeat=2))
    grid = [
        plain(f"{x},{y}", *[f"{x - 1},{y}"] * (x > 0), *[f"{x},{y - 1}"] * (y > 0))
        for x, y in cells
    ]
    update = {"variables": grid, "observations": [{"variable": "7,7", "state": "a"}]}
    world, exact = bare(max_table_entries=16, over_budget="approximate"), bare()
    for each in (world, exact):
        each.apply(update)
    assert world.statistics().approximated_tables > 0
    assert world.statistics().converged
    assert_beliefs(world.beliefs(), exact.beliefs(), 0.02)


def test_failure_to_converge_is_reported():
    world = bare(max_table_entries=8, over_budget="approximate")
    assert "did not converge" in world.apply(frustrated()).reason
    assert not world.statistics().converged
    questions = [
        world.beliefs,
        world.explanation,
        lambda: world.belief("0"),
        lambda: world.joint(["0", "1"]),
        lambda: world.information("0", ["1"]),
        lambda: world.what_if({}, ["0"]),
    ]
    for ask in questions:
        with pytest.warns(NotConverged):
            ask()
    world.apply({"variables": [plain("apart")]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sum(world.belief("apart").values()) == pytest.approx(1)


def test_joint_beliefs_explanations_and_surprise_in_a_dense_part_are_close():
    world, exact = crowd(home(max_table_entries=100, over_budget="approximate")), crowd(home())
    names = ["o1.category", "den.kind", "o4.category"]
    assert abs(world.joint(names) - exact.joint(names)).max() < 0.005
    ours, best = world.explanation(), exact.explanation()
    assert ours.states == best.states
    assert ours.log_probability == pytest.approx(best.log_probability, abs=0.05)
    update = new_object("late", "den")
    update["relations"] += [relation("near", "late", other) for other in NAMES[:3]]
    wanted = exact.apply(update).log_probability
    assert world.apply(update).log_probability == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize("kinds", [("left", "close"), ("maybe", "perhaps")])
def test_work_decides_although_the_tables_would_fit_and_propagation_is_close(kinds):
    model = rooms_model(64)
    world, exact = World(model, over_budget="approximate", max_work=2**19), World(model)
    for index, update in enumerate(arrivals(8, 64, 2, kinds)):
        if "maybe" in kinds:
            names = [f"{each['type']}({','.join(each['args'])})" for each in update["relations"]]
            update["observations"] += [
                {"variable": f"{n}.holds", "likelihood": [1, 9]} for n in names
            ]
        wanted = exact.apply(update).log_probability
        assert world.apply(update).log_probability == pytest.approx(wanted, abs=0.02)
        assert_beliefs(
            world.beliefs(), exact.beliefs(), 1e-9 if world.exact("o0.category") else 0.01
        )
        if "left" in kinds:
            assert world.exact("o0.category") == (index < 4)
    assert not world.exact("o0.category")
    for each in (world, exact):
        each.apply({"remove": ["o3", "o4", "o7"]})
    assert all(map(world.exact, world.names()))
    assert_beliefs(world.beliefs(), exact.beliefs())


def test_propagation_resumes_and_stays_near_the_change():
    world, work = World(rooms_model(64), over_budget="approximate"), []
    for update in arrivals(70, 64, 3):
        work.append(world.apply(update).messages_computed)
    assert not world.exact("o0.category")
    assert max(work[60:]) <= 1.3 * max(work[20:30])
    before = picture(world)
    world.what_if({"remove": ["o50"], "observations": [{"variable": "o9.category", "state": "c1"}]})
    assert_same(world, before)


def test_a_limit_on_all_tables_refuses_by_name_or_approximates():
    model, updates = rooms_model(8), list(arrivals(12, 8, 2))
    world, exact = World(model, max_total_entries=3000), World(model)
    with pytest.raises(Refused, match=r"all tables together.*max_total_entries \(3000\)"):
        for update in updates:
            before = picture(world)
            world.apply(update)
    assert_same(world, before)
    world.apply({"forget": ["o0"]})
    world = World(model, max_total_entries=3000, over_budget="approximate")
    for update, each in itertools.product(updates, (world, exact)):
        each.apply(update)
    assert not world.exact("o0.category")
    assert_beliefs(world.beliefs(), exact.beliefs(), 0.02)


def test_a_dense_stream_that_is_forgotten_stays_bounded_and_inexact(tmp_path):
    """Each step touches the last five. Only four fit in a table."""
    settings = {"max_table_entries": 16, "over_budget": "approximate", "surprise": False}
    world, exact, hidden = bare(store=tmp_path / "world.db", **settings), bare(), []
    for step in range(52):
        pairs = {f"x{step}~{other}": f"x{other}" for other in range(max(step - 5, 0), step)}
        table = [0.55, 0.45, 0.45, 0.55, 0.45, 0.55, 0.55, 0.45]
        update = {
            "variables": [plain(f"x{step}", table=[0.6, 0.4])]
            + [plain(name, f"x{step}", other, table=table) for name, other in pairs.items()],
            "observations": [{"variable": name, "state": "a"} for name in pairs],
            "forget": [*pairs, *[f"x{step - 5}"] * (step >= 5)],
        }
        world.apply(update)
        exact.apply(update)
        hidden.append(world.statistics().hidden_variables)
    assert max(hidden) < 45
    assert min(hidden[-12:]) < 12
    assert_beliefs(world.beliefs(), exact.beliefs(), 0.03)
    world.close()
    with bare(store=tmp_path / "world.db", **settings) as world:
        assert not world.exact("x51")
