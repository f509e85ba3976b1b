"""Opening a store under an edited model: replay it under the old one, and rewrite the result."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from layerpoly_ros.errors import InputError
from layerpoly_ros.inference.factors import Impossible
from layerpoly_ros.model.edits import Renames
from layerpoly_ros.store import Stored, model_record
from layerpoly_ros.store.edited import Edited
from layerpoly_ros.world.applying.refusals import FAILURES, reason
from layerpoly_ros.world.editing.matching import Matching, paths
from layerpoly_ros.world.editing.rewriting import Rewriting
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.parsing import Parser
from layerpoly_ros.world.saving import replay, snapshot


def edited(state: State, stored: Stored, store: str, renames: Iterable[str] = ()) -> Edited:
    """Fill an empty state, whose model is not the store's. Raises InputError."""
    if "individuals" not in stored.snapshot:
        raise InputError(f"{store} is an object memory's store; the world needs its own")
    old, new = model_record.model_of(stored.model), state.model
    names, record = Renames(renames, paths(old)), model_record.describe(new)
    try:
        before = State(old, dataclasses.replace(state.settings, surprise=False))
        replay.restore(before, stored)
        match = Matching(old, new, names, snapshot.take(before))
        _settle_those_that_stop(before, match)
        saved = Rewriting(old, new, match, snapshot.take(before)).snapshot()
        snapshot.restore(state, saved, Parser(state.settings))
    except (*FAILURES, InputError) as failure:
        way = "Go back to the old model, and there retract or remove what does not fit"
        if isinstance(failure, Impossible):
            way = f"Give that evidence a chance above 0. Or g{way[1:]}"
        way = "" if str(failure).startswith("--rename") else f". {way}"
        why = reason(failure, state.settings)
        raise InputError(f"the store {store} does not fit this model: {why}{way}") from None
    changes = model_record.changes(stored.model, record)
    return Edited(record, snapshot.take(state), changes, match.losses.lines())


def _settle_those_that_stop(state: State, match: Matching) -> None:
    """A variable that loses its `lasts` keeps its past as evidence."""
    timeline = state.timeline
    for variable in list(timeline.since):
        if (kept := match.variables.get(variable.name)) and not kept.lasts:
            del timeline.since[variable]
            if variable.detached:
                timeline.steps.attach(variable)
    state.network.flush(lenient=True)
