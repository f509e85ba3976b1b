"""What the stream teaches of each sensor and class.

No learnt rate can stop a sighting that is in place from being matched, so none can feed on its own
failures. The scale of the errors says what is in place, and is bounded.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from layerpoly_ros.geometry.gaussians import ZERO, Point, greater, lesser
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.clock import SensorClock
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.measurement import Sighting

MOST_LABELS = 4096  # A detector with an open vocabulary may never repeat itself.
_TAIL_SHARE, _TAIL_SQUARED = 0.1, 6.25  # Of a chi-squared with three degrees of freedom.
_EVEN = math.sqrt(12)  # The width of an even spread, in deviations.


@dataclass(slots=True)
class Tally:
    """One sensor's sightings of one label."""

    clutter: float = 0.0  # Unexplained ones in a frame.
    wrong_depth: float = assume.WRONG_DEPTH
    depths: float = assume.WINDOW
    odds: float = 0.0  # The usual log odds of a score.
    scores: float = assume.PRIOR_WEIGHT

    @property
    def unruly(self) -> float:
        """The share of wrong depths beyond the usual one."""
        return greater(self.wrong_depth - assume.WRONG_DEPTH, 0.0)

    @property
    def noise(self) -> float:
        """The odds that an unexplained sighting is clutter, or a known thing's with a bad depth."""
        return greater(self.clutter + self.wrong_depth - assume.WRONG_DEPTH, 0.0) / assume.QUIET

    def note_depths(self, right: float, wrong: float) -> None:
        self.depths = lesser(self.depths + right + wrong, assume.DEPTH_RUN)
        self.wrong_depth += (wrong - (right + wrong) * self.wrong_depth) / self.depths
        self.wrong_depth = lesser(greater(self.wrong_depth, assume.WRONG_DEPTH / 2), 0.5)

    def note_score(self, odds: float) -> float:
        """Gives the log odds for a real thing that the score is worth beside the usual one."""
        self.scores = lesser(self.scores + 1, 4 * assume.WINDOW)
        self.odds += (odds - self.odds) / self.scores
        return odds - lesser(greater(self.odds - assume.WEAKER, assume.EVEN_ODDS), assume.SURE_ODDS)


@dataclass(slots=True)
class Sensor:
    """One viewpoint's record."""

    clock: SensorClock = field(default_factory=SensorClock)
    active: float = -math.inf  # When things last bore out its `warp`.
    frames: float = 0.0  # Up to a window's worth, as are `rays`.
    scale: float = 1.0  # What its covariances must be multiplied by.
    offset: Point = ZERO  # These three are its `warp`.
    turn: float = 0.0
    pivot: Point = ZERO
    doubt: float = 0.0  # The variance of the offset.
    drift: float = assume.MOST_DRIFT**2  # The variance of its map, from one visit to the next.
    reach: float = 0.0  # The range of the farthest thing that it has seen.
    elevation: float = 0.0  # The mean and variance of its newcomers' slopes: a street is thin.
    band: float = 0.0
    rays: float = 0.0
    tallies: dict[str, Tally] = field(default_factory=dict)

    @property
    def warp(self) -> Warp:
        """What must be done to its poses, to agree with the things."""
        return Warp(self.offset, self.turn, self.pivot)

    @warp.setter
    def warp(self, warp: Warp) -> None:
        self.offset, self.turn, self.pivot = warp

    @property
    def sight(self) -> float:
        """The range past which it is not expected to see."""
        return greater(assume.SIGHT, 2 * self.reach)

    def tally(self, label: str) -> Tally:
        found = self.tallies.get(label)
        if found is None:
            if len(self.tallies) >= MOST_LABELS:
                del self.tallies[next(iter(self.tallies))]
            found = self.tallies[label] = Tally()
        return found

    def newcomers(self, seen: Sighting) -> float:
        """The density of new and false sightings."""
        band = self.band if self.rays >= assume.PRIOR_WEIGHT else 1.0
        height = lesser(_EVEN * math.sqrt(greater(band, seen.spread[5] / seen.range**2)), 1.0)
        return (assume.NEWCOMERS + self.tally(seen.label).clutter) / greater(height, assume.SKEW)

    def creep(self, seconds: float) -> float:
        """The variance by which a thing seems to have shifted, after so long unseen."""
        return lesser((assume.DRIFT * seconds) ** 2, self.drift)

    def note_return(self, variance: float, weight: float) -> None:
        """Take in how far out of place a thing was after a long time, beyond a sighting's error."""
        most = 4 * assume.MOST_DRIFT**2
        self.drift += weight * (lesser(variance, 2 * most) - self.drift) / assume.RECALL
        self.drift = lesser(greater(self.drift, assume.ERROR**2), most)

    def note_error(self, squared: float, weight: float) -> None:
        """Move the scale until a tenth of the errors lie in the tenth that it calls the tail."""
        surplus = (squared > _TAIL_SQUARED) - _TAIL_SHARE
        self.scale *= math.exp(2 * weight * surplus / assume.WINDOW)
        self.scale = lesser(greater(self.scale, assume.SCALES[0]), assume.SCALES[1])

    def note_ray(self, ray: Point) -> None:
        self.rays = lesser(self.rays + 1, assume.WINDOW)
        offset = ray[2] - self.elevation
        self.elevation += offset / self.rays
        self.band += (offset * (ray[2] - self.elevation) - self.band) / self.rays

    def note_newcomers(self, counts: Mapping[str, float]) -> None:
        """Count a frame's unexplained sightings. One frame full of new things is no clutter."""
        self.frames = lesser(self.frames + 1, assume.WINDOW)
        for label, tally in self.tallies.items() if self.frames > 1 else ():
            count = (
                lesser(counts[label], 1 + assume.RECALL * tally.clutter) if label in counts else 0.0
            )
            if count or tally.clutter:
                tally.clutter = greater(tally.clutter + (count - tally.clutter) / self.frames, 0.0)


@dataclass(slots=True)
class Habit:
    """How the things with one label have behaved."""

    prior: float = assume.MOBILITY
    movers: float = 0.0
    things: float = 0.0
    speed: float = 0.0  # Of those under way, in metres a second.

    @classmethod
    def of(cls, label: str) -> Habit:
        return cls(assume.LIVING_MOBILITY if label.lower() in assume.LIVING else assume.MOBILITY)

    @property
    def mobility(self) -> float:
        """The share that moves about."""
        weight = assume.PRIOR_WEIGHT
        return (self.movers + weight * self.prior) / (self.things + weight)

    def mobility_after(self, stayed: float) -> float:
        """Of one that has rested so long. Movers among still things soon show themselves."""
        excess = greater(self.mobility - self.prior, 0.0)
        return self.mobility - excess * stayed / (stayed + assume.SHOWING)

    def note_thing(self) -> None:
        """Count one that could have been seen to move."""
        kept = 1 - (self.things > 4 * assume.WINDOW) / (4 * assume.WINDOW)
        self.movers, self.things = kept * self.movers, kept * self.things + 1

    def note_mover(self, speed: float) -> None:
        """Count one of those as seen under way."""
        self.movers = lesser(self.movers + 1, greater(self.things, 1))
        self.speed += (speed - self.speed) / lesser(self.movers, assume.WINDOW)
