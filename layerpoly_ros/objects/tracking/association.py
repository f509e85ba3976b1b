"""Which sighting is of which track: one to one, and likeliest overall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.extent import one_solid
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.geometry import near_pairs
from layerpoly_ros.objects.tracking.hypotheses import Explanation, explain
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS
from layerpoly_ros.objects.tracking.spatial_index import Index
from layerpoly_ros.objects.tracking.track import Track

_GATE = 3.5  # Standard deviations, past which a pair is not worth weighing.
_UNLIKE = 1.7  # The ratio of sizes, past which that goes for a pair with different labels too.
_MOST_RIVALS = 12  # In a heap of things, only a sighting's nearest tracks are weighed.

Options = list[dict[Track, Explanation]]  # By sighting.


def explanations(turn: Turn, sightings: Sequence[Sighting], tracks: Sequence[Track]) -> Options:
    """Each sighting as one of each track near it, or near its ray if a depth is in doubt."""
    rivals: list[list[Track]] = [[] for _ in sightings]
    if sightings:
        ours, theirs = list(map(_row, sightings)), [_gate(track, turn) for track in tracks]
        for row, column in near_pairs(ours, theirs, turn.frame.origin, _UNLIKE):
            rivals[row].append(tracks[column])
    return [_options(seen, near, turn) for seen, near in zip(sightings, rivals, strict=True)]


def add_returns(turn: Turn, sightings: Sequence[Sighting], options: Options, gone: Index) -> None:
    """What no known thing explains in its place may be a thing that had gone, and is back there."""
    for seen, found in zip(sightings, options, strict=True):
        if not any(why.in_place for why in found.values()):
            centre, radius = seen.position, _GATE * math.sqrt(turn.sensor.drift) + max(seen.size)
            if not seen.ranged:
                radius = turn.sensor.sight / 2
                centre = gaussians.moved(seen.origin, seen.ray, radius)
            if tracks := gone.within(centre, radius + _reach(seen)):
                found.update(*explanations(turn, [seen], tracks))


def _options(seen: Sighting, near: list[Track], turn: Turn) -> dict[Track, Explanation]:
    """Once a thing with its label explains it, one with another can only be a double."""
    if len(near) > _MOST_RIVALS:
        near = sorted(near, key=partial(_gap, seen))[:_MOST_RIVALS]
    found, explained, unlikely = {}, False, []
    for track in near:
        if track.label != seen.label:
            unlikely.append(track)
        elif why := explain(track, seen, turn):
            found[track] = why
            explained |= why.in_place and track.confirmed
    for track in unlikely:
        weighed = not explained or (track.confirmed and one_solid(seen, track))
        if weighed and (why := explain(track, seen, turn)):
            found[track] = why
    return found


def _gap(seen: Sighting, track: Track) -> float:
    """How far a track is from a sighting, where the way along the ray counts for little."""
    offset = gaussians.minus(track.position, seen.position)
    return math.hypot(*gaussians.moved(offset, seen.ray, -0.9 * gaussians.dot(offset, seen.ray)))


@lru_cache(maxsize=MOST_LABELS)
def _code(label: str) -> float:
    return float(hash(label))


def _reach(seen: Sighting) -> float:
    return _GATE * math.sqrt(gaussians.widest(seen.spread)) + max(seen.size) / 4


def _row(seen: Sighting) -> Sequence[float]:
    reach, diagonal = _reach(seen), math.hypot(*seen.size)
    return *seen.position, reach, _code(seen.label), seen.ranged, diagonal, seen.range, *seen.ray


def _gate(track: Track, turn: Turn) -> Sequence[float]:
    """A track's row. One that has been still for a while keeps it, as long as that is right."""
    anchor = track.anchor
    basis = anchor.position, turn.sensor.drift
    if track.gate[0] == basis:
        return track.gate[1]
    seconds, position, placed = turn.now - track.seen, track.position, track.placed
    if placed or not turn.frame.sited:
        variance = gaussians.widest(anchor.spread)
    else:
        ray = gaussians.polar(turn.frame.origin, anchor.position)[0]
        variance = 2 * gaussians.aside(anchor.spread, ray)
    reach, moves = max(track.size) / 2, track.may_move(seconds)
    variance += turn.sensor.creep(seconds if moves else math.inf) + anchor.slack
    if moves:
        course = track.course.after(seconds)
        variance = greater(variance, course.variances[0])
        reach += math.dist(course.position, position)
    reach += _GATE * math.sqrt(variance)
    row = *position, reach, _code(track.label), placed, math.hypot(*track.size) * placed
    if placed and not moves:
        track.gate = basis, row
    return row


def assign(options: Options, newcomers: Sequence[float]) -> dict[int, Track]:
    """Maximise the joint odds. A sighting stays unmatched if it is likelier to be new or false.

    The learnt density of `newcomers` competes only with a track that the sighting is far from.
    """
    gains = {}
    for row, each in enumerate(options):
        for track, why in each.items():
            density = (why.resting + why.moving) * _standing(track)
            if density > (assume.NEWCOMERS if why.on_track else newcomers[row]):
                gains[row, track] = math.log(density / assume.NEWCOMERS)
    best = dict(sorted(gains, key=gains.__getitem__))
    if len(set(best.values())) == len(best):
        return best
    columns = {track: k for k, track in enumerate(dict.fromkeys(track for _, track in gains))}
    table = np.zeros((len(options), len(columns)))
    for (row, track), gain in gains.items():
        table[row, columns[track]] = gain
    tracks = list(columns)
    pairs = zip(*(side.tolist() for side in linear_sum_assignment(table, True)), strict=True)
    return {row: tracks[column] for row, column in pairs if table[row, column] > 0}


def _standing(track: Track) -> float:
    """A false thing is detected less often than a real one."""
    return assume.FLICKER + (1 - assume.FLICKER) * track.existence.real
