"""A store's contents under an edited model, and what is said of that."""

from __future__ import annotations

import shlex
from collections import Counter
from typing import Any, NamedTuple

from layerpoly_ros.errors import InputError
from layerpoly_ros.store.model_record import Record

_NAMED = 20  # Changes or losses that a message names before it only counts.


class Edited(NamedTuple):
    """The new model's record, a snapshot that fits it, and what the edit changes and drops."""

    model: Record
    snapshot: dict[str, Any]
    changes: list[str]
    dropped: list[str]

    def refuse_losses(self, store: str) -> None:
        """Raise InputError if anything would be dropped."""
        if self.dropped:
            raise lossy(store, self.dropped)


class Losses(Counter[tuple[str, str]]):
    """For each thing that goes, and a noun for what it takes along, how many."""

    def lines(self) -> list[str]:
        return [f"{what} ({n:,} {noun}{'s' * (n != 1)})" for (what, noun), n in self.items()]


def lossy(store: str, dropped: list[str]) -> InputError:
    """The refusal of an edit that loses something."""
    return InputError(
        f"the store {store} was made with another model, and this one would drop {some(dropped)}. "
        f"Go back to that model, or run `layerpoly migrate MODEL {shlex.quote(store)}` with "
        "--rename OLD=NEW for what was renamed, and --drop for the rest"
    )


def some(texts: list[str]) -> str:
    """The first few, with a count of the others."""
    rest = f"; and {len(texts) - _NAMED:,} more" if len(texts) > _NAMED else ""
    return "; ".join(texts[:_NAMED]) + rest
