"""One step in time: a variable's old state is forgotten, and its new one drawn from that.

The old state goes to a stand-in, which takes over the variable's residuals and evidence. It is
summed out like anything forgotten, but only once its readings are no longer the variable's latest.
Until then they can be replaced and retracted.

From its first step on, a variable with `lasts` has no table in the network. Its residuals hold the
joint weight of its state and its parents, as the forward algorithm does.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Mapping

import numpy as np

from layerpoly_ros.inference.elimination import LogTable, inverse, multiplied, summed
from layerpoly_ros.inference.factors import OverBudget, Variable, entries
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.forgetting.folding import Forgotten
from layerpoly_ros.world.forgetting.residuals import Lapse, log_table
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.evidence import Evidence
from layerpoly_ros.world.holding.variables import Cause, WorldVariable


class Steps:
    """Changes gather in the network. `earlier` has each variable's stand-ins that have readings.

    `replaced` are always the ids of readings to leave out, since later ones take their place.
    """

    def __init__(
        self, undo: UndoLog, network: Network, evidence: Evidence, forgotten: Forgotten
    ) -> None:
        self._undo, self._network = undo, network
        self._evidence, self._forgotten = evidence, forgotten
        self.earlier: dict[WorldVariable, tuple[WorldVariable, ...]] = {}

    def advance(
        self, variable: WorldVariable, seconds: float, replaced: Container[str] | None = None
    ) -> None:
        """Move a variable with `lasts` on. With `replaced`, its readings are folded in."""
        self.detach(variable)
        if len(causes := variable.causes()) == 1:
            table = self._table(causes[0], None, variable)
            folding = (
                replaced is not None
                or variable.evidence is None
                or table.logs.size * variable.size > self._network.engine.limit
            )
            if folding and self._in_place(variable, table, seconds, replaced or ()):
                return
        self._keep(variable, self.transition(variable, self._stand_in(variable), variable, seconds))
        if replaced is not None:
            self.fold_earlier(variable, replaced)

    def transition(
        self, variable: WorldVariable, before: Variable, after: Variable, seconds: float
    ) -> list[LogTable]:
        """The tables of one step. Each draws the last of its scope, and the last draws `after`."""
        same, (stays, goes) = log(np.eye(variable.size)), _log_chances(variable, seconds)
        if len(variable.causes()) == 1:
            *tables, drawn = self.tables(variable, after, {})
        else:
            tables = self.tables(variable, draw := Variable(variable.name, variable.size), {})
            drawn = LogTable((draw, after), same)
        scope = (*drawn.scope[:-1], before, after)
        if entries(scope) > self._network.engine.limit:
            raise OverBudget(scope)
        return [*tables, LogTable(scope, np.logaddexp(stays + same, goes + drawn.aligned(scope)))]

    def tie(self, variable: WorldVariable) -> None:
        """Put a detached variable in one table with its new parents, as its next step will.

        That says nothing. But if the table is too large, it is this update that is refused.
        """
        for cause in variable.causes():
            scope = (*cause.parents, variable)
            if not any(set(scope) <= set(e) for e in self._forgotten.around.get(variable, ())):
                flat = np.zeros([each.size for each in scope])
                self._forgotten.keep(LogTable(scope, flat), owner=variable.owner)

    def redraw(self, followers: Collection[WorldVariable]) -> None:
        """Give followers new states. All followers above them must be among them."""
        before: dict[Variable, Variable] = {each: self._stand_in(each) for each in followers}
        for variable in followers:
            self._keep(variable, self.tables(variable, before[variable], before))

    def detach(self, variable: WorldVariable) -> None:
        """Make a residual of a variable's table, so that a new table leaves its state alone."""
        if not variable.detached:
            self._keep(variable, self.tables(variable, variable, {}))
            self._network.set_detached(variable, True)

    def attach(self, variable: WorldVariable) -> None:
        """The reverse: divide its residuals by its table, which the network then has again."""
        *_, table = tables = self.tables(variable, variable, {})
        if len(tables) > 1:
            scope = tuple({each: 0 for table in tables for each in table.scope})
            if entries(scope) > self._network.engine.limit:
                raise OverBudget(scope)
            table = multiplied(tables)
            for each in tables[:-1]:
                table = summed(table, each.scope[-1])
        self._forgotten.keep(inverse(table), owner=variable.owner)
        self._network.set_detached(variable, False)

    def fold_earlier(self, variable: WorldVariable, replaced: Container[str] = ()) -> None:
        """Fold in the readings of a variable's stand-ins."""
        for each in self.take_earlier(variable):
            if (logs := self._evidence.vacate(each, replaced)) is not None:
                self._forgotten.keep(LogTable((each,), logs), owner=variable.owner)
            self._evidence.clear(each)

    def take_earlier(self, variable: WorldVariable) -> tuple[WorldVariable, ...]:
        """Let a variable's stand-ins be summed out. Their readings are the caller's to take."""
        found = self._undo.pop(self.earlier, variable) if variable in self.earlier else ()
        self._forgotten.hide(found)
        return found

    def add_earlier(self, variable: WorldVariable, stand_ins: Collection[WorldVariable]) -> None:
        """Give a variable stand-ins that have readings."""
        self._undo.put(self.earlier, variable, (*self.earlier.get(variable, ()), *stand_ins))

    def _in_place(
        self,
        variable: WorldVariable,
        table: LogTable,
        seconds: float,
        replaced: Container[str],
    ) -> bool:
        """If one residual holds all that bears on the old state, only its numbers need change."""
        forgotten = self._forgotten
        scope, *others = forgotten.around.get(variable) or [()]
        if others or not set(table.scope).issubset(scope) or isinstance(scope[-1], Lapse):
            return False
        logs, axis = forgotten.residuals[scope].shaped_logs(), scope.index(variable)
        if (seen := self._evidence.vacate(variable, replaced)) is not None:
            logs = logs + seen.reshape(-1, *[1] * (len(scope) - 1 - axis))
        stays, goes = _log_chances(variable, seconds)
        total = np.logaddexp.reduce(logs, axis, keepdims=True)
        drawn = table.logs if table.scope == scope else table.aligned(scope)
        forgotten.assign(scope, np.logaddexp(logs + stays, drawn + (total + goes)))
        return True

    def _stand_in(self, variable: WorldVariable) -> WorldVariable:
        """Hand a variable's residuals and evidence over to a stand-in for its old state."""
        before = WorldVariable(variable.name, variable.states, variable.owner)
        self._forgotten.end_lapses(variable)
        self._forgotten.rename(variable, before)
        if variable.evidence is None:
            self._forgotten.hide([before])
        else:
            self._evidence.move(variable, before)
            self.add_earlier(variable, [before])
        return before

    def _keep(self, variable: WorldVariable, tables: list[LogTable]) -> None:
        self._forgotten.hide([each.scope[-1] for each in tables[:-1]])
        for table in tables:
            self._forgotten.keep(table, owner=variable.owner)

    def tables(
        self, variable: WorldVariable, result: Variable, others: Mapping[Variable, Variable]
    ) -> list[LogTable]:
        """The tables by which `result` is drawn as the variable is, with `others` for parents."""
        causes = variable.causes() if variable.size > 1 else [Cause((), np.ones(1))]
        tables, previous = [], None
        for count, cause in enumerate(causes, 1):
            drawn = result if count == len(causes) else Variable(variable.name, variable.size)
            scope, logs = self._table(cause, previous, drawn)
            tables.append(LogTable(tuple([others.get(each, each) for each in scope]), logs))
            previous = drawn
        return tables

    def _table(self, cause: Cause, previous: Variable | None, result: Variable) -> LogTable:
        return log_table(cause.factor(previous, result, self._network.engine.limit))


def _log_chances(variable: WorldVariable, seconds: float) -> tuple[float, float]:
    """That it is not drawn afresh in so many seconds, and that it is."""
    assert variable.lasts
    span = max(seconds / variable.lasts, 1e-300)
    return -span, math.log(-math.expm1(-span))
