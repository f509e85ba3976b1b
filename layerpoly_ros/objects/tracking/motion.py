"""Where a thing is, on two hypotheses: that it rests, and that it is under way."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Covariance, Point, greater, lesser, minus, moved
from layerpoly_ros.objects.tracking import likelihood, triangulation
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.likelihood import Innovation
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Move
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.triangulation import Baseline


def _along(ray: Measurement) -> Covariance:
    """Of one ray. In inverse range, that puts half its range and infinity a deviation away."""
    return gaussians.stretched(ray.covariance, ray.ray, ray.range**2)


@dataclass(slots=True)
class StaticFilter:
    """A Kalman filter of the position at rest."""

    position: Point
    covariance: Covariance
    since: float
    looks: float = 1.0
    # The variance that corrections of the map have added since it was seen.
    map_variance: float = 0.0
    rival_position: Point = ()  # Where the sightings that are out of place agree.
    rival_looks: float = 0.0
    baseline: Baseline | None = None  # While rays are all it has, and have not yet given a range.
    hearsay: str = ""  # Until it is sighted there: "added", "put_down" or "adopted".

    @classmethod
    def at(cls, measurement: Measurement, now: float) -> StaticFilter:
        if measurement.ranged:
            return cls(measurement.position, measurement.covariance, now)
        baseline = Baseline(measurement.origin, now)
        return cls(measurement.position, _along(measurement), now, baseline=baseline)

    def update(
        self, measurement: Measurement, innovation: Innovation, looks: float, drift: float
    ) -> float:
        """Take in a sighting. Gives the factor by which a ray has changed the range."""
        self.looks, self.hearsay = self.looks + looks, ""
        drift, self.map_variance = drift + self.map_variance, 0.0
        looks *= likelihood.weight(innovation.squared)
        if measurement.ranged:
            covariance = gaussians.widened(self.covariance, drift)
            step, self.covariance = gaussians.corrected(
                innovation.residual, covariance, measurement.covariance, looks
            )
            self.position = moved(self.position, step)
            return 1.0
        if self.baseline and not self.baseline.spans(measurement):  # Then they are all one ray.
            self.position, self.covariance = measurement.position, _along(measurement)
            return 1.0
        covariance = gaussians.widened(self.covariance, drift)
        self.position, self.covariance, factor = triangulation.corrected(
            self.position, covariance, measurement, innovation.residual, looks
        )
        return factor

    def contest(self, measurement: Measurement, looks: float, longest_run: float) -> bool:
        """Take in a sighting that is out of place. Gives whether the position has proved wrong."""
        offset = minus(measurement.position, self.rival_position or measurement.position)
        if gaussians.squared_mahalanobis(offset, measurement.covariance)[0] < assume.GATE_CHI2:
            self.rival_looks += looks
            self.rival_position = moved(measurement.position, offset, looks / self.rival_looks - 1)
        elif self.rival_looks > looks:
            self.rival_looks -= looks
            return False
        else:
            self.rival_position, self.rival_looks = measurement.position, looks
        behind = gaussians.dot(minus(self.rival_position, self.position), measurement.ray) > 0
        looks = lesser(self.looks, longest_run)
        if self.rival_looks > greater(1.0, looks * assume.BEHIND ** (1 if behind else -1)):
            self.position, self.rival_position, self.covariance = (
                self.rival_position,
                self.position,
                measurement.covariance,
            )
            self.looks, self.rival_looks = self.rival_looks, looks
            return True
        return False

    def shift(self, move: Move) -> None:
        self.position = move(self.position)
        self.forget_rival()
        if self.baseline:
            self.baseline.origin = move(self.baseline.origin)

    def forget_rival(self) -> None:
        self.rival_position, self.rival_looks = (), 0.0


@dataclass(slots=True)
class ConstantVelocityFilter:
    """A constant-velocity Kalman filter, with the same variances along every axis."""

    position: Point
    velocity: Point
    variances: Point  # Of position, of both, and of velocity.
    process_noise: float = assume.PROCESS_NOISE

    @classmethod
    def setting_off(
        cls, static: StaticFilter, measurement: Measurement, usual_speed: float
    ) -> ConstantVelocityFilter:
        """From rest, in any direction."""
        slow = lesser(usual_speed / assume.SLOW or 1.0, 1.0)
        speed = max(
            usual_speed, slow * assume.SPEED * measurement.range, slow * assume.PROCESS_NOISE
        )
        variance = gaussians.aside(static.covariance, measurement.ray)
        return cls(
            static.position, ZERO, (variance, 0.0, speed * speed), slow * assume.PROCESS_NOISE
        )

    def after(self, seconds: float) -> ConstantVelocityFilter:
        """What it predicts."""
        place, both, pace = self.variances
        fresh = (
            self.process_noise**2 + (assume.SWERVE * math.hypot(*self.velocity)) ** 2
        ) * seconds
        variances = (
            place + seconds * (2 * both + seconds * (pace + fresh / 3)),
            both + seconds * (pace + fresh / 2),
            pace + fresh,
        )
        return ConstantVelocityFilter(
            moved(self.position, self.velocity, seconds),
            self.velocity,
            variances,
            self.process_noise,
        )

    @property
    def covariance(self) -> Covariance:
        variance = self.variances[0]
        return variance, 0.0, 0.0, variance, 0.0, variance * assume.CLIMB

    def update(self, measurement: Measurement, right: float) -> None:
        """Take in a sighting whose depth is right with the chance `right`."""
        offset, (place, both, pace) = minus(measurement.position, self.position), self.variances
        gain = right / (place + gaussians.level_variance(measurement.covariance))
        self.position = moved(self.position, offset, place * gain)
        self.velocity = moved(self.velocity, offset, both * gain)
        left = 1 - place * gain
        self.variances = (left * place, left * both, pace - both * both * gain)
