"""A thing's whole box, from sightings of its parts. Things are solid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.geometry.gaussians import ZERO, greater, lesser, moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.geometry import Rows, near_pairs, overlap, resized
from layerpoly_ros.objects.tracking.likelihood import agreement
from layerpoly_ros.objects.tracking.measurement import Measurement

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.track import Track


def resize(
    track: Track, measurement: Measurement, right: float, novelty: float, look: float
) -> None:
    """A new viewpoint counts, and so does a cut box while the thing has seldom been seen whole."""
    unseen, first, cut = (
        1 / (1 + track.uncut_looks),
        1 / (1 + track.sightings),
        any(measurement.cut),
    )
    track.uncut_looks += look * (not cut)
    if not any(track.size):
        track.size = measurement.size
        return
    fresh = look * lesser(1.0, novelty / assume.GROWTH)
    shift, track.size = resized(
        track.position,
        track.size,
        measurement.position,
        measurement.size,
        measurement.cut,
        measurement.ray,
        right * greater(first, assume.GROWTH * greater(fresh, unseen * cut)),
        right * greater(first, assume.GROWTH * fresh) * assume.SHRINKAGE,
        unseen,
        assume.ERROR + assume.ERROR_BY_RANGE * measurement.range,
    )
    track.static.position = moved(track.static.position, shift)


def one_solid(a: Measurement | Track, b: Measurement | Track) -> bool:
    """Whether one box fills the other, or lies inside it and has its label."""
    inside, fills = overlap(a.position, a.size, b.position, b.size, assume.SIDE)
    if inside > assume.SAME_BOX and a.label != b.label:
        inside *= agreement(a.labels, b.labels)
    return inside > assume.SAME_BOX or fills > assume.SAME_BOX


def first_boxes(sightings: Sequence[Measurement]) -> list[int]:
    """For each sighting, the best one of the same thing, which is mostly itself."""
    firsts = list(range(len(sightings)))
    order = sorted(firsts, key=lambda row: -sightings[row].score_log_odds)
    balls: Rows = [
        (*each.position, math.hypot(*each.size) / 2 or assume.SIDE, 0, 1, 0)
        for each in map(sightings.__getitem__, order)
    ]
    for a, b in near_pairs([(*ball, 1, *ZERO) for ball in balls], balls, ZERO, 1.0):
        i, j = order[a], order[b]
        if a < b and firsts[i] == i and firsts[j] == j and one_solid(sightings[i], sightings[j]):
            firsts[j] = i
    return firsts
