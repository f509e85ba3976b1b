"""How likely a thing is to have caused a sighting: by its place, its labels and its size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from layerpoly_ros.geometry.gaussians import ZERO, Covariance, Point, lesser
from layerpoly_ros.objects.tracking import geometry
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.measurement import Labels, Measurement

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.track import Track

_NU = assume.STUDENT_DOF
_LINE, _FLAT, _SOLID = (-(_NU + axes) / 2 for axes in (1, 2, 3))  # Student's exponents.
_PEAK = math.gamma((_NU + 3) / 2) / math.gamma(_NU / 2) / (_NU * math.pi) ** 1.5


@dataclass(slots=True)
class Innovation:
    """A sighting's density if its depth is right, and if it is wrong. Neither is weighted yet."""

    density: float
    wrong_depth_density: float
    squared: float  # The Mahalanobis length of its error.
    residual: Point  # That error.
    aligned: float = 0.0  # From 1 if it lies on the ray to the thing, down to 0.

    def trust(self, wrong_odds: float) -> float:
        """The chance that the depth is right."""
        return self.density / (self.density + wrong_odds * self.wrong_depth_density or 1.0)


NO_INNOVATION = Innovation(0.0, 0.0, math.inf, ZERO)


def innovation(
    measurement: Measurement, centre: Point, covariance: Covariance, whole: Track | Measurement
) -> Innovation:
    """A part may lie anywhere in the whole. A ray is right whatever the depth."""
    distance, ranged = measurement.range, measurement.ranged
    offset, squared, volume, across, area, depth = geometry.errors(
        measurement.position,
        measurement.ray,
        distance,
        measurement.size,
        measurement.heading,
        measurement.covariance,
        ranged,
        centre,
        covariance,
        whole.size,
        whole.heading,
        assume.SKEW,
    )
    aligned = (1 + across / _NU) ** _FLAT
    in_line = assume.DEPTH_DENSITY * aligned * depth * depth / (math.tau * area)
    if not ranged:
        return Innovation(in_line, 0.0, across, offset, 0.0)
    right = _PEAK * (1 + squared / _NU) ** _SOLID * distance**3 / volume
    return Innovation(
        right, in_line / (1 if distance > depth else assume.BEHIND), squared, offset, aligned
    )


def tail(squared: float) -> float:
    """Student's density at a squared Mahalanobis length, as a share of its peak."""
    return math.pow(1 + squared / _NU, _SOLID)


def weight(squared: float) -> float:
    """What heavy tails leave of a reading at this squared Mahalanobis length."""
    return lesser(1.0, (_NU + 3) / (_NU + squared))


def agreement(ours: Labels, theirs: Labels) -> float:
    """The chance that both give the same label. It is 1 if either has none."""
    if not ours or not theirs:
        return 1.0
    shared = 0.0
    for name, share in ours.items():
        shared += share * theirs.get(name, 0.0)
    return shared


def proportion(ours: Point, theirs: Point) -> float:
    """1 for boxes of the same size or no size, and less as they differ."""
    a, b = math.hypot(*ours), math.hypot(*theirs)
    return math.pow(1 + (math.log(a / b) / assume.RESIZING) ** 2 / _NU, _LINE) if a and b else 1.0
