"""What a frame should have shown: the things in its view that nothing hides."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.geometry.views import View, inside, margins
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.geometry import Rows, blocked_pairs
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.track import BELIEVED, Track

_EDGE = assume.SIDE / 2  # A thing this close to the edge of the view or of an obstacle may be cut.
_CUBE = (assume.SIDE,) * 3


def ball(frame: Frame, view: View, far: float) -> tuple[Point, float]:
    """The centre and radius of a ball that holds the view, as far as that."""
    halves = max(view.left, -view.right), max(view.up, -view.down)
    if max(halves) >= 1 or (slant := math.hypot(1, *map(math.tan, halves))) >= 2:
        return frame.origin, far
    radius = far * slant / 2
    return gaussians.moved(frame.origin, [row[0] for row in frame.axes], radius), radius


def in_view(context: FrameContext, view: View, tracks: Sequence[Track]) -> list[Track]:
    """Those well inside the view, and not behind anything that its depth image shows.

    A thing outside the view's distances is in view from as near or far as it was last seen.
    """
    frame, now, found = context.frame, context.now, []
    points = [
        gaussians.moved(
            track.constant_velocity.position,
            track.constant_velocity.velocity,
            now - track.last_seen,
        )
        if track.p_moving > 0.5
        else track.static.position
        for track in tracks
    ]
    for row, local in inside(points, frame.origin, frame.axes, view, _EDGE):
        track, position = tracks[row], points[row]
        distance, doubt = math.hypot(*local), math.sqrt(track.static.map_variance)
        if doubt > _EDGE and doubt > min(margins(view, local)):
            continue
        if not view.near <= distance <= view.far - _EDGE:
            before = math.dist(track.seen_from, position)
            if view.near <= before <= view.far or abs(distance - before) > before / 4:
                continue
        image, error = frame.depth_image, context.parameters.error
        if image is None or not _behind(view, image, local, track, error(local[0])):
            found.append(track)
    return found


def _behind(view: View, image: np.ndarray, local: Point, track: Track, error: float) -> bool:
    """Whether most of the depths about a thing's centre are well short of its nearest face."""
    row, column = view.pixel(local, image)
    patch = image[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    depths = [depth for depth in patch.ravel().tolist() if depth > 0]
    face = local[0] - max(*track.size, assume.SIDE) / 2 - 2 * error
    return 2 * sum(depth < face for depth in depths) > len(depths)


def hidden(
    origin: Point,
    tracks: Sequence[Track],
    solid: Sequence[Track],
    screens: Sequence[Measurement],
    now: float,
) -> set[Track]:
    """The tracks behind a screen, or behind a track that is sighted or believed.

    An obstacle does not hide what looks twice as large, or was last seen past it, as on a shelf.
    """
    every: list[Track | Measurement] = [*solid, *screens]
    boxes: Rows = [
        (*each.position, *(each.size if any(each.size) else _CUBE), each.heading) for each in every
    ]
    found = set()
    for row, column in blocked_pairs([track.position for track in tracks], boxes, origin, _EDGE):
        track, other = tracks[row], every[column]
        if other is track or track in found:
            continue
        if isinstance(other, Track):
            if not (other.placed if other.last_seen == now else other.exists(now) >= BELIEVED):
                continue
            stood, sight = other.static.since <= track.last_seen, [track.position]
            if stood and blocked_pairs(sight, [boxes[column]], track.seen_from, _EDGE):
                continue
        if 2 * _bulk(other, origin) >= _bulk(track, origin):
            found.add(track)
    return found


def _bulk(thing: Track | Measurement, origin: Point) -> float:
    """In proportion to the solid angle that it fills."""
    size = thing.size if any(thing.size) else _CUBE
    return (math.hypot(*size) / gaussians.polar(origin, thing.position)[1]) ** 2
