"""The tables that are being learned, laid end to end as one vector."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.densities import Densities
from layerpoly_ros.learning.durations import Durations
from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Attribute, Model, Sensor, Table

SMOOTHING = 0.25
"""How often each state counts as seen before any label, where no weight is given."""


class Estimate(NamedTuple):
    """The vector of tables, the numeric sensors' rows, and each attribute's `lasts`."""

    values: np.ndarray
    densities: np.ndarray
    lasts: dict[Attribute, float]


class Parameters:
    """Gives each table of a model its places in the vector, when the data first uses it.

    Every individual of a type holds the model's own array, so a table is known by its identity.
    `densities` and `durations` have places too, for logs that follow from a few numbers of theirs.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._names: dict[int, str] = {}
        self._places: dict[int | tuple[str, str], np.ndarray] = {}
        self._readers: dict[tuple[str, tuple[str, ...]], np.ndarray] = {}
        self._given: list[np.ndarray] = []
        self._size = 0
        numeric = {k: each for k, each in model.sensors.items() if isinstance(each, NumericSensor)}
        self.densities, self.durations = Densities(numeric, self._reserve), Durations(self._reserve)
        _with_tables(model, self._name)

    def of_table(self, table: np.ndarray) -> np.ndarray | None:
        """The place of each entry, or None for a table that is not the model's."""
        return self._placed(id(table), table) if id(table) in self._names else None

    def of_sensor(self, name: str, states: tuple[str, ...]) -> np.ndarray:
        """The places of a sensor's table for these states. Those under "*" each get a row."""
        if (name, states) not in self._readers:
            sensor = self._model.sensors[name]
            matrix = sensor.matrix(states)
            if isinstance(sensor.rows, dict):
                rows = zip(states, matrix, strict=True)
                places = np.stack([self._placed((name, state), row) for state, row in rows])
            else:
                places = self._placed(id(matrix), matrix)
            self._readers[name, states] = places
        return self._readers[name, states]

    def given(self) -> tuple[np.ndarray, np.ndarray]:
        """The vector as the model gave it, and the row that each entry belongs to."""
        tables = self._given
        widths = [width for t in tables for width in [t.shape[-1]] * (t.size // t.shape[-1])]
        values = np.concatenate([np.empty(0), *(table.ravel() for table in tables)])
        return values, np.repeat(np.arange(len(widths)), widths)

    def unused(self) -> list[str]:
        """The tables and sensors that have no places."""
        read = {name for name, _ in self._readers} | self.densities.read()
        return [name for key, name in self._names.items() if key not in self._places] + [
            f"sensor {name}" for name in self._model.sensors if name not in read
        ]

    def logs(self, estimate: Estimate) -> np.ndarray:
        """The log of every place."""
        logs = log(estimate.values)
        self.densities.fill(logs, estimate.densities)
        self.durations.fill(logs, estimate.values, estimate.lasts)
        return logs

    def model(self, estimate: Estimate) -> Model:
        """The model with these numbers. A sensor that is counted anew is uncalibrated."""
        values = estimate.values

        def fitted(_name: str, table: np.ndarray) -> np.ndarray:
            if id(table) in self._places:
                return np.asarray(values[self._places[id(table)]])
            return table

        sensors = {**self._model.sensors, **self.densities.sensors(estimate.densities)}
        for name, sensor in self._model.discrete_sensors().items():
            if isinstance(sensor.rows, dict):
                keys = [key for key in self._places if isinstance(key, tuple) and key[0] == name]
                rows = {key[1]: values[self._places[key]] for key in keys}
                rest = {state: row for state, row in sensor.rows.items() if state not in rows}
                sensors[name] = Sensor(sensor.readings, rows | rest) if keys else sensor
            elif id(sensor.rows) in self._places:
                sensors[name] = Sensor(sensor.readings, fitted(name, sensor.rows))
        return replace(_with_tables(self._model, fitted, estimate.lasts), sensors=sensors)

    def _name(self, name: str, table: np.ndarray) -> np.ndarray:
        self._names[id(table)] = name
        return table

    def _placed(self, key: int | tuple[str, str], table: np.ndarray) -> np.ndarray:
        if key not in self._places:
            self._places[key] = self._reserve(table.shape)
            self._given[-1] = table
        return self._places[key]

    def _reserve(self, shape: tuple[int, ...]) -> np.ndarray:
        places = self._size + np.arange(math.prod(shape)).reshape(shape)
        self._given.append(np.zeros(places.size))
        self._size += places.size
        return places


def with_others(model: Model, others: Mapping[int, np.ndarray]) -> Model:
    """The model with `others` for the tables of these identities."""
    return _with_tables(model, lambda _, table: others.get(id(table), table))


def unweighted(model: Model) -> Model:
    """The model with each influence's table as it was written, which is what logs count."""
    relations = {
        name: replace(
            kind, influences={ref: Table(t.given, t.written) for ref, t in kind.influences.items()}
        )
        for name, kind in model.relations.items()
    }
    return replace(model, relations=relations)


def reweighted(model: Model, like: Model) -> Model:
    """The model with the weights of `like`, for each influence that has none of its own."""
    relations = {}
    for name, kind in model.relations.items():
        influences = dict(kind.influences)
        for ref, table in kind.influences.items():
            if weights := table.weights or like.relations[name].influences[ref].weights:
                own = model.types[kind.roles[ref.role]].attributes[ref.attribute].table
                influences[ref] = table.weighted(own, *weights[1:])
        relations[name] = replace(kind, influences=influences)
    return replace(model, relations=relations)


def _with_tables(
    model: Model,
    change: Callable[[str, np.ndarray], np.ndarray],
    lasts: Mapping[Attribute, float] | None = None,
) -> Model:
    """The model with `change(name, table)` for each table but the sensors', and with `lasts`."""

    def changed(name: str, table: Table) -> Table:
        values = change(name, table.values)
        return table if values is table.values else Table(table.given, values)

    def attributes(owner: str, old: Mapping[str, Attribute]) -> dict[str, Attribute]:
        return {
            key: replace(
                a, table=changed(f"{owner}.{key}", a.table), lasts=(lasts or {}).get(a, a.lasts)
            )
            for key, a in old.items()
        }

    types = {
        name: replace(kind, attributes=attributes(name, kind.attributes))
        for name, kind in model.types.items()
    }
    relations = {
        name: replace(
            kind,
            attributes=attributes(name, kind.attributes),
            influences={
                ref: changed(f"{name}: {ref.role}.{ref.attribute}", table)
                for ref, table in kind.influences.items()
            },
        )
        for name, kind in model.relations.items()
    }
    variables = tuple(replace(v, table=change(v.name, v.table)) for v in model.variables)
    return Model(types, relations, model.sensors, variables)
