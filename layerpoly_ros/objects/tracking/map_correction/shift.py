"""What a correction does to the things that are out of sight."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.track import Track

# The variance of a thing that may be as far from its place as any jump can put it.
_MOST_DOUBT = assume.FARTHEST_JUMP**2 / assume.GATE_CHI2


class Shift(NamedTuple):
    """Its effect on a track follows from that track alone, so a store can repeat it.

    If the map has moved, all things follow. Otherwise a sensor's pose has jumped: each thing gains
    a doubt from `yaw_variance`, and only those follow that are `mapped_by` the one named.
    """

    map: str
    pose_correction: PoseCorrection
    map_moved: bool
    yaw_variance: float = 0.0
    mapped_by: str | None = None

    def apply(self, tracks: Iterable[Track]) -> list[Track]:
        """Gives those of some tracks that it may have changed."""
        on, pose_correction, map_moved, yaw_variance, mapped_by = self
        move, yaw, pivot = pose_correction.as_function(), pose_correction.yaw, pose_correction.pivot
        changed = []
        for track in tracks:
            if track.map != on:
                continue
            static = track.static
            if yaw_variance:
                position = track.position
                swing = math.dist(position, pivot) ** 2 * yaw_variance
                doubt = lesser(swing, math.dist(position, move(position)) ** 2 / 4)
                static.map_variance = greater(static.map_variance, lesser(doubt, _MOST_DOUBT))
            if (map_moved or track.mapped_by == mapped_by) and follows(track):
                track.shift(move, yaw)
            elif map_moved:
                continue
            else:
                static.forget_rival()
            changed.append(track)
        return changed


def follows(track: Track) -> bool:
    """Whether it is known well enough how the map has moved where a thing is.

    A jump is measured near the sensor. Far from there, a slight error of its turn is metres.
    """
    return track.static.map_variance < _MOST_DOUBT
