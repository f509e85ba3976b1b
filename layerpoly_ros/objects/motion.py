"""Where a thing is, on two hypotheses: that it stands still, and that it is under way."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.objects import gaussians
from layerpoly_ros.objects.gaussians import Point, Spread, minus, moved

_STEADY_SECONDS = 8.0  # How long a velocity lasts.
_CREEP = 0.1  # The speed allowed for, in metres a second, before any has been measured.
_MOST_VIEWS = 50  # Errors repeat from frame to frame, so no more than this many average out.
MOST_DRIFT, _DRIFT_SECONDS = 0.05**2, 60.0  # The variance of a robot's own error, and its growth.
_SLACK, _PROOF = 3.0, 6.0  # Of the cumulative sum that detects a departure, in nats.
_SHIFT = 0.25  # Metres. A shorter departure needs proof in proportion to the anchor's views.
_RECENT_SECONDS = 20.0


@dataclass(slots=True)
class Motion:
    """The anchor is the fused position at rest. The course is a constant-velocity Kalman filter.

    When sightings keep to the course and not to the anchor, the thing has departed, and the anchor
    is set anew. One departure may be a correction. A series that leads far is movement.
    """

    anchor: Point
    spread: Spread
    course: Point
    velocity: Point
    variances: Point  # Of the course along any axis: position, covariance and velocity.
    time: float  # Of the last sighting.
    anchored: float  # When the anchor was set.
    since: float  # From when it is known to have stayed.
    views: int = 1  # Those fused into the anchor.
    strain: float = 0.0
    drift: float = 0.0  # The variance of the robot's own error, until sightings agree again.
    start: Point = ()  # The anchor before the latest series of departures.
    travelling: bool = False  # That series has led far.

    @classmethod
    def at(cls, position: Point, spread: Spread, now: float) -> Motion:
        """After a first sighting."""
        variances = (gaussians.level_variance(spread), 0.0, _CREEP**2)
        return cls(position, spread, position, (0.0, 0.0, 0.0), variances, now, now, now)

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    def set_off(self, start: Point, seconds: float) -> None:
        """Suppose that the thing of a first sighting was at `start` some time before."""
        noise = self.variances[0]
        self.velocity = moved((0.0, 0.0, 0.0), minus(self.course, start), 1 / seconds)
        self.variances = (noise, noise / seconds, 2 * noise / seconds**2)

    def resting(self, now: float) -> Spread:
        """How far from the anchor it may now appear, if it has stayed."""
        return gaussians.widened(self.spread, self._drift(now))

    def ahead(self, now: float) -> tuple[Point, Point]:
        """The course's position and variances at a later time."""
        seconds = min(now - self.time, 1e4)
        reach = -_STEADY_SECONDS * math.expm1(-seconds / _STEADY_SECONDS)
        kept = 1 - reach / _STEADY_SECONDS
        place, both, pace = self.variances
        fresh = (_CREEP**2 + self.speed**2) * (1 - kept * kept)
        return moved(self.course, self.velocity, reach), (
            place + 2 * reach * both + reach * reach * pace + fresh * seconds * reach / 3,
            kept * (both + reach * pace) + fresh * reach / 2,
            kept * kept * pace + fresh,
        )

    def update(self, position: Point, spread: Spread, now: float) -> tuple[float, float]:
        """Take in a sighting.

        Gives the squared Mahalanobis length of its error as far as movement does not explain it,
        and the speed at which the thing departed, or else 0.
        """
        offset, drift = minus(position, self.anchor), self._drift(now)
        joint = gaussians.plus(self.spread, spread)
        exactly, _ = gaussians.surprise(offset, joint)
        at_rest, _ = gaussians.surprise(offset, gaussians.widened(joint, drift))
        on_course = self._steer(position, spread, now)
        error = min(exactly, 8 * on_course)
        evidence = (at_rest - min(on_course, 4.0)) / 2 - _SLACK
        # One sighting is never proof, unless the one before it was a departure.
        self.strain = max(0.0, self.strain + min(evidence, 0.7 * _PROOF))
        if evidence < 0 and self.strain > _PROOF:
            self.strain /= 2
        self.time, self.drift = now, drift * (0.3 if exactly < 2 * _SLACK else 0.9)
        if self.strain >= _PROOF:
            # A robot's own error can shift all that it sees for a while, but not far.
            views = 0 if self.travelling else min(self.views, 10 * _MOST_VIEWS)
            if self._far_from(self.anchor) or self.strain >= _PROOF * views / 10:
                return error, self._depart(spread)
            return error, 0.0
        self.views += 1
        self.anchor, fused = gaussians.fused(
            self.anchor, self.spread, position, spread, gaussians.trust(at_rest) ** 2
        )
        self.spread = gaussians.plus(fused, spread, 1 / _MOST_VIEWS**2)
        return error, 0.0

    def _drift(self, now: float) -> float:
        return min(MOST_DRIFT, self.drift + MOST_DRIFT * (now - self.time) / _DRIFT_SECONDS)

    def _far_from(self, point: Point) -> bool:
        return math.dist(self.course, point) > _SHIFT + 3 * math.sqrt(self.variances[0])

    def _steer(self, position: Point, spread: Spread, now: float) -> float:
        """Update the course. Gives the sighting's squared Mahalanobis distance from it."""
        seconds = now - self.time
        expected, (place, both, pace) = self.ahead(now)
        offset = minus(position, expected)
        squared, _ = gaussians.surprise(offset, gaussians.widened(spread, place))
        if squared > 12 and seconds > 0.01:  # It started, stopped or turned.
            jolt = math.hypot(*offset) ** 2 / 2
            place, both, pace = place + jolt, both + jolt / seconds / 2, pace + jolt / seconds**2
        total = place + gaussians.level_variance(spread)
        kept = math.exp(-seconds / _STEADY_SECONDS)
        self.course = moved(expected, offset, place / total)
        self.velocity = moved([kept * part for part in self.velocity], offset, both / total)
        left = 1 - place / total
        self.variances = (left * place, left * both, pace - both * both / total)
        return squared

    def _depart(self, spread: Spread) -> float:
        seconds = self.time - self.anchored
        # The anchor was the mean of the way so far, which is half of it.
        speed = min(self.speed, 2 * math.dist(self.course, self.anchor) / max(seconds, 0.01))
        if seconds < _RECENT_SECONDS or self._far_from(self.anchor):
            self.since = self.time
        if seconds >= _RECENT_SECONDS or not self.start:
            self.start, self.travelling = self.anchor, False
        else:
            self.travelling = self.travelling or self._far_from(self.start)
        self.anchor, self.spread, self.anchored = self.course, spread, self.time
        self.views, self.strain = 1, 0.5 * _PROOF
        return max(speed, 1e-6)
