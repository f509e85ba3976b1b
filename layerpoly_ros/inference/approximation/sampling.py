"""Marginals of a small dense part, from a weighted sample of its joint states.

States are built one variable at a time. Each is extended in every way, and when there are too many,
the heavy ones are all kept and the light ones are thinned without bias (Fearnhead and Clifford,
2003). So a peaked distribution is as good as enumerated, and one with several peaks keeps them all.
The seed is fixed: the same tables always give the same answer.

Propagation settles on one peak of several, so a part is sampled wherever that is affordable.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from layerpoly_ros.inference.approximation.messages import FLOOR
from layerpoly_ros.inference.approximation.web import Web
from layerpoly_ros.inference.elimination import LogTable, inverse, multiplied, summed
from layerpoly_ros.inference.factors import Impossible, Variable, in_order
from layerpoly_ros.undo import UndoLog

_MOST_SAMPLES, _FEWEST_SAMPLES = 2**14, 2**13
_PER_STATE = 64  # the fewest samples for each state of a variable
_MOST_SHARED = 24  # variables; past this, few samples have different values of the first ones
_EFFORT = 16  # times `max_work` that a sample may cost, in entries read
_PASSES = 10  # over each extension of each sample, to weigh and thin them
_DRIFT = 0.002  # how far a part's surroundings may move its beliefs before it is sampled again
_States = dict[Variable, np.ndarray]


def small_part(web: Web, start: Variable, work: int) -> tuple[list[Variable], int]:
    """The sites connected to `start` and how many samples to draw, or none if too few are had."""
    part, cost, shared, needed = [], 1, 0, _FEWEST_SAMPLES
    for variable in web.connected(start):
        part.append(variable)
        strands = web.sites[variable].incoming
        if variable not in next(iter(strands)).leaves:
            cost += variable.size * (len(strands) + _PASSES)
            shared, needed = shared + 1, max(needed, _PER_STATE * variable.size)
        if cost * needed > _EFFORT * work or shared > _MOST_SHARED:
            return [], 0
    return part, min(_EFFORT * work // cost, _MOST_SAMPLES)


def pulls(
    undo: UndoLog, web: Web, part: Sequence[Variable], samples: int
) -> dict[Variable, np.ndarray]:
    """The logs of the pulls that give each site its marginal, or none if the sample fails."""
    sites = {variable: web.sites[variable] for variable in part}
    if all(len(site.sampled) and len(site.told) for site in sites.values()):
        moved = [(site.local * np.exp(site.sampled), site.told) for site in sites.values()]
        if all(abs(now / now.sum() - then).max() <= _DRIFT for now, then in moved):
            return {variable: site.sampled for variable, site in sites.items()}
    factors = web.factors_of(part)
    tables = [LogTable(each.scope, each.shaped_logs() + each.scale) for each in factors]
    tables += [LogTable((variable,), np.log(site.local)) for variable, site in sites.items()]
    found = _marginals(tables, samples)
    if found is None:
        return {}
    marginals, weight = found
    for variable, site in sites.items():
        ratio = np.maximum(marginals[variable], FLOOR) / np.maximum(site.local, FLOOR)
        undo.set(site, "sampled", np.log(ratio))
        undo.set(site, "told", marginals[variable])
    for strand in dict.fromkeys(each for site in sites.values() for each in site.incoming):
        web.weigh(strand, weight)
        weight = 0.0
    return {variable: site.sampled for variable, site in sites.items()}


def _marginals(
    tables: Sequence[LogTable], samples: int
) -> tuple[dict[Variable, np.ndarray], float] | None:
    """The marginals of the product of `tables` and its log sum, or None if every sample met 0."""
    tables = _absorbed(tables)
    counts = Counter(variable for table in tables for variable in table.scope)
    order = sorted(in_order(v for v in counts if counts[v] > 1), key=lambda each: -counts[each])
    stages = [_stages(table, order) for table in tables]
    drawn = _draw(order, stages, samples)
    if drawn is None:
        return None
    states, weights, total = drawn

    # Averaging each variable's distribution given the others is far less noisy than counting.
    found = {}
    for variable in order:
        logs = sum(
            _rows(each[-1], states, variable) for each in stages if variable in each[-1].scope
        )
        rows = np.exp(logs - np.max(logs, axis=1, keepdims=True))
        found[variable] = (weights / rows.sum(axis=1)).dot(rows)
    for table, (*_, shared) in zip(tables, stages, strict=True):
        own = [variable for variable in table.scope if variable not in shared.scope]
        if own:
            index = np.broadcast_to(_index(shared.scope, states), weights.shape)
            mass = np.bincount(index, weights, shared.logs.size)
            logs = multiplied([table, inverse(shared)], table.scope).logs
            joint = np.exp(logs) * LogTable(shared.scope, mass.reshape(shared.logs.shape)).aligned(
                table.scope
            )
            for variable in own:
                others = tuple(
                    axis for axis, each in enumerate(table.scope) if each is not variable
                )
                found[variable] = joint.sum(axis=others)
    return found, total


def _absorbed(tables: Sequence[LogTable]) -> list[LogTable]:
    """The same product, with each table that another covers multiplied into it."""
    kept: list[LogTable] = []
    for table in sorted(tables, key=lambda each: -len(each.scope)):
        for index, other in enumerate(kept):
            if set(table.scope) <= set(other.scope):
                kept[index] = multiplied([other, table], other.scope)
                break
        else:
            kept.append(table)
    return kept


def _stages(table: LogTable, order: list[Variable]) -> list[LogTable]:
    """A table summed down to none of the sampled variables, to the first, the first two..."""
    for variable in table.scope:
        if variable not in order:
            table = summed(table, variable)
    stages = [table]
    for variable in reversed(order):
        if variable in table.scope:
            stages.append(summed(stages[-1], variable))
    if stages[-1].logs == -math.inf:
        raise Impossible(table.scope)
    return stages[::-1]


def _draw(
    order: list[Variable], stages: list[list[LogTable]], room: int
) -> tuple[_States, np.ndarray, float] | None:
    rng = np.random.default_rng(0)
    total = sum([float(each[0].logs) for each in stages])
    states: _States = {}
    weights, complete = np.ones(1), True
    for variable in order:
        logs = np.log(weights)[:, None] + np.zeros(variable.size)
        for each in stages:
            if variable in each[-1].scope:
                done = sum(other in states for other in each[-1].scope)
                step = multiplied([each[done + 1], inverse(each[done])], each[done + 1].scope)
                logs += _rows(step, states, variable)
        if logs.max() == -math.inf:
            if complete:
                raise Impossible(order)
            return None
        weights = np.exp(logs - logs.max()).ravel()
        total += float(logs.max()) + math.log(weights.sum())
        kept = np.flatnonzero(weights)
        if len(kept) > room:
            kept, weights = _thinned(weights, room, rng.random())
        complete = complete and len(kept) == np.isfinite(logs).sum()
        weights = weights[kept] / weights[kept].sum()
        rows, newest = np.divmod(kept, variable.size)
        states = {**{each: values[rows] for each, values in states.items()}, variable: newest}
    return states, weights, total


def _thinned(weights: np.ndarray, room: int, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """About `room` of the weights: each with a chance of its share of a bar, then raised to it."""
    bar = weights.sum() / room
    for _ in range(8):
        heavy = weights > bar
        bar = max(weights[~heavy].sum() / max(room - np.count_nonzero(heavy), 1), 1e-100)
    ticks = np.floor(np.cumsum(np.minimum(weights / bar, 1.0)) + offset)
    return np.flatnonzero((np.diff(ticks, prepend=0.0) > 0) & (weights > 0)), np.maximum(
        weights, bar
    )


def _index(scope: Sequence[Variable], states: _States) -> np.ndarray:
    index = np.zeros(1, dtype=np.intp)
    for variable in scope:
        index = index * variable.size + states[variable]
    return index


def _rows(table: LogTable, states: _States, variable: Variable) -> np.ndarray:
    """For each sample, the table's entries over `variable` with the others as sampled."""
    others = tuple(each for each in table.scope if each is not variable)
    matrix = table.aligned((*others, variable)).reshape(-1, variable.size)
    return np.take(matrix, _index(others, states), axis=0)
