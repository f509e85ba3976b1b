"""What was forgotten: the tables that it left behind, over the variables that remain.

Forgetting first *hides* a variable. Its tables and evidence become *residual* factors, which
changes no belief. It is then summed out as soon as that makes no table much larger. A room that is
forgotten before its twenty objects stays hidden until they have gone too.

A forgotten influence has *lapsed*. Its residual is kept apart, and its parents are not summed out,
for as long as a later influence may take its place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from layerpoly_ros.inference.approximation import ApproximateEngine
from layerpoly_ros.inference.elimination import LogTable, inverse, multiplied, summed
from layerpoly_ros.inference.factors import (
    Factor,
    Guess,
    Impossible,
    Scope,
    Variable,
    entries,
    in_order,
)
from layerpoly_ros.inference.potentials import from_logs
from layerpoly_ros.inference.regions import covering
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.forgetting.untying import as_pulls
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.variables import Cause, Helper, WorldVariable, forgotten_cause

T = TypeVar("T")
_SMALL = 1024  # a residual up to this size is always worth a variable less
_ROUNDING = 1e-14


class Lapse(Variable):
    """Marks the residual of a forgotten influence, as the last of its scope. No table holds it."""

    __slots__ = ("parents",)

    def __init__(self, parents: tuple[str, ...]) -> None:
        super().__init__("lapse", 1)
        self.parents = parents


class Forgotten:
    """Hidden variables, and residual factors with at most one for each scope.

    `lapses` has each variable's forgotten influences, oldest first.
    """

    def __init__(self, undo: UndoLog, network: Network) -> None:
        self._undo = undo
        self._network = network
        self.hidden: dict[Variable, None] = {}
        self.residuals: dict[Scope, Factor] = {}
        self.lapses: dict[Variable, tuple[Lapse, ...]] = {}
        self._around: dict[Variable, dict[Scope, None]] = {}
        self._changed: dict[Variable, None] = {}
        self._known: dict[Variable, int] = {}

    def fold(self, variable: WorldVariable) -> None:
        """Keep the tables and evidence of a flushed variable that is about to be deleted."""
        self._end_lapses(variable)
        if variable.known is not None:
            self._undo.put(self._known, variable, variable.known)
            for scope in list(self._around.get(variable, ())):
                guessed = self.is_guessed(scope)
                self.keep(self._take(scope), guessed, lapse_of(scope))
        for factor in (*variable.emitted, variable.evidence):
            if factor is not None:
                self.keep(_table(factor))
        self.hide([variable, *_helpers(variable)])

    def fold_cause(self, variable: WorldVariable, cause: Cause) -> None:
        """Keep the effect of a cause that is about to go from a variable that stays."""
        network = self._network
        others = [each for each in variable.influences if each is not cause]
        if variable.combine_max:
            # The helper stands where the parents stood, so it must have no more states than they.
            size = min(entries(cause.parents), variable.size)
            draw = Helper(variable, "as forgotten", size)
            small = size < variable.size
            into = Cause(cause.parents, np.eye(size)) if small else cause
            self.keep(_table(into.factor(None, draw, network.engine.limit)))
            self._changed[draw] = None
            place = (
                variable.influences.index(cause) if cause in variable.influences else len(others)
            )
            others.insert(place, Cause((draw,), cause.table) if small else forgotten_cause(draw))
        else:
            # The variable needs a table of its own again. Dividing by it needs it to have no zero.
            if variable.own.parents or not variable.own.table.all() or cause is variable.own:
                parents = cause.parents if cause is variable.own else ()
                kept = tuple(each for each in parents if each not in self.hidden)
                network.set_own(variable, uniform(kept, variable))
            own = _table(variable.own.factor(None, variable, network.engine.limit))
            old = _table(cause.factor(None, variable, network.engine.limit))
            lapse = Lapse(tuple([each.name for each in cause.parents])) if cause.owners else None
            if lapse:
                self.add_lapses(variable, [lapse])
            self.keep(multiplied([old, inverse(own)]), lapse=lapse)
        network.set_influences(variable, others)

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
            for scope in [scope for each in dropped for scope in self._around.get(each, ())]:
                self._take(scope)

    def _end_lapses(self, variable: Variable) -> None:
        """Make ordinary residuals of the forgotten influences on a variable that goes."""
        for lapse in self._undo.pop(self.lapses, variable) if variable in self.lapses else ():
            for scope in list(self._around.get(lapse, ())):
                guessed = self.is_guessed(scope)
                self.keep(self._take(scope), guessed)

    def release(self, variables: Iterable[WorldVariable]) -> None:
        """Let go of variables that are removed. A residual is averaged over their own tables."""
        leaving = dict.fromkeys(variables)
        for variable in leaving:
            self._end_lapses(variable)
            self.hide(_helpers(variable))
        pending = [variable for variable in leaving if variable in self._around]
        while pending:
            variable = pending.pop()
            if variable not in self.hidden:
                self.hide([variable])
                self.keep(_table(variable.own.factor(None, variable, self._network.engine.limit)))
                pending += [each for each in leaving if each in variable.own.parents]

    def substitute(self, old: WorldVariable, new: WorldVariable) -> None:
        """Make all that was forgotten about `old` be about `new`."""
        for scope in list(self._around.get(old, ())):
            guessed, table = self.is_guessed(scope), self._take(scope)
            axis = table.scope.index(old)
            rest = table.scope[:axis] + table.scope[axis + 1 :]
            if new in rest:
                logs = table.logs.diagonal(axis1=axis, axis2=table.scope.index(new))
                rest = tuple([each for each in rest if each is not new])
            else:
                logs = np.moveaxis(table.logs, axis, -1)
            self.keep(LogTable((*rest, new), logs), guessed, lapse_of(scope))
        if old in self.lapses:
            self.add_lapses(new, self._undo.pop(self.lapses, old))
        for cause in old.forgotten():
            self.fold_cause(new, cause)

    def hide(self, variables: Iterable[Variable]) -> None:
        """Mark variables as ones to sum out."""
        for variable in variables:
            self._undo.put(self.hidden, variable, None)
            self._changed[variable] = None

    def keep(self, table: LogTable, guessed: bool = False, lapse: Lapse | None = None) -> None:
        """Multiply a table into the residuals. It is `guessed` if an approximation shaped it."""
        table = table.given(self._known)
        if table.logs.max() == -math.inf:
            raise Impossible(table.scope)
        table = _without_idle_axes(table)
        scope = in_order(table.scope)
        if not scope:
            return
        logs = table.aligned(scope)
        variables, scope = scope, (*scope, lapse) if lapse else scope
        if scope in self.residuals:
            guessed = guessed or self.is_guessed(scope)
            logs = logs + self._take(scope).logs
        scaled = from_logs(logs.ravel())
        scaled.scale = 0.0
        self._undo.put(self.residuals, scope, (Guess if guessed else Factor)(variables, scaled))
        self._network.add_factor(self.residuals[scope])
        for variable in scope:
            if variable not in self._around:
                self._undo.put(self._around, variable, {})
            self._undo.put(self._around[variable], scope, None)
            self._changed[variable] = None

    def is_guessed(self, scope: Scope) -> bool:
        """Whether an approximation shaped the residual over `scope`."""
        return isinstance(self.residuals[scope], Guess)

    @property
    def untidy(self) -> bool:
        """Whether `compact` has anything to look at."""
        return bool(self._changed)

    def compact(self) -> None:
        """Flush the network, then sum out the hidden variables that have become cheap."""
        network = self._network
        self._undo.set(self, "_known", {})
        network.flush(lenient=True)
        if isinstance(network.engine, ApproximateEngine) and self._is_crowded():
            self._cut_loose()
        if not self._fits(self._shrink_changed, self._shrink):
            self._shrink_changed(lambda variable: self._fits(self._shrink, variable))

    def _fits(self, step: Callable[[T], None], argument: T) -> bool:
        """Take a step and flush it, or take it back if it needs a table past the limit."""
        mark, changed = self._undo.mark(), dict(self._changed)
        step(argument)
        if self._network.try_flush():
            return True
        self._undo.rollback(mark)
        self._network.discard()
        self._changed = changed
        return False

    def _shrink_changed(self, shrink: Callable[[Variable], object]) -> None:
        while self._changed:
            candidates, self._changed = self._changed, {}
            for variable in sorted(candidates, key=lambda each: len(self._around.get(each, ()))):
                if variable in self.hidden or isinstance(variable, Helper):
                    shrink(variable)

    def _shrink(self, variable: Variable) -> None:
        if variable in self.hidden:
            self._sum_out(variable)
        elif isinstance(variable, Helper):
            self._join_draws(variable)

    def _join_draws(self, draw: Helper) -> None:
        """Make two forgotten causes one, if either depends on nothing that the other does not."""
        variable, limit = self._network.variables.get(draw.of), self._network.engine.limit
        causes = {cause.parents[0]: cause for cause in variable.forgotten()} if variable else {}
        if variable is None or draw not in causes:
            return
        own = self._neighbours(draw) | {draw}
        for other, cause in causes.items():
            theirs = self._neighbours(other) | {other}
            whole = own | theirs
            nested = whole in (own | {other}, theirs | {draw})
            if other is not draw and nested and entries(whole) * variable.size <= limit:
                maximum = Helper(variable, "as forgotten")
                rows = _maximum(causes[draw].table, cause.table, variable.size)
                self.keep(_table(Cause((draw, other), rows).factor(None, maximum, limit)))
                self.hide([draw, other])
                self._sum_out(draw, always=True)
                self._sum_out(other, always=True)
                rest = [each for each in variable.influences if each is not causes[draw]]
                place = rest.index(cause) if variable.size**3 <= limit else 0
                rest.remove(cause)
                rest.insert(place, forgotten_cause(maximum))
                self._network.set_influences(variable, rest)
                return

    def _neighbours(self, variable: Variable) -> set[Variable]:
        return {each for scope in self._around.get(variable, ()) for each in scope}

    def _is_crowded(self) -> bool:
        """Whether hidden variables so outnumber the others that bounded memory comes first."""
        return len(self.hidden) > 2 * len(self._network.variables) + 32

    def _cut_loose(self) -> None:
        """Make the approximation of forgotten dense parts final, so that they can be summed out."""
        engine, placed = self._network.engine, self._network.findings.placed
        engine.settle()
        cut = {
            scope: factor
            for scope, factor in self.residuals.items()
            if (any if placed(factor) in engine.loose else all)(
                map(self.hidden.__contains__, factor.scope)
            )
            and len(factor.scope) > 1
            and not all(map(engine.exact, factor.scope))
        }
        pulls = [pull for e in cut.values() for pull in as_pulls(e, engine.propagation.belief)]
        for scope in cut:
            self._take(scope)
        for pull in pulls:
            self.keep(pull, guessed=True)
        self._network.flush()

    def _sum_out(self, variable: Variable, always: bool = False) -> None:
        if any(map(lapse_of, self._around.get(variable, ()))):
            return
        scopes = list(self._around.get(variable, ()))
        whole = in_order(self._neighbours(variable))
        size = entries(whole)
        limit, _, work = self._network.engine.budget
        if size > min(limit, work or limit) or not (
            size // variable.size <= max(_SMALL, sum(map(entries, scopes)))
            or always
            or self._is_crowded()
            or covering(whole)
        ):
            return
        self._undo.pop(self.hidden, variable)
        if scopes:
            guessed = any(map(self.is_guessed, scopes))
            product = multiplied([self._take(each) for each in scopes], whole)
            self.keep(summed(product, variable), guessed)

    def _take(self, scope: Scope) -> LogTable:
        factor = self._undo.pop(self.residuals, scope)
        self._network.remove_factor(factor)
        for variable in scope:
            self._undo.pop(self._around[variable], scope)
            if not self._around[variable]:
                self._undo.pop(self._around, variable)
            self._changed[variable] = None
        return _table(factor)


def lapse_of(scope: Scope) -> Lapse | None:
    """The forgotten influence that the residual over `scope` comes from, if it does."""
    return scope[-1] if isinstance(scope[-1], Lapse) else None


def uniform(parents: Scope, variable: Variable) -> Cause:
    """A cause that says nothing."""
    return Cause(parents, np.full((entries(parents), variable.size), 1 / variable.size))


def _maximum(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """The distribution of the larger of two draws, for each row of the one and of the other."""
    first, second = first.reshape(-1, 1, size), second.reshape(-1, size)
    below = np.tri(size, k=-1).T
    return np.asarray(first * (second + second @ below) + (first @ below) * second)


def _table(factor: Factor) -> LogTable:
    return LogTable(factor.scope, factor.shaped_logs())


def _helpers(variable: WorldVariable) -> list[Variable]:
    """The unnamed variables behind `combine: max`."""
    found = [cause.helper for cause in (variable.own, *variable.influences) if cause.helper]
    return found + [cause.parents[0] for cause in variable.forgotten()]


def _without_idle_axes(table: LogTable) -> LogTable:
    """Drop the variables that `table` does not depend on: what taught nothing leaves nothing."""
    for variable in table.scope:
        first = table.given({variable: 0})
        spread = first.aligned(table.scope)
        if ((table.logs <= spread + _ROUNDING) & (table.logs >= spread - _ROUNDING)).all():
            table = first
    return table
