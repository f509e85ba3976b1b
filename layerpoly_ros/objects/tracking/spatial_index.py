"""Which tracks are near a point, at a cost that does not follow how many there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter

from scipy.spatial import cKDTree

from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.tracking.track import Track

_SLACK = 0.25  # How far a track may be from where the tree has it, in metres.
_LEAST_LOOSE = 64


class SpatialIndex:
    """A k-d tree cannot change, so new and moved tracks wait beside it until it is built again."""

    def __init__(self) -> None:
        self._tree: cKDTree | None = None
        self._leaves: list[Track] = []
        self._fixed: dict[Track, Point] = {}
        self._loose: dict[Track, Point] = {}
        self._shifted = False

    def __len__(self) -> int:
        return len(self._fixed) + len(self._loose)

    def put(self, track: Track) -> None:
        """Add a track, or hear that it may have moved."""
        fixed, position = self._fixed.get(track), track.position
        if fixed is None or math.dist(fixed, position) > _SLACK:
            self._fixed.pop(track, None)
            self._loose[track] = position

    def shifted(self) -> None:
        """Hear that any of the tracks may have moved."""
        self._shifted = True

    def discard(self, track: Track) -> None:
        self._fixed.pop(track, None)
        self._loose.pop(track, None)

    def within(self, centre: Point, radius: float, on: str) -> list[Track]:
        """Those of the map `on` within `radius`, and perhaps some just beyond, oldest first."""
        stale = len(self._leaves) - len(self._fixed)
        most = _LEAST_LOOSE + math.isqrt(len(self._fixed))
        if self._shifted or max(len(self._loose), stale // 8) > most:
            self._build([*self._fixed, *self._loose])
        found = [each for each, at in self._loose.items() if math.dist(at, centre) <= radius]
        if self._tree is not None:
            leaves = map(
                self._leaves.__getitem__, self._tree.query_ball_point(centre, radius + _SLACK)
            )
            found += filter(self._fixed.__contains__, leaves)
        return sorted((each for each in found if each.map == on), key=attrgetter("number"))

    def _build(self, tracks: Sequence[Track]) -> None:
        self._leaves, self._loose, self._shifted = list(tracks), {}, False
        self._fixed = {track: track.position for track in tracks}
        points = list(self._fixed.values())
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False) if points else None
