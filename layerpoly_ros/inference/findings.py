"""Variables that are known for certain, cut out of the tables that hold them.

A factor is swapped for its slice at the known states, so such a variable adds no axis and closes no
loop. Its own evidence stays, alone in a tree. Cutting is never needed for the right answer, so a
table that is already compiled is cut only where that pays, or where a limit would be passed.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from weakref import WeakValueDictionary

import numpy as np

from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Factor, Scope, Variable
from layerpoly_ros.inference.potentials import EMPTY, Potential
from layerpoly_ros.undo import UndoLog

_MOST_CUTS = 64  # of one variable, since a change to its finding redoes them all
_Place = tuple[tuple[int, int | None], ...]
"""The size of each axis of a table, and the state at which it is cut, if it is."""


class _Slice:
    """Part of a table, shared by all that cut it there. It keeps the table's identity in use."""

    __slots__ = ("__weakref__", "table", "values")

    def __init__(self, table: np.ndarray, place: _Place) -> None:
        self.table = table
        index = tuple([slice(None) if state is None else state for _, state in place])
        self.values = (
            table.reshape([size for size, _ in place])[index].flatten() if place else EMPTY
        )


def _place(scope: Scope, known: Collection[Variable]) -> _Place:
    return tuple([(each.size, each.known if each in known else None) for each in scope])


class Cut(Factor):
    """What stands for `whole` while the variables `known` are cut out of it."""

    __slots__ = ("known", "part", "whole")

    def __init__(self, whole: Factor, known: Scope, part: _Slice) -> None:
        scope = tuple([each for each in whole.scope if each not in known])
        super().__init__(scope, Potential(part.values, whole.scale, whole.wide))
        self.whole, self.known, self.part = whole, known, part

    @property
    def guessed(self) -> bool:
        return self.whole.guessed


class Findings:
    """Turns changes to whole factors into changes for the engine.

    `moved` holds the variables whose `known` state has changed since it was last emptied.
    """

    def __init__(self, undo: UndoLog, engine: Engine) -> None:
        self._undo = undo
        self._engine = engine
        self._cuts: dict[Factor, Cut] = {}
        self._around: dict[Variable, dict[Factor, None]] = {}
        self._slices: WeakValueDictionary[tuple[int, _Place], _Slice] = WeakValueDictionary()
        self.moved: dict[Variable, None] = {}

    def know(self, variable: Variable, state: int | None) -> None:
        """Note the only state that a variable's evidence leaves it, or that it has several."""
        self._undo.set(variable, "known", state)
        self.moved[variable] = None

    def placed(self, factor: Factor) -> Factor:
        """What the engine holds for a factor."""
        return self._cuts.get(factor, factor)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to a whole factor, and to what the engine holds for it."""
        if (cut := self._cuts.get(factor)) is None:
            self._engine.assign(factor, table)
            return
        self._undo.add(factor.assign, Potential(factor.values, factor.scale, factor.wide))
        factor.assign(table)
        if not any(each in self.moved for each in cut.known):  # Or else it is about to be cut anew.
            values = _Slice(table.values, _place(factor.scope, cut.known)).values
            self._engine.assign(cut, Potential(values, table.scale, table.wide))

    def translate(
        self, removed: Sequence[Factor], added: Sequence[Factor], forced: Collection[Variable] = ()
    ) -> tuple[list[Factor], list[Factor]]:
        """The factors that leave and enter the engine. Those of `forced` are cut at any cost."""
        if not (self.moved or forced or self._cuts) and not [
            each for factor in added for each in factor.scope if each.known is not None
        ]:
            return list(removed), list(added)
        again: dict[Factor, None] = {}
        for variable in (*self.moved, *forced):
            again.update(self._around.get(variable, ()))
            if variable.known is not None and (
                variable in forced or self._engine.gains_without(variable)
            ):
                for each in self._engine.joining(variable):
                    again[each.whole if isinstance(each, Cut) else each] = None
        for factor in removed:
            again.pop(factor, None)
        out = [self._take(each) for each in removed] if self._cuts else list(removed)
        into = []
        for factor in again:
            before = self._cuts[factor].known if factor in self._cuts else ()
            out.append(self._take(factor))
            into.append(self._place(factor, {*before, *forced}))
            if into[-1] is out[-1]:
                del into[-1], out[-1]
        return out, into + [self._place(each, forced) for each in added]

    def _take(self, factor: Factor) -> Factor:
        if factor not in self._cuts:
            return factor
        cut = self._undo.pop(self._cuts, factor)
        for variable in cut.known:
            self._undo.pop(self._around[variable], factor)
            if not self._around[variable]:
                self._undo.pop(self._around, variable)
        return cut

    def _place(self, factor: Factor, forced: Collection[Variable]) -> Factor:
        scope, around = factor.scope, self._around
        known = [
            each
            for each in scope
            if each.known is not None and (len(around.get(each, ())) < _MOST_CUTS or each in forced)
        ]
        if len(known) == len(scope):
            known.pop()  # A factor needs a variable to weigh in on.
        if not known:
            return factor
        key = id(factor.values), () if factor.values is EMPTY else _place(scope, known)
        part = self._slices.get(key)
        if part is None:
            part = self._slices[key] = _Slice(factor.values, key[1])
        cut = Cut(factor, tuple(known), part)
        self._undo.put(self._cuts, factor, cut)
        for variable in known:
            if variable not in around:
                self._undo.put(around, variable, {})
            self._undo.put(around[variable], factor, None)
        return cut
