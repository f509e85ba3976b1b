"""A sensor whose reading is a number: its densities, in logs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from layerpoly_ros.errors import Refused, quoted

Rows = np.ndarray | dict[str, np.ndarray]
"""A sensor's rows: a matrix in state order, or one for each state name, where "*" is the rest."""

LARGEST = 1e100
"""The bound on a mean, a deviation and its inverse, and on the log odds of one reading."""
_MOST_NODES = 2**24  # Entries in the table of a quadrature.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def rows_for(rows: Rows, states: tuple[str, ...]) -> np.ndarray:
    """A sensor's row for each of these states."""
    if not isinstance(rows, dict):
        if len(rows) != len(states):
            raise Refused(f"the sensor has {len(rows)} rows, for {len(states)} states")
        return rows
    rest = rows.get("*")
    for state in states:
        if rest is None and state not in rows:
            raise Refused(f"the sensor has no row for the state {quoted(state)}")
    return np.array([rows.get(state, rest) for state in states])


@dataclass(frozen=True, eq=False)
class NumericSensor:
    """p(value | true state). Each row is a mean and a standard deviation.

    With `dof`, they are the location and scale of Student's t with so many degrees of freedom.
    """

    rows: Rows
    dof: float | None = None

    def log_densities(self, values: np.ndarray, means: np.ndarray, sds: np.ndarray) -> np.ndarray:
        """ln p(value), for arrays that broadcast."""
        dof = self.dof
        with np.errstate(all="ignore"):
            if dof is None:
                kernel = -0.5 * ((values - means) / sds) ** 2
                return np.asarray(np.maximum(kernel, -LARGEST) - np.log(sds * math.tau**0.5))
            squares = 2 * (np.log(abs(values - means)) - np.log(sds)) - math.log(dof)
            kernel = -(dof + 1) / 2 * np.logaddexp(0, squares)
        peak = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - math.log(dof * math.pi) / 2
        return np.asarray(kernel - np.log(sds) + peak)

    def log_odds(self, value: float, rows: np.ndarray) -> tuple[np.ndarray, float]:
        """Each row's log density less the largest, and that largest."""
        means, sds = rows.T
        logs = self.log_densities(np.array(value), means, sds)
        peak = float(logs[best := logs.argmax()])
        if self.dof is not None or peak > -1e3:
            return logs - peak, peak
        # Far out, the squares agree in all their digits. So their difference is factored.
        for _ in range(len(rows)):
            with np.errstate(all="ignore"):
                offset = value - means[best]
                apart = offset * (1 / sds - 1 / sds[best]) + (means[best] - means) / sds
                gain = -apart * ((value - means) / sds + offset / sds[best]) / 2
            logs = np.clip(np.nan_to_num(gain) - np.log(sds / sds[best]), -LARGEST, LARGEST)
            if logs[best := logs.argmax()] <= 0:
                break
        return logs - logs[best], peak

    def matrix(self, states: tuple[str, ...]) -> np.ndarray:
        """A table that stands for the densities in an integral: a row a state, a column a value.

        The values are Gauss-Legendre nodes, between cuts that follow each density into its tails.
        """
        rows = rows_for(self.rows, states)
        reach = 3.0 if self.dof is None else min(3 + 28 / self.dof, 200)
        steps = np.sinh(np.linspace(-reach, reach, 2 * round(3 * reach) + 1))
        means, sds = np.unique(rows, axis=0).T
        if len(states) * len(means) * len(steps) * len(_NODES) > _MOST_NODES:
            raise Refused(f"the sensor has too many different rows ({len(means)}) to integrate")
        cuts = np.unique(means[:, None] + sds[:, None] * steps)
        halves = np.diff(cuts)[:, None] / 2
        values = (cuts[:-1, None] + halves * (1 + _NODES)).ravel()
        logs = self.log_densities(values, rows[:, :1], rows[:, 1:])
        with np.errstate(under="ignore"):
            table = np.exp(logs - logs.max(axis=1, keepdims=True)) * (halves * _WEIGHTS).ravel()
            return np.asarray(table / table.sum(axis=1, keepdims=True))
