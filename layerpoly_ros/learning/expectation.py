"""The E step: how often each entry of each table is expected to have been used."""

from __future__ import annotations

import numpy as np

from layerpoly_ros.inference.budget import Budget
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Factor, Scope, Variable, entries, in_order
from layerpoly_ros.inference.potentials import Potential, from_logs
from layerpoly_ros.inference.propagation import conditional, marginal
from layerpoly_ros.learning.families import Families, Family
from layerpoly_ros.undo import UndoLog


class Expectation:
    """Exact inference over only the variables that have no label, compiled once.

    Labels are put into each family first. Families left with the same variables then share one
    factor, and the fully labelled share a single number. All factors lie end to end in *slots*.
    """

    def __init__(self, families: Families, budget: Budget) -> None:
        self._spans: dict[Scope, slice] = {(): slice(0, 1)}
        self._counted: dict[Scope, None] = {}
        size, none = 1, np.empty(0, int)
        places, slots, fixed = [none], [none], []
        for family in families.factors:
            scope, chosen = _given_labels(family, families.known)
            if scope not in self._spans:
                self._spans[scope] = slice(size, size + entries(scope))
                size += entries(scope)
            span = self._spans[scope]
            if family.learned:
                self._counted[scope] = None
                places.append(chosen)
                slots.append(np.arange(span.start, span.stop))
            else:
                fixed.append((span, chosen))
        self._places, self._slots = np.concatenate(places), np.concatenate(slots)
        self._fixed = np.zeros(size)
        for span, logs in fixed:
            self._fixed[span] += logs
        self._factors = {
            scope: Factor(scope, Potential(np.ones(entries(scope))))
            for scope in self._spans
            if scope
        }
        self._undo = UndoLog()
        self._engine = Engine(self._undo, budget)
        self._engine.change([], list(self._factors.values()))

    def counts(self, parameters: np.ndarray) -> tuple[np.ndarray, float]:
        """The expected counts under the logs of the parameters, and the log likelihood."""
        engine, size = self._engine, len(self._fixed)
        logs = self._fixed + np.bincount(self._slots, parameters[self._places], size)
        for scope, factor in self._factors.items():
            engine.assign(factor, from_logs(logs[self._spans[scope]]))
        engine.propagation.reach_all()
        self._undo.commit()
        beliefs = np.ones(size)
        for scope in filter(None, self._counted):
            beliefs[self._spans[scope]] = _belief(self._factors[scope])
        counts = np.bincount(self._places, beliefs[self._slots], len(parameters))
        return counts, float(logs[0]) + engine.forest.log_weight


def _belief(factor: Factor) -> np.ndarray:
    """The belief over a factor's scope, flat. Its clique holds it, so no query is planned."""
    if len(factor.scope) == 1:
        return factor.scope[0].belief
    clique = factor.host
    layout, table = conditional(clique)
    if clique.up is not None:
        layout, table = layout + clique.up.scope, table * marginal(clique.up)
    axes = [layout.index(variable) for variable in factor.scope]
    table = np.moveaxis(
        table.reshape([variable.size for variable in layout]), axes, range(len(axes))
    )
    return np.ravel(table.reshape(entries(factor.scope), -1).sum(axis=1))


def _given_labels(family: Family, known: dict[Variable, int]) -> tuple[Scope, np.ndarray]:
    """A family's variables that are not known, and its entries over those, flat."""
    start, stride = 0, 1
    strides: dict[Variable, int] = {}
    for variable in reversed(family.scope):
        if variable in known:
            start += stride * known[variable]
        elif variable.size > 1:  # A merge can make two parents of something forgotten one.
            strides[variable] = strides.get(variable, 0) + stride
        stride *= variable.size
    scope, index = in_order(strides), np.array([start])
    for variable in scope:
        index = np.add.outer(index, strides[variable] * np.arange(variable.size)).ravel()
    return scope, family.table.ravel()[index]
