"""Places as polygons in the map frame."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from layerpoly_ros.geometry.gaussians import Point

_WALL = 0.1  # Metres that a thing may stray over a border before it has left.
_TOUCH = 1e-6  # Metres within which two sides only touch.


class Place(NamedTuple):
    """Corners (x, y) in order, the lowest and highest z, the kind of room if known, and its map.

    One with no map is in all of them.
    """

    polygon: list[tuple[float, float]]
    z: tuple[float, float] = (-math.inf, math.inf)
    kind: str = ""
    map: str = ""

    @property
    def area(self) -> float:
        x, y = self.polygon[0]
        return (
            abs(sum((a - x) * (d - y) - (c - x) * (b - y) for (a, b), (c, d) in self._sides())) / 2
        )

    def holds(self, point: Point) -> bool:
        """Whether a point is inside, by the even-odd rule."""
        x, y, z = point
        crossings = sum(
            (b > y) != (d > y) and x < a + (y - b) * (c - a) / (d - b)
            for (a, b), (c, d) in self._sides()
        )
        return crossings % 2 == 1 and self.z[0] <= z <= self.z[1]

    def borders(self, point: Point) -> bool:
        """Whether a point is at one of its walls."""
        x, y, z = point
        for (a, b), (c, d) in self._sides():
            along = ((x - a) * (c - a) + (y - b) * (d - b)) / ((c - a) ** 2 + (d - b) ** 2 or 1)
            along = min(max(along, 0.0), 1.0)
            if math.hypot(a + along * (c - a) - x, b + along * (d - b) - y) <= _WALL:
                return self.z[0] <= z <= self.z[1]
        return False

    def _sides(self) -> list[tuple[tuple[float, float], tuple[float, float]]]:
        return list(zip(self.polygon, self.polygon[1:] + self.polygon[:1], strict=True))


class Plan:
    """All the places. Where they overlap, a thing is in the smallest."""

    def __init__(self, places: Mapping[str, Place]) -> None:
        self.places = dict(places)
        self.maps = {each.map for each in places.values()} - {""}
        self._parts: dict[str, Plan] = {}
        self._bounds = []
        self._within: dict[str, list[str]] = {}
        for name in sorted(places, key=lambda name: places[name].area):
            xs, ys = zip(*places[name].polygon, strict=True)
            self._bounds.append((name, min(xs), max(xs), min(ys), max(ys)))

    def on(self, name: str) -> Plan:
        """The places of one map."""
        key = name if name in self.maps else ""
        if self.maps and key not in self._parts:
            here = {
                k: each._replace(map="") for k, each in self.places.items() if each.map in ("", key)
            }
            self._parts[key] = Plan(here)
        return self._parts.get(key, self)

    def place_of(self, point: Point, current: str) -> str:
        """The place that holds a point, or "". Noise at a wall does not end the current one."""
        x, y, _ = point
        found = next(
            (
                name
                for name, west, east, south, north in self._bounds
                if west <= x <= east and south <= y <= north and self.places[name].holds(point)
            ),
            "",
        )
        if found != current and current in self.places and self.places[current].borders(point):
            return current
        return found

    def within(self, name: str) -> list[str]:
        """The places that lie inside a place, as a shelf does in a room."""
        if name not in self._within:
            outer = self.places[name]
            flat = Place(outer.polygon)
            self._within[name] = [
                other
                for other, inner in self.places.items()
                if max(inner.z[0], outer.z[0]) < min(inner.z[1], outer.z[1])
                and all(flat.holds((*at, 0)) or flat.borders((*at, 0)) for at in inner.polygon)
            ]
        return self._within[name]

    def walled_off(self, viewpoint: Point, thing: Point, seen_from: Point) -> bool:
        """Whether a viewpoint is in neither a thing's place nor the one it was seen from."""
        if not self.places:
            return False
        here = self.place_of(viewpoint, "")
        return here not in (self.place_of(thing, ""), self.place_of(seen_from, ""))


def span(points: Sequence[Point]) -> str:
    """The bounds of some points along the floor, in words."""
    (west, south), (east, north) = np.min(points, axis=0)[:2], np.max(points, axis=0)[:2]
    return f"x {west:.1f} to {east:.1f} and y {south:.1f} to {north:.1f}"


def self_crossing(polygon: list[tuple[float, float]]) -> tuple[float, float] | None:
    """A point near which an outline crosses or repeats itself, if it does. It may touch itself.

    Between the y of one corner and the next, the sides must keep their order from west to east, and
    lead into the polygon and out of it in turn.
    """
    starts = np.reshape(polygon, (-1, 2))
    (a, b), (c, d) = starts.T, np.roll(starts, -1, axis=0).T
    inside = 0
    for south, north in pairwise(np.unique(b)):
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
