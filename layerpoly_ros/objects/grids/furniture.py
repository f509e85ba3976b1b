"""Gives the cells that are not floor to the rooms, and tells furniture from walls.

A laser draws only the face of a counter, just as it draws the face of a wall. So what lies in a
room's rectangle is furniture, and what lies a counter's depth outside it may be either.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.segmentation import WALL
from layerpoly_ros.objects.grids.shapes import (
    Rectangle,
    borders,
    grown,
    longer,
    opened,
    spread,
    widened,
)

_PARTITION = 0.9  # Metres along the shortest wall within a room, which is more than a door's leaf.
_COUNTER = 0.8  # Metres from the floor to the back of a counter.
_BED = 2.0  # Metres from the floor to the far corner of a bed.
REACH = _BED + _COUNTER * 2**0.5  # Metres that a room may extend from its floor.


class Furnished(NamedTuple):
    """`rooms` has each cell's room, or 0.

    `doubtful` cells are a wall or furniture along one. `walls` are those of them that have or lie
    behind an occupied cell.
    """

    rooms: np.ndarray
    doubtful: np.ndarray
    walls: np.ndarray


def furnished(floors: np.ndarray, occupied: np.ndarray, cell: float) -> Furnished:
    """Extend each room from its floor."""
    floor = floors > 0
    if not floor.any():
        return Furnished(floors, floor, floor)
    doorways = grown(_seams(floors), WALL / cell)
    partitions = longer(~floor & ~opened(~floor, WALL / 2 / cell), _PARTITION / cell)
    partitions = grown(partitions, 2) & ~floor
    cores, nearest = floors.copy(), floors.copy()
    least = np.full(floors.shape, np.inf)
    for room, bounds in enumerate(ndimage.find_objects(floors), 1):
        window = widened(bounds, REACH / cell)
        own, indoors = floors[window] == room, floor[window] & ~doorways[window]
        rectangle = Rectangle.around(own & indoors if (own & indoors).any() else own)
        outside = rectangle.outside(own.shape) * cell
        rest = (outside <= 0).all(axis=0) & ~own
        rest &= ~_spaces(rest, (floor[window] | ~grown(own, _BED / cell)) & rest, cell)
        cores[window][rest & ~partitions[window] & (cores[window] == 0)] = room
        cost = _cost(cores[window] == room, outside, indoors & ~own, cell)
        nearest[window][cost < least[window]] = room
        np.minimum(least[window], cost, out=least[window])
    # An unknown patch that opens onto one room's floor is that room's, however near another is.
    reached = spread(floors, ~occupied & (cores == 0) & (nearest > 0), _COUNTER / cell)
    rooms = np.where(reached > 0, reached, nearest)
    doubtful = (rooms > 0) & ((cores == 0) | (_seams(rooms) & ~floor))
    faces = spread(floor * (2 - grown(occupied, 2)), rooms > 0, REACH * 2 / cell) == 1
    return Furnished(rooms, doubtful, doubtful & (occupied | faces))


def _cost(core: np.ndarray, outside: np.ndarray, others: np.ndarray, cell: float) -> np.ndarray:
    """How far each cell is from a room, or infinity if too far to be on a counter of it.

    A side with another room close behind is a bare wall, so what lies past it counts as farther.
    """
    cost, farthest = ndimage.distance_transform_edt(~core) * cell, outside.max(axis=0)
    cost[(farthest > _COUNTER) | (cost > _COUNTER * 2**0.5)] = np.inf
    behind = outside[:, others & (farthest > 0) & (farthest <= WALL)]
    for side in np.flatnonzero(((behind > 0).sum(axis=1) * cell**2) > WALL**2):
        cost[(outside[side] > WALL / 2) & ~core] += _COUNTER
    return np.asarray(cost)


def _spaces(rest: np.ndarray, foreign: np.ndarray, cell: float) -> np.ndarray:
    """The stout parts of the rest of a rectangle that hold a cell which no furniture could."""
    radius = WALL / 2 / cell
    stout = opened(rest, radius)
    parts, _ = ndimage.label(stout)
    return grown(np.isin(parts, np.unique(parts[foreign & stout])) | foreign, radius)


def _seams(labels: np.ndarray) -> np.ndarray:
    """The cells on both sides of where two rooms meet."""
    seams = np.zeros(labels.shape, bool)
    seams.flat[np.concatenate(borders(labels))] = True
    return seams
