"""A world that keeps what learning needs, and an ordinary one lets go.

Logs are applied by the world itself, so that waiting, merging, retracting and refusing mean the
same here as on the robot. What it pools or forgets is written down first, under its undo log.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.inference.factors import Factor, Variable
from layerpoly_ros.inference.findings import Findings
from layerpoly_ros.learning.nodes import Drawn, Nodes, Step
from layerpoly_ros.model.schema import Model
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world import World
from layerpoly_ros.world.changing.steps import Steps
from layerpoly_ros.world.changing.timeline import Timeline
from layerpoly_ros.world.forgetting.folding import Forgotten
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.evidence import Evidence
from layerpoly_ros.world.holding.likelihoods import likelihood
from layerpoly_ros.world.holding.variables import Cause, Reading, WorldVariable
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.items import Relation
from layerpoly_ros.world.reading.parsing import Parser


class Record(NamedTuple):
    """A variable as it last was: the parents and table of each cause, and its readings."""

    causes: list[tuple[tuple[WorldVariable, ...], np.ndarray]]
    readings: list[Reading]
    step: Step | None = None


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
        self._parser = _Parser(self.settings)
        self._nodes = nodes = Nodes(state.undo, state.network.timed)
        self._evidence = state.evidence = _Evidence(state, nodes)
        self._forgotten = state.forgotten = _Forgotten(state.undo, state.network, nodes)
        state.timeline = Timeline(state.undo, state.network, state.evidence, state.forgotten)
        state.timeline.steps = _Steps(state, self._forgotten, nodes)

    @property
    def replaced(self) -> int:
        """How many readings of earlier times have given way to later ones with their ids."""
        return self._evidence.replaced

    def case(self) -> Case:
        """All that was announced and not taken back, with the forgotten and with past steps."""
        forgotten, nodes, state = self._forgotten, self._nodes, self._cycle.state
        live = state.network.variables.values()
        kept = {**forgotten.departed, **{each: forgotten.last_of(each) for each in live}}
        kept |= {k: (e, ()) for k, (_, e) in nodes.past.items() if nodes.latest(k) in kept}
        readings = {variable: list(own) for variable, (_, own) in kept.items()}
        earlier = [each for group in state.timeline.steps.earlier.values() for each in group]
        latest = [e._replace(variable=nodes.of(v)) for v in earlier for e in v.readings]
        for reading in (*self._evidence.pooled.values(), *latest):
            readings.get(nodes.resolved(reading.variable), []).append(reading)
        case: Case = {}
        pending = [variable for variable in kept if readings[variable]]
        for variable in pending:
            if variable in case:
                continue
            if variable in kept:
                causes, step = kept[variable][0]
            elif variable in nodes.past:  # The parent of something forgotten may have been removed.
                causes, step = nodes.past[variable][1]
            else:
                causes, step = [forgotten.own_of(variable)], None
            families = [(tuple(map(nodes.resolved, c.parents)), c.table) for c in causes]
            case[variable] = Record(families, readings.get(variable, []), step)
            pending += [parent for parents, _ in families for parent in parents]
            pending += [step.before] if step else []
        return case


class _Parser(Parser):
    """Leaves out ties, since it is the influence's own table that is to be learnt."""

    def _relation(self, item: Any) -> Relation:
        return super()._relation(item)._replace(tie="")


class _Steps(Steps):
    """Also ends a variable's node with each of its steps."""

    def __init__(self, state: State, forgotten: _Forgotten, nodes: Nodes) -> None:
        super().__init__(state.undo, state.network, state.evidence, forgotten)
        self._entities, self._records, self._nodes = state.entities, forgotten, nodes

    def advance(
        self, variable: WorldVariable, seconds: float, replaced: Container[str] | None = None
    ) -> None:
        super().advance(variable, seconds, replaced)
        nodes, attributes = self._nodes, self._entities.attributes(variable.owner) or {}
        before = nodes.end(variable, nodes.drawn[variable])
        step = Step(before, seconds, attributes[variable.name.rpartition(".")[2]])
        self._undo.put(nodes.drawn, variable, Drawn(self._records.causes_of(variable), step))

    def redraw(self, followers: Collection[WorldVariable]) -> None:
        drawn = [Drawn(self._records.causes_of(each)) for each in followers]
        super().redraw(followers)
        for variable, each in zip(followers, drawn, strict=True):
            self._nodes.end(variable, each)

    def detach(self, variable: WorldVariable) -> None:
        if not variable.detached:
            self._undo.put(self._nodes.drawn, variable, Drawn(self._records.causes_of(variable)))
        super().detach(variable)

    def _stand_in(self, variable: WorldVariable) -> WorldVariable:
        self._nodes.share(before := super()._stand_in(variable), self._nodes.of(variable))
        return before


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


class _Evidence(Evidence):
    """Also lists the readings that the world only adds up: without ids, or of past steps."""

    def __init__(self, state: State, nodes: Nodes) -> None:
        super().__init__(
            state.undo, state.network, state.model.sensors, state.settings.max_observations
        )
        self._nodes = nodes
        self.pooled: dict[int, Reading] = {}
        self.replaced = 0

    def add(self, reading: Reading) -> float:
        if not reading.id:
            self._list(reading)
        return super().add(reading)

    def vacate(self, variable: WorldVariable, without: Container[str]) -> np.ndarray | None:
        for reading in variable.readings:
            if reading.id not in without:
                self._list(reading)
            else:
                self._undo.set(self, "replaced", self.replaced + 1)
        return super().vacate(variable, without)

    def _list(self, reading: Reading) -> None:
        node = self._nodes.of(reading.variable)
        self._undo.put(self.pooled, len(self.pooled), reading._replace(variable=node))


class _Forgotten(Forgotten):
    """Also keeps forgotten variables and causes as they were."""

    def __init__(self, undo: UndoLog, network: Network, nodes: Nodes) -> None:
        super().__init__(undo, network)
        self._nodes = nodes
        self.departed: dict[WorldVariable, tuple[Drawn, tuple[Reading, ...]]] = {}
        self._influences: dict[WorldVariable, tuple[Cause, ...]] = {}
        # For a variable whose own table was made uniform: that table, and the cause it replaced.
        self._replaced: dict[WorldVariable, tuple[np.ndarray, Cause]] = {}

    def fold(self, variable: WorldVariable) -> None:
        self._undo.put(self.departed, variable, self.last_of(variable))
        super().fold(variable)

    def fold_cause(self, variable: WorldVariable, cause: Cause) -> None:
        own = self.own_of(variable)
        if cause.owners:
            self._remember(variable, (self._nodes.pinned(cause),))
        super().fold_cause(variable, cause)
        if variable.own.table is not own.table:
            self._undo.put(self._replaced, variable, (variable.own.table, own))

    def substitute(self, old: WorldVariable, new: WorldVariable) -> None:
        nodes = self._nodes
        if old in nodes.drawn and new in nodes.drawn:  # Each past teaches on its own.
            nodes.end(old, nodes.drawn[old])
        elif old in nodes.drawn:
            self._undo.put(nodes.drawn, new, nodes.drawn[old])
        nodes.merge(old, nodes.of(new))
        self._remember(new, self._influences.get(old, ()))
        super().substitute(old, new)

    def own_of(self, variable: WorldVariable) -> Cause:
        """The variable's own cause, as if nothing had been forgotten."""
        table, cause = self._replaced.get(variable, (None, variable.own))
        return cause if table is variable.own.table else self._nodes.pinned(variable.own)

    def causes_of(self, variable: WorldVariable) -> list[Cause]:
        """The causes in effect, forgotten ones included."""
        causes = [self.own_of(variable), *self._influences.get(variable, ())]
        causes += [self._nodes.pinned(cause) for cause in variable.influences if cause.owners]
        return causes if variable.combine_max else causes[-1:]

    def last_of(self, variable: WorldVariable) -> tuple[Drawn, tuple[Reading, ...]]:
        """How it got its state, and the readings that have ids."""
        drawn = self._nodes.drawn.get(variable) or Drawn(self.causes_of(variable))
        return drawn, variable.readings

    def _remember(self, variable: WorldVariable, causes: tuple[Cause, ...]) -> None:
        self._undo.put(self._influences, variable, self._influences.get(variable, ()) + causes)
