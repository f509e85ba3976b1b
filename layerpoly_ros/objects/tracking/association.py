"""Which sighting is of which track: one to one, and likeliest overall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.extent import one_solid
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.geometry import near_pairs
from layerpoly_ros.objects.tracking.hypotheses import Hypothesis, hypothesise
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS
from layerpoly_ros.objects.tracking.spatial_index import SpatialIndex
from layerpoly_ros.objects.tracking.track import Track

_GATE = 3.5  # Standard deviations, past which a pair is not worth weighing.
_UNLIKE = 1.7  # The ratio of sizes, past which that goes for a pair with different labels too.
_MOST_RIVALS = 12  # In a heap of things, only a sighting's nearest tracks are weighed.

Candidates = list[dict[Track, Hypothesis]]  # By sighting.


def hypothesise_all(
    context: FrameContext, sightings: Sequence[Measurement], tracks: Sequence[Track]
) -> Candidates:
    """Each sighting as one of each track near it, or near its ray if a depth is in doubt."""
    rivals: list[list[Track]] = [[] for _ in sightings]
    if sightings:
        ours, theirs = list(map(_row, sightings)), [_gate(track, context) for track in tracks]
        for row, column in near_pairs(ours, theirs, context.frame.origin, _UNLIKE):
            rivals[row].append(tracks[column])
    return [
        _candidates(measurement, near, context)
        for measurement, near in zip(sightings, rivals, strict=True)
    ]


def is_known(context: FrameContext, tracks: Sequence[Track], measurement: Measurement) -> bool:
    """Whether a believed thing with its label explains a sighting better than a birth does."""
    alike = [each for each in tracks if each.label == measurement.label and each.confirmed]
    found = hypothesise_all(context, [measurement], alike)[0].values() if alike else ()
    return any(each.resting + each.moving > assume.BIRTH_INTENSITY for each in found)


def add_returns(
    context: FrameContext,
    sightings: Sequence[Measurement],
    candidates: Candidates,
    gone: SpatialIndex,
) -> None:
    """What no known thing explains in its place may be a thing that had gone, and is back there."""
    for measurement, found in zip(sightings, candidates, strict=True):
        if not any(hypothesis.in_place for hypothesis in found.values()):
            centre = measurement.position
            radius = _GATE * math.sqrt(context.sensor.drift_variance) + max(measurement.size)
            if not measurement.ranged:
                radius = context.sensor.sight / 2
                centre = gaussians.moved(measurement.origin, measurement.ray, radius)
            if tracks := gone.within(centre, radius + _reach(measurement), context.frame.map):
                found.update(*hypothesise_all(context, [measurement], tracks))


def _candidates(
    measurement: Measurement, near: list[Track], context: FrameContext
) -> dict[Track, Hypothesis]:
    """Once a thing with its label explains it, one with another can only be a double."""
    if len(near) > _MOST_RIVALS:
        near = sorted(near, key=partial(_gap, measurement))[:_MOST_RIVALS]
    found, explained, unlikely = {}, False, []
    for track in near:
        if track.label != measurement.label:
            unlikely.append(track)
        elif hypothesis := hypothesise(track, measurement, context):
            found[track] = hypothesis
            explained |= hypothesis.in_place and track.confirmed
    for track in unlikely:
        weighed = not explained or (track.confirmed and one_solid(measurement, track))
        if weighed and (hypothesis := hypothesise(track, measurement, context)):
            found[track] = hypothesis
    return found


def _gap(measurement: Measurement, track: Track) -> float:
    """How far a track is from a sighting, where the way along the ray counts for little."""
    offset = gaussians.minus(track.position, measurement.position)
    return math.hypot(
        *gaussians.moved(offset, measurement.ray, -0.9 * gaussians.dot(offset, measurement.ray))
    )


@lru_cache(maxsize=MOST_LABELS)
def _code(label: str) -> float:
    return float(hash(label))


def _reach(measurement: Measurement) -> float:
    return _GATE * math.sqrt(gaussians.widest(measurement.covariance)) + max(measurement.size) / 4


def _row(measurement: Measurement) -> Sequence[float]:
    reach, diagonal = _reach(measurement), math.hypot(*measurement.size)
    return (
        *measurement.position,
        reach,
        _code(measurement.label),
        measurement.ranged,
        diagonal,
        measurement.range,
        *measurement.ray,
    )


def _gate(track: Track, context: FrameContext) -> Sequence[float]:
    """A track's row. One that has been still for a while keeps it, as long as that is right."""
    static = track.static
    basis = static.position, context.sensor.drift_variance
    if track.gate[0] == basis:
        return track.gate[1]
    seconds, position, placed = context.now - track.last_seen, track.position, track.placed
    if placed or not context.frame.sited:
        variance = gaussians.widest(static.covariance)
    else:
        ray = gaussians.polar(context.frame.origin, static.position)[0]
        variance = 2 * gaussians.aside(static.covariance, ray)
    reach, moves = max(track.size) / 2, track.may_move(seconds)
    variance += context.sensor.drift_after(seconds if moves else math.inf) + static.map_variance
    if moves:
        constant_velocity = context.predicted(track)
        variance = greater(variance, constant_velocity.variances[0])
        reach += math.dist(constant_velocity.position, position)
    reach += _GATE * math.sqrt(variance)
    row = *position, reach, _code(track.label), placed, math.hypot(*track.size) * placed
    if placed and not moves:
        track.gate = basis, row
    return row


def assign(candidates: Candidates, birth_intensity: Sequence[float]) -> dict[int, Track]:
    """Maximise the joint odds. A sighting stays unmatched if it is likelier to be new or false.

    The learnt `birth_intensity` competes only with a track that the sighting is far from.
    """
    gains = {}
    for row, each in enumerate(candidates):
        for track, hypothesis in each.items():
            density = (hypothesis.resting + hypothesis.moving) * _standing(track)
            if density > (assume.BIRTH_INTENSITY if hypothesis.on_track else birth_intensity[row]):
                gains[row, track] = math.log(density / assume.BIRTH_INTENSITY)
    best = dict(sorted(gains, key=gains.__getitem__))
    if len(set(best.values())) == len(best):
        return best
    columns = {track: k for k, track in enumerate(dict.fromkeys(track for _, track in gains))}
    table = np.zeros((len(candidates), len(columns)))
    for (row, track), gain in gains.items():
        table[row, columns[track]] = gain
    tracks = list(columns)
    pairs = zip(*(side.tolist() for side in linear_sum_assignment(table, True)), strict=True)
    return {row: tracks[column] for row, column in pairs if table[row, column] > 0}


def _standing(track: Track) -> float:
    """A false thing is detected less often than a real one."""
    return assume.FLICKER + (1 - assume.FLICKER) * track.existence.real
