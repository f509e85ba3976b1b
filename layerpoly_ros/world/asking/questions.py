"""Questions that are answered by trying something and taking it back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from layerpoly_ros.inference.factors import Factor, Impossible, OverBudget
from layerpoly_ros.inference.potentials import Potential
from layerpoly_ros.world.holding.evidence import DIVISIBLE
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.results import Reason


def _pairs(
    state: State, target: WorldVariable, others: Sequence[WorldVariable]
) -> list[np.ndarray]:
    """P(target, other) for each of `others`, at one propagation for each state of the target."""
    engine = state.engine
    for other in others:
        if target.size * other.size > engine.limit:
            raise OverBudget([target, other])
    tables = [np.zeros((target.size, other.size)) for other in others]
    for index, weight in enumerate(engine.propagation.belief(target).tolist()):
        if not weight:
            continue
        fixed = np.zeros(target.size)
        fixed[index] = 1
        try:
            engine.change([], [Factor((target,), Potential(fixed))])
            engine.settle()
            for table, other in zip(tables, others, strict=True):
                table[index] = weight * engine.propagation.belief(other)
        except Impossible:
            continue  # Only an approximate belief gives weight to such a state.
        finally:
            state.rollback()
    return tables


def information(
    state: State,
    target: WorldVariable,
    candidates: Sequence[tuple[WorldVariable, np.ndarray | None]],
) -> dict[str, float]:
    """Each candidate's mutual information with the target, through its sensor table, if any."""
    bits = {}
    pairs = _pairs(state, target, [candidate for candidate, _ in candidates])
    for (candidate, matrix), pair in zip(candidates, pairs, strict=True):
        table = pair if matrix is None else pair.dot(matrix)
        apart = _entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1))
        bits[candidate.name] = max(apart - _entropy(table), 0.0)
    return dict(sorted(bits.items(), key=lambda pair: -pair[1]))


def why(state: State, target: WorldVariable, count: int) -> list[Reason]:
    """The observations without which the target's belief would differ most."""
    belief = state.engine.propagation.belief(target)
    reasons = [
        Reason(name, variable.name, float(abs(without - belief).sum() / 2), without)
        for name, variable, without in _without_each(state, target)
    ]
    moved = [each for each in reasons if each.shift > 1e-12]
    return sorted(moved, key=lambda each: (-each.shift, each.variable, each.observation))[:count]


def _without_each(
    state: State, target: WorldVariable
) -> Iterator[tuple[str, WorldVariable, np.ndarray]]:
    observed = [each for each in state.network.variables.values() if each.evidence is not None]
    for variable, pair in zip(observed, _pairs(state, target, observed), strict=True):
        readings = [(reading.id, reading.logs) for reading in variable.readings]
        if variable.pooled is not None:
            readings.append(("", variable.pooled))
        for name, logs in readings:
            if logs.min() > DIVISIBLE:
                without = pair.dot(np.exp(-logs))
                yield name, variable, without / without.sum()
                continue
            try:
                if name:
                    state.evidence.retract(name)
                else:
                    state.evidence.retract_pooled(variable)
                state.engine.settle()
                without = state.engine.propagation.belief(target)
            finally:
                state.rollback()
            yield name, variable, without


def _entropy(probabilities: np.ndarray) -> float:
    positive = probabilities[probabilities > 0]
    return float(-positive.dot(np.log2(positive)))
