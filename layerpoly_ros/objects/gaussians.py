"""Points and symmetric 3 by 3 matrices as tuples. For one at a time, NumPy is ten times slower."""

from __future__ import annotations

import math
from collections.abc import Sequence

Point = Sequence[float]
Spread = Sequence[float]  # xx, xy, xz, yy, yz, zz

Axes = Sequence[Sequence[float]]  # A rotation, by rows.

_FREEDOM = 8  # Of Student's t: real errors have heavier tails than a Gaussian's.
_PEAK = math.gamma((_FREEDOM + 3) / 2) / math.gamma(_FREEDOM / 2) / (_FREEDOM * math.pi) ** 1.5


def minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def moved(start: Point, step: Point, times: float = 1.0) -> Point:
    return start[0] + times * step[0], start[1] + times * step[1], start[2] + times * step[2]


def plus(a: Spread, b: Spread, times: float = 1.0) -> Spread:
    return (
        a[0] + times * b[0],
        a[1] + times * b[1],
        a[2] + times * b[2],
        a[3] + times * b[3],
        a[4] + times * b[4],
        a[5] + times * b[5],
    )


def widened(a: Spread, variance: float) -> Spread:
    return a[0] + variance, a[1], a[2], a[3] + variance, a[4], a[5] + variance


def level_variance(a: Spread) -> float:
    """The mean variance along the floor."""
    return (a[0] + a[3]) / 2


def by_rows(a: Spread) -> tuple[float, ...]:
    return a[0], a[1], a[2], a[1], a[3], a[4], a[2], a[4], a[5]


def times(a: Spread, v: Point) -> Point:
    x, y, z = v
    return (
        a[0] * x + a[1] * y + a[2] * z,
        a[1] * x + a[3] * y + a[4] * z,
        a[2] * x + a[4] * y + a[5] * z,
    )


def rotated(v: Point, axes: Axes) -> Point:
    (x, y, z), (a, b, c) = v, axes
    return (
        a[0] * x + a[1] * y + a[2] * z,
        b[0] * x + b[1] * y + b[2] * z,
        c[0] * x + c[1] * y + c[2] * z,
    )


def turned(a: Spread, axes: Axes) -> Spread:
    first, second, third = (rotated(times(a, row), axes) for row in axes)
    return *first, *second[1:], third[2]


def is_positive(a: Spread) -> bool:
    """Whether it is positive definite, by Sylvester's criterion."""
    cofactors, determinant = _adjugate(a)
    return a[0] > 0 and cofactors[5] > 0 and determinant > 0


def inverse(a: Spread) -> Spread:
    cofactors, determinant = _adjugate(a)
    return [each / determinant for each in cofactors]


def surprise(offset: Point, spread: Spread) -> tuple[float, float]:
    """The squared Mahalanobis length of an offset, and its density, with heavy tails."""
    cofactors, determinant = _adjugate(spread)
    x, y, z = times(cofactors, offset)
    squared = (x * offset[0] + y * offset[1] + z * offset[2]) / determinant
    tail: float = (1 + squared / _FREEDOM) ** (-(_FREEDOM + 3) / 2)
    return squared, _PEAK * tail / math.sqrt(determinant)


def trust(squared: float) -> float:
    """The weight that heavy tails leave to a reading at this squared Mahalanobis length."""
    return min(1.0, (_FREEDOM + 3) / (_FREEDOM + squared))


def fused(
    mean: Point, spread: Spread, other: Point, other_spread: Spread, weight: float = 1.0
) -> tuple[Point, Spread]:
    """The product of two Gaussians, the second raised to `weight`."""
    information = inverse(other_spread)
    spread = inverse(plus(inverse(spread), information, weight))
    return moved(mean, times(spread, times(information, minus(other, mean))), weight), spread


def _adjugate(a: Spread) -> tuple[Spread, float]:
    xx, xy, xz, yy, yz, zz = a
    first, second, third = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    cofactors = first, second, third, xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    return cofactors, xx * first + xy * second + xz * third
