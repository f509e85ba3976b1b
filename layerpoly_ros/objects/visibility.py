"""What a frame should have shown: the things in its view that nothing hides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from layerpoly_ros.objects.frames import Frame, View
from layerpoly_ros.objects.gaussians import Point
from layerpoly_ros.objects.track import Track

_EDGE = 0.05  # Metres. A thing this close to the edge of the view, or of an obstacle, may be cut.
_UNSIZED = 0.1  # Half the side assumed for an obstacle of unknown size.


class Obstacle(NamedTuple):
    """An upright box, and the time from which it is known to have stood there."""

    centre: Point
    size: Point
    since: float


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


def hidden(origin: Point, tracks: Sequence[Track], obstacles: Sequence[Obstacle]) -> set[Track]:
    """The tracks behind an obstacle. One that was seen past it before, as on a shelf, is not."""
    if not tracks or not obstacles:
        return set()
    rays = np.array([track.position for track in tracks]) - origin
    centres = np.array([obstacle.centre for obstacle in obstacles]) - origin
    radii = np.array([math.hypot(*_halves(obstacle)) for obstacle in obstacles])
    lengths = np.maximum(np.sqrt((rays * rays).sum(axis=1)), 1e-9)[:, None]
    along = rays @ centres.T / lengths
    close = ((centres * centres).sum(axis=1) - along * along < radii * radii) & (
        along - radii < lengths
    )
    found = set()
    for row, column in zip(*(each.tolist() for each in close.nonzero()), strict=True):
        track, obstacle = tracks[row], obstacles[column]
        if track not in found and _blocks(obstacle, origin, track.position):
            stood = obstacle.since <= track.motion.time
            if not (stood and _blocks(obstacle, track.seen_from, track.position)):
                found.add(track)
    return found


def _halves(obstacle: Obstacle) -> Point:
    size = obstacle.size
    if not any(size):
        return _UNSIZED, _UNSIZED, _UNSIZED
    return size[0] / 2 + _EDGE, size[1] / 2 + _EDGE, size[2] / 2 + _EDGE


def _blocks(obstacle: Obstacle, start: Point, end: Point) -> bool:
    """Whether the line goes into the box and out of it again."""
    if obstacle.centre is end:
        return False
    enters, leaves = -math.inf, math.inf
    for centre, half, a, b in zip(obstacle.centre, _halves(obstacle), start, end, strict=True):
        step = (b - a) or 1e-12
        first, last = sorted(((centre - half - a) / step, (centre + half - a) / step))
        enters, leaves = max(enters, first), min(leaves, last)
    return 0 < enters <= leaves < 1
