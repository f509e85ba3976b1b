"""Estimating numeric sensors: a mean and a deviation for each state."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.learning.search import best_scale
from layerpoly_ros.model.numeric import LARGEST, NumericSensor, rows_for


@dataclass
class _Row:
    """One state's density as given, with each value that may be its own and that one's place."""

    sensor: str
    given: np.ndarray
    values: list[float] = field(default_factory=list)
    places: list[int] = field(default_factory=list)


class Densities:
    """Each reading has a place in the parameters for each state. An estimate has a row for each.

    The given row counts as `weight` readings. Its mean counts less the further off it proves, and
    its deviation by ratio, so that a poor guess soon gives way.
    """

    def __init__(
        self, sensors: dict[str, NumericSensor], reserve: Callable[[tuple[int, ...]], np.ndarray]
    ) -> None:
        self._sensors, self._reserve = sensors, reserve
        self._rows: dict[tuple[str, str | int], _Row] = {}
        self._placed: dict[tuple[str, tuple[str, ...], float], np.ndarray] = {}

    def places(self, name: str, states: tuple[str, ...], value: float) -> np.ndarray:
        """The places of ln p(value | state)."""
        if (places := self._placed.get((name, states, value))) is None:
            places = self._placed[name, states, value] = self._reserve((len(states),))
            rows = self._sensors[name].rows
            keys: Sequence[str | int] = states if isinstance(rows, dict) else range(len(states))
            for key, given, place in zip(keys, rows_for(rows, states), places, strict=True):
                row = self._rows.setdefault((name, key), _Row(name, given))
                row.values.append(min(max(value, -LARGEST), LARGEST))
                row.places.append(place)
        return places

    def read(self) -> set[str]:
        """The sensors that have readings."""
        return {name for name, _ in self._rows}

    def given(self) -> np.ndarray:
        """The estimate to start from."""
        return np.array([row.given for row in self._rows.values()]).reshape(-1, 2)

    def fill(self, logs: np.ndarray, estimate: np.ndarray) -> None:
        """Write the log densities into their places."""
        for row, (mean, sd) in zip(self._rows.values(), estimate, strict=True):
            sensor = self._sensors[row.sensor]
            logs[row.places] = sensor.log_densities(np.array(row.values), mean, sd)

    def penalty(self, estimate: np.ndarray, weight: float) -> float:
        """What straying from the given rows takes from the objective."""
        (means, sds), (given_means, given_sds) = estimate.T, self.given().T
        shifts = np.log(np.hypot(1, (means - given_means) / given_sds))
        return weight * float((shifts + np.log(sds / given_sds) ** 2).sum())

    def maximised(self, counts: np.ndarray, estimate: np.ndarray, weight: float) -> np.ndarray:
        """The M step. For Student's t, a reading counts less the further out it lies."""
        rows = zip(self._rows.values(), estimate.tolist(), strict=True)
        return np.reshape(
            [self._row(row, counts, mean, sd, weight) for row, (mean, sd) in rows], (-1, 2)
        )

    def sensors(self, estimate: np.ndarray) -> dict[str, NumericSensor]:
        """The sensors that have readings, with these rows. A state under "*" gets its own."""
        fitted = {}
        for name in self.read():
            sensor = self._sensors[name]
            rows = {k: row for (n, k), row in zip(self._rows, estimate, strict=True) if n == name}
            if isinstance(sensor.rows, dict):
                named = {str(state): row for state, row in rows.items()}
                rest = {state: row for state, row in sensor.rows.items() if state not in named}
                fitted[name] = NumericSensor(named | rest, sensor.dof)
            else:
                fitted[name] = NumericSensor(np.array(list(rows.values())), sensor.dof)
        return fitted

    def _row(
        self, row: _Row, counts: np.ndarray, mean: float, sd: float, weight: float
    ) -> tuple[float, float]:
        values, shares, dof = (
            np.array(row.values),
            counts[row.places],
            self._sensors[row.sensor].dof,
        )
        (given_mean, given_sd), count = row.given.tolist(), float(shares.sum())
        if not count:
            return mean, sd
        if dof is not None:
            shares = shares * (dof + 1) / np.hypot(dof**0.5, (values - mean) / sd) ** 2
        pull = weight * (sd / math.hypot(given_sd, mean - given_mean)) ** 2
        mean += float(
            (shares @ (values - mean) + pull * (given_mean - mean)) / (shares.sum() + pull)
        )
        squares = float(shares @ (values - mean) ** 2)

        def objective(sd: float) -> float:
            return (
                -count * math.log(sd) - squares / sd**2 / 2 - weight * math.log(sd / given_sd) ** 2
            )

        # Readings that repeat exactly say only that the deviation is below the sensor's resolution.
        steps = np.diff(np.unique(values))
        least = max(steps.min() / 12**0.5 if len(steps) else given_sd, 1 / LARGEST)
        return mean, best_scale(objective, sd, min(least, given_sd), LARGEST)
