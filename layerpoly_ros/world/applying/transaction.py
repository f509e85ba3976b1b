"""One update, applied to a state in the order that the interface gives."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence

from layerpoly_ros.errors import Refused, listed, quoted
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.world.applying import edits
from layerpoly_ros.world.applying.refusals import FAILURES, reason
from layerpoly_ros.world.applying.surprise import add_readings
from layerpoly_ros.world.holding.likelihoods import check_reading, interpret
from layerpoly_ros.world.holding.variables import Reading, WorldVariable
from layerpoly_ros.world.holding.waiting import Entry
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.items import (
    REMEMBERED,
    Departure,
    Individual,
    Item,
    Merge,
    Observation,
    Relation,
    Update,
    describe,
    to_plain,
)


class Transaction:
    """Changes a state. If it raises, the caller rolls the state back.

    `expired` and `dropped` record what time and older items brought about, so that a replay needs
    neither the clock nor the same limits to do the same.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._first_ticket = state.waiting.last_ticket + 1
        self._coming: set[str] = set()
        self._woken: list[int] = []
        self._readings: dict[str | int, tuple[Reading, float]] = {}
        self.log_probability = 0.0
        self.expired: list[str] = []
        self.dropped: dict[int, str] = {}
        self.notes: list[str] = []

    def expire(self) -> None:
        """Drop the waiting items, and forget the individuals, whose time is up."""
        state = self._state
        if not (state.waiting.entries or state.expiry.at):
            return
        for ticket in state.waiting.deadlines.take_due(state.clock.age):
            item, needs = state.waiting.take(ticket)
            self.dropped[ticket] = f"{describe(item)}: expired while it waited for {listed(needs)}"
        for name in state.expiry.take_due(state.clock.age):
            if state.is_remembered(name):
                state.renew(name)
                continue
            mark = state.undo.mark()
            try:
                edits.depart(state, [name], forget=True)
                state.engine.settle()
                self.expired.append(name)
            except FAILURES as failure:
                state.rollback(mark)
                state.renew(name)
                why = reason(failure, state.settings)
                self.notes.append(f"{quoted(name)} cannot be forgotten yet: {why}")

    def apply(self, update: Update) -> list[Entry]:
        """Apply an update, and give those of its items that wait."""
        state = self._state
        for name in dict.fromkeys(update.retract) if update.retract else ():
            self._retract(name)
        if update.remove:
            self._depart(update.remove)
        older = (
            self._announce(update)
            if update.individuals or update.variables or update.relations
            else []
        )
        for item in update.observations:
            self._offer(item)
        self._settle()
        if older:
            self._woken += older
            self._wake_all()
        if update.merge:
            self._merge(update.merge)
        if update.forget:
            self._depart(update.forget)
        if state.forgotten.changed:
            state.forgotten.compact()
        state.engine.settle()
        if state.network.changing.touched:
            self._check_present_can_end()
        return self._still_waiting()

    def _check_present_can_end(self) -> None:
        """Refuse what would stop the clock. Redrawing followers at most squares a table's size."""
        state = self._state
        if max(state.engine.forest.sizes, default=0) ** 2 > state.engine.limit:
            mark = state.undo.mark()
            state.timeline.end_present()
            state.rollback(mark)

    def _announce(self, update: Update) -> list[int]:
        """Apply an update's individuals, variables and relations. Gives the older items woken."""
        for items in (update.variables, update.relations):
            if len(items) > 1:
                _refuse_rivals(items)
        self._coming = {item.name for item in update.variables}
        for group in (update.individuals, update.variables, update.relations):
            for item in group:
                self._offer(item)
        return self._wake_own()

    def _still_waiting(self) -> list[Entry]:
        waiting, most = self._state.waiting, self._state.settings.max_waiting
        if waiting.last_ticket < self._first_ticket:
            return []
        own = range(self._first_ticket, waiting.last_ticket + 1)
        tickets = [ticket for ticket in own if ticket in waiting.entries]
        if not tickets:
            return []
        if len(waiting.entries) > most:
            item, needs = waiting.entries[tickets[-1]]
            raise Refused(
                f"{describe(item)}: it would wait for {listed(needs)}, past max_waiting ({most})"
            )
        waiting.refuse_cycles(tickets)
        return [waiting.entries[ticket] for ticket in tickets]

    def _retract(self, name: str) -> None:
        state = self._state
        waited = state.waiting.cancel("observations", name)
        if name in state.evidence.by_id:
            state.evidence.retract(name)
        elif not waited:
            raise Refused(
                f"retract {quoted(name)}: no such observation. It was never made, is already gone, "
                "or was folded in when its variable was forgotten and can no longer be retracted"
            )

    def _merge(self, items: Sequence[Merge]) -> None:
        """Merge together all that is known, and let the rest wait."""
        known = dict.fromkeys(e for e in items if self._state.entities.individuals.keys() >= set(e))
        for item in items:
            if item not in known:
                self._offer(item)
        if not known:
            return
        try:
            edits.merge(self._state, known)
        except FAILURES as failure:
            label = describe(next(iter(known))) + (" or another" if len(known) > 1 else "")
            raise Refused(f"{label}: {reason(failure, self._state.settings)}") from None

    def _depart(self, items: Sequence[Departure]) -> None:
        """Take out together all that is known, and let the rest wait."""
        state = self._state
        known: dict[str, None] = {}
        for item in dict.fromkeys(items):
            try:
                if edits.is_known(state, item.name):
                    known[item.name] = None
                elif item.name.startswith(REMEMBERED) and not item.forget:
                    known.update(edits.release(state, item.name.removeprefix(REMEMBERED)))
                elif not self._is_moot(item):
                    state.waiting.supersede(item)
                    self._wait(item, (item.name,))
            except Refused as refusal:
                raise Refused(f"{describe(item)}: {refusal}") from None
        if known:
            edits.depart(state, known, items[0].forget)

    def _is_moot(self, item: Departure) -> bool:
        """Whether an unknown name has gone already, or only waited and has now been taken back."""
        waiting = self._state.waiting
        cancelled = not item.forget and (
            waiting.cancel("relations", item.name) | waiting.cancel("variables", item.name)
        )
        return cancelled or item.name in self._state.departed.at

    def _offer(
        self, item: Item | Individual, ticket: int = 0, deadline: float | None = None
    ) -> None:
        """Apply an item, or let it wait."""
        try:
            if isinstance(item, Individual):
                self._arrived(item.id, self._state.entities.announce(item))
                self._state.renew(item.id)
                return
            if self._state.waiting.entries:
                self._state.waiting.supersede(item)
            if needs := self._attempt(item):
                self._wait(item, needs, ticket, deadline)
        except Refused as refusal:
            raise Refused(f"{describe(item)}: {refusal}") from None

    def _attempt(self, item: Item) -> tuple[str, ...]:
        """Apply an item if all that it refers to is there, or else give what is not."""
        state, entities = self._state, self._state.entities
        if isinstance(item, Observation):
            return self._observe(item)
        if isinstance(item, Relation):
            for name in item.args:
                state.renew(name)
            if not (needs := entities.check_relation(item)):
                self._relate(item)
        elif isinstance(item, PlainVariable):
            if not (needs := entities.check_variable(item, self._coming)):
                self._arrived(item.name, entities.define([item]))
        elif isinstance(item, Merge):
            if not (needs := entities.missing_individuals(item)):
                edits.merge(state, [item])
        elif not (needs := () if edits.is_known(state, item.name) else (item.name,)):
            edits.depart(state, [item.name], item.forget)
            self.notes.append(f"{describe(item)}, which had waited, took effect")
        return needs

    def _relate(self, item: Relation) -> None:
        state = self._state
        known = state.entities.relations.get(item.id)
        if known and known.args == item.args and not item.tie:  # Saying it again unties nothing.
            item = known
        if state.network.timed and known != item:  # Their old tables held until now.
            for each in (known, item) if known else (item,):
                state.timeline.catch_up(v for v in state.entities.shaped_by(each) if v.lasts)
        self._arrived(item.id, state.entities.relate(item))
        if state.forgotten.lapses and known != item:
            for variable, cause in state.entities.influences(item):
                state.forgotten.supersede(variable, cause)
        for key, attribute in state.model.relations[item.type].attributes.items():
            name = f"{item.id}.{key}"
            if attribute.observed is not None and not self._has_finding(name):
                self._observe(Observation(name, name, "", attribute.observed, None, ()))

    def _has_finding(self, name: str) -> bool:
        """Whether an observation of the present has a variable's name as its id."""
        reading = self._state.evidence.by_id.get(name)
        return reading is not None and self._state.timeline.is_present(reading.variable)

    def _observe(self, item: Observation) -> tuple[str, ...]:
        state = self._state
        variable = state.network.variables.get(item.variable)
        if variable is None:
            if item.sensor:
                check_reading(item, state.model.sensors)
            return state.entities.missing_variables([item.variable])
        key = item.id or len(self._readings)
        self._readings[key] = interpret(item, variable, state.model.sensors)
        state.renew(variable.owner)
        return ()

    def _settle(self) -> None:
        """Add the readings that have gathered, and flush them with the structure."""
        readings, self._readings = list(self._readings.values()), {}
        state = self._state
        if state.network.timed:
            state.timeline.expect(readings)
        self.log_probability += add_readings(state, readings)
        if state.network.timed:
            state.timeline.note(readings)

    def _wait(
        self, item: Item, needs: tuple[str, ...], ticket: int = 0, deadline: float | None = None
    ) -> None:
        state = self._state
        if deadline is None:
            deadline = state.clock.age + state.settings.waiting_timeout
        state.waiting.add(Entry(item, needs), deadline, ticket)

    def _arrived(self, name: str, variables: Iterable[WorldVariable] | None) -> None:
        waiting = self._state.waiting
        if waiting.entries and variables is not None:
            for each in (name, *(variable.name for variable in variables)):
                for ticket in waiting.woken_by(each):
                    heapq.heappush(self._woken, ticket)

    def _retry(self, ticket: int) -> None:
        waiting = self._state.waiting
        deadline = waiting.deadlines.at[ticket]
        item = waiting.take(ticket).item
        # `remove` comes first in an update, so it is not meant for what that update announces.
        if not (isinstance(item, Departure) and ticket >= self._first_ticket):
            self._offer(item, ticket, deadline)

    def _wake_own(self) -> list[int]:
        """Apply this update's items that only waited for later ones. Gives the older tickets."""
        older = []
        while self._woken:
            ticket = heapq.heappop(self._woken)
            if ticket < self._first_ticket:
                older.append(ticket)
            elif ticket in self._state.waiting.entries:
                self._retry(ticket)
        return older

    def _wake_all(self) -> None:
        """Apply woken items, oldest first. A bad one from an earlier update is only dropped."""
        state = self._state
        state.engine.settle()
        heapq.heapify(self._woken)
        failed: dict[int, str] = {}
        progress = False
        while self._woken:
            ticket = heapq.heappop(self._woken)
            if ticket in state.waiting.entries:
                if why := self._try_woken(ticket):
                    failed[ticket] = why
                elif failed and ticket not in state.waiting.entries:
                    progress = True
            if progress and not self._woken:  # A later item may have cleared the way.
                self._woken, failed, progress = sorted(failed), {}, False
        for ticket, why in failed.items():
            if ticket in state.waiting.entries:
                label = describe(state.waiting.take(ticket).item)
                self.dropped[ticket] = why if why.startswith(label) else f"{label}: {why}"

    def _try_woken(self, ticket: int) -> str:
        """Apply a woken item on its own, or leave it waiting and say why it failed."""
        state = self._state
        mark, weight, notes = state.undo.mark(), self.log_probability, list(self.notes)
        try:
            self._retry(ticket)
            self._settle()
            state.engine.settle()
        except FAILURES as failure:
            if ticket >= self._first_ticket:
                raise
            state.rollback(mark)
            self._readings = {}
            self.log_probability, self.notes = weight, notes
            return reason(failure, state.settings)
        return ""


def _refuse_rivals(items: Sequence[PlainVariable | Relation]) -> None:
    """Order within a field must not matter, so one name cannot be given two meanings."""
    first: dict[str, PlainVariable | Relation] = {}
    for item in items:
        other = first.setdefault(item.id if isinstance(item, Relation) else item.name, item)
        if other is not item and to_plain(other) != to_plain(item):
            raise Refused(f"{describe(item)}: it is given twice in this update, in different ways")
