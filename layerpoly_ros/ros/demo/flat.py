"""A simulated flat of four rooms, and a camera in it that knows no identities, errs and misses."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from std_msgs.msg import Header

from layerpoly_ros.msg import Frame, Score, Sighting, View
from layerpoly_ros.objects.grids.grid import FREE, OCCUPIED, UNKNOWN, Grid
from layerpoly_ros.objects.tracking.geometry import sides_at
from layerpoly_ros.ros.messages.conversions import time_to_message

RESOLUTION, ORIGIN = 0.05, (-5.0, -3.0)
# West, south, east and north. The rooms are those of config/home_places.yaml.
ROOMS = (-2, -2, 1.5, 2), (1.5, -2, 5.5, 2), (0, 2, 4, 6), (-4, 2, 0, 6)
_DOORS = (1.4, 0.4, 1.6, 1.3), (2.6, 1.9, 3.5, 2.1), (-1.5, 1.9, -0.6, 2.1), (-0.1, 2.6, 0.1, 3.5)
_VIEW = View(horizontal=1.6, vertical=1.2, near=0.3, far=5.0)
_HEIGHT, _NOISE_METRES, _MISS_RATE = 0.8, 0.02, 0.1


class Thing(NamedTuple):
    """One with a `size` is in the grid."""

    category: str
    position: tuple[float, float, float]
    size: tuple[float, ...] = ()


FURNITURE = (
    Thing("sofa", (1.1, 5.5, 0.4), (1.6, 0.8, 0.8)),
    Thing("tv", (3.2, 5.7, 0.9), (0.9, 0.4, 0.6)),
    Thing("fridge", (-1.6, -1.6, 0.9), (0.7, 0.7, 1.8)),
    Thing("table", (0.4, -0.9, 0.35), (1.0, 0.7, 0.7)),
    Thing("desk", (2.4, -1.6, 0.35), (1.4, 0.7, 0.7)),
    Thing("bed", (-2.9, 5.1, 0.25), (2.0, 1.6, 0.5)),
)


def _cells(west: float, south: float, east: float, north: float) -> tuple[slice, slice]:
    (left, bottom), (right, top) = np.rint(
        (np.array([(west, south), (east, north)]) - ORIGIN) / RESOLUTION
    ).astype(int)
    return slice(bottom, top), slice(left, right)


def _building() -> np.ndarray:
    cells = np.full((200, 230), UNKNOWN, np.int8)
    for grown, value in ((RESOLUTION, OCCUPIED), (-RESOLUTION, FREE)):
        for west, south, east, north in ROOMS:
            cells[_cells(west - grown, south - grown, east + grown, north + grown)] = value
    for door in _DOORS:
        cells[_cells(*door)] = FREE
    return cells


_BUILDING = _building()


def grid() -> Grid:
    """The flat with its furniture, as a laser would map it."""
    cells = _BUILDING.copy()
    for _, (x, y, _), (across, deep, _) in FURNITURE:
        cells[_cells(x - across / 2, y - deep / 2, x + across / 2, y + deep / 2)] = OCCUPIED
    return Grid(cells, RESOLUTION, (*ORIGIN, 0.0))


def frame(
    things: Iterable[Thing], pose: tuple[float, float, float], stamp: float, chance: random.Random
) -> Frame:
    """What a level camera shows from an x, y and yaw."""
    (x, y, yaw), sightings = pose, []
    for category, (a, b, c), size in things:
        bearing, distance = math.atan2(b - y, a - x) - yaw, math.hypot(a - x, b - y)
        local = distance * math.cos(bearing), distance * math.sin(bearing), c - _HEIGHT
        in_view = all(
            abs(math.atan2(local[axis], local[0])) < angle / 2
            for axis, angle in ((1, _VIEW.horizontal), (2, _VIEW.vertical))
        )
        columns, rows = ((np.linspace((x, y), (a, b), 200) - ORIGIN) // RESOLUTION).astype(int).T
        clear = _VIEW.near < distance < _VIEW.far and (_BUILDING[rows, columns] == FREE).all()
        if in_view and clear and chance.random() > _MISS_RATE:
            sightings.append(
                Sighting(
                    position=[chance.gauss(part, _NOISE_METRES) for part in local],
                    size=list(sides_at(size, -yaw)) if size else [],
                    scores=[Score(class_id=category, score=chance.uniform(0.6, 0.95))],
                )
            )
    header = Header(stamp=time_to_message(stamp), frame_id="map")
    camera = [x, y, _HEIGHT, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]
    return Frame(header=header, sensor="head", pose=camera, view=_VIEW, sightings=sightings)
