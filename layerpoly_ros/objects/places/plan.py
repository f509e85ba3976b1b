"""All the places and walls, which may change while a map is being made."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Covariance, Point
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.tracking.parameters import MOST_DRIFT

if TYPE_CHECKING:
    from layerpoly_ros.objects.grids.floor import Floor

_MOST_TRIED = 200  # Corners of one place, to tell whether it lies in another.


class Located(Protocol):
    """A measurement or a track."""

    @property
    def position(self) -> Point: ...
    @property
    def covariance(self) -> Covariance: ...


class Spot(NamedTuple):
    """A position that is taken to be exact."""

    position: Point
    covariance: Covariance = (0.0,) * 6


class Plan:
    """Where places overlap, a thing is in the smallest. Areas to ignore are not among `places`.

    `floors` has the occupancy grids by map. That of the map "" is in all that have none.
    """

    def __init__(self, places: Mapping[str, Place]) -> None:
        self.places: dict[str, Place] = {}
        self.floors: dict[str, Floor] = {}
        self.redraw(places)

    def redraw(self, areas: Mapping[str, Place]) -> None:
        """Replace all places. `places` stays the same object, since others hold it."""
        self.areas = dict(areas)
        self.places.clear()
        self.places.update((name, each) for name, each in areas.items() if not each.ignore)
        self.ignored = [each for each in areas.values() if each.ignore]
        self.maps = {each.map for each in areas.values()} - {""}
        self._parts: dict[str, Plan] = {}
        self._bounds = []
        self._within: dict[str, list[str]] = {}
        for name in sorted(self.places, key=lambda name: areas[name].area):
            xs, ys = zip(*areas[name].polygon, strict=True)
            self._bounds.append((name, min(xs), max(xs), min(ys), max(ys)))

    def on(self, name: str) -> Plan:
        """The places of one map."""
        key = name if name in self.maps else ""
        if self.maps and key not in self._parts:
            here = {
                k: each._replace(map="") for k, each in self.areas.items() if each.map in ("", key)
            }
            self._parts[key] = Plan(here)
        return self._parts.get(key, self)

    def floor(self, name: str) -> Floor | None:
        """The occupancy grid of one map."""
        return self.floors.get(name) or self.floors.get("")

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
                and all(
                    flat.holds((*at, 0)) or flat.borders((*at, 0))
                    for at in inner.polygon[:: 1 + len(inner.polygon) // _MOST_TRIED]
                )
            ]
        return self._within[name]

    def walled(
        self, on: str, viewpoint: Point, things: Sequence[Located], seen_from: Sequence[Point]
    ) -> list[bool]:
        """Whether a wall may hide each thing of the map `on` from a viewpoint.

        A line that grazes a jamb is no proof of a view, since the pose and the grid both err. With
        no grid, a thing is hidden unless the viewpoint is in its place, or where it was seen from.
        """
        pairs = list(zip(things, seen_from, strict=True))
        if pairs and (floor := self.floor(on)):
            fronts = np.array([front(*pair) for pair in pairs])
            rays = fronts - viewpoint[:2]
            aside = rays[:, ::-1] * [-1, 1] / (np.hypot(*rays.T)[:, None] + 1e-9)
            shifts = np.multiply.outer([-MOST_DRIFT, 0, MOST_DRIFT], aside)
            return list(map(any, floor.walled(shifts + viewpoint[:2], shifts + fronts).T))
        if not (pairs and (plan := self.on(on)).places):
            return [False] * len(pairs)
        here = plan.place_of(viewpoint, "")
        return [
            here not in (plan.place_of(thing.position, ""), plan.place_of(origin, ""))
            for thing, origin in pairs
        ]

    def excludes(self, on: str, viewpoint: Point | None, things: Sequence[Located]) -> list[bool]:
        """Whether each is in an area to ignore, or is a reflection: seen behind a grid's wall."""
        areas = self.on(on).ignored
        found = [any(area.holds(each.position) for area in areas) for each in things]
        if viewpoint is None or not (things and (floor := self.floor(on))):
            return found
        fronts = np.array([front(each, viewpoint) for each in things])
        behind = floor.walled(np.array(viewpoint[:2]), fronts).tolist()
        return [a or b for a, b in zip(found, behind, strict=True)]


def front(thing: Located, seen_from: Point) -> tuple[float, float]:
    """A point before a thing that is surely on its side of any wall, though it may hang on one."""
    (x, y, _), (a, b, _) = thing.position, seen_from
    doubt = MOST_DRIFT + 2 * math.sqrt(gaussians.widest(thing.covariance))
    share = doubt / max(math.hypot(a - x, b - y), doubt)
    return x + share * (a - x), y + share * (b - y)
