"""Where a thing is, on two hypotheses: that it rests, and that it is under way."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Point, Spread, greater, lesser, minus, moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking import likelihood, triangulation
from layerpoly_ros.objects.tracking.likelihood import Fit
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.triangulation import Survey


@dataclass(slots=True)
class Anchor:
    """A Kalman filter of the position at rest."""

    position: Point
    spread: Spread
    since: float
    support: float = 1.0  # Looks.
    slack: float = 0.0  # The variance that corrections of the map have added since it was seen.
    rival: Point = ()  # Where the sightings that are out of place agree.
    rival_support: float = 0.0
    survey: Survey | None = None  # While rays are all it has, and have not yet given a range.

    @classmethod
    def at(cls, seen: Sighting, now: float) -> Anchor:
        if seen.ranged:
            return cls(seen.position, seen.spread, now)
        spread = gaussians.stretched(seen.spread, seen.ray, seen.range**2)
        return cls(seen.position, spread, now, survey=Survey(seen.origin, now))

    def update(self, seen: Sighting, fit: Fit, looks: float, drift: float) -> float:
        """Take in a sighting. Gives the factor by which a ray has changed the range."""
        self.support += looks
        drift, self.slack = drift + self.slack, 0.0
        looks *= likelihood.weight(fit.squared)
        if seen.ranged:
            spread = gaussians.widened(self.spread, drift)
            step, self.spread = gaussians.corrected(fit.offset, spread, seen.spread, looks)
            self.position = moved(self.position, step)
            return 1.0
        spread = gaussians.widened(self.spread, drift)
        self.position, self.spread, factor = triangulation.corrected(
            self.position, spread, seen, fit.offset, looks
        )
        return factor

    def contest(self, seen: Sighting, looks: float, longest_run: float) -> bool:
        """Take in a sighting that is out of place. Gives whether the anchor has proved wrong."""
        offset = minus(seen.position, self.rival or seen.position)
        if gaussians.surprise(offset, seen.spread)[0] < assume.STRAY:
            self.rival_support += looks
            self.rival = moved(seen.position, offset, looks / self.rival_support - 1)
        elif self.rival_support > looks:
            self.rival_support -= looks
            return False
        else:
            self.rival, self.rival_support = seen.position, looks
        behind = gaussians.dot(minus(self.rival, self.position), seen.ray) > 0
        support = lesser(self.support, longest_run)
        if self.rival_support > greater(1.0, support * assume.BEHIND ** (1 if behind else -1)):
            self.position, self.rival, self.spread = self.rival, self.position, seen.spread
            self.support, self.rival_support = self.rival_support, support
            return True
        return False

    def shift(self, warp: Warp) -> None:
        self.position, self.rival, self.rival_support = warp.of(self.position), (), 0.0
        if self.survey:
            self.survey.origin = warp.of(self.survey.origin)


@dataclass(slots=True)
class Course:
    """A constant-velocity Kalman filter, with the same variances along every axis."""

    position: Point
    velocity: Point
    variances: Point  # Of position, of both, and of velocity.
    agility: float = assume.AGILITY

    @classmethod
    def setting_off(cls, anchor: Anchor, seen: Sighting, usual_speed: float) -> Course:
        """From rest, in any direction."""
        slow = lesser(usual_speed / assume.SLOW or 1.0, 1.0)
        speed = max(usual_speed, slow * assume.SPEED * seen.range, slow * assume.AGILITY)
        variance = gaussians.aside(anchor.spread, seen.ray)
        return cls(anchor.position, ZERO, (variance, 0.0, speed * speed), slow * assume.AGILITY)

    def after(self, seconds: float) -> Course:
        """What it predicts."""
        place, both, pace = self.variances
        fresh = (self.agility**2 + (assume.SWERVE * math.hypot(*self.velocity)) ** 2) * seconds
        variances = (
            place + seconds * (2 * both + seconds * (pace + fresh / 3)),
            both + seconds * (pace + fresh / 2),
            pace + fresh,
        )
        return Course(
            moved(self.position, self.velocity, seconds), self.velocity, variances, self.agility
        )

    @property
    def spread(self) -> Spread:
        variance = self.variances[0]
        return variance, 0.0, 0.0, variance, 0.0, variance * assume.CLIMB

    def update(self, seen: Sighting, right: float) -> None:
        """Take in a sighting whose depth is right with the chance `right`."""
        offset, (place, both, pace) = minus(seen.position, self.position), self.variances
        gain = right / (place + gaussians.level_variance(seen.spread))
        self.position = moved(self.position, offset, place * gain)
        self.velocity = moved(self.velocity, offset, both * gain)
        left = 1 - place * gain
        self.variances = (left * place, left * both, pace - both * both * gain)
