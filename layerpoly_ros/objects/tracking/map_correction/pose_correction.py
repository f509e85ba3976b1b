"""A rigid correction of a map, along the floor."""

from __future__ import annotations

import math
from typing import NamedTuple

from layerpoly_ros.geometry.gaussians import ZERO, Axes, Point, minus, moved, rotated


class Warp(NamedTuple):
    """A turn about the upright through `pivot`, and then a step."""

    step: Point = ZERO
    turn: float = 0.0
    pivot: Point = ZERO

    @property
    def axes(self) -> Axes:
        cos, sin = math.cos(self.turn), math.sin(self.turn)
        return (cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)

    def of(self, point: Point) -> Point:
        if self.turn:
            point = moved(self.pivot, rotated(minus(point, self.pivot), self.axes))
        return moved(point, self.step)

    def extent(self, reach: float) -> float:
        """About how far it moves what is so far from its pivot."""
        return math.hypot(*self.step, self.turn * reach)

    def then(self, other: Warp) -> Warp:
        """Both in turn, about the pivot of the last one that turns."""
        pivot = other.pivot if other.turn else self.pivot
        return Warp(minus(other.of(self.of(pivot)), pivot), self.turn + other.turn, pivot)

    def undone(self, share: float = 1.0) -> Warp:
        """What takes back a share of it."""
        return Warp(moved(ZERO, self.step, -share), -share * self.turn, self.of(self.pivot))
