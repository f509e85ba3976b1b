"""Readings of a thing's attributes, which come with its sightings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections.fields import mapping
from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.model.numeric import NumericSensor, rows_for
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects.things.thing import PooledReadings, Thing
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.holding.likelihoods import interpret
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.reading.parsing import Parser

_FIELDS = "attribute", "id", "sensor", "state", "likelihood", "states", "value"
_LEAST = 1e-9  # The likelihood of any state. With 0, a world could refuse the thing.
# The numeric sensors that read a box, from its longer and shorter side on the floor and its height.
_SIZES: dict[str, Callable[[float, float, float], float]] = {
    "size": max,
    "length": lambda length, width, height: length,
    "width": lambda length, width, height: width,
    "height": lambda length, width, height: height,
}


class Reading(NamedTuple):
    """What one sighting says of one attribute."""

    attribute: str
    sensor: str
    likelihood: np.ndarray


class Observed(NamedTuple):
    """An observation of one of a thing's attributes, as a world is told it."""

    attribute: str
    likelihood: np.ndarray


class Attributes:
    """Those of the objects' type. `prefix` starts the id of each observation."""

    def __init__(self, model: Model, kind: str, prefix: str) -> None:
        self._sensors, self._prefix, self._parser = model.sensors, prefix, Parser(Settings())
        declared = model.types[kind].attributes
        self.states = {name: each.states for name, each in declared.items()}
        self.priors = {name: each.table.mean for name, each in declared.items()}
        self.changing = {name for name in declared if model.may_change(kind, name)}
        self._sizes = [
            (name, attribute)
            for name in _SIZES
            if isinstance(sensor := model.sensors.get(name), NumericSensor)
            for attribute, states in self.states.items()
            if attribute not in self.changing and _names(sensor, states)
        ]

    def read(self, given: object) -> Reading:
        """One item of a sighting's `readings`. Raises Refused."""
        fields = dict(mapping(given, "a reading", _FIELDS))
        attribute = fields.pop("attribute", None)
        if not isinstance(attribute, str) or attribute not in self.states:
            raise Refused(unknown("attribute", attribute, self.states))
        [item] = self._parser.parse(
            {"observations": [{**fields, "variable": attribute}]}
        ).observations
        variable = WorldVariable(attribute, self.states[attribute])
        logs = interpret(item, variable, self._sensors)[0].logs
        return Reading(attribute, item.sensor, np.maximum(np.exp(logs), _LEAST))

    def note(self, thing: Thing, name: str, readings: Iterable[Reading], now: float) -> None:
        """Pool the readings of a sighting of the object `name`.

        Those of an attribute that changes are pooled over a moment, and each visit has its own.
        """
        for attribute, sensor, likelihood in readings:
            pooled, changes = (
                self._pooled(thing, name, attribute, sensor),
                attribute in self.changing,
            )
            if changes and now - pooled.time > assume.VISIT_GAP:
                pooled.id, pooled.pool = (
                    f"{self._id(name, attribute, sensor)}@{now:.0f}",
                    Pool(),
                )
            pooled.pool.add(likelihood, int(assume.RECALL) if changes else assume.LABELS)
            pooled.time = now

    def absorb(self, keep: Thing, name: str, drop: Thing) -> None:
        """Pool what two sets of frames said of the object `name`. Of a change, the later."""
        for each in drop.readings:
            ours = self._pooled(keep, name, each.attribute, each.sensor)
            if each.attribute not in self.changing:
                ours.pool.absorb(each.pool, assume.LABELS)
            elif each.time > ours.time:
                ours.id, ours.time, ours.pool = each.id, each.time, each.pool

    def fixed(self, track: Track, name: str) -> dict[str, Observed]:
        """By id, the observations that can be sent again at any time."""
        observed = {
            e.id: _observed(e) for e in track.thing.readings if e.attribute not in self.changing
        }
        for sensor, attribute in self._sizes if any(track.size) else ():
            value = _SIZES[sensor](max(track.size[:2]), min(track.size[:2]), track.size[2])
            reading = self.read({"attribute": attribute, "sensor": sensor, "value": value})
            observed[f"{self._id(name, attribute, sensor)}/box"] = Observed(
                attribute, reading.likelihood
            )
        return observed

    def present(self, thing: Thing, since: float) -> dict[str, Observed]:
        """By id, the observations of attributes that change, with a reading since that time."""
        changing = (each for each in thing.readings if each.attribute in self.changing)
        return {each.id: _observed(each) for each in changing if each.time >= since}

    def belief(self, thing: Thing, attribute: str) -> np.ndarray:
        """From the thing's own readings, for want of a world's."""
        weights = self.priors[attribute]
        for each in thing.readings:
            if each.attribute == attribute:
                weights = weights * _observed(each).likelihood
        return np.asarray(weights / (weights.sum() or 1.0))

    def positions(self, where: Mapping[str, Any]) -> dict[str, int]:
        """For each attribute, the position of the state that is asked for. Raises Refused."""
        if not isinstance(where, Mapping):
            raise Refused(f"where must map attributes to states, not {quoted(where)}")
        found = {}
        for attribute, state in where.items():
            if attribute not in self.states:
                raise Refused(unknown("attribute", attribute, self.states))
            if state not in (states := self.states[attribute]):
                raise Refused(f"{attribute}: {unknown('state', state, states)}")
            found[attribute] = states.index(state)
        return found

    def _pooled(self, thing: Thing, name: str, attribute: str, sensor: str) -> PooledReadings:
        for each in thing.readings:
            if (each.attribute, each.sensor) == (attribute, sensor):
                return each
        states, key = list(self.states[attribute]), self._id(name, attribute, sensor)
        thing.readings.append(PooledReadings(attribute, sensor, states, key, -np.inf))
        return thing.readings[-1]

    def _id(self, name: str, attribute: str, sensor: str) -> str:
        return f"{self._prefix}{name}.{attribute}" + f"/{sensor}" * bool(sensor)


def _observed(pooled: PooledReadings) -> Observed:
    return Observed(pooled.attribute, pooled.pool.likelihood(assume.READINGS))


def _names(sensor: NumericSensor, states: Sequence[str]) -> bool:
    """Whether a sensor's rows name some of these states, and cover them all."""
    try:
        rows_for(sensor.rows, tuple(states))
    except Refused:
        return False
    return isinstance(sensor.rows, dict) and not sensor.rows.keys().isdisjoint(states)
