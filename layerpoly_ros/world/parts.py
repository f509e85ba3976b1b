"""The parts of one world, under one undo log."""

from __future__ import annotations

from layerpoly_ros import compiled, held
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import Settings
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.changing.timeline import Timeline
from layerpoly_ros.world.forgetting.folding import Forgotten
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.deadlines import Clock, Deadlines
from layerpoly_ros.world.holding.entities import Entities
from layerpoly_ros.world.holding.evidence import Evidence
from layerpoly_ros.world.holding.sources import Sources
from layerpoly_ros.world.holding.waiting import Waiting
from layerpoly_ros.world.reading.items import REMEMBERED

RECENT = 1024
"""How many names that have gone are remembered."""
PACK = 16 if compiled.kernel else 1024
"""A loaded network's small cliques are joined up to this size: fewer NumPy calls cost less."""


class State:
    """An empty world. Whoever changes it ends with `undo.commit()` or with `rollback()`."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        self.settings = settings
        self.undo = undo = UndoLog(held.shelter)
        self.revision = 0
        self.clock = Clock(undo)
        self.sources = Sources(undo, self.clock, settings)
        self.network = Network(undo, settings, any(each.lasts for each in model.attributes()))
        self.engine = self.network.engine
        self.evidence = Evidence(undo, self.network, model.sensors, settings.max_observations)
        self.forgotten = Forgotten(undo, self.network)
        self.timeline = Timeline(undo, self.network, self.evidence, self.forgotten)
        self.entities = Entities(undo, self.network, model, settings)
        self.waiting = Waiting(undo)
        self.expiry: Deadlines[str] = Deadlines(undo)
        self.departed: Deadlines[str] = Deadlines(undo)
        self.departures = 0
        self._expires = any(kind.forget_after is not None for kind in model.types.values())

    def __del__(self) -> None:
        if network := getattr(self, "network", None):
            held.release([network.engine.forest.roots, network.polytree.forest.clusters])

    def load(self) -> None:
        """Add the model's own variables, in their order-free clusters."""
        self.entities.define(self.model.variables)
        self.network.flush(arrange=self.network.polytree.recluster, pack=PACK)
        if self.engine.loose:
            self.engine.settle()

    def settle(self) -> None:
        """Flush the network, and make it ready to be read."""
        self.network.flush()
        self.engine.settle()

    def rollback(self, mark: int = 0) -> None:
        """Go back to a mark of the undo log that was taken while the network was flushed."""
        self.undo.rollback(mark)
        self.network.discard()

    def keep_time(self) -> None:
        """Follow the clock, once it has been read."""
        if self.network.timed and self.timeline.now != self.clock.age:
            self.timeline.move_to(self.clock.age)

    def postpone(self, since: float, leap: float) -> None:
        """A leap has been borne out, so what was said while it was in doubt came after it."""
        types, individuals = self.model.types, self.entities.individuals
        self.expiry.postpone(since, leap, lambda name: types[individuals[name].type].forget_after)
        self.waiting.deadlines.postpone(since, leap, lambda _: self.settings.waiting_timeout)

    def note_departure(self, name: str) -> None:
        """Remember for a while that `name` has gone, so that a second `remove` does not wait."""
        self.undo.set(self, "departures", self.departures + 1)
        self.departed.set(name, self.departures)
        self.departed.take_due(self.departures - RECENT)

    def is_remembered(self, name: str) -> bool:
        """Whether a sender keeps evidence of `name`, which would count twice once folded in."""
        variables = self.entities.variables_of(name)
        variables += [e for each in variables for e in self.timeline.steps.earlier.get(each, ())]
        return any(e.id.startswith(REMEMBERED) for each in variables for e in each.readings)

    def renew(self, name: str) -> None:
        """Start the `forget_after` of `name` again, if it is an individual that has one."""
        individual = self.entities.individuals.get(name) if self._expires else None
        if individual is not None:
            span = self.model.types[individual.type].forget_after
            if span is not None:
                self.expiry.set(name, self.clock.age + span)
