"""What the stream teaches: how each sensor errs and misses, and how each class moves.

Every estimate starts from a prior worth a few frames, so a short stream gets the prior.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from layerpoly_ros.objects.clock import SensorClock

BANDS, STAGES = 4, 8  # Quarters of the view's range, and runs of 0, 1, 2-3, 4-7 ... misses.
_EARLY = 3  # The stages that are common enough to be taken as counted.
_CELLS = (1 + BANDS) * STAGES  # The first band is all ranges together.
_PRIOR_DETECTION = 0.75
_PRIOR_LOOKS = 10.0
_LEAST_DETECTION = 0.01
_MOST_DETECTION = (0.63, 0.9)  # For a run's first eight misses, and after. Any sensor can blink.
_MOST_LOOKS = 5000.0  # Older looks then count for half.
_TAIL_SHARE, _TAIL_SQUARED = 0.1, 6.25  # Of a chi-squared with three degrees of freedom.
_SCALES = (0.25, 100.0)
_CREDIBILITY = (0.025, 0.35)
_PRIOR_MOVERS = 0.25  # Of five things.
_LEAST_NOVELTY = 0.02


@dataclass(slots=True)
class Sensor:
    """One viewpoint's record."""

    clock: SensorClock = field(default_factory=SensorClock)
    scale: float = 1.0  # What its covariances must be multiplied by.
    residuals: int = 0
    newcomers: float = 3.0  # Frames with something new, and how much of that was seen again.
    repeaters: float = 3.0
    clutter: float = 0.0  # Unexplained sightings in a frame.
    hits: list[float] = field(default_factory=lambda: [0.0] * _CELLS)
    looks: list[float] = field(default_factory=lambda: [0.0] * _CELLS)

    @property
    def novelty(self) -> float:
        """The density of new and false sightings, in a cubic metre of a frame."""
        return _LEAST_NOVELTY + self.clutter / 20

    @property
    def credibility(self) -> float:
        """The chance that a first sighting is real. False ones are seldom seen again."""
        share = min(1.0, 2 * self.repeaters / self.newcomers)
        return max(_CREDIBILITY[0], _CREDIBILITY[1] * share * share)

    @property
    def fallibility(self) -> float:
        """From 0 to 1: how far it is to blame when a thing was lost, and is then seen again."""
        rate = (sum(self.hits[:_EARLY]) + 5) / (sum(self.looks[:_EARLY]) + 5)
        return min(max(4 * (0.85 - rate), 0.0), 1.0)

    def detection(self, cell: int) -> float:
        """The chance of seeing a thing in plain view, at this range and after this many misses.

        Misses come in runs, so each stage of a run has a rate of its own. That of all ranges is
        drawn toward the stage before, and that of one range toward all ranges.
        """
        stage, rates = cell % STAGES, [self._rate(0, _PRIOR_DETECTION)]
        for each in range(1, stage + 1):
            # The less reliable a sensor, the more a run predicts itself.
            before = rates[-1]
            rate = self._rate(each, before * min(1.0, 0.5 + before / 1.5))
            if each >= _EARLY:
                # Long runs mislead: those that never end are not counted, and a thing that was
                # taken away and put back is. So the rate falls no faster than it began to.
                fall = 0.85 * min(1.0, rates[_EARLY - 1] / rates[0])
                rate = min(max(rate, fall * before), 1.25 * before)
            rates.append(rate)
        rate = self._rate(cell, rates[-1])
        if stage:
            rate = max(rate, rates[-1] / 2, 0.6 * (1 - self.fallibility) ** 2)
        return min(max(rate, _LEAST_DETECTION), _MOST_DETECTION[stage > 3])

    def _rate(self, cell: int, prior: float) -> float:
        return (self.hits[cell] + _PRIOR_LOOKS * prior) / (self.looks[cell] + _PRIOR_LOOKS)

    def note_looks(self, cell: int, looks: float, hits: float) -> None:
        """Count looks at a thing that proved to be there."""
        for each in (cell % STAGES, cell):
            keep = 0.5 if self.looks[each] > _MOST_LOOKS else 1.0
            self.looks[each] = keep * self.looks[each] + looks
            self.hits[each] = keep * self.hits[each] + hits

    def note_residual(self, squared: float) -> None:
        """Move the scale until a tenth of the residuals lie in the tenth that it calls the tail."""
        self.residuals += 1
        step = max(0.02, 4 / (self.residuals + 10))
        self.scale *= math.exp(step * ((squared > _TAIL_SQUARED) - _TAIL_SHARE))
        self.scale = min(max(self.scale, _SCALES[0]), _SCALES[1])

    def note_newcomers(self, count: int) -> None:
        """Count a frame's unexplained sightings."""
        self.clutter += 0.01 * (min(count, 20) - self.clutter)
        if count:
            keep = 0.99 if self.newcomers > 100 else 1.0
            self.newcomers, self.repeaters = keep * self.newcomers + 1, keep * self.repeaters


def cell_of(share_of_range: float, misses: float) -> int:
    """Where a look is counted in a sensor's record."""
    band = min(1 + int(share_of_range * BANDS), BANDS)
    return band * STAGES + min(int(misses).bit_length(), STAGES - 1)


@dataclass(slots=True)
class Habit:
    """How the things of one class have behaved."""

    movers: float = _PRIOR_MOVERS
    stayers: float = 4.75
    speed: float = 0.2  # Of those that move, in metres a second.
    timings: int = 1

    @property
    def mobility(self) -> float:
        """The chance that a new one is on the move."""
        return self.movers / (self.movers + self.stayers)

    def note_verdict(self, moves: bool) -> None:
        """Count one that was seen to move, or to stay."""
        keep = 0.995 if self.movers + self.stayers > 200 else 1.0
        self.movers = max(keep * self.movers + moves, _PRIOR_MOVERS)
        self.stayers = keep * self.stayers + (not moves)

    def note_speed(self, speed: float) -> None:
        """Count a measured speed, in a running geometric mean."""
        self.timings = min(self.timings + 1, 50)
        self.speed *= (max(speed, 0.01) / self.speed) ** (1 / self.timings)
