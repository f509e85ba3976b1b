"""Ids for detections that come without one."""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Sequence

from layerpoly_ros.geometry.boxes import Box, overlap

LEAST_OVERLAP = 0.3
MEMORY_SECONDS = 1.0
MEMORY_FRAMES = 3


class Matcher:
    """Gives a box the id of the recent box that it overlaps most, or else a new one."""

    def __init__(self) -> None:
        run = secrets.token_hex(3)  # The world may outlive us, so no two runs share an id.
        self._new_ids = (f"{run}-{number}" for number in itertools.count(1))
        self._frame = 0
        self._recent: dict[str, tuple[Box, int, float]] = {}

    def match(self, boxes: Sequence[Box], now: float) -> list[str]:
        """An id for each box of the next frame."""
        self._frame += 1
        self._recent = {
            track: (box, frame, time)
            for track, (box, frame, time) in self._recent.items()
            if self._frame - frame <= MEMORY_FRAMES or 0 <= now - time <= MEMORY_SECONDS
        }
        pairs = [
            (-score, index, track)
            for index, box in enumerate(boxes)
            for track, (earlier, _, _) in self._recent.items()
            if (score := overlap(box, earlier)) >= LEAST_OVERLAP
        ]
        matched: dict[int, str] = {}
        for _, index, track in sorted(pairs):
            if index not in matched and track in self._recent:
                del self._recent[track]
                matched[index] = track
        tracks = [matched.get(index) or next(self._new_ids) for index in range(len(boxes))]
        for track, box in zip(tracks, boxes, strict=True):
            self._recent[track] = (box, self._frame, now)
        return tracks
