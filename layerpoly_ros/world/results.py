"""What a world tells its callers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import TypedDict

import numpy as np


class Status(str, Enum):
    """What became of an update that was not refused."""

    APPLIED = "APPLIED"
    WAITING = "WAITING"
    DUPLICATE = "DUPLICATE"


@dataclass(frozen=True)
class Result:
    """The answer to an update."""

    source: str
    seq: int
    status: Status
    revision: int
    reason: str = ""
    """Anything worth saying: what waits, a gap, dropped items, an approximation."""
    missed: int = 0
    """How many of the source's numbers this update skipped."""
    dropped: tuple[str, ...] = ()
    """Earlier waiting items that expired or proved bad, each with the reason."""
    log_probability: float | None = None
    """ln P(this update's evidence | what was known). None where `surprise` is off, or
    where the world would be too dense without the update's findings."""
    tables_rebuilt: int = 0
    messages_computed: int = 0


class Cluster(TypedDict):
    """Variables at one level, and the copies that pass through."""

    id: int
    level: int
    members: list[str]
    copies: list[str]


class Link(TypedDict):
    """The arcs from one cluster to one on the next level."""

    parent: int
    child: int


class WaitingItem(TypedDict):
    """An item of the update field `field`, which waits for the names in `needs`."""

    field: str
    name: str
    needs: list[str]


class Structure(TypedDict):
    """The layered polytree, as plain data."""

    revision: int
    clusters: list[Cluster]
    links: list[Link]
    waiting: list[WaitingItem]


@dataclass(frozen=True)
class VariableInfo:
    """A variable's place in the network. `owner` is an id, or empty for a plain variable."""

    states: tuple[str, ...]
    parents: tuple[str, ...]
    owner: str
    observed: bool
    finding: str | None


@dataclass(frozen=True)
class Entity:
    """An individual, or a relation if it has `args`."""

    id: str
    type: str
    variables: tuple[str, ...]
    args: tuple[str, ...] = ()
    position: tuple[float, ...] = ()


@dataclass(frozen=True)
class Statistics:
    """The size and health of a world, and the work done since it was opened."""

    variables: int
    individuals: int
    relations: int
    clusters: int
    waiting: int
    sources: int
    tables: int
    largest_table: int
    hidden_variables: int
    approximated_tables: int
    converged: bool
    tables_rebuilt: int
    messages_computed: int
    store_bytes: int
    store_error: str


@dataclass(frozen=True)
class Explanation:
    """The likeliest joint state, and the natural log of its probability given the evidence."""

    states: dict[str, str]
    log_probability: float
    exact: bool


@dataclass(frozen=True)
class Trial:
    """Beliefs as they would be after an update."""

    result: Result
    beliefs: dict[str, np.ndarray]
    states: dict[str, tuple[str, ...]]
    exact: dict[str, bool]


@dataclass(frozen=True)
class Reason:
    """An observation, the belief without it, and their total variation distance.

    An empty `observation` stands for all the readings of `variable` that have no id.
    """

    observation: str
    variable: str
    shift: float
    without: np.ndarray
