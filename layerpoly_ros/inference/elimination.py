"""Variable elimination in logs, for the questions that marginals do not answer."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from layerpoly_ros.inference.factors import Scope, Variable, in_order
from layerpoly_ros.inference.potentials import log


class LogTable(NamedTuple):
    """Logs with an axis for each variable of `scope`."""

    scope: Scope
    logs: np.ndarray

    def aligned(self, scope: Scope) -> np.ndarray:
        """A view that broadcasts against a table over `scope`, which must hold all of ours."""
        turned = self.logs.transpose([self.scope.index(v) for v in scope if v in self.scope])
        return turned.reshape([v.size if v in self.scope else 1 for v in scope])

    def given(self, states: Mapping[Variable, int]) -> LogTable:
        """The slice in which some variables have fixed states."""
        index = tuple(states.get(variable, slice(None)) for variable in self.scope)
        scope = tuple(variable for variable in self.scope if variable not in states)
        return LogTable(scope, np.asarray(self.logs[index]))


def multiplied(tables: Sequence[LogTable], scope: Scope | None = None) -> LogTable:
    """The product of `tables`, over `scope` or else over all their variables."""
    if scope is None:
        scope = in_order({variable for table in tables for variable in table.scope})
    logs = np.zeros([variable.size for variable in scope])
    for table in tables:
        logs += table.aligned(scope)
    return LogTable(scope, logs)


def inverse(table: LogTable) -> LogTable:
    """One over `table`, for a product that is zero wherever `table` is."""
    return LogTable(table.scope, np.where(table.logs > -math.inf, -table.logs, 0.0))


def summed(table: LogTable, variable: Variable, maximum: bool = False) -> LogTable:
    """`table` with `variable` summed out, or else maximised out."""
    axis = table.scope.index(variable)
    rest = table.scope[:axis] + table.scope[axis + 1 :]
    peaks = table.logs.max(axis=axis, keepdims=True)
    if maximum:
        return LogTable(rest, peaks.squeeze(axis))
    peaks[peaks == -math.inf] = 0
    with np.errstate(under="ignore"):
        logs = log(np.exp(table.logs - peaks).sum(axis=axis)) + peaks.squeeze(axis)
    return LogTable(rest, np.asarray(logs))


class Buckets:
    """Tables, each filed under the first of its variables to be eliminated."""

    def __init__(self, order: Iterable[Variable], tables: Iterable[LogTable]) -> None:
        self._rank = {variable: index for index, variable in enumerate(order)}
        self._buckets: list[list[LogTable]] = [[] for _ in range(len(self._rank) + 1)]
        for table in tables:
            self.add(table)

    def add(self, table: LogTable) -> None:
        """File a table."""
        ranks = [self._rank[variable] for variable in table.scope if variable in self._rank]
        self._buckets[min(ranks, default=-1)].append(table)

    def take(self, variable: Variable) -> list[LogTable]:
        """Take out the tables of the next variable in order."""
        tables, self._buckets[self._rank[variable]] = self._buckets[self._rank[variable]], []
        return tables

    def rest(self) -> list[LogTable]:
        """The tables that hold no variable of the order."""
        return self._buckets[-1]


def sum_out(tables: Iterable[LogTable], order: Collection[Variable]) -> list[LogTable]:
    """What is left of `tables` once the variables of `order` are summed out, in that order."""
    buckets = Buckets(order, tables)
    for variable in order:
        buckets.add(summed(multiplied(buckets.take(variable)), variable))
    return buckets.rest()
