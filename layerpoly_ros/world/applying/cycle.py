"""The cycle of every change, and the store that records it.

1. The clock advances, and whatever is due expires.
2. The update applies, with the waiting items that it wakes.
3. Its number is noted and the revision rises.
4. The change is written to the store, if there is one.
5. It is committed. A failure at any earlier step rolls all of them back.
6. The store starts any upkeep that is due, and the change does not wait for it.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from layerpoly_ros.clocks import how_set
from layerpoly_ros.errors import InputError, Refused, listed, quoted
from layerpoly_ros.model.schema import Model
from layerpoly_ros.repeats import Repeats, unnumbered
from layerpoly_ros.settings import Settings
from layerpoly_ros.store import Journal, model_record
from layerpoly_ros.world.applying.refusals import FAILURES, reason
from layerpoly_ros.world.applying.transaction import Transaction
from layerpoly_ros.world.editing import opening
from layerpoly_ros.world.holding.deadlines import Step
from layerpoly_ros.world.holding.waiting import Entry
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.items import Update, describe, to_plain
from layerpoly_ros.world.results import Result, Status
from layerpoly_ros.world.saving import replay, snapshot

T = TypeVar("T")
_NAMED = 5  # items that a result's reason names before it only counts
_LOG = logging.getLogger(__name__)
_QUIET_SECONDS, _MOST_ALIKE = 10.0, 10


class Cycle:
    """Owns the state of a world, and is the only one to commit to it."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._settings = settings
        self._structure_base = 0
        self.fadings = 0  # Moves of the clock that moved beliefs, and were no change.
        self._unsaved_time = False
        self._repeats = Repeats(_QUIET_SECONDS, _MOST_ALIKE)
        self.state = State(model, settings)
        self.journal: Journal | None = None
        if settings.store:
            compact = partial(replay.compacted, model, settings)
            self.journal = Journal(settings.store, settings.store_sync, compact)
        try:
            self._open()
        except BaseException:
            if self.journal:
                self.journal.close()
            raise

    @property
    def structure_revision(self) -> int:
        """Rises with every change to the clusters or the waiting items."""
        state = self.state
        return self._structure_base + state.network.polytree.revision + state.waiting.revision

    def close(self) -> None:
        """Release the store."""
        if self.journal:  # A signal's handler may call this in the middle of a change.
            take = None if self.state.undo.mark() else self._snapshot
            self.journal.close(take, moved_on=self._unsaved_time)

    def apply(self, update: Update, now: float | None, source: str | None = None) -> Result:
        """Apply an update that is no repeat. With a `source`, `now` is that one's stamp."""
        state = self.state

        def change() -> Result:
            before = _work(state)
            transaction = Transaction(state)
            step = None if now is None else self._keep_time(now, source)
            transaction.expire()
            waiting = transaction.apply(update)
            missed = state.sources.note(update.source, update.seq) if update.seq else 0
            self._record(transaction, update, step)
            return _result(state, transaction, before, update, waiting, missed)

        return self._commit(change)

    def expire(self, now: float | None) -> Result | None:
        """Let time pass."""
        state, age = self.state, self.state.clock.age

        def change() -> Result | None:
            before = _work(state)
            transaction = Transaction(state)
            step = None if now is None else self._keep_time(now, None)
            transaction.expire()
            if not (transaction.expired or transaction.dropped or transaction.notes):
                if state.timeline.since and state.clock.age != age:
                    self.fadings, self._unsaved_time = self.fadings + 1, True
                if step and (step.borne_out or how_set(max(step.set_by, 0.0))):
                    self._record(transaction, Update(), step)  # A restart would count it as time.
                return None
            self._record(transaction, Update(), step)
            return _result(state, transaction, before, Update(), [], 0)

        return self._commit(change)

    def note_refused(self, source: str, seq: int) -> None:
        """Keep a refused number from being taken for a gap, unless it would hide a real one."""
        if self.state.sources.is_next(source, seq):
            with suppress(Refused):
                self._commit(lambda: self.state.sources.note(source, seq, applied=False))

    def recluster(self) -> None:
        """Take the order-free clusters."""

        def change() -> None:
            replay.recluster(self.state)
            self._write({"recluster": True})

        self._commit(change)

    def reset(self) -> None:
        """Start again from the model."""
        old, new = self.state, State(self.state.model, self._settings)
        new.network.polytree.forest.last_id = old.network.polytree.forest.last_id
        new.load()
        new.revision = old.revision + 1
        new.clock.take_over(old.clock)
        new.keep_time()
        new.sources.records = old.sources.records
        new.engine.compiler.tables_rebuilt += old.engine.compiler.tables_rebuilt
        new.engine.propagation.messages_computed += old.engine.propagation.messages_computed
        new.undo.commit()
        if self.journal:
            self.journal.replace(new.revision, snapshot.take(new))
        self._structure_base = self.structure_revision + 1
        self.state = new

    @contextmanager
    def trying(self, update: Update) -> Iterator[Result]:
        """Hold the state as an update would leave it, and then take the update back."""
        state = self.state
        before, transaction = _work(state), Transaction(state)
        try:
            waiting = self._attempt(lambda: transaction.apply(update))
            yield _result(state, transaction, before, update, waiting, 0)
        finally:
            state.rollback()

    def _attempt(self, change: Callable[[], T]) -> T:
        try:
            return change()
        except BaseException as failure:
            self.state.rollback()
            if isinstance(failure, FAILURES):
                raise Refused(reason(failure, self._settings)) from None
            raise

    def _commit(self, change: Callable[[], T]) -> T:
        outcome = self._attempt(change)
        self.state.undo.commit()
        if self.journal:
            self.journal.tidy(self._snapshot)
        return outcome

    def _snapshot(self) -> dict[str, Any]:
        return snapshot.take(self.state)

    def _keep_time(self, now: float, source: str | None) -> Step:
        state = self.state
        step = state.clock.advance(now, source)
        if step.borne_out:
            state.postpone(*step.borne_out)
        state.keep_time()
        if step.set_by and (how := how_set(step.set_by)):
            text = f"the clock of {quoted(source) if source else 'the world'} {how}"
            if self._repeats.passes(text, unnumbered(text)):
                _LOG.warning("%s", text)
        return step

    def _record(self, transaction: Transaction, update: Update, step: Step | None) -> None:
        entry: dict[str, Any] = {}
        if self.journal:
            clock = self.state.clock
            entry = {"clock": [clock.age, clock.time], "update": to_plain(update)}
            entry.update(expired=transaction.expired, dropped=list(transaction.dropped))
            if clock.unsaved:
                entry["offsets"] = clock.offsets()
                self.state.undo.set(clock, "unsaved", False)
            if step and step.borne_out:
                entry["postponed"] = step.borne_out
        self._write(entry)

    def _write(self, entry: dict[str, Any]) -> None:
        state = self.state
        state.undo.set(state, "revision", state.revision + 1)
        if self.journal:
            self.journal.append(state.revision, entry)

    def _open(self) -> None:
        """Load the model, or else the store. Nothing is written until that has worked."""
        state, journal = self.state, self.journal
        record = model_record.describe(state.model) if journal else {}
        stored = journal.read(record) if journal else None
        if journal and stored and model_record.changes(stored.model, record):
            journal.follow_edit(opening.edited(state, stored, self._settings.store))
            state.undo.commit()
            return
        try:
            if stored is None:
                state.load()
            else:
                replay.restore(state, stored)
        except FAILURES as failure:
            what = f"the world in {self._settings.store}" if stored else "the model"
            raise InputError(
                f"{what} cannot be loaded with these settings: {reason(failure, self._settings)}"
            ) from None
        state.undo.commit()
        if journal:
            journal.start(self._snapshot)


def _work(state: State) -> tuple[int, int]:
    return state.engine.compiler.tables_rebuilt, state.engine.propagation.messages_computed


def _result(
    state: State,
    transaction: Transaction,
    before: tuple[int, int],
    update: Update,
    waiting: list[Entry],
    missed: int,
) -> Result:
    notes = []
    if waiting:
        notes = _some([f"{describe(item)} waits for {listed(needs)}" for item, needs in waiting])
    if missed:
        notes.append(f"gap: {missed} missing before number {update.seq}")
    if transaction.dropped:
        notes += _some([f"dropped {why}" for why in transaction.dropped.values()])
    if transaction.expired:
        notes.append(f"forgot {listed(transaction.expired)}")
    notes += transaction.notes
    if not state.engine.converged():
        notes.append("the approximation did not converge")
    weight, (tables, messages) = transaction.log_probability, _work(state)
    return Result(
        update.source,
        update.seq,
        Status.WAITING if waiting else Status.APPLIED,
        state.revision,
        "; ".join(notes),
        missed,
        tuple(transaction.dropped.values()),
        weight if state.settings.surprise and not math.isnan(weight) else None,
        tables - before[0],
        messages - before[1],
    )


def _some(notes: list[str]) -> list[str]:
    return notes if len(notes) <= _NAMED else [*notes[:_NAMED], f"and {len(notes) - _NAMED} more"]
