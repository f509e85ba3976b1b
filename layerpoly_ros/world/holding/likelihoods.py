"""An observation as a likelihood of its variable's states."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.formats.checks import NUMBER
from layerpoly_ros.inference.potentials import from_logs, log
from layerpoly_ros.model.numeric import NumericSensor, rows_for
from layerpoly_ros.model.schema import Sensor
from layerpoly_ros.world.holding.variables import Likelihood, Reading, WorldVariable
from layerpoly_ros.world.reading.items import Observation

Sensors = Mapping[str, Sensor | NumericSensor]

DIVISIBLE = -50.0
"""A reading with no smaller log can be divided out of a belief, with nothing lost to underflow."""

_MILD = math.exp(DIVISIBLE)

_calibrated = lru_cache(maxsize=64)(Sensor.calibrated)


@lru_cache(maxsize=64)
def sensor_matrix(sensor: Sensor | NumericSensor, states: tuple[str, ...]) -> np.ndarray:
    """P(reading | state), with a row for each state."""
    return sensor.matrix(states)


@lru_cache(maxsize=256)
def densities(sensor: NumericSensor, states: tuple[str, ...]) -> np.ndarray:
    """The mean and the deviation for each state."""
    return rows_for(sensor.rows, states)


def sensor_named(sensors: Sensors, name: str) -> Sensor | NumericSensor:
    """The model's sensor of that name."""
    if name not in sensors:
        raise Refused(unknown("sensor", name, sensors))
    return sensors[name]


def weights(item: Observation, names: tuple[str, ...]) -> np.ndarray:
    """An observation as a number for each of `names`: states, or else its sensor's readings."""
    kind = "reading" if item.sensor else "state"
    if item.value is not None:
        raise Refused(f"the sensor {quoted(item.sensor)} is not numeric: give its reading as state")
    if item.likelihood is not None and not item.states:
        if len(item.likelihood) != len(names):
            raise Refused(
                f"likelihood has {len(item.likelihood)} numbers, for {len(names)} {kind}s"
            )
        return item.likelihood
    vector = np.zeros(len(names))
    given = [1.0] if item.likelihood is None else item.likelihood.tolist()
    for name, weight in zip(item.states or [item.state], given, strict=True):
        if name not in names:
            raise Refused(unknown(kind, name, names))
        vector[names.index(name)] = weight
    return vector


def value_of(item: Observation) -> float:
    """The number in an observation through a numeric sensor."""
    if item.value is not None:
        return item.value
    if NUMBER.fullmatch(item.state.strip()) and math.isfinite(value := float(item.state)):
        return value
    given = quoted(item.state) if item.state else "a likelihood"
    raise Refused(f"the sensor {quoted(item.sensor)} needs a finite number as value, not {given}")


def check_reading(item: Observation, sensors: Sensors) -> None:
    """Refuse what a sensor can never read, whatever the variable."""
    if isinstance(sensor := sensor_named(sensors, item.sensor), NumericSensor):
        value_of(item)
    else:
        weights(item, sensor.readings)


def interpret(
    item: Observation, variable: WorldVariable, sensors: Sensors
) -> tuple[Reading, float]:
    """An observation as a reading of its variable, and the log of the scale taken out of it."""
    sensor = sensor_named(sensors, item.sensor) if item.sensor else None
    if isinstance(sensor, NumericSensor):
        logs, scale = sensor.log_odds(value_of(item), densities(sensor, variable.states))
        table = likelihood(logs)
    elif item.state:
        logs, table, scale = _of_state(sensor, variable.states, item.state)
    else:
        logs, table, scale = _of_likelihood(item, sensor, variable.states)
    finding = item.state if item.state and not sensor else None
    return Reading(item.id, variable, logs, finding, table, item), scale


@lru_cache(maxsize=4096)
def _of_state(
    sensor: Sensor | None, states: tuple[str, ...], state: str
) -> tuple[np.ndarray, Likelihood, float]:
    """All equal readings share these arrays."""
    item = Observation("", "", "sensor" if sensor else "", state, None, ())
    return _of_likelihood(item, sensor, states)


def _of_likelihood(
    item: Observation, sensor: Sensor | None, states: tuple[str, ...]
) -> tuple[np.ndarray, Likelihood, float]:
    scale = 0.0
    if sensor:
        vector = weights(item, sensor.readings)
        peak = vector.max()
        scores = (vector / peak) ** sensor.power if sensor.calibration else vector / peak
        vector, scale = _calibrated(sensor, states).dot(scores), math.log(peak)
    else:
        vector = weights(item, states)
    values = vector.tolist()
    if not (peak := max(values)):
        raise Refused("the sensor never gives that reading, so the evidence has probability zero")
    if min(values) > _MILD * peak > 0:
        table = Likelihood(vector / peak)
        logs, table.known, table.mild = np.log(table.values), None, True
    else:
        logs = log(vector) - math.log(peak)
        table = likelihood(logs)
    return logs, table, scale + math.log(peak)


def likelihood(logs: np.ndarray) -> Likelihood:
    """The evidence with these logs."""
    if (least := float(logs[logs.argmin()])) > DIVISIBLE:
        peak = float(logs[logs.argmax()])
        table = Likelihood(np.exp(logs - peak if peak else logs), peak)
        table.mild, table.known = True, None
        return table
    table = Likelihood()
    table.assign(from_logs(logs))
    certain = least == -math.inf and np.count_nonzero(logs > -math.inf) == 1
    table.mild, table.known = False, int(logs.argmax()) if certain else None
    return table
