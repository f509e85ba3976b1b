"""Questions that are answered by trying something and taking it back.

A dense part has no joint table, so its joint beliefs and explanations are found that way too.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager

import numpy as np

from layerpoly_ros.errors import NotConverged
from layerpoly_ros.inference import explanation as exactly
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Factor, Impossible, OverBudget, Scope, Variable, entries
from layerpoly_ros.inference.joint import joint as joint_in_trees
from layerpoly_ros.inference.potentials import Potential
from layerpoly_ros.world.holding.likelihoods import DIVISIBLE
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.results import Reason

_MOST_TRIALS = 256  # joint states of approximate variables that one joint belief tries


def warn_if_restless(engine: Engine, variables: Iterable[Variable], depth: int = 3) -> None:
    """Say so if any of these beliefs rests on propagation that did not converge."""
    if not engine.converged() and not all(map(engine.converged, variables)):
        warnings.warn(NotConverged(), stacklevel=depth)


@contextmanager
def at_present(state: State, behind: Iterable[WorldVariable], fold: bool = True) -> Iterator[None]:
    """Hold variables that change at the present. Without `fold`, their latest readings stay."""
    mark, timeline, changed = state.undo.mark(), state.timeline, dict(state.forgotten.changed)
    try:
        for variable in behind:
            timeline.advance(variable, timeline.now, () if fold else None)
        state.network.flush(lenient=True)
        state.engine.settle()
        yield
    finally:
        state.rollback(mark)
        state.forgotten.changed = changed


def _suppose(engine: Engine, variable: Variable, index: int) -> None:
    """Fix a variable to one state, until the next rollback."""
    fixed = np.zeros(variable.size)
    fixed[index] = 1
    engine.change([], [Factor((variable,), Potential(fixed))])
    engine.settle()


def _each_state(state: State, variable: Variable) -> Generator[tuple[int, float], None, None]:
    """Each possible state and its probability, with the world supposed to be in it meanwhile."""
    mark = state.undo.mark()
    for index, weight in enumerate(state.engine.propagation.belief(variable).tolist()):
        try:
            if weight:
                _suppose(state.engine, variable, index)
                yield index, weight
        except Impossible:
            pass  # Only an approximate belief gives weight to such a state.
        finally:
            state.rollback(mark)


def beliefs(state: State, variables: Sequence[WorldVariable] | None) -> dict[str, np.ndarray]:
    """The beliefs of some variables, or of all."""
    engine, live = state.engine, state.network.variables
    if engine.loose:
        warn_if_restless(engine, live.values() if variables is None else variables, 4)
    if variables is not None:
        return {each.name: engine.propagation.belief(each) for each in variables}
    engine.propagation.reach_all()
    return {name: variable.belief for name, variable in live.items()}


def joint(state: State, variables: Scope, trials: int = _MOST_TRIALS) -> np.ndarray:
    """P(variables | evidence), with an axis for each."""
    engine = state.engine
    if entries(variables) > engine.limit:
        raise OverBudget(variables)
    warn_if_restless(engine, variables)
    shape = [each.size for each in variables]
    inexact = [each for each in variables if not engine.exact(each)] if engine.loose else []
    first = min(inexact, key=lambda each: each.size) if len(inexact) > 1 else None
    if first is None or first.size > trials:
        return joint_in_trees(engine, variables).reshape(shape)
    table, rest = np.zeros(shape), tuple(each for each in variables if each is not first)
    rows = np.moveaxis(table, variables.index(first), 0)
    with closing(_each_state(state, first)) as states:
        for index, weight in states:
            rows[index] = weight * joint(state, rest, trials // first.size)
    return np.asarray(table / table.sum())


def explanation(state: State, wanted: Collection[Variable]) -> exactly.Found:
    """The likeliest joint state. In a dense part, the surest variable is decided first."""
    engine, weight, start = state.engine, 0.0, state.undo.mark()
    belief = engine.propagation.belief
    open_sites = [each for each in engine.shared_sites() if each in wanted]
    try:
        while open_sites:
            warn_if_restless(engine, open_sites)
            surest = max(open_sites, key=lambda each: belief(each).max())
            open_sites.remove(surest)
            mark, odds = state.undo.mark(), belief(surest)
            for index in np.argsort(-odds, kind="stable")[: np.count_nonzero(odds)].tolist():
                try:
                    _suppose(engine, surest, index)
                except Impossible:
                    state.rollback(mark)
                else:
                    weight += math.log(odds[index])
                    break
        found = exactly.explain(engine, wanted)
    finally:
        state.rollback(start)
    return found._replace(log_probability=found.log_probability + weight)


def _pairs(
    state: State, target: WorldVariable, others: Sequence[WorldVariable]
) -> list[np.ndarray]:
    """P(target, other) for each of `others`, at one propagation for each state of the target."""
    engine = state.engine
    for other in others:
        if target.size * other.size > engine.limit:
            raise OverBudget([target, other])
    tables = [np.zeros((target.size, other.size)) for other in others]
    warn_if_restless(engine, [target])
    with closing(_each_state(state, target)) as states:
        for index, weight in states:
            warn_if_restless(engine, [target])
            for table, other in zip(tables, others, strict=True):
                table[index] = weight * engine.propagation.belief(other)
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
    earlier = [each for group in state.timeline.steps.earlier.values() for each in group]
    every, mark = (*state.network.variables.values(), *earlier), state.undo.mark()
    observed = [each for each in every if each.evidence is not None]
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
                state.settle()
                warn_if_restless(state.engine, [target])
                without = state.engine.propagation.belief(target)
            finally:
                state.rollback(mark)
            yield name, variable, without


def _entropy(probabilities: np.ndarray) -> float:
    positive = probabilities[probabilities > 0]
    return float(-positive.dot(np.log2(positive)))
