"""The tables by which like things count once: a place's kind, a class's presence, and its things.

A presence variable says whether a place keeps things of one class: never, at times, or now too.
It is given the place's kind. A thing that is tied to it can be of that class only if the place
keeps such things, and then with one chance in every kind. So the second chair can say no more than
the first did. Which other class the thing may be follows the influence, as for any thing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from layerpoly_ros.model.schema import Table

_STATES, _NOW = ("never", "at times"), " now"
_THINGS = 20.0  # How many a place is expected to hold, where the model gives no presence.
_MOST_SHARE = 0.99  # No class rules out the others.
_TINY = 1e-300


def states_for(category: str) -> tuple[str, ...]:
    """The states of a presence variable. The last one names the class."""
    return (*_STATES, category + _NOW)


def class_of(states: Sequence[str]) -> str:
    """The class of a presence variable, or "" if these are the states of another variable."""
    category = states[-1].removesuffix(_NOW)
    return category if tuple(states) == states_for(category) else ""


class Presence(NamedTuple):
    """By kind and class: the chance that a place `keeps` such things, and then `holds` one now."""

    keeps: np.ndarray
    holds: np.ndarray


@lru_cache(maxsize=16)
def presence_of(influence: Table) -> Presence:
    """Split an influence's `presence`, so that `keeps` is evidence at its `distinct_weight`.

    `keeps` goes by a class's share of its kind's classes. A class that was not found is no
    evidence, so by the chances themselves each one that was would favour the fullest kinds.
    """
    weights, shares = influence.weights, influence.written
    if weights and weights.presence is not None:
        chances = np.maximum(weights.presence, shares)
        shares = chances / chances.sum(axis=1, keepdims=True)
    else:  # Things come in bunches, so in a class's best kind their number is geometric.
        chances = _THINGS * shares / (1 + _THINGS * shares.max(axis=0))
    keeps = shares / (shares.max(axis=0) + _TINY) * chances.max(axis=0)
    keeps **= weights.distinct if weights else 1.0
    return Presence(keeps, np.minimum(chances / (keeps + _TINY), 1.0))


@lru_cache(maxsize=1024)
def tied_table(influence: Table, category: int) -> np.ndarray:
    """P(class | kind, presence of `category`). Over all kinds, that class keeps its share."""
    rows, keeps = influence.values, presence_of(influence).keeps[:, category]
    share = min(rows[:, category].mean() / (keeps.mean() + _TINY), _MOST_SHARE)
    own = np.eye(1, rows.shape[1], category)
    others = rows * (1 - own)
    others += own * ~others.any(axis=1, keepdims=True)
    others /= others.sum(axis=1, keepdims=True)
    kept = share * own + (1 - share) * others
    return np.stack([others, kept, kept], axis=1)
