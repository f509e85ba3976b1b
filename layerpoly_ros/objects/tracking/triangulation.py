"""A range from rays, as the sensor moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Covariance, Point, dot, greater, lesser, moved
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.measurement import Measurement

_RANGES = (0.1, 500.0)  # Metres. Rays that part, or meet in the lens, must leave a finite position.


def corrected(
    position: Point, covariance: Covariance, measurement: Measurement, offset: Point, weight: float
) -> tuple[Point, Covariance, float]:
    """The position and its covariance after a ray, and the factor by which the range has changed.

    This is Kalman's step in direction and inverse range, in which rays are nearly linear. The
    covariance's long axis turns with the estimate, so a sensor that stands still learns no range.
    """
    origin = measurement.origin
    ray, distance = gaussians.polar(origin, position)
    step, covariance = gaussians.corrected(offset, covariance, measurement.covariance, weight, ray)
    along = dot(step, ray)
    ahead = gaussians.polar(ZERO, moved(step, ray, distance - along))[0]
    wanted = distance / lesser(greater(1 - along / distance, 0.5), 2.0)
    factor = lesser(greater(wanted, _RANGES[0]), _RANGES[1]) / distance
    # A range's error goes with its square, but is never taken for more than the range.
    deeper = factor * lesser(
        factor, distance / math.sqrt(dot(gaussians.times(covariance, ray), ray))
    )
    carried = [
        [factor * ((i == j) - ray[i] * ray[j]) + deeper * ahead[i] * ray[j] for j in range(3)]
        for i in range(3)
    ]
    return moved(origin, ahead, factor * distance), gaussians.turned(covariance, carried), factor


@dataclass(slots=True)
class Baseline:
    """Where the sensor was at the first ray, and the velocity that a passer-by could mimic."""

    origin: Point
    time: float
    velocity: Point = ()

    def spans(self, measurement: Measurement) -> bool:
        """Whether the sensor has moved by more than its pose errs, which passes for parallax."""
        return math.dist(self.origin, measurement.origin) > assume.LEAST_DRIFT

    def done(self, measurement: Measurement, position: Point, now: float, may_pass: bool) -> bool:
        """Whether the sensor has moved far enough across the ray to know the range.

        While a sensor and a passer-by both keep their velocities, their rays cross as if at a thing
        at rest. So for what `may_pass`, only the sensor's departure from a steady course counts,
        and it must keep still for longer than such a likeness lasts by chance.
        """
        start = moved(self.origin, self.velocity or ZERO, now - self.time)
        parallax = math.dist(
            *(gaussians.polar(each, position)[0] for each in (start, measurement.origin))
        )
        error = (
            math.sqrt(gaussians.aside(measurement.covariance, measurement.ray)) / measurement.range
        )
        if parallax < assume.PARALLAX * error:
            return False
        if self.velocity or not may_pass:
            return not may_pass or now - self.time > assume.REST_SECONDS / 2
        if now > self.time:
            self.velocity = moved(
                ZERO, gaussians.minus(measurement.origin, start), 1 / (now - self.time)
            )
        return False
