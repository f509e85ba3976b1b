"""Many frames of one thing, as one likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

WINDOW = 10  # Frames. A lasting change wins after about 0.7 of this.
_MOST_LOG_ODDS = math.log(50)  # Repetition alone takes the odds of two classes no further.
_TINY = 1e-300


@dataclass(slots=True)
class Pool:
    """A running geometric mean of likelihoods.

    Like frames are not independent, so the mean counts as one reading. A weak frame is nearly
    flat, and so moves it little.
    """

    frames: int = 0
    logs: list[float] = field(default_factory=list)

    def add(self, likelihood: Sequence[float]) -> None:
        """Take in one frame."""
        if min(likelihood) < _TINY:
            likelihood = [max(value, _TINY) for value in likelihood]
        self.absorb(Pool(1, list(map(math.log, likelihood))))

    def absorb(self, other: Pool) -> None:
        """Take in the frames of another pool."""
        if not self.frames:
            self.logs = list(other.logs)
        elif other.frames:
            share = other.frames / (min(self.frames, WINDOW - 1) + other.frames)
            pairs = zip(self.logs, other.logs, strict=True)
            self.logs = [ours + share * (theirs - ours) for ours, theirs in pairs]
        self.frames = min(self.frames + other.frames, WINDOW)

    def likelihood(self, readings: float = 1.0) -> list[float]:
        """The pooled likelihood, which is empty before the first frame.

        With `readings` above 1, a full window counts as that many, as far as odds of 50 to 1.
        """
        power = 1.0
        if readings > 1 and self.frames > 1 and (spread := max(self.logs) - min(self.logs)):
            earned = 1 + (readings - 1) * (self.frames - 1) / (WINDOW - 1)
            power = max(1.0, min(earned, _MOST_LOG_ODDS / spread))
        return list(map(math.exp, self.logs if power == 1 else map(power.__mul__, self.logs)))
