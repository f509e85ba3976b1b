"""From labelled cells to polygons with few corners."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.shapes import widened
from layerpoly_ros.objects.places.polygons import self_crossing

Polygon = list[tuple[float, float]]
_STEPS = (1, 0), (0, 1), (-1, 0), (0, -1)  # Each is a left turn from the one before.


def outlines(
    rooms: np.ndarray, tolerance: float, to_map: Callable[[np.ndarray], np.ndarray]
) -> list[Polygon]:
    """Each room's polygon, to the millimetre. Neighbours share the corners of their border.

    A corridor that runs round other rooms reaches its inner side by a cut of no width.
    """
    polygons = []
    for room, bounds in enumerate(ndimage.find_objects(rooms), 1):
        window = widened(bounds, 1)
        loops, corner = _loops(rooms[window], room), (window[1].start, window[0].start)
        for slack in tolerance, tolerance / 2, 0:  # A narrow part may cross itself if simplified.
            outer, *holes = (
                [(x, y) for x, y in to_map(_simplified(*loop, slack) + corner).round(3).tolist()]
                for loop in loops
            )
            if len(outer) > 2 and not self_crossing(outer):
                break
        for hole in holes:
            outer = _with_hole(outer, hole)
        polygons.append(outer)
    return polygons


def _loops(rooms: np.ndarray, room: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The outer border of a room's largest part, then the borders of the rooms that it surrounds.

    Each has the column and row of its corners, and the label across the side that starts there.
    """
    parts, _ = ndimage.label(rooms == room)
    own = parts == np.bincount(parts[parts > 0]).argmax()
    sides = {}
    for heading, ((dx, dy), start) in enumerate(
        zip(_STEPS, ((0, 0), (1, 0), (1, 1), (0, 1)), strict=True)
    ):
        rows, columns = np.nonzero(own & ~np.roll(own, (dx, -dy), axis=(0, 1)))
        across = rooms[rows - dx, columns + dy].tolist()
        for x, y, label in zip(columns.tolist(), rows.tolist(), across, strict=True):
            sides[x + start[0], y + start[1], heading] = label
    loops: list[tuple[np.ndarray, np.ndarray]] = []
    while sides:
        side, corners, labels = next(iter(sides)), [], []
        while side in sides:
            x, y, heading = side
            corners.append((x, y))
            labels.append(sides.pop(side))
            x, y = x + _STEPS[heading][0], y + _STEPS[heading][1]
            for turn in -1, 0, 1:
                if (side := (x, y, (heading + turn) % 4)) in sides:
                    break
        if not loops or any(labels):
            loops.append((np.array(corners), np.array(labels)))
    return loops


def _simplified(corners: np.ndarray, labels: np.ndarray, tolerance: float) -> np.ndarray:
    """Douglas and Peucker's method, on each stretch that has one neighbour."""
    fixed = np.flatnonzero(labels != np.roll(labels, 1))
    if not len(fixed):
        fixed = np.lexsort(corners.T)[:1]
    corners = np.roll(corners, -fixed[0], axis=0)
    points = np.append(corners, corners[:1], axis=0) @ [1, 1j]
    kept = [*(fixed - fixed[0]).tolist(), len(corners)]
    stretches = list(pairwise(kept))
    while stretches:
        start, end = stretches.pop()
        offsets, chord = points[start:end] - points[start], points[end] - points[start]
        shares = np.clip((offsets / chord).real, 0, 1) if chord else 0
        errors = np.abs(offsets - shares * chord).round(6)
        if errors.max() > tolerance:
            # Of equals, both neighbours must choose the same, though they run opposite ways.
            worst = start + np.flatnonzero(errors == errors.max())
            kept.append(split := int(worst[points[worst].argmin()]))
            stretches += [(start, split), (split, end)]
    return np.asarray(corners[sorted(kept)[:-1]])


def _with_hole(outer: Polygon, hole: Polygon) -> Polygon:
    """Joined by the shortest cut that crosses no side. Without one, the hole stays filled."""
    lengths = np.linalg.norm(np.array(outer)[:, None] - np.array(hole), axis=2)
    for cut in np.argsort(lengths, axis=None, kind="stable")[:10].tolist():
        i, j = divmod(cut, len(hole))
        joined = outer[: i + 1] + hole[j:] + hole[: j + 1] + outer[i:]
        if not self_crossing(joined):
            return joined
    return outer
