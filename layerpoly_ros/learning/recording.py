"""A world that keeps what learning needs, and an ordinary one lets go.

Logs are applied by the world itself, so that waiting, merging, retracting and refusing mean the
same here as on the robot. What it pools or forgets is written down first, under its undo log.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.inference.factors import Factor, Variable
from layerpoly_ros.inference.findings import Findings
from layerpoly_ros.model.schema import Model, Sensor
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world import World
from layerpoly_ros.world.forgetting.folding import Forgotten
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.evidence import Evidence, interpret, likelihood
from layerpoly_ros.world.holding.variables import Cause, Reading, WorldVariable
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.items import Observation


class Record(NamedTuple):
    """A variable as it last was: the parents and table of each cause, and its readings."""

    causes: list[tuple[tuple[WorldVariable, ...], np.ndarray]]
    readings: list[Reading]


Case = dict[WorldVariable, Record]
"""One world: its variables with evidence, and their ancestors. The others teach nothing."""


def is_label(reading: Reading) -> bool:
    """Whether a reading leaves its variable one state, and comes from no sensor."""
    return not (reading.item and reading.item.sensor) and likelihood(reading.logs).known is not None


def label_of(record: Record) -> int | None:
    """The state that a variable is labelled with, if any."""
    return next((likelihood(each.logs).known for each in record.readings if is_label(each)), None)


class RecordingWorld(World):
    """Apply a log to it, then take its `case()`."""

    def __init__(self, model: Model, **settings: Any) -> None:
        super().__init__(model, **{**settings, "store": "", "surprise": False})
        state = self._cycle.state
        state.network.findings = _Findings(state)
        self._evidence = state.evidence = _Evidence(state)
        self._forgotten = state.forgotten = _Forgotten(state.undo, state.network)

    def case(self) -> Case:
        """All that was announced and not taken back, the forgotten included."""
        forgotten = self._forgotten
        live = self._cycle.state.network.variables.values()
        kept = {**forgotten.departed, **{each: forgotten.last_of(each) for each in live}}
        readings = {variable: list(own) for variable, (_, own) in kept.items()}
        for reading in self._evidence.pooled.values():
            readings.get(forgotten.resolved(reading.variable), []).append(reading)
        case: Case = {}
        pending = [variable for variable in kept if readings[variable]]
        for variable in pending:
            if variable not in case:
                # The parent of something forgotten may have been removed since.
                causes = kept[variable][0] if variable in kept else [forgotten.own_of(variable)]
                families = [(tuple(map(forgotten.resolved, c.parents)), c.table) for c in causes]
                case[variable] = Record(families, readings.get(variable, []))
                pending += [parent for parents, _ in families for parent in parents]
        return case


class _Findings(Findings):
    """Keeps the tables of `observed` attributes from the engine, if they rule nothing out.

    They can cause no refusal then, and a scene that they make dense is read at no cost.
    """

    def __init__(self, state: State) -> None:
        super().__init__(state.undo, state.engine)
        self._harmless = {
            id(attribute.table.values)
            for kind in state.model.relations.values()
            for attribute in kind.attributes.values()
            if attribute.observed is not None and attribute.table.values.all()
        }

    def translate(
        self, removed: Sequence[Factor], added: Sequence[Factor], forced: Collection[Variable] = ()
    ) -> tuple[list[Factor], list[Factor]]:
        out, into = ([e for e in f if id(e.values) not in self._harmless] for f in (removed, added))
        return super().translate(out, into, forced)


def _interpret(
    item: Observation, variable: WorldVariable, sensors: Mapping[str, Sensor]
) -> tuple[Reading, float]:
    reading, scale = interpret(item, variable, sensors)
    return reading._replace(item=item), scale


class _Evidence(Evidence):
    """Also lists the readings without ids, which the world only adds up."""

    def __init__(self, state: State) -> None:
        super().__init__(state.undo, state.network, state.settings.max_observations)
        self.pooled: dict[int, Reading] = {}
        self.interpret = _interpret

    def add(self, reading: Reading) -> float:
        if not reading.id and reading.item is not None:  # A merge moves a sum, which has no item.
            self._undo.put(self.pooled, len(self.pooled), reading)
        return super().add(reading)


class _Forgotten(Forgotten):
    """Also keeps forgotten variables and causes as they were."""

    def __init__(self, undo: UndoLog, network: Network) -> None:
        super().__init__(undo, network)
        self.departed: dict[WorldVariable, tuple[list[Cause], tuple[Reading, ...]]] = {}
        self._influences: dict[WorldVariable, tuple[Cause, ...]] = {}
        # For a variable whose own table was made uniform: that table, and the cause it replaced.
        self._replaced: dict[WorldVariable, tuple[np.ndarray, Cause]] = {}
        self._merged: dict[Variable, WorldVariable] = {}

    def fold(self, variable: WorldVariable) -> None:
        self._undo.put(self.departed, variable, self.last_of(variable))
        super().fold(variable)

    def fold_cause(self, variable: WorldVariable, cause: Cause) -> None:
        own = self.own_of(variable)
        if cause.owners:
            self._remember(variable, (cause,))
        super().fold_cause(variable, cause)
        self._undo.put(self._replaced, variable, (variable.own.table, own))

    def substitute(self, old: WorldVariable, new: WorldVariable) -> None:
        self._undo.put(self._merged, old, new)
        self._remember(new, self._influences.get(old, ()))
        super().substitute(old, new)

    def resolved(self, variable: Variable) -> WorldVariable:
        """The variable that this one has become, through any merges."""
        while variable in self._merged:
            variable = self._merged[variable]
        assert isinstance(variable, WorldVariable)
        return variable

    def own_of(self, variable: WorldVariable) -> Cause:
        """The variable's own cause, as if nothing had been forgotten."""
        table, cause = self._replaced.get(variable, (None, variable.own))
        return cause if table is variable.own.table else variable.own

    def last_of(self, variable: WorldVariable) -> tuple[list[Cause], tuple[Reading, ...]]:
        """The causes in effect, forgotten ones included, and the readings that have ids."""
        causes = [self.own_of(variable), *self._influences.get(variable, ())]
        causes += [cause for cause in variable.influences if cause.owners]
        return causes if variable.combine_max else causes[-1:], variable.readings

    def _remember(self, variable: WorldVariable, causes: tuple[Cause, ...]) -> None:
        self._undo.put(self._influences, variable, self._influences.get(variable, ()) + causes)
