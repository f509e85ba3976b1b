"""A checked model. Readers build these; every individual of a type shares their tables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from layerpoly_ros.errors import quoted
from layerpoly_ros.model.numeric import NumericSensor, Rows, rows_for

ROW_TOLERANCE = 0.01


class Ref(NamedTuple):
    """An attribute of the individual in `role`, or of the owner itself where `role` is empty."""

    role: str
    attribute: str


class Weights(NamedTuple):
    """An influence's table as written, and how much it counts for each individual.

    The rest is for things that are tied to a presence variable, where each class counts once, at
    `distinct`. `presence` is shaped as the table, with the chance of one or more of each class.
    """

    table: np.ndarray
    each: float
    distinct: float
    presence: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Table:
    """P(variable | given): one axis for each of `given`, then the variable's own."""

    given: tuple[Ref, ...]
    values: np.ndarray
    weights: Weights | None = None

    @property
    def written(self) -> np.ndarray:
        """The values before any weight."""
        return self.weights.table if self.weights else self.values

    @property
    def mean(self) -> np.ndarray:
        """The mean of the rows."""
        return np.asarray(self.values.reshape(-1, self.values.shape[-1]).mean(axis=0))

    def weighted(
        self, own: Table, each: float, distinct: float, presence: np.ndarray | None
    ) -> Table:
        """This influence, weakened towards `own`, the table that it replaces."""
        weights = Weights(self.written, each, distinct, presence)
        return Table(self.given, weakened(self.written, own.mean, each), weights)


def weakened(table: np.ndarray, base: np.ndarray, weight: float) -> np.ndarray:
    """The weighted geometric mean of each row and `base`, as a distribution."""
    if weight == 1:
        return table
    rows = table**weight * np.maximum(base, 1e-12) ** (1 - weight)
    return np.asarray(rows / rows.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Attribute:
    """One variable of each individual, or each relation, of a type.

    With `lasts`, it is drawn afresh from its table at random times, so many seconds apart.
    """

    states: tuple[str, ...]
    table: Table
    combine_max: bool = False
    observed: str | None = None
    lasts: float | None = None


@dataclass(frozen=True, eq=False)
class IndividualType:
    """A kind of individual. Attribute names hold no dot."""

    attributes: dict[str, Attribute] = field(default_factory=dict)
    forget_after: float | None = None


@dataclass(frozen=True, eq=False)
class RelationType:
    """A kind of relation. `roles` maps each role to an individual type, in argument order."""

    roles: dict[str, str]
    attributes: dict[str, Attribute] = field(default_factory=dict)
    influences: dict[Ref, Table] = field(default_factory=dict)


class Calibration(NamedTuple):
    """What a sensor's scores are worth: a power for them, and factors for its table.

    `readings` has a factor for each column, and `states` for some rows, by name.
    """

    power: float
    readings: np.ndarray
    states: dict[str, float]


@dataclass(frozen=True, eq=False)
class Sensor:
    """P(reading | true state), for any variable whose states it covers."""

    readings: tuple[str, ...]
    rows: Rows
    calibration: Calibration | None = None

    @property
    def power(self) -> float:
        """What scores are raised to, before they meet `calibrated`."""
        return self.calibration.power if self.calibration else 1.0

    def calibrated(self, states: tuple[str, ...]) -> np.ndarray:
        """The matrix that turns scores into a likelihood of these states."""
        if self.calibration is None:
            return self.matrix(states)
        rows = np.array([[self.calibration.states.get(state, 1.0)] for state in states])
        return np.asarray(rows * self.matrix(states) * self.calibration.readings)

    def matrix(self, states: tuple[str, ...]) -> np.ndarray:
        """The table for a variable with these states: a row a state, a column a reading."""
        return rows_for(self.rows, states)


@dataclass(frozen=True, eq=False)
class PlainVariable:
    """A variable with a table of its own.

    `table` has one row for each combination of parent states, first parent slowest, and one
    column for each state. It is always two-dimensional, since NumPy 1 allows only 32 axes.
    """

    name: str
    states: tuple[str, ...]
    parents: tuple[str, ...]
    table: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that a model file or a network file says."""

    types: dict[str, IndividualType] = field(default_factory=dict)
    relations: dict[str, RelationType] = field(default_factory=dict)
    sensors: dict[str, Sensor | NumericSensor] = field(default_factory=dict)
    variables: tuple[PlainVariable, ...] = ()

    def attributes(self) -> Iterator[Attribute]:
        """Those of every type and every relation."""
        for owners in (self.types, self.relations):
            for owner in owners.values():
                yield from owner.attributes.values()

    def may_change(self, kind: str, key: str) -> bool:
        """Whether an attribute of a type has `lasts`, or can come to be below one that has."""
        pending: list[tuple[IndividualType | RelationType, str]] = [(self.types[kind], key)]
        for owner, name in pending:
            if owner.attributes[name].lasts:
                return True
            tables = [(owner, owner.attributes[name].table)] + [
                (relation, table)
                for relation in self.relations.values()
                for ref, table in relation.influences.items()
                if (self.types[relation.roles[ref.role]], ref.attribute) == (owner, name)
            ]
            for holder, table in tables:
                roles = holder.roles if isinstance(holder, RelationType) else {}
                for role, parent in table.given:
                    found = self.types[roles[role]] if role else holder, parent
                    pending += [found] * (found not in pending)
        return False

    def discrete_sensors(self) -> dict[str, Sensor]:
        """The sensors whose readings have names."""
        return {name: each for name, each in self.sensors.items() if isinstance(each, Sensor)}


def nested_lasts(name: str, parent: str) -> str:
    """Why an attribute with `lasts` cannot have a parent that changes."""
    return (
        f"{quoted(name)} has `lasts`, so it cannot be given {quoted(parent)}, which changes over "
        "time too. Without `lasts`, it would follow that at once"
    )


class RowError(ValueError):
    """A row of a table is no distribution. `row` counts from 0, first parent slowest."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def normalised(table: np.ndarray) -> np.ndarray:
    """A copy of `table` whose last axis sums to 1, or a RowError for the first bad row."""
    rows = table.reshape(-1, table.shape[-1])
    with np.errstate(all="ignore"):
        sums = rows.sum(axis=1)
        valid = (np.isfinite(rows) & (rows >= 0)).all(axis=1)
        good = valid & (abs(sums - 1) <= ROW_TOLERANCE + 1e-12)
        if good.all():
            return np.reshape(rows / sums[:, None], table.shape)
    row = int(good.argmin())
    if not valid[row]:
        raise RowError(row, "holds a negative or non-finite number")
    raise RowError(row, f"sums to {sums[row]:.6g}, not 1")


def shares(table: np.ndarray) -> np.ndarray:
    """Each of a row's `chances` as a share of their sum."""
    sums = chances(table).sum(axis=-1, keepdims=True)
    return normalised(table / np.where(sums > 0, sums, 1))


def chances(table: np.ndarray) -> np.ndarray:
    """`table`, whose rows need not sum to 1, or a RowError for the first that is out of range."""
    valid = ((table >= 0) & (table <= 1)).reshape(-1, table.shape[-1]).all(axis=1)
    if not valid.all():
        raise RowError(int(valid.argmin()), "holds a number that is not from 0 to 1")
    return table
