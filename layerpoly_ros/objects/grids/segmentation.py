"""Divides the floor into rooms, by a watershed of the distance to the nearest wall.

Bormann et al. (ICRA 2016) compare such methods. All arrays have a margin that is not free.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.shapes import EIGHT, borders, grown, opened

WALL = 0.4  # Metres. What is thinner, and long, is a wall. What is thicker may be furniture.
CLUTTER = 0.6  # Metres. What stands alone and is shorter is no wall, however thin.
_FURNITURE = 6.0  # Square metres of the largest piece.
_GAP = 0.25  # Metres. A narrower strip of free cells is a stray laser ray, or a crack.
_DOOR = 1.8  # Metres across the widest door.
_NECK = 0.8  # A door is narrower than this share of the rooms on both sides.
_ROOM = 1.5  # Square metres of the smallest room.
_ENCLOSED = 0.3  # The share of a room's outline that must be occupied.


def segmented(free: np.ndarray, occupied: np.ndarray, cell: float) -> np.ndarray:
    """Each cell's room, numbered from 1. Furniture that stands alone is part of the floor."""
    floor = opened(free | _standing_alone(~free, cell), _GAP / 2 / cell - 0.01)
    distance = ndimage.distance_transform_edt(floor) * cell
    rooms = _merged(_basins(distance), distance, cell)
    areas = np.bincount(rooms.ravel()) * cell**2
    large = areas >= _ROOM
    large[0] = False
    outline = floor & grown(~floor, 1)
    lengths, walled = (
        np.bincount(rooms[each], minlength=len(areas))
        for each in (outline, outline & grown(occupied, _GAP / cell))
    )
    enclosed = large & (walled >= _ENCLOSED * lengths)
    kept = enclosed if enclosed.any() else large
    return np.asarray((np.cumsum(kept) * kept).astype(np.int32)[rooms])


def _standing_alone(blocked: np.ndarray, cell: float) -> np.ndarray:
    """Obstacles with floor all round that are too short or too stout to be walls."""
    parts, count = ndimage.label(blocked, EIGHT)
    areas = np.bincount(parts.ravel())
    stout = np.bincount(parts[opened(blocked, WALL / 2 / cell)], minlength=count + 1)
    sides = [max(s.stop - s.start for s in each) for each in ndimage.find_objects(parts)]
    alone = (np.array([0, *sides]) * cell <= CLUTTER) | (
        (areas * cell**2 <= _FURNITURE) & (stout >= 0.8 * areas)
    )
    alone[[0, parts[0, 0]]] = False
    return np.asarray(alone[parts])


def _basins(distance: np.ndarray) -> np.ndarray:
    """Labels each cell by the peak that steepest ascent leads to."""
    flat, width = distance.ravel(), distance.shape[1]
    cells = np.flatnonzero(flat)
    here, uphill, steepest = flat[cells], cells.copy(), np.zeros(len(cells))
    for down, across in np.argwhere(EIGHT) - 1:
        if step := down * width + across:
            # The small term leads a level ridge to one of its ends.
            slope = (flat[cells + step] - here) / np.hypot(down, across) + 1e-9 * np.sign(step)
            uphill = np.where(slope > steepest, cells + step, uphill)
            steepest = np.maximum(slope, steepest)
    labels = np.zeros(flat.size, np.int32)
    labels[cells] = np.arange(len(cells))
    peaks = labels[uphill]
    while not np.array_equal(further := peaks[peaks], peaks):
        peaks = further
    labels[cells] = np.cumsum(uphill == cells)[peaks]
    return labels.reshape(distance.shape)


def _merged(basins: np.ndarray, distance: np.ndarray, cell: float) -> np.ndarray:
    """Joins neighbouring basins, from the widest neck down, unless the neck is a door."""
    first, second = borders(basins)
    labels, flat = basins.ravel(), distance.ravel()
    necks = np.minimum(flat[first], flat[second])
    order = np.argsort(-necks, kind="stable")
    pairs = np.sort([labels[first], labels[second]], axis=0).astype(np.int64)[:, order]
    widest = np.sort(np.unique(pairs[0] << 32 | pairs[1], return_index=True)[1])
    areas = np.bincount(labels) * cell**2
    peaks, parents = np.zeros(len(areas)), list(range(len(areas)))
    rising = np.flatnonzero((distance == ndimage.maximum_filter(distance, 3)) & (basins > 0))
    np.maximum.at(peaks, labels[rising], flat[rising])

    def root(basin: int) -> int:
        while parents[basin] != basin:
            parents[basin] = parents[parents[basin]]
            basin = parents[basin]
        return basin

    def join(one: int, other: int) -> None:
        parents[other] = one
        peaks[one], areas[one] = max(peaks[one], peaks[other]), areas[one] + areas[other]

    doors = []
    for pair, neck in zip(pairs.T[widest].tolist(), necks[order][widest].tolist(), strict=True):
        one, other = map(root, pair)
        if one != other:
            if 2 * neck < _DOOR and neck < _NECK * min(peaks[one], peaks[other]):
                doors.append(pair)
            else:
                join(one, other)
    for pair in doors:
        one, other = map(root, pair)
        if one != other and min(areas[one], areas[other]) < _ROOM:
            join(one, other)
    return np.asarray(np.array([root(each) for each in range(len(parents))])[basins])
