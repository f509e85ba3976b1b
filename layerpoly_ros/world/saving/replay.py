"""A stored world, from its snapshot and the journal's entries. They are part of the format."""

from __future__ import annotations

import dataclasses
from typing import Any

from layerpoly_ros.errors import Refused
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import Settings
from layerpoly_ros.store import Stored
from layerpoly_ros.world.applying import edits
from layerpoly_ros.world.applying.transaction import Transaction
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.parsing import Parser
from layerpoly_ros.world.saving import snapshot


def restore(state: State, stored: Stored) -> None:
    """Fill an empty state."""
    parser = Parser(state.settings)
    snapshot.restore(state, stored.snapshot, parser)
    for entry in stored.entries:
        state.undo.commit()
        _replay(state, entry, parser)


def compacted(model: Model, settings: Settings, stored: Stored) -> dict[str, Any]:
    """One snapshot for all that is stored."""
    state = State(model, dataclasses.replace(settings, surprise=False))
    restore(state, stored)
    return snapshot.take(state)


def recluster(state: State) -> None:
    """Take the order-free clusters."""
    state.network.flush(arrange=state.network.polytree.recluster)
    state.engine.settle()


def _replay(state: State, entry: dict[str, Any], parser: Parser) -> None:
    state.revision += 1
    if entry.get("recluster"):
        recluster(state)
        return
    state.clock.set(entry["clock"], entry.get("offsets"))
    if "postponed" in entry:
        state.postpone(*entry["postponed"])
    state.keep_time()
    for ticket in entry["dropped"]:
        state.waiting.take(ticket)
    for name in entry["expired"]:
        edits.depart(state, [name], forget=True)
    update = parser.parse(entry["update"], *parser.number(entry["update"]))
    transaction = Transaction(state)
    transaction.apply(update)
    for why in transaction.dropped.values():
        raise Refused(why)
    if update.seq:
        state.sources.note(update.source, update.seq)
