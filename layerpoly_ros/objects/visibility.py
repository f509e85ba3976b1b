"""What a frame should have shown: the things in its view that nothing hides."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from layerpoly_ros.objects.frames import Frame, View
from layerpoly_ros.objects.gaussians import Point
from layerpoly_ros.objects.track import Track

_EDGE = 0.05  # Metres. A thing this close to the edge of the view, or of an obstacle, may be cut.
_MOST_PAIRS = 2**21  # In one array.
_UNSIZED = 0.1  # Half the side assumed for an obstacle of unknown size.


class Obstacle(NamedTuple):
    """The upright box of something that was seen, and is not to be remembered."""

    position: Point
    size: Point


def in_view(frame: Frame, view: View, positions: np.ndarray) -> dict[int, float]:
    """The rows of `positions` that are well inside the view, each with its share of the range."""
    x, y, z = ((positions - frame.origin) @ frame.axes).T
    level = np.hypot(x, y)
    distance = np.hypot(level, z)
    margin = _EDGE / np.maximum(distance, _EDGE)
    across, up = view.horizontal / 2, view.vertical / 2
    inside = (distance >= view.near) & (distance <= view.far - _EDGE)
    if across < 3.14:
        inside &= abs(np.arctan2(y, x)) <= across - np.minimum(margin, across / 4)
    if up < 1.57:
        inside &= abs(np.arctan2(z, level)) <= up - np.minimum(margin, up / 4)
    rows = inside.nonzero()[0]
    return dict(zip(rows.tolist(), (distance[rows] / view.far).tolist(), strict=True))


def hidden(
    origin: Point,
    tracks: Sequence[Track],
    others: Sequence[Track],
    solid: Callable[[Track], bool],
    screens: Sequence[Obstacle],
) -> set[Track]:
    """The tracks behind a screen, or behind another track that is solid.

    One that was last seen past the same obstacle, as on a shelf, is not hidden by it.
    """
    every: list[Track | Obstacle] = [*others, *screens]
    if not every:
        return set()
    if len(tracks) > 1 and len(tracks) * len(every) > _MOST_PAIRS:
        halves = tracks[: len(tracks) // 2], tracks[len(tracks) // 2 :]
        return {each for half in halves for each in hidden(origin, half, others, solid, screens)}
    rays = np.array([track.position for track in tracks]) - origin
    centres = np.array([each.position for each in every]) - origin
    radii = np.array([math.hypot(*each.size) for each in every]) / 2 + 2 * _UNSIZED
    lengths = np.sqrt(np.einsum("ij,ij->i", rays, rays))[:, None] + 1e-9
    along = rays @ centres.T / lengths
    aside = np.einsum("ij,ij->i", centres, centres) - along * along
    rows, columns = ((aside < radii * radii) & (along - radii < lengths)).nonzero()
    found = set()
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        track, other = tracks[row], every[column]
        if other is track or track in found or not _blocks(other, origin, track.position):
            continue
        if isinstance(other, Track):
            stood = other.motion.anchored <= track.motion.time
            if not solid(other) or (stood and _blocks(other, track.seen_from, track.position)):
                continue
        found.add(track)
    return found


def _blocks(box: Track | Obstacle, start: Point, end: Point) -> bool:
    """Whether the line goes into the box and out of it again."""
    enters, leaves, sized = -math.inf, math.inf, any(box.size)
    for centre, side, a, b in zip(box.position, box.size, start, end, strict=True):
        step = (b - a) or 1e-12
        middle, half = (centre - a) / step, (side / 2 + _EDGE if sized else _UNSIZED) / abs(step)
        enters, leaves = max(enters, middle - half), min(leaves, middle + half)
    return 0 < enters <= leaves < 1
