"""The sensors' readings in a variable's pool, so that an edited sensor can read them again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.likelihoods import Sensors, value_of
from layerpoly_ros.world.reading.items import Observation

MOST_DISTINCT = 32
"""Entries, past which a normal sensor's values are summed up. Other values and scores get as many
again, and are then not listed."""

Tally = dict[Any, tuple[float, ...]]
"""For a reading, its count. For a normal sensor's name, the count, mean and sum of squares of the
values that found no room."""


def count(undo: UndoLog, tally: Tally, item: Observation, sensors: Sensors, times: float) -> bool:
    """Add a reading through a sensor, and say whether there was room for it."""
    sensor = sensors[item.sensor]
    if not isinstance(sensor, NumericSensor):
        scores = None if item.likelihood is None else tuple(item.likelihood.tolist())
        key: Any = item.sensor, item.state, scores, item.states, None
    elif (
        len(tally) >= MOST_DISTINCT and sensor.dof is None and abs(value := value_of(item)) < 1e100
    ):
        before, mean, squares = tally.get(item.sensor, (0.0, value, 0.0))
        step = (value - mean) * times / (before + times)
        squares += before * step * (value - mean)
        undo.put(tally, item.sensor, (before + times, mean + step, squares))
        return True
    else:
        key = item.sensor, "", None, (), value_of(item)
    if key in tally:
        times += tally[key][0]
    elif len(tally) >= 2 * MOST_DISTINCT and not key[1]:
        return False
    undo.put(tally, key, (times,))
    return True


def counted(tally: Tally) -> Iterator[tuple[Observation, float]]:
    """Readings with their counts. Two values with the same moments stand for a normal sensor's."""
    for key, (times, *moments) in tally.items():
        if not moments:
            sensor, state, scores, states, value = key
            likelihood = None if scores is None else np.array(scores)
            yield Observation("", "", sensor, state, likelihood, states, value), times
            continue
        for sign in (-1, 1):
            value = moments[0] + sign * math.sqrt(moments[1] / times)
            yield Observation("", "", key, "", None, (), value), times / 2
