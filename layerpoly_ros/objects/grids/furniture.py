"""Gives the cells that are not floor to the rooms, and tells furniture from walls.

A laser draws only the face of a counter, just as it draws the face of a wall. So what lies in a
room's rectangle is furniture, and what lies a counter's depth outside it may be either.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.segmentation import CLUTTER, WALL
from layerpoly_ros.objects.grids.shapes import Rectangle, borders, grown, longer, opened, widened

COUNTER = 0.8  # Metres from the floor to the back of a counter.
BED = 2.0  # Metres from the floor to the far corner of a bed.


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
    partitions = longer(~floor & ~opened(~floor, WALL / 2 / cell), CLUTTER / cell)
    partitions = grown(partitions, 2) & ~floor
    cores, near = floors.copy(), np.zeros_like(floor)
    for room, bounds in enumerate(ndimage.find_objects(floors), 1):
        window = widened(bounds, BED / cell)
        own = floors[window] == room
        inner = own & ~doorways[window]
        rectangle = Rectangle.around(inner if inner.any() else own)
        reach = ndimage.distance_transform_edt(~own) * cell
        rest = rectangle.mask(own.shape) & ~own
        rest &= ~_spaces(rest, (floor[window] | (reach > BED)) & rest, cell)
        cores[window][rest & ~partitions[window] & (cores[window] == 0)] = room
        near[window] |= rectangle.mask(own.shape, COUNTER / cell) & (reach <= COUNTER * 2**0.5)
        near[window] |= grown(rest, WALL / cell)
    rooms = _nearest(_spread(cores, ~occupied, COUNTER / cell)) * (near | (cores > 0))
    doubtful = (rooms > 0) & ((cores == 0) | (_seams(rooms) & ~floor))
    faces = _nearest(floor * (1 + grown(occupied, 2))) == 2
    return Furnished(rooms, doubtful, doubtful & (occupied | faces))


def _spaces(rest: np.ndarray, foreign: np.ndarray, cell: float) -> np.ndarray:
    """The stout parts of the rest of a rectangle that hold a cell which no furniture could."""
    radius = WALL / 2 / cell
    stout = opened(rest, radius)
    parts, _ = ndimage.label(stout)
    return grown(np.isin(parts, np.unique(parts[foreign & stout])) | foreign, radius)


def _spread(labels: np.ndarray, through: np.ndarray, steps: float) -> np.ndarray:
    """Labels grown by some steps, into the cells that let them through."""
    flat, vacant = labels.flatten(), (through & (labels == 0)).ravel()
    front = np.flatnonzero(grown(vacant.reshape(labels.shape), 1) & (labels > 0))
    for _ in range(round(steps)):
        reached = []
        for step in 1, -1, labels.shape[1], -labels.shape[1]:
            cells = front[vacant.take(front + step, mode="wrap")]
            reached.append((cells + step) % flat.size)
            flat[reached[-1]], vacant[reached[-1]] = flat[cells], False
        front = np.concatenate(reached)
    return flat.reshape(labels.shape)


def _nearest(labels: np.ndarray) -> np.ndarray:
    """For each cell, the nearest label over 0."""
    at = ndimage.distance_transform_edt(labels == 0, return_distances=False, return_indices=True)
    return np.asarray(labels[tuple(at)])


def _seams(labels: np.ndarray) -> np.ndarray:
    """The cells on both sides of where two rooms meet."""
    seams = np.zeros(labels.shape, bool)
    seams.flat[np.concatenate(borders(labels))] = True
    return seams
