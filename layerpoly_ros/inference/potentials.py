"""Non-negative numbers of any range, with no variables attached."""

from __future__ import annotations

import math

import numpy as np

from layerpoly_ros.held import Held

EMPTY = np.empty(0)
_NARROW = -300.0


def log(values: np.ndarray) -> np.ndarray:
    """The natural log, with minus infinity for zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


class Potential(Held):
    """Non-negative numbers, times e to the power `scale`.

    Where their range is too wide for floating point, `wide` is set and `values` holds their logs.
    """

    __slots__ = ("scale", "values", "wide")

    def __init__(self, values: np.ndarray = EMPTY, scale: float = 0.0, wide: bool = False) -> None:
        self.values = values
        self.scale = scale
        self.wide = wide

    def logs(self) -> np.ndarray:
        """The logs of the numbers, without the scale."""
        return self.values if self.wide else log(self.values)

    def assign(self, other: Potential) -> None:
        """Take the numbers of `other`."""
        self.values, self.scale, self.wide = other.values, other.scale, other.wide


def from_logs(logs: np.ndarray, scale: float = 0.0) -> Potential:
    """The potential with these flat logs, held as plain numbers if none would be lost."""
    peak, least = float(logs[logs.argmax()]), float(logs[logs.argmin()])
    if peak == -math.inf:
        return Potential(np.zeros(logs.shape))
    if peak:
        logs = logs - peak
    if least - peak >= _NARROW:
        return Potential(np.exp(logs), scale + peak)
    possible = logs > -math.inf
    if logs[possible].min() < _NARROW:
        return Potential(logs, scale + peak, True)
    # Some builds of NumPy report exp(-inf) as an underflow, which the caller may be trapping.
    return Potential(np.exp(logs, out=np.zeros(logs.shape), where=possible), scale + peak)
