"""Summing out hidden variables, as soon as that makes no table much larger."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from layerpoly_ros.inference.approximation import ApproximateEngine
from layerpoly_ros.inference.elimination import multiplied, summed
from layerpoly_ros.inference.factors import (
    Variable,
    entries,
    in_order,
)
from layerpoly_ros.inference.regions import covering
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.forgetting.residuals import (
    Residuals,
    lapse_of,
    log_table,
    without_idle_axes,
)
from layerpoly_ros.world.forgetting.untying import as_pulls
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.variables import Cause, Helper, forgotten_cause

T = TypeVar("T")
_SMALL = 1024  # a residual up to this size is always worth a variable less


class Summing:
    """Looks at the variables whose residuals have changed."""

    def __init__(self, undo: UndoLog, network: Network, kept: Residuals) -> None:
        self._undo = undo
        self._network = network
        self._kept = kept

    def run(self) -> None:
        """Flush the network, then sum out the hidden variables that have become cheap."""
        network = self._network
        network.flush(lenient=True)
        if isinstance(network.engine, ApproximateEngine) and self._is_crowded():
            self._cut_loose()
        if not self._fits(self._shrink_changed, self._shrink):
            self._shrink_changed(lambda variable: self._fits(self._shrink, variable))

    def _fits(self, step: Callable[[T], None], argument: T) -> bool:
        """Take a step and flush it, or take it back if it needs a table past the limit."""
        mark, changed = self._undo.mark(), dict(self._kept.changed)
        step(argument)
        if self._network.try_flush():
            return True
        self._undo.rollback(mark)
        self._network.discard()
        self._kept.changed = changed
        return False

    def _shrink_changed(self, shrink: Callable[[Variable], object]) -> None:
        while self._kept.changed:
            candidates, self._kept.changed = self._kept.changed, {}
            for variable in sorted(
                candidates, key=lambda each: len(self._kept.around.get(each, ()))
            ):
                if variable in self._kept.hidden or isinstance(variable, Helper):
                    shrink(variable)

    def _shrink(self, variable: Variable) -> None:
        if variable in self._kept.hidden:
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
                self._kept.keep(log_table(Cause((draw, other), rows).factor(None, maximum, limit)))
                self._kept.hide([draw, other])
                self._sum_out(draw, always=True)
                self._sum_out(other, always=True)
                rest = [each for each in variable.influences if each is not causes[draw]]
                place = rest.index(cause) if variable.size**3 <= limit else 0
                rest.remove(cause)
                rest.insert(place, forgotten_cause(maximum))
                self._network.set_influences(variable, rest)
                return

    def _neighbours(self, variable: Variable) -> set[Variable]:
        return {each for scope in self._kept.around.get(variable, ()) for each in scope}

    def _is_crowded(self) -> bool:
        """Whether hidden variables so outnumber the others that bounded memory comes first."""
        return len(self._kept.hidden) > 2 * len(self._network.variables) + 32

    def _cut_loose(self) -> None:
        """Make the approximation of forgotten dense parts final, so that they can be summed out."""
        engine, placed = self._network.engine, self._network.findings.placed
        engine.settle()
        cut = {
            scope: factor
            for scope, factor in self._kept.residuals.items()
            if (any if placed(factor) in engine.loose else all)(
                map(self._kept.hidden.__contains__, factor.scope)
            )
            and len(factor.scope) > 1
            and not all(map(engine.exact, factor.scope))
        }
        pulls = [pull for e in cut.values() for pull in as_pulls(e, engine.propagation.belief)]
        for scope in cut:
            self._kept.take(scope)
        for pull in pulls:
            self._kept.keep(pull, guessed=True)
        self._network.flush()

    def _sum_out(self, variable: Variable, always: bool = False) -> None:
        if any(map(lapse_of, self._kept.around.get(variable, ()))):
            return
        scopes = list(self._kept.around.get(variable, ()))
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
        self._undo.pop(self._kept.hidden, variable)
        if scopes:
            guessed, owner = self._kept.origin(scopes)
            product = multiplied([self._kept.take(each) for each in scopes], whole)
            table = summed(product, variable)
            if owner:  # A past lets go of the fixed parents that it has outlived.
                moving = self._kept.hidden, self._network.changing.variables
                fixed = [e for e in table.scope if not any(e in part for part in moving)]
                table = without_idle_axes(table, fixed)
            self._kept.keep(table, guessed, owner=owner)


def _maximum(first: np.ndarray, second: np.ndarray, size: int) -> np.ndarray:
    """The distribution of the larger of two draws, for each row of the one and of the other."""
    first, second = first.reshape(-1, 1, size), second.reshape(-1, size)
    below = np.tri(size, k=-1).T
    return np.asarray(first * (second + second @ below) + (first @ below) * second)
