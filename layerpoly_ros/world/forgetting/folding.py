"""Forgetting, removing and merging, as they bear on what was forgotten.

Forgetting first *hides* a variable. Its tables and evidence become residuals, which changes no
belief. A room that is forgotten before its twenty objects stays hidden until they have gone too.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from layerpoly_ros.inference.elimination import inverse, multiplied
from layerpoly_ros.inference.factors import (
    Scope,
    Variable,
    entries,
)
from layerpoly_ros.world.forgetting.residuals import Lapse, Residuals, lapse_of, log_table
from layerpoly_ros.world.forgetting.summing import Summing
from layerpoly_ros.world.holding.variables import Cause, Helper, WorldVariable, forgotten_cause


class Forgotten(Residuals):
    """Residuals, and the edits that make them. An edit ends with `compact`."""

    def fold(self, variable: WorldVariable) -> None:
        """Keep the tables and evidence of a flushed variable that is about to be deleted."""
        self.end_lapses(variable)
        if variable.known is not None:
            self._undo.put(self._known, variable, variable.known)
            for scope in list(self.around.get(variable, ())):
                guessed = self.is_guessed(scope)
                self.keep(self.take(scope), guessed, lapse_of(scope))
        for factor in (*variable.emitted, variable.evidence):
            if factor is not None:
                self.keep(log_table(factor))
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
            self.keep(log_table(into.factor(None, draw, network.engine.limit)))
            self.changed[draw] = None
            place = (
                variable.influences.index(cause) if cause in variable.influences else len(others)
            )
            others.insert(place, Cause((draw,), cause.table) if small else forgotten_cause(draw))
        else:
            # The variable needs a table of its own again. Dividing by it needs it to have no zero.
            if variable.own.parents or not variable.own.table.all() or cause is variable.own:
                parents = cause.parents if cause is variable.own else ()
                # A follower stops following, since it could not be drawn again.
                gone = self.hidden, network.changing.variables
                kept = tuple(each for each in parents if not any(each in part for part in gone))
                network.set_own(variable, uniform(kept, variable))
            own = log_table(variable.own.factor(None, variable, network.engine.limit))
            old = log_table(cause.factor(None, variable, network.engine.limit))
            lapse = Lapse(tuple([each.name for each in cause.parents])) if cause.owners else None
            if lapse:
                self.add_lapses(variable, [lapse])
            self.keep(multiplied([old, inverse(own)]), lapse=lapse)
        network.set_influences(variable, others)

    def release(self, variables: Iterable[WorldVariable]) -> None:
        """Let go of variables that are removed. A residual is averaged over their own tables."""
        leaving = dict.fromkeys(variables)
        for variable in leaving:
            self.end_lapses(variable)
            self.hide(_helpers(variable))
        pending = [variable for variable in leaving if variable in self.around]
        while pending:
            variable = pending.pop()
            if variable not in self.hidden:
                self.hide([variable])
                if variable.detached:
                    continue
                self.keep(
                    log_table(variable.own.factor(None, variable, self._network.engine.limit))
                )
                pending += [each for each in leaving if each in variable.own.parents]

    def substitute(self, old: WorldVariable, new: WorldVariable) -> None:
        """Make all that was forgotten about `old` be about `new`."""
        self.rename(old, new)
        if old in self.lapses:
            self.add_lapses(new, self._undo.pop(self.lapses, old))
        for cause in old.forgotten():
            self.fold_cause(new, cause)

    def compact(self) -> None:
        """Flush the network, then sum out the hidden variables that have become cheap."""
        self._undo.set(self, "_known", {})
        Summing(self._undo, self._network, self).run()


def uniform(parents: Scope, variable: Variable) -> Cause:
    """A cause that says nothing."""
    return Cause(parents, np.full((entries(parents), variable.size), 1 / variable.size))


def _helpers(variable: WorldVariable) -> list[Variable]:
    """The unnamed variables behind `combine: max`."""
    found = [cause.helper for cause in (variable.own, *variable.influences) if cause.helper]
    return found + [cause.parents[0] for cause in variable.forgotten()]
