"""Beliefs where floating point would give out."""

import math

import numpy as np
import pytest
from core_helpers import bare, home, new_object, plain, relation

from layerpoly_ros.model.schema import Model
from layerpoly_ros.world import QueryError, World

pytestmark = pytest.mark.usefixtures("arithmetic")
COPY = [1, 0, 0, 1]


def test_odds_of_1e_minus_600_on_one_variable_come_back():
    world = bare()
    world.apply({"variables": [plain("x", table=[0.25, 0.75]), plain("y", "x", table=COPY)]})
    world.apply({"observations": [{"variable": "x", "likelihood": [1, 1e-3]}] * 200})
    assert world.belief("y") == {"a": 1, "b": 0}
    world.apply({"observations": [{"variable": "y", "likelihood": [1e-3, 1]}] * 200})
    assert world.belief("x")["a"] == pytest.approx(0.25, abs=1e-9)


@pytest.mark.parametrize(("children", "ratio"), [(4, 1e-150), (600, 0.1)])
@pytest.mark.parametrize("forget", [False, True])
def test_odds_spread_over_many_children_come_back(children, ratio, forget):
    world = bare()
    world.apply({"variables": [plain("hub", table=[0.25, 0.75])]})
    for side, likelihood in [("for", [1, ratio]), ("against", [ratio, 1])]:
        names = [f"{side}{index}" for index in range(children)]
        world.apply(
            {
                "variables": [plain(name, "hub", table=COPY) for name in names],
                "observations": [{"variable": name, "likelihood": likelihood} for name in names],
                "forget": names if forget else [],
            }
        )
        if side == "for":
            trial = world.what_if({"observations": [{"variable": "hub", "state": "b"}]})
            assert trial.result.log_probability == pytest.approx(math.log(3) - 600 * math.log(10))
    assert world.belief("hub")["a"] == pytest.approx(0.25, abs=1e-9)


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e307])
def test_a_likelihood_may_have_any_scale(scale):
    world = bare()
    world.apply({"variables": [plain("x", table=[0.5, 0.5])]})
    result = world.apply(
        {"observations": [{"variable": "x", "likelihood": [scale, 3 * scale]}] * 2}
    )
    assert world.belief("x")["a"] == pytest.approx(0.1)
    assert result.log_probability == pytest.approx(math.log(5) + 2 * math.log(scale))


def test_a_callers_floating_point_traps_do_no_harm():
    world = bare()
    tiny = [{"variable": name, "likelihood": [1, 1e-200]} for name in "xyz"]
    variables = [plain("x"), plain("y", "x", table=COPY), plain("z", "y", table=COPY)]
    with np.errstate(all="raise"):
        world.apply({"variables": variables, "observations": tiny})
        assert world.beliefs()["z"].tolist() == [1, 0]


def test_more_parents_than_numpy_has_axes():
    world = bare()
    constants = [{"name": f"c{index}", "states": ["only"], "table": [1]} for index in range(70)]
    child = plain("x", *(each["name"] for each in constants), table=[0.2, 0.8])
    world.apply({"variables": [*constants, child]})
    assert world.joint(["c3", "x"]).tolist() == [[pytest.approx(0.2), pytest.approx(0.8)]]
    assert world.most_probable()["x"] == "b"


def long_chain(steps=1500):
    rng = np.random.default_rng(0)
    tables, likelihoods = rng.dirichlet([1, 1], (steps, 2)), rng.random((steps, 2)) * 1e-9
    tables[0, 1] = tables[0, 0]
    variables = [plain("t0", table=tables[0, 0])]
    variables += [plain(f"t{i}", f"t{i - 1}", table=tables[i].ravel()) for i in range(1, steps)]
    seen = [{"variable": f"t{i}", "likelihood": row} for i, row in enumerate(likelihoods)]
    world = bare()
    world.apply({"variables": variables, "observations": seen})
    return world, np.log(tables * likelihoods[:, None, :])


def test_the_explanation_of_a_1500_step_chain_is_viterbis():
    world, logs = long_chain()
    best, total, choices = logs[0, 0], logs[0, 0], []
    for step in logs[1:]:
        choices.append((best[:, None] + step).argmax(axis=0))
        best = (best[:, None] + step).max(axis=0)
        total = np.logaddexp.reduce(total[:, None] + step, axis=0)
    path = [best.argmax()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    explanation = world.explanation()
    assert explanation.states == {f"t{i}": "ab"[state] for i, state in enumerate(path[::-1])}
    assert explanation.log_probability == pytest.approx(best.max() - np.logaddexp.reduce(total))


def test_a_joint_belief_keeps_to_the_limit():
    roomy, tight = bare(), bare(max_table_entries=8)
    chain = [plain("v0"), plain("v1", "v0")]
    chain += [plain(f"v{i}", f"v{i - 1}", f"v{i - 2}") for i in range(2, 12)]
    for world in (roomy, tight):
        world.apply({"variables": chain})
    assert tight.joint(["v11", "v0", "v5"]) == pytest.approx(roomy.joint(["v11", "v0", "v5"]))
    with pytest.raises(QueryError, match=r"cannot be given.*16 entries"):
        tight.joint(["v0", "v3", "v6", "v9"])


@pytest.mark.parametrize("forget", [[], ["den"]])
@pytest.mark.parametrize("hazard", ["none", "low", "high"])
def test_the_explanation_sums_out_a_hub_and_a_chain_without_their_table(hazard, forget):
    rng, world = np.random.default_rng(0), home(max_table_entries=100)
    names, weights = [f"o{index}.category" for index in range(9)], rng.random((9, 3))
    for index, name in enumerate(names):
        update = new_object(f"o{index}", "den")
        update["relations"].append(relation("blocks", f"o{index}", "den"))
        found = {"variable": f"o{index}.graspable", "state": "no"}
        update["observations"] = [
            found,
            {"variable": name, "likelihood": weights[index] * [9, 3, 1]},
        ]
        world.apply(update)
    world.apply({"observations": [{"variable": "den.hazard", "state": hazard}], "forget": forget})
    names += [] if forget else ["den.kind"]
    roomy = World(Model(variables=tuple(world.as_network()[0])))
    evidence = world.as_network()[1]
    roomy.apply({"observations": [{"variable": n, "likelihood": e} for n, e in evidence.items()]})
    whole, explanation = roomy.joint(names), world.explanation()
    best = tuple(world.states(name).index(explanation.states[name]) for name in names)
    assert whole[best] == whole.max() == pytest.approx(math.exp(explanation.log_probability))


def test_an_explanation_that_is_not_proved_says_so(monkeypatch):
    monkeypatch.setattr("layerpoly_ros.inference.explanation._BEAMS", (1,))
    worlds = [bare(max_table_entries=100, over_budget=each) for each in ("refuse", "approximate")]
    children = [plain(f"c{index}", "hub", table=[0.8, 0.2, 0.2, 0.8]) for index in range(12)]
    for world in worlds:
        world.apply({"variables": [plain("hub", table=[0.5, 0.5]), *children], "forget": ["hub"]})
    with pytest.raises(QueryError, match="could not prove"):
        worlds[0].most_probable()
    assert not worlds[1].explanation().exact
