"""A rigid correction of a map, along the floor."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from layerpoly_ros.geometry.gaussians import ZERO, Axes, Point, minus, moved, rotated

Move = Callable[[Point], Point]


class PoseCorrection(NamedTuple):
    """An element of SE(2): a yaw about `pivot`, and then a translation."""

    translation: Point = ZERO
    yaw: float = 0.0
    pivot: Point = ZERO

    @property
    def axes(self) -> Axes:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)

    def of(self, point: Point) -> Point:
        if self.yaw:
            point = moved(self.pivot, rotated(minus(point, self.pivot), self.axes))
        return moved(point, self.translation)

    def as_function(self) -> Move:
        """As `of`, but quicker for many points."""
        cos, sin, (dx, dy, dz) = math.cos(self.yaw), math.sin(self.yaw), self.of(ZERO)

        def move(point: Point) -> Point:
            x, y, z = point
            return cos * x - sin * y + dx, sin * x + cos * y + dy, z + dz

        return move

    def extent(self, reach: float) -> float:
        """About how far it moves what is so far from its pivot."""
        return math.hypot(*self.translation, self.yaw * reach)

    def then(self, other: PoseCorrection) -> PoseCorrection:
        """Both in turn, about the pivot of the last one that turns."""
        pivot = other.pivot if other.yaw else self.pivot
        return PoseCorrection(minus(other.of(self.of(pivot)), pivot), self.yaw + other.yaw, pivot)

    def through(self, other: PoseCorrection) -> PoseCorrection:
        """The same, for points that `other` has corrected."""
        pivot = other.of(self.pivot)
        return PoseCorrection(minus(other.of(self.of(self.pivot)), pivot), self.yaw, pivot)

    def undone(self, share: float = 1.0) -> PoseCorrection:
        """What takes back a share of it."""
        return PoseCorrection(
            moved(ZERO, self.translation, -share), -share * self.yaw, self.of(self.pivot)
        )
