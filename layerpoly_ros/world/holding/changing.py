"""Which variables change over time: those with `lasts`, and their *followers* below them."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Mapping

from layerpoly_ros.errors import Refused
from layerpoly_ros.inference.factors import Variable
from layerpoly_ros.model.schema import nested_lasts
from layerpoly_ros.polytree.layers import LayeredPolytree
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.variables import WorldVariable


class Changing:
    """`variables` are those that change, as of the network's last flush.

    `touched` are those of them that may have gained evidence or a residual at the present time.
    """

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.variables: dict[Variable, WorldVariable] = {}
        self.touched: dict[WorldVariable, None] = {}

    def touch(self, variables: Iterable[Variable]) -> None:
        """Note those of some variables that change."""
        for each in variables:
            if (variable := self.variables.get(each)) and variable not in self.touched:
                self._undo.put(self.touched, variable, None)

    def parents(self, variable: WorldVariable) -> list[WorldVariable]:
        """A variable's parents that change."""
        known = self.variables
        return [
            known[each] for cause in variable.causes() for each in cause.parents if each in known
        ]

    def above(self, variables: Iterable[WorldVariable]) -> list[WorldVariable]:
        """Some variables, and all their ancestors that change."""
        found = dict.fromkeys(variables)
        pending = list(found)
        for variable in pending:
            for parent in () if variable.lasts else self.parents(variable):
                if parent not in found:
                    found[parent] = None
                    pending.append(parent)
        return pending

    def review(
        self,
        rewired: Iterable[WorldVariable],
        live: Mapping[str, WorldVariable],
        polytree: LayeredPolytree,
    ) -> None:
        """Follow a change of arcs, from the top down. Refuses a `lasts` below another."""
        pending = []
        for variable in rewired:
            if live.get(variable.name) is variable:
                pending.append((polytree.level(variable.name), variable.name))
            else:
                self._drop(variable)
        heapq.heapify(pending)
        while pending:
            variable = live[heapq.heappop(pending)[1]]
            parents = self.parents(variable)
            if parents and variable.lasts:
                raise Refused(nested_lasts(variable.name, parents[0].name))
            if bool(parents or variable.lasts) == (variable in self.variables):
                continue
            if variable in self.variables:
                self._drop(variable)
            else:
                self._undo.put(self.variables, variable, variable)
                if variable.factors or variable.evidence:  # What was known of it is of this time.
                    self.touch([variable])
            for child in polytree.children(variable.name):
                heapq.heappush(pending, (polytree.level(child), child))

    def _drop(self, variable: WorldVariable) -> None:
        if variable in self.variables:
            self._undo.pop(self.variables, variable)
        if variable in self.touched:
            self._undo.pop(self.touched, variable)
