"""Places as polygons in the map frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.geometry.gaussians import Point

_WALL = 0.1  # Metres that a thing may stray over a border before it has left.
_TOUCH = 1e-6  # Metres within which two sides only touch.
_FEW = 100  # Corners.
_MOST_WORK = 4_000_000  # Corners times the bands in which they are checked.


class Outline(list[tuple[float, float]]):
    """Corners that are too many for a loop in Python. It must not be changed."""

    @cached_property
    def sides(self) -> np.ndarray:
        """The x and y at which each side starts, and the x and y at which it ends, as four rows."""
        corners = np.reshape(self, (-1, 2))
        return np.hstack([corners, np.roll(corners, -1, axis=0)]).T.copy()


def outline(corners: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The same corners, in the form in which their place answers soonest."""
    return Outline(corners) if len(corners) > _FEW else corners


class Place(NamedTuple):
    """Corners (x, y) in order, the lowest and highest z, the kind of room if known, and its map.

    One with no map is in all of them. Nothing is remembered in one that has `ignore`.
    """

    polygon: list[tuple[float, float]]
    z: tuple[float, float] = (-math.inf, math.inf)
    kind: str = ""
    map: str = ""
    ignore: bool = False

    @property
    def area(self) -> float:
        x, y = self.polygon[0]
        return (
            abs(sum((a - x) * (d - y) - (c - x) * (b - y) for (a, b), (c, d) in self._sides())) / 2
        )

    def holds(self, point: Point) -> bool:
        """Whether a point is inside, by the even-odd rule."""
        x, y, z = point
        if isinstance(self.polygon, Outline):
            return bool(self.covers(np.array([[x, y]]))[0]) and self.z[0] <= z <= self.z[1]
        crossings = sum(
            (b > y) != (d > y) and x < a + (y - b) * (c - a) / (d - b)
            for (a, b), (c, d) in self._sides()
        )
        return crossings % 2 == 1 and self.z[0] <= z <= self.z[1]

    def covers(self, points: np.ndarray) -> np.ndarray:
        """As `holds`, for each row of x and y, at any height."""
        a, b, c, d = self._arrays()
        x, y = points[:, :1], points[:, 1:2]
        crossed = ((b > y) != (d > y)) & (((x - a) * (d - b) < (y - b) * (c - a)) == (d > b))
        return np.asarray(crossed.sum(axis=1) % 2 == 1)

    def borders(self, point: Point) -> bool:
        """Whether a point is at one of its walls."""
        x, y, z = point
        for (a, b), (c, d) in self._sides_near(x, y):
            along = ((x - a) * (c - a) + (y - b) * (d - b)) / ((c - a) ** 2 + (d - b) ** 2 or 1)
            along = min(max(along, 0.0), 1.0)
            if math.hypot(a + along * (c - a) - x, b + along * (d - b) - y) <= _WALL:
                return self.z[0] <= z <= self.z[1]
        return False

    def _arrays(self) -> np.ndarray:
        return (self.polygon if isinstance(self.polygon, Outline) else Outline(self.polygon)).sides

    def _sides_near(self, x: float, y: float) -> list[Any]:
        if not isinstance(self.polygon, Outline):
            return self._sides()
        a, b, c, d = sides = self.polygon.sides
        near = np.abs(a + c - 2 * x) <= np.abs(a - c) + 2 * _WALL
        near &= np.abs(b + d - 2 * y) <= np.abs(b - d) + 2 * _WALL
        return list(sides[:, near].T.reshape(-1, 2, 2).tolist())

    def _sides(self) -> list[tuple[tuple[float, float], tuple[float, float]]]:
        return list(zip(self.polygon, self.polygon[1:] + self.polygon[:1], strict=True))


def span(points: Sequence[Point]) -> str:
    """The bounds of some points along the floor, in words."""
    (west, south), (east, north) = np.min(points, axis=0)[:2], np.max(points, axis=0)[:2]
    return f"x {west:.1f} to {east:.1f} and y {south:.1f} to {north:.1f}"


def self_crossing(polygon: list[tuple[float, float]]) -> tuple[float, float] | None:
    """A point near which an outline crosses or repeats itself, if it does. It may touch itself.

    Between the y of one corner and the next, the sides must keep their order from west to east, and
    lead into the polygon and out of it in turn. Of thousands of such bands, a sample is checked.
    """
    a, b, c, d = Outline(polygon).sides
    inside, levels = 0, np.unique(b)
    step = 1 + len(levels) * len(b) // _MOST_WORK
    for south, north in zip(levels[:-1:step], levels[1::step], strict=True):
        there = (np.minimum(b, d) <= south) & (north <= np.maximum(b, d))
        rise = (d - b)[there]
        xs = a[there] + (np.array([[south], [north]]) - b[there]) / rise * (c - a)[there]
        order = np.argsort(xs.sum(axis=0))
        xs, turns = xs[:, order], np.cumsum(np.sign(rise[order]))[:-1]
        gaps = np.diff(xs)
        for side in np.flatnonzero(np.abs(gaps).max(axis=0) > _TOUCH):
            low, high = gaps[:, side]
            inside = inside or np.sign(turns[side])
            swapped = min(low, high) < -_TOUCH
            if swapped or turns[side] not in (0, inside):
                share = low / (low - high) if swapped else float(high < low)
                x = xs[0, side] + share * (xs[1, side] - xs[0, side])
                return float(x), float(south + share * (north - south))
    return None
