"""Points and symmetric 3 by 3 matrices as tuples. For one at a time, NumPy is ten times slower."""

from __future__ import annotations

import math
from collections.abc import Sequence

from layerpoly_ros.compiled import twinned

Point = Sequence[float]
Covariance = Sequence[float]  # xx, xy, xz, yy, yz, zz

Axes = Sequence[Sequence[float]]  # A rotation, by rows.

ZERO = (0.0, 0.0, 0.0)


@twinned
def lesser(a: float, b: float) -> float:
    """`min` takes three times as long, and a frame asks hundreds of times."""
    return b if b < a else a


@twinned
def greater(a: float, b: float) -> float:
    return b if b > a else a


@twinned
def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@twinned
def moved(start: Point, step: Point, times: float = 1.0) -> Point:
    return start[0] + times * step[0], start[1] + times * step[1], start[2] + times * step[2]


@twinned
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@twinned
def polar(start: Point, end: Point) -> tuple[Point, float]:
    """The unit vector from one point to another, and the distance, which is never quite 0."""
    x, y, z = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    distance = math.hypot(x, y, z) or 1e-9
    return (x / distance, y / distance, z / distance), distance


@twinned
def plus(a: Covariance, b: Covariance, times: float = 1.0) -> Covariance:
    return (
        a[0] + times * b[0],
        a[1] + times * b[1],
        a[2] + times * b[2],
        a[3] + times * b[3],
        a[4] + times * b[4],
        a[5] + times * b[5],
    )


def scaled(a: Sequence[float], factor: float) -> Sequence[float]:
    return [factor * each for each in a]


def stretched(a: Covariance, ray: Point, variance: float) -> Covariance:
    """With more variance along a unit vector."""
    x, y, z = ray
    return plus(a, (x * x, x * y, x * z, y * y, y * z, z * z), variance)


@twinned
def widened(a: Covariance, variance: float) -> Covariance:
    return a[0] + variance, a[1], a[2], a[3] + variance, a[4], a[5] + variance


def level_variance(a: Covariance) -> float:
    """The mean variance along the floor."""
    return (a[0] + a[3]) / 2


def by_rows(a: Covariance) -> tuple[float, ...]:
    return a[0], a[1], a[2], a[1], a[3], a[4], a[2], a[4], a[5]


def times(a: Covariance, v: Point) -> Point:
    x, y, z = v
    return (
        a[0] * x + a[1] * y + a[2] * z,
        a[1] * x + a[3] * y + a[4] * z,
        a[2] * x + a[4] * y + a[5] * z,
    )


@twinned
def rotated(v: Point, axes: Axes) -> Point:
    (x, y, z), (a, b, c) = v, axes
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


def yawed(v: Point, angle: float) -> Point:
    """Turned about the upright."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * v[0] - sin * v[1], sin * v[0] + cos * v[1], v[2]


def levelled(axes: Axes) -> tuple[float, Axes]:
    """The heading of the first of some axes that is not steep, and the axes without that."""
    column = 0 if abs(axes[2][0]) < math.sqrt(0.5) else 1
    heading = math.atan2(axes[1][column], axes[0][column])
    return heading, unyawed(axes, heading)


def unyawed(axes: Axes, heading: float) -> Axes:
    """The axes, turned back about the upright."""
    cos, sin = math.cos(heading), math.sin(heading)
    (a, b, c), (d, e, f), third = axes
    return (
        (cos * a + sin * d, cos * b + sin * e, cos * c + sin * f),
        (cos * d - sin * a, cos * e - sin * b, cos * f - sin * c),
        third,
    )


def unrotated(v: Point, axes: Axes) -> Point:
    (x, y, z), (a, b, c) = v, axes
    return (
        a[0] * x + b[0] * y + c[0] * z,
        a[1] * x + b[1] * y + c[1] * z,
        a[2] * x + b[2] * y + c[2] * z,
    )


@twinned
def turned(a: Covariance, axes: Axes) -> Covariance:
    """The covariance of `rotated(v, axes)`. The axes may be any matrix."""
    first, second, third = (rotated(times(a, row), axes) for row in axes)
    return *first, *second[1:], third[2]


def is_positive(a: Covariance) -> bool:
    """Whether it is positive definite, by Sylvester's criterion."""
    cofactors, determinant = _adjugate(a)
    return a[0] > 0 and cofactors[5] > 0 and determinant > 0


@twinned
def squared_mahalanobis(offset: Point, covariance: Covariance) -> tuple[float, float]:
    """The squared Mahalanobis length of an offset, and the product of the deviations."""
    cofactors, determinant = _adjugate(covariance)
    return dot(times(cofactors, offset), offset) / determinant, math.sqrt(determinant)


def squared_mahalanobis_across(
    offset: Point, covariance: Covariance, ray: Point
) -> tuple[float, float]:
    """As `squared_mahalanobis`, in the plane across a unit vector."""
    cofactors, determinant = _adjugate(covariance)
    weighted = times(cofactors, ray)
    flat = dot(weighted, ray)
    squared = dot(times(cofactors, offset), offset) - dot(weighted, offset) ** 2 / flat
    return max(squared, 0.0) / determinant, math.sqrt(flat)


@twinned
def corrected(
    offset: Point, covariance: Covariance, noise: Covariance, weight: float, blind: Point = ZERO
) -> tuple[Point, Covariance]:
    """Kalman's step and the new covariance, for a reading that counts `weight` times.

    It says nothing along the unit vector `blind`, if that is given.
    """
    information = _inverse(noise)
    if any(blind):
        weighted = times(information, blind)
        information = stretched(information, weighted, -1 / dot(weighted, blind))
    covariance = _inverse(plus(_inverse(covariance), information, weight))
    return moved(ZERO, times(covariance, times(information, offset)), weight), covariance


@twinned
def widest(a: Covariance) -> float:
    """Wolkowicz and Styan's bound on the largest variance. It is the same on any axes."""
    mean = (a[0] + a[3] + a[5]) / 3
    diagonal = (a[0] - mean) ** 2 + (a[3] - mean) ** 2 + (a[5] - mean) ** 2
    return mean + math.sqrt((diagonal + 2 * (a[1] ** 2 + a[2] ** 2 + a[4] ** 2)) * 2 / 3)


@twinned
def aside(a: Covariance, ray: Point) -> float:
    """The mean variance across a unit vector."""
    return max(a[0] + a[3] + a[5] - dot(times(a, ray), ray), 0.0) / 2


def _inverse(a: Covariance) -> Covariance:
    cofactors, determinant = _adjugate(a)
    return [each / determinant for each in cofactors]


def _adjugate(a: Covariance) -> tuple[Covariance, float]:
    xx, xy, xz, yy, yz, zz = a
    first, second, third = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cofactors = first, second, third, xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    return cofactors, xx * first + xy * second + xz * third
