"""Elimination orders: which variables must share a table. Sizes only, and nothing is allocated."""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress

from layerpoly_ros.inference.factors import OverBudget, Scope, Variable, entries, in_order

Graph = dict[Variable, set[Variable]]
Step = tuple[Variable, set[Variable], int]
"""A variable, its neighbours when it is eliminated, and the entries of their table."""
_Cost = Callable[[Graph, Variable, int], float]

_MOST_NEIGHBOURS = 31  # each has two states or more, so one more is past every limit
_CHEAP = 50_000  # entries in all tables, below which one heuristic is enough
_DEAR = 50_000_000  # entries in all tables, above which it pays to try many orders
_RESTARTS = 12


def eliminate(
    scopes: Sequence[Scope],
    limit: int,
    last: Collection[Variable] = (),
    known: Callable[[], Iterable[Variable]] | None = None,
) -> list[Step]:
    """The cheapest order found whose tables are within `limit`, with `last` after the others.

    `known` gives an order that fitted before, to be tried if no heuristic finds one.
    """
    graph = _graph(scopes)
    steps = _peel(graph, limit, last)
    if not graph:
        return steps
    costs: list[_Cost] = [_fill, _weighted_fill, _weight]
    if limit > _DEAR // 4:
        costs += [_shaken(seed) for seed in range(_RESTARTS)]
    found: list[list[Step]] = []
    failures = []
    for tried, cost in enumerate(costs):
        enough = _CHEAP + 1000 * len(graph) if tried < 3 else _DEAR
        if found and min(map(total, found)) < enough:
            break
        try:
            found.append(_greedy(graph, limit, last, cost))
        except OverBudget as failure:
            failures.append(failure.variables)
    if not found and known is not None:
        rank = {variable: index for index, variable in enumerate(known())}
        with suppress(OverBudget):
            found.append(_greedy(graph, limit, last, lambda _, each, __: rank.get(each, -1)))
    if not found:
        raise OverBudget(min(failures, key=entries))
    return steps + min(found, key=total)


def depth_first(steps: Sequence[Step]) -> list[Variable]:
    """The variables of an order, each before those eliminated into it, and branch by branch."""
    rank = {step[0]: index for index, step in enumerate(steps)}
    below: dict[Variable | None, list[Variable]] = {}
    for variable, around, _ in steps:
        below.setdefault(min(around, key=rank.__getitem__, default=None), []).append(variable)
    found, pending = [], below.get(None, [])
    while pending:
        found.append(pending.pop())
        pending += below.get(found[-1], ())
    return found


def total(steps: Iterable[Step]) -> int:
    """The entries in all the tables of an order."""
    return sum([step[2] for step in steps])


def _fill(graph: Graph, variable: Variable, size: int) -> float:
    around = graph[variable]
    if len(around) < 2:
        return 0
    return sum([len(around - graph[other]) for other in around]) - len(around)


def _weighted_fill(graph: Graph, variable: Variable, size: int) -> float:
    around = graph[variable]
    return sum(
        one.size * other.size for one in around for other in around - graph[one] if other is not one
    )


def _weight(graph: Graph, variable: Variable, size: int) -> float:
    return size if _fill(graph, variable, size) else 0


def _shaken(seed: int) -> _Cost:
    noise = random.Random(seed).random
    return lambda graph, variable, size: _weighted_fill(graph, variable, size) * (1 + noise() / 2)


def _graph(scopes: Sequence[Scope]) -> Graph:
    graph: Graph = {}
    for scope in scopes:
        if len(scope) > _MOST_NEIGHBOURS:
            raise OverBudget(scope)
        for variable in scope:
            if variable in graph:
                graph[variable].update(scope)
            else:
                graph[variable] = set(scope)
    for variable, around in graph.items():
        around.remove(variable)
    return graph


def _peel(graph: Graph, limit: int, last: Collection[Variable]) -> list[Step]:
    """Take out variables whose neighbours are all joined already. No order can do better."""
    steps: list[Step] = []
    pending = dict.fromkeys(in_order(graph))
    while pending:
        variable, _ = pending.popitem()
        around = graph[variable]
        if len(around) > _MOST_NEIGHBOURS or variable in last:
            continue
        size = variable.size
        for other in around:
            size *= other.size
            if len(around - graph[other]) > 1:
                break
        else:
            if size > limit:
                raise OverBudget([variable, *around])
            steps.append((variable, graph.pop(variable), size))
            for other in in_order(around) if len(around) > 1 else around:
                graph[other].remove(variable)
                pending[other] = None
    return steps


def _greedy(whole: Graph, limit: int, last: Collection[Variable], cost: _Cost) -> list[Step]:
    graph = {variable: set(around) for variable, around in whole.items()}

    def score(variable: Variable) -> tuple[bool, float, int, int, Variable]:
        around = graph[variable]
        if len(around) > _MOST_NEIGHBOURS:
            return variable in last, math.inf, limit << 64, -variable.number, variable
        size = variable.size * entries(around)
        price = cost(graph, variable, size) if size <= limit else math.inf
        return variable in last, price, size, -variable.number, variable

    scores = {variable: score(variable) for variable in graph}
    heap = list(scores.values())
    heapq.heapify(heap)
    steps: list[Step] = []
    while graph:
        entry = heapq.heappop(heap)
        size, variable = entry[2], entry[4]
        if scores[variable] is not entry:
            continue
        around = graph.pop(variable)
        if size > limit:
            raise OverBudget([variable, *around])
        steps.append((variable, around, size))
        changed = set(around)
        for one in around:
            beside = graph[one]
            beside.remove(variable)
            for other in around - beside:
                if other is not one:
                    beside.add(other)
                    changed |= beside & graph[other]
        changed.discard(variable)
        for one in in_order(changed):
            scores[one] = score(one)
            heapq.heappush(heap, scores[one])
    return steps
