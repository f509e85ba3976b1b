"""How well each place has been looked over."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.geometry.views import View
from layerpoly_ros.objects.places.plan import Plan
from layerpoly_ros.objects.places.polygons import Place

# These are guesses, for want of recordings of rooms that were searched.
_DETECTION = 0.7  # The chance that a thing in view from one side is found.
_HALF_LIFE = 86400.0  # Seconds after which a look counts half, since things are brought in.
_HEIGHT = 1.5  # Metres above the floor, below which most things are.
_REACH = 2.5  # Metres. A place with no polygon is taken to reach so far round where it was named.

_SPOTS, _SIDES = 64, 4
_STEP, _PAUSE = 0.2, 10.0  # A view is new after so many metres or radians, or seconds.
_NEVER = -1e12
_SQUARE = ((-1, -1), (1, -1), (1, 1), (-1, 1))
_MOST_LISTS = 16  # Of labels, for one place.
_MOST_AREAS = 16  # For a place with no polygon.


class Coverage:
    """Spots spread through each place, and when each was last in view from each side.

    Frames from one side repeat each other, so they count as one look.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._areas: dict[str, list[tuple[Place, float]]] = {}  # With the height of a sensor.
        self._spots: dict[str, np.ndarray] = {}
        self._times: dict[str, np.ndarray] = {}
        # The same for frames that looked only for some labels. These are not stored.
        self._partial: dict[str, dict[frozenset[str], np.ndarray]] = {}
        self._last: dict[object, tuple[list[float], float, set[str]]] = {}  # By sensor and labels.
        self.named: dict[str, None] = {}  # The places that the sensors were said to be in.
        self.unsaved: set[str] = set()

    def look(self, frame: Frame, named: str, showing: Iterable[str], now: float) -> None:
        """Take in a frame from the place `named`, which showed things of the places `showing`."""
        if named and named not in self.named:
            self.named[named] = None
            self.unsaved.add(named)
        if frame.view is None or not (self._plan.places or named):
            return
        pose, places = [*frame.origin, *(row[0] for row in frame.axes)], {named, *showing}
        before, time, known = self._last.get(
            key := (frame.sensor, frame.classes), (pose, -math.inf, places)
        )
        if now - time < _PAUSE and math.dist(pose, before) < _STEP and places <= known:
            return
        if len(self._last) > 1000:
            self._last.clear()
        self._last[key] = pose, now, set(places)
        if named and named not in self._plan.places:
            self._extend(named, frame.origin)
        plan = self._plan.on(frame.map)
        if here := plan.place_of(frame.origin, ""):  # Walls hide the other places.
            places |= {here, *plan.within(here)}
        for place in places:
            if place in self._plan.places and place not in self._areas:
                self._add(place, self._plan.places[place], frame.origin[2])
            if place in self._areas:
                self._mark(place, frame, frame.view, now)

    def share(self, place: str, label: str, now: float) -> float:
        """The chance that a thing in the place would have been found."""
        if place not in self._times:
            return 0.0
        times = self._times[place]
        for labels, more in self._partial.get(place, {}).items():
            times = np.maximum(times, more) if label in labels else times
        return float(1 - _unfound(times, now).prod(axis=1).mean())

    def areas(self, place: str) -> list[Place]:
        """A place's polygon, or the squares round where it was named."""
        drawn = self._plan.places.get(place)
        return [drawn] if drawn else [area for area, _ in self._areas.get(place, ())]

    def gains(self, place: str, eye: float, now: float) -> tuple[np.ndarray, np.ndarray]:
        """A place's spots, and what a look from each side would add to the chance of a find there.

        `eye` is the height of the sensor.
        """
        if place not in self._times:
            spots = np.vstack([np.empty((0, 3)), *(spread(e, eye) for e in self.areas(place))])
            return spots, np.full((len(spots), _SIDES), _DETECTION)
        times = np.maximum.reduce([self._times[place], *self._partial.get(place, {}).values()])
        unfound = _unfound(times, now)
        gains = unfound.prod(axis=1, keepdims=True) * (1 - (1 - _DETECTION) / unfound)
        return self._spots[place], gains

    def redraw(self) -> None:
        """Follow the plan. Where a place has grown, the new part has not been searched."""
        for place, [(old, eye), *_] in list(self._areas.items()):
            if (new := self._plan.places.get(place, old)).polygon != old.polygon:
                spots = spread(new, eye)
                rows = cKDTree(self._spots[place]).query(spots)[1]
                kept = old.covers(spots)[:, None]
                self._areas[place], self._spots[place] = [(new, eye)], spots
                self._times[place] = np.where(kept, self._times[place][rows], _NEVER)
                self._partial.pop(place, None)
                self.unsaved.add(place)

    def hand_over(self, place: str, heir: str) -> None:
        """Give a place's looks to its heir, or forget them if that is ""."""
        self.named.pop(place, None)
        tables: list[dict[str, Any]] = [self._areas, self._spots, self._times, self._partial]
        for table in tables:
            if (value := table.pop(place, None)) is not None and heir:
                table[heir] = value
        self.unsaved.update(filter(None, (place, heir)))

    def since(self, start: float) -> dict[str, float]:
        """As `share`, for each place with looks from `start` on, which count in full."""
        sides = {place: (times >= start).sum(axis=1) for place, times in self._times.items()}
        return {p: float(1 - ((1 - _DETECTION) ** n).mean()) for p, n in sides.items() if n.any()}

    def row(self, place: str) -> dict[str, Any] | None:
        """What a store keeps of a place, if anything."""
        if place not in self.named and place not in self._areas:
            return None
        times = self._times[place].round().astype(np.int64).tolist() if place in self._times else []
        areas = [[_outline(each), eye] for each, eye in self._areas.get(place, ())]
        return {"named": place in self.named, "areas": areas, "times": times}

    def rows(self) -> dict[str, Any]:
        """What a store keeps of all."""
        return {place: self.row(place) for place in (*self.named, *self._areas)}

    def restore(self, rows: Mapping[str, Any]) -> None:
        """Take up what was stored, but not the looks at a place that has been drawn anew."""
        for place, row in rows.items():
            drawn = self._plan.places.get(place)
            if row["named"]:
                self.named[place] = None
            outlines = [outline for outline, _ in row["areas"]]
            if outlines == [_outline(drawn)] if drawn else row["named"] and outlines:
                for (*corners, (low, high)), eye in row["areas"]:
                    self._add(place, Place([(x, y) for x, y in corners], (low, high)), eye)
                self._times[place][:] = row["times"]

    def _mark(self, place: str, frame: Frame, view: View, now: float) -> None:
        offsets = self._spots[place] - frame.origin
        inside = np.array(list(map(view.holds, (offsets @ frame.axes).tolist())))
        if (floor := self._plan.floor(frame.map)) and inside.any():
            ends = self._spots[place][inside, :2]
            inside[inside] = ~floor.walled(np.array(frame.origin[:2]), ends)
        bearings = np.arctan2(offsets[inside, 1], offsets[inside, 0])
        times = self._times[place]
        if frame.classes:
            lists = self._partial.setdefault(place, {})
            times = lists[frame.classes] = lists.pop(frame.classes, np.full_like(times, _NEVER))
            if len(lists) > _MOST_LISTS:
                del lists[next(iter(lists))]
        times[inside, side_of(bearings)] = now
        self.unsaved.add(place)

    def _extend(self, place: str, origin: Point) -> None:
        areas = self._areas.get(place, [])
        if len(areas) < _MOST_AREAS and not any(each.holds(origin) for each, _ in areas):
            x, y, z = origin
            corners = [(x + a * _REACH, y + b * _REACH) for a, b in _SQUARE]
            self._add(place, Place(corners), z)

    def _add(self, place: str, area: Place, eye: float) -> None:
        self._areas.setdefault(place, []).append((area, eye))
        spots = spread(area, eye)
        times = np.full((len(spots), _SIDES), _NEVER)
        self._spots[place] = np.vstack([self._spots.get(place, spots[:0]), spots])
        self._times[place] = np.vstack([self._times.get(place, times[:0]), times])
        for labels, old in self._partial.get(place, {}).items():
            self._partial[place][labels] = np.vstack([old, times])


def side_of(bearings: np.ndarray) -> np.ndarray:
    """The side from which a spot is seen, at each bearing from the sensor."""
    return np.asarray(np.floor(bearings / math.tau * _SIDES).astype(int) % _SIDES)


def _unfound(times: np.ndarray, now: float) -> np.ndarray:
    """The chance that each look has not shown a thing that is there now."""
    return np.asarray(1 - _DETECTION * np.exp2(np.minimum(times - now, 0) / _HALF_LIFE))


def _outline(place: Place) -> list[list[float]]:
    return [*map(list, place.polygon), [max(place.z[0], -1e9), min(place.z[1], 1e9)]]


def spread(place: Place, eye: float) -> np.ndarray:
    """Points that fill the lower part of a place evenly, by a Kronecker sequence.

    The floor need not be at 0, so it is guessed from `eye`, the height of a sensor.
    """
    low, high = place.z
    floor = 0.0 if 0 <= eye <= 2 * _HEIGHT else eye - _HEIGHT / 2
    floor = max(low, min(floor, high - _HEIGHT))
    corners = np.array(place.polygon)
    least = np.array([*corners.min(axis=0), floor])
    most = np.array([*corners.max(axis=0), min(floor + _HEIGHT, high)])
    count = min(math.ceil(_SPOTS * np.prod((most - least)[:2]) / place.area), 16 * _SPOTS)
    shares = (0.5 + np.arange(count)[:, None] / 1.22074408460576 ** np.arange(1, 4)) % 1
    points = least + shares * (most - least)
    points = points[place.covers(points)]
    return points if len(points) else np.array([(*corner, floor) for corner in place.polygon])
