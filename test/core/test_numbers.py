"""Numeric sensors, against SciPy's densities. The random changing worlds have them too."""

import math
from itertools import pairwise

import numpy as np
import pytest
from core_helpers import assert_same, picture
from scipy import integrate, stats

from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Model, PlainVariable, Sensor
from layerpoly_ros.world import Refused, World

PRIOR = np.array([[0.5, 0.3, 0.2]])


def world_with(rows, dof=None):
    sensors = {
        "gauge": NumericSensor(np.array(rows, float), dof),
        "eye": Sensor(("1.0", "2.0"), np.full((3, 2), 0.5)),
    }
    return World(Model({}, {}, sensors, (PlainVariable("x", ("a", "b", "c"), (), PRIOR),)))


def read(**fields):
    return {"observations": [{"variable": "x", "sensor": "gauge", **fields}]}


@pytest.mark.parametrize("dof", [None, 1, 4])
@pytest.mark.parametrize("given", [{"value": 0}, {"value": np.float32(2.5)}, {"state": " -1.5e0"}])
def test_a_reading_weighs_by_its_density_and_that_is_its_surprise(dof, given):
    world, (value,) = world_with([[0, 1], [2, 3], [5, 0.5]], dof), given.values()
    shape = stats.t(dof, [0, 2, 5], [1, 3, 0.5]) if dof else stats.norm([0, 2, 5], [1, 3, 0.5])
    joint = PRIOR[0] * shape.pdf(float(value))
    assert world.apply(read(**given)).log_probability == pytest.approx(math.log(joint.sum()))
    assert world.beliefs()["x"] == pytest.approx(joint / joint.sum())
    assert world.why("x")[0].without == pytest.approx(PRIOR[0])


@pytest.mark.parametrize("value", [1e3, 1e8, 1e17, 1e160, 1.7e308])
@pytest.mark.parametrize("sign", [1, -1])
def test_far_out_the_nearest_or_widest_density_wins_and_equal_ones_keep_their_odds(value, sign):
    for rows, wanted in (
        ([[0, 1], [1, 1], [1, 1]], [0, 0.6, 0.4] if sign > 0 else [1, 0, 0]),
        ([[0, 2], [9, 1], [0, 2]], [5 / 7, 0, 2 / 7]),
    ):
        world = world_with(rows)
        assert -math.inf < world.apply(read(value=sign * value)).log_probability < -1e5
        assert world.beliefs()["x"] == pytest.approx(wanted, abs=1e-12)
        for state in "abc":  # No state is ruled out.
            assert world.what_if(read(sensor="", state=state)).beliefs["x"].max() == 1
    heavy = world_with([[0, 1], [0, 2], [0, 3]], dof=2)
    heavy.apply(read(value=sign * value))
    odds = PRIOR[0] * [1, 4, 9]
    assert heavy.beliefs()["x"] == pytest.approx(odds / odds.sum(), rel=1e-4)


def test_odds_far_past_floating_point_come_back():
    world = world_with([[0, 1], [1, 1], [2, 1]])
    world.apply(read(value=1e6 + 1))
    world.apply(read(value=-1e6 + 1))
    odds = PRIOR[0] * np.exp([-1, 0, -1])
    assert world.beliefs()["x"] == pytest.approx(odds / odds.sum(), rel=1e-9)


@pytest.mark.parametrize("dof", [None, 0.7, 5])
def test_information_is_the_integral(dof):
    means, sds = np.array([0, 2, 300]), np.array([1, 0.05, 40])
    shape = stats.t(dof, means, sds) if dof else stats.norm(means, sds)

    def bits(value):
        joint = PRIOR[0] * shape.pdf(value) + 1e-300
        return joint @ np.log2(joint / joint.sum() / PRIOR[0])

    cuts = [-np.inf, -5, 1.5, 2, 2.5, 10, 300, 900, np.inf]
    wanted = sum(integrate.quad(bits, a, b)[0] for a, b in pairwise(cuts))
    world = world_with(np.transpose([means, sds]), dof)
    assert world.information("x", ["x"], "gauge")["x"] == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"value": math.nan}, "value must be a finite number, not nan"),
        ({"value": -math.inf}, "value must be a finite"),
        ({"value": 10**400}, "value must be a finite"),
        ({"value": True}, "value must be a number"),
        ({"value": "3"}, "value must be a number"),
        *(
            ({"state": text}, f"'gauge' needs a finite number as value, not '{text}'")
            for text in ("nan", "1e999", "1,5", "1_0", "a")
        ),
        ({"state": "nan", "variable": "later"}, "needs a finite number"),
        ({"likelihood": [1, 2, 3]}, "not a likelihood"),
        ({"value": 1, "state": "1"}, "no state or likelihood beside it"),
        ({"value": 1, "sensor": ""}, "needs a numeric sensor"),
        ({"value": 1, "sensor": "eye"}, "'eye' is not numeric"),
    ],
)
def test_a_bad_reading_is_refused_by_name(fields, cause):
    world = world_with([[0, 1]] * 3)
    before = picture(world)
    with pytest.raises(Refused, match=cause):
        world.apply(read(**fields))
    assert_same(world, before)


def test_a_value_of_zero_waits_and_is_stored(tmp_path):
    model = world_with([[0, 1], [2, 1], [4, 1]]).model
    with World(model, store=tmp_path / "world.db") as world:
        world.apply(read(value=0.0))
        world.apply(read(value=0.0, variable="y"))
    with World(model, store=tmp_path / "world.db") as world:
        world.apply({"variables": [{"name": "y", "states": [*"abc"], "table": PRIOR[0]}]})
        assert world.belief("y") == world.belief("x")
        assert world.belief("x")["a"] > 0.9
