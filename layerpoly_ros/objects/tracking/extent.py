"""A thing's whole box, from sightings of its parts. Things are solid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.geometry.gaussians import ZERO, greater, lesser, minus, moved, yawed
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.geometry import Rows, near_pairs, overlap, resized, sides_at
from layerpoly_ros.objects.tracking.likelihood import agreement
from layerpoly_ros.objects.tracking.measurement import Measurement

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.frame_context import FrameContext
    from layerpoly_ros.objects.tracking.track import Track


def resize(
    track: Track, measurement: Measurement, right: float, novelty: float, context: FrameContext
) -> None:
    """Take in a sighting's box, whose depth is right with the chance `right`."""
    if not any(track.size):
        track.take_shape(measurement)
        return
    first, look = 1 / (1 + track.sightings), context.look
    if measurement.oriented:  # A box is the same after a quarter turn.
        turn = math.remainder(measurement.heading - track.heading, math.pi / 2)
        track.heading += turn * right * greater(first, assume.GROWTH * look)
        track.oriented = True
    heading = track.heading
    turn = measurement.heading - heading
    gain = right * greater(first, look * lesser(assume.GROWTH, novelty))
    shift, track.size, track.face_looks = resized(
        track.size,
        track.face_looks,
        yawed(minus(measurement.position, track.position), -heading),
        sides_at(measurement.size, turn),
        yawed(measurement.ray, -heading),
        [yawed(each, turn) for each in measurement.cuts],
        measurement.oriented,
        right * look,
        (gain, gain * assume.SHRINKAGE, right * assume.GROWTH),
        context.parameters.error(measurement.range),
    )
    track.static.position = moved(track.static.position, yawed(shift, heading))


def one_solid(a: Measurement | Track, b: Measurement | Track) -> bool:
    """Whether one box fills the other, or lies inside it and has its label."""
    inside, fills = overlap(
        a.position, a.size, a.heading, b.position, b.size, b.heading, assume.SIDE
    )
    if inside > assume.SAME_BOX and a.label != b.label:
        inside *= agreement(a.labels, b.labels)
    return inside > assume.SAME_BOX or fills > assume.SAME_BOX


def first_boxes(
    sightings: Sequence[Measurement], is_known: Callable[[Measurement], bool]
) -> list[int]:
    """For each sighting, the best one of the same thing, which is mostly itself.

    Boxes on one solid are of one thing, unless they are of known things with different labels.
    """
    firsts = list(range(len(sightings)))
    order = sorted(firsts, key=lambda row: -sightings[row].score_log_odds)
    balls: Rows = [
        (*each.position, math.hypot(*each.size) / 2 or assume.SIDE, 0, 1, 0)
        for each in map(sightings.__getitem__, order)
    ]
    for a, b in near_pairs([(*ball, 1, *ZERO) for ball in balls], balls, ZERO, 1.0):
        i, j = order[a], order[b]
        if a < b and firsts[i] == i and firsts[j] == j and one_solid(sightings[i], sightings[j]):
            pair = sightings[j], sightings[i]
            if pair[0].label == pair[1].label or not all(map(is_known, pair)):
                firsts[j] = i
    return firsts
