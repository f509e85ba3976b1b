"""What was forgotten: the *residual* factors that it left behind, and its *hidden* variables.

A forgotten influence has *lapsed*. Its residual is kept apart, and its parents are not summed out,
for as long as a later influence may take its place.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from layerpoly_ros.inference.elimination import LogTable
from layerpoly_ros.inference.factors import (
    Factor,
    Guess,
    Impossible,
    Scope,
    Variable,
    in_order,
)
from layerpoly_ros.inference.potentials import Potential, from_logs
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.variables import Cause

_ROUNDING = 1e-14


class Lapse(Variable):
    """Marks the residual of a forgotten influence, as the last of its scope. No table holds it."""

    __slots__ = ("parents",)

    def __init__(self, parents: tuple[str, ...]) -> None:
        super().__init__("lapse", 1)
        self.parents = parents


class Residuals:
    """Hidden variables, and residual factors with at most one for each scope.

    `lapses` has each variable's forgotten influences, oldest first, and `around` the scopes that
    hold it. `changed` gathers the variables that may have become cheap to sum out. `owners` has the
    id for each residual that holds the past of one individual or relation, and nothing else.
    """

    def __init__(self, undo: UndoLog, network: Network) -> None:
        self._undo = undo
        self._network = network
        self.hidden: dict[Variable, None] = {}
        self.residuals: dict[Scope, Factor] = {}
        self.owners: dict[Scope, str] = {}
        self.lapses: dict[Variable, tuple[Lapse, ...]] = {}
        self.around: dict[Variable, dict[Scope, None]] = {}
        self.changed: dict[Variable, None] = {}
        self._known: dict[Variable, int] = {}

    def add_lapses(self, variable: Variable, lapses: Iterable[Lapse]) -> None:
        """Note more of a variable's forgotten influences."""
        self._undo.put(self.lapses, variable, (*self.lapses.get(variable, ()), *lapses))

    def supersede(self, variable: Variable, cause: Cause) -> None:
        """Make room for a new influence, so that forgotten ones neither pile up nor count twice.

        Only the last of them stays, and not even that if it read variables of the same names.
        """
        if variable in self.lapses:
            *dropped, last = self._undo.pop(self.lapses, variable)
            if last.parents == tuple([each.name for each in cause.parents]):
                dropped.append(last)
            else:
                self.add_lapses(variable, [last])
            for scope in [scope for each in dropped for scope in self.around.get(each, ())]:
                self.take(scope)

    def end_lapses(self, variable: Variable) -> None:
        """Make ordinary residuals of the forgotten influences on a variable that goes."""
        for lapse in self._undo.pop(self.lapses, variable) if variable in self.lapses else ():
            for scope in list(self.around.get(lapse, ())):
                guessed = self.is_guessed(scope)
                self.keep(self.take(scope), guessed)

    def hide(self, variables: Iterable[Variable]) -> None:
        """Mark variables as ones to sum out."""
        for variable in variables:
            self._undo.put(self.hidden, variable, None)
            self.changed[variable] = None

    def keep(
        self, table: LogTable, guessed: bool = False, lapse: Lapse | None = None, owner: str = ""
    ) -> None:
        """Multiply a table into the residuals. It is `guessed` if an approximation shaped it."""
        table = table.given(self._known)
        if table.logs.max() == -math.inf:
            raise Impossible(table.scope)
        if not owner:  # A past must stay tied to its variable, to be taken back with it.
            table = without_idle_axes(table, table.scope)
        scope = in_order(table.scope)
        if not scope:
            return
        logs = table.aligned(scope)
        variables, scope = scope, (*scope, lapse) if lapse else scope
        if scope in self.residuals:
            guessed = guessed or self.is_guessed(scope)
            owner = owner if self.owners.get(scope) == owner else ""
            logs = logs + self.take(scope).logs
        if owner:
            self._undo.put(self.owners, scope, owner)
        if self._network.timed:
            self._network.changing.touch(scope)
        factor = (Guess if guessed else Factor)(variables, _scaled(logs))
        self._undo.put(self.residuals, scope, factor)
        self._network.add_factor(self.residuals[scope])
        for variable in scope:
            if variable not in self.around:
                self._undo.put(self.around, variable, {})
            self._undo.put(self.around[variable], scope, None)
            self.changed[variable] = None

    def assign(self, scope: Scope, logs: np.ndarray) -> None:
        """Give new numbers to the residual over `scope`."""
        factor, network = self.residuals[scope], self._network
        if network.engine.loose and network.findings.placed(factor) in network.engine.loose:
            guessed, owner = self.origin([scope])
            self.take(scope)
            self.keep(LogTable(scope, logs), guessed, owner=owner)
        else:
            network.assign(factor, _scaled(logs))

    def origin(self, scopes: Sequence[Scope]) -> tuple[bool, str]:
        """Whether the product of some residuals is guessed, and its owner if it has one."""
        owner, *others = {self.owners.get(scope, "") for scope in scopes}
        return any(map(self.is_guessed, scopes)), "" if others else owner

    def rename(self, old: Variable, new: Variable) -> None:
        """Put `new` in the place of `old`, in every residual."""
        for scope in list(self.around.get(old, ())):
            (guessed, owner), table = self.origin([scope]), self.take(scope)
            axis = table.scope.index(old)
            rest = table.scope[:axis] + table.scope[axis + 1 :]
            if new in rest:
                logs = table.logs.diagonal(axis1=axis, axis2=table.scope.index(new))
                rest = tuple([each for each in rest if each is not new])
            else:
                logs = np.moveaxis(table.logs, axis, -1)
            self.keep(LogTable((*rest, new), logs), guessed, lapse_of(scope), owner)

    def is_guessed(self, scope: Scope) -> bool:
        """Whether an approximation shaped the residual over `scope`."""
        return isinstance(self.residuals[scope], Guess)

    def take(self, scope: Scope) -> LogTable:
        """Take out the residual over `scope`."""
        factor = self._undo.pop(self.residuals, scope)
        self._network.remove_factor(factor)
        if scope in self.owners:
            self._undo.pop(self.owners, scope)
        for variable in scope:
            self._undo.pop(self.around[variable], scope)
            if not self.around[variable]:
                self._undo.pop(self.around, variable)
            self.changed[variable] = None
        return log_table(factor)


def lapse_of(scope: Scope) -> Lapse | None:
    """The forgotten influence that the residual over `scope` comes from, if it does."""
    return scope[-1] if isinstance(scope[-1], Lapse) else None


def log_table(factor: Factor) -> LogTable:
    """A factor in logs, without its scale."""
    return LogTable(factor.scope, factor.shaped_logs())


def _scaled(logs: np.ndarray) -> Potential:
    """The numbers of a residual, whose scale says nothing."""
    scaled = from_logs(logs.ravel())
    scaled.scale = 0.0
    return scaled


def without_idle_axes(table: LogTable, among: Iterable[Variable]) -> LogTable:
    """Drop those variables that `table` does not depend on: what taught nothing leaves nothing."""
    for variable in among:
        first = table.given({variable: 0})
        spread = first.aligned(table.scope)
        if ((table.logs <= spread + _ROUNDING) & (table.logs >= spread - _ROUNDING)).all():
            table = first
    return table
