"""Many frames of one thing, as one likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.compiled import twinned

WINDOW = 10  # Frames. A lasting change wins after about 0.7 of this.
_MOST_LOG_ODDS = math.log(50)  # Repetition alone takes the odds of two classes no further.
_TINY = 1e-300
SILENT = np.empty(0)  # The likelihood of frames that say nothing.


@dataclass(slots=True, eq=False)
class Pool:
    """A running geometric mean of likelihoods.

    Like frames are not independent, so the mean counts as one reading. A weak frame is nearly
    flat, and so moves it little.
    """

    frames: int = 0
    logs: np.ndarray = field(default_factory=lambda: SILENT)

    def __post_init__(self) -> None:
        self.logs = np.asarray(self.logs)

    def add(self, likelihood: Sequence[float] | np.ndarray, window: int = WINDOW) -> None:
        """Take in one frame."""
        self.frames = min(self.frames + 1, window)
        before = self.logs if self.frames > 1 else np.zeros(len(likelihood))
        self.logs = blended(before, likelihood, 1 / self.frames, _TINY)

    def absorb(self, other: Pool, window: int = WINDOW) -> None:
        """Take in the frames of another pool."""
        if other.frames:
            share = other.frames / (min(self.frames, window - 1) + other.frames)
            self.logs = self.logs + share * (other.logs - self.logs) if self.frames else other.logs
            self.frames = min(self.frames + other.frames, window)

    def likelihood(self, readings: float = 1.0) -> np.ndarray:
        """The pooled likelihood, which is empty before the first frame.

        With `readings` above 1, WINDOW frames count as that many, as far as odds of 50 to 1.
        """
        logs = self.logs
        if readings > 1 and self.frames > 1 and 0 < (odds := span(logs)) < _MOST_LOG_ODDS:
            earned = 1 + (readings - 1) * min((self.frames - 1) / (WINDOW - 1), 1.0)
            logs = logs * min(earned, _MOST_LOG_ODDS / odds)
        return np.asarray(np.exp(logs))


@twinned
def blended(
    logs: np.ndarray, values: Sequence[float] | np.ndarray, share: float, least: float
) -> np.ndarray:
    """The logs, moved a share of the way to those of the values."""
    return np.asarray(logs + share * (np.log(np.maximum(values, least)) - logs))


def span(values: np.ndarray) -> float:
    """The largest less the least. On a short array this takes a fifth of the time of `np.ptp`."""
    return float(values[values.argmax()] - values[values.argmin()])
