"""Divides the floor into rooms, by a watershed of the distance to the nearest wall.

Bormann et al. (ICRA 2016) compare such methods. All arrays have a margin that is not free.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from layerpoly_ros.objects.grids.doors import doorways
from layerpoly_ros.objects.grids.shapes import (
    EIGHT,
    Rectangle,
    borders,
    grown,
    opened,
    spread,
    widened,
)

WALL = 0.4  # Metres. What is thinner, and long, is a wall. What is thicker may be furniture.
_CLUTTER = 0.6  # Metres. What stands alone and is shorter is no wall, however thin.
_FURNITURE = 6.0  # Square metres of the largest piece.
_HOLLOW = 3.5  # Square metres inside the outline of a double bed.
_GAP = 0.25  # Metres. A narrower strip of free cells is a stray laser ray, or a crack.
_DOOR = 1.8  # Metres across the widest door.
_NECK = 0.8  # A door is narrower than this share of the rooms on both sides.
_THICK = 0.5  # Metres. What parts two rooms and is thicker may be a counter.
_STUB = 0.04  # Square metres of thin wall that show two rooms to be apart.
_ROOM = 1.5  # Square metres of the smallest room.
_NOOK = 12.0  # Square metres of the largest part of a room that furniture cuts off.
_ENCLOSED = 0.3  # The share of a room's outline that must be occupied.


def segmented(free: np.ndarray, occupied: np.ndarray, cell: float) -> np.ndarray:
    """Each cell's room, numbered from 1. Furniture that stands alone is part of the floor."""
    floor = opened(free | _standing_alone(~free, cell), _GAP / 2 / cell - 0.01)
    floor &= ~_hollows(floor, cell)
    floor |= _standing_alone(~floor, cell)
    distance = ndimage.distance_transform_edt(floor & ~doorways(floor, cell)) * cell
    rooms = spread(_between_necks(_basins(distance), distance), floor, WALL / cell)
    _join_parts(rooms, cell)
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


def _hollows(floor: np.ndarray, cell: float) -> np.ndarray:
    """Small patches of floor that no door leads to, such as the inside of a bed's outline."""
    parts, _ = ndimage.label(floor)
    areas = np.bincount(parts[floor], minlength=1) * cell**2
    return np.asarray((areas < min(areas.max(), _HOLLOW))[parts])


def _standing_alone(blocked: np.ndarray, cell: float) -> np.ndarray:
    """Obstacles with floor all round that are too short or too stout to be walls."""
    parts, _ = ndimage.label(blocked, EIGHT)
    alone = [False]
    for part, window in enumerate(ndimage.find_objects(parts), 1):
        own = parts[window] == part
        area, short = own.sum() * cell**2, max(own.shape) * cell <= _CLUTTER
        if short or area > _FURNITURE:
            alone.append(short)
        else:
            sides = Rectangle.around(own).sides * cell
            alone.append(area / sides.max() > WALL and 2 * area > sides.prod())
    return np.asarray(np.array(alone)[parts] & (parts != parts[0, 0]))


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


def _between_necks(basins: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Joins neighbouring basins, from the widest neck down, unless the neck could be a door."""
    first, second = borders(basins)
    labels, flat = basins.ravel(), distance.ravel()
    necks = np.minimum(flat[first], flat[second])
    order = np.argsort(-necks, kind="stable")
    pairs = np.sort([labels[first], labels[second]], axis=0).astype(np.int64)[:, order]
    widest = np.sort(np.unique(pairs[0] << 32 | pairs[1], return_index=True)[1])
    peaks = np.zeros(labels.max() + 1)
    np.maximum.at(peaks, labels[labels > 0], flat[labels > 0])
    joined = DisjointSet(range(len(peaks)))
    for pair, neck in zip(pairs.T[widest].tolist(), necks[order][widest].tolist(), strict=True):
        both = peaks[joined[pair[0]]], peaks[joined[pair[1]]]
        if 2 * neck >= _DOOR or neck >= _NECK * min(both):
            joined.merge(*pair)
            peaks[joined[pair[0]]] = max(both)
    _, rooms = np.unique([joined[basin] for basin in range(len(peaks))], return_inverse=True)
    return np.asarray(rooms.astype(np.int32)[basins])


def _join_parts(rooms: np.ndarray, cell: float) -> None:
    """Joins neighbours, from the longest border down, if one is tiny or no wall parts them."""
    pairs, lengths = np.unique(
        np.sort(rooms.flat[np.transpose(borders(rooms))]), axis=0, return_counts=True
    )
    windows, areas = [None, *ndimage.find_objects(rooms)], np.bincount(rooms.ravel()) * cell**2
    now = np.arange(len(areas))
    for pair in pairs[np.argsort(-lengths, kind="stable")]:
        one, other = now[pair]
        if one == other:
            continue
        rows, columns = (
            slice(min(a.start, b.start), max(a.stop, b.stop))
            for a, b in zip(windows[one], windows[other], strict=True)
        )
        near = rooms[widened((rows, columns), WALL / cell)]
        smaller = min(areas[one], areas[other])
        if smaller < _ROOM or (smaller < _NOOK and _one_room(near, one, other, cell)):
            near[near == other] = now[now == other] = one
            windows[one], areas[one] = (rows, columns), areas[one] + areas[other]


def _one_room(rooms: np.ndarray, one: int, other: int, cell: float) -> bool:
    """Whether two parts fill a rectangle but for furniture, with no thin wall between them."""
    first, second = rooms == one, rooms == other
    both = first | second
    rectangle, area = Rectangle.around(both), np.count_nonzero(both)
    if rectangle.sides.prod() - area > min(area, 2 * _FURNITURE / cell**2):
        return False
    radius = _THICK / 2 / cell
    thin = ~opened(~both, radius) & ~both & grown(first, 2 * radius) & grown(second, 2 * radius)
    foreign = (rectangle.outside(rooms.shape) <= 0).all(axis=0) & (rooms > 0) & ~both
    return bool(thin.sum() * cell**2 < _STUB and foreign.sum() * cell**2 < _ROOM)
