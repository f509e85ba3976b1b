"""Which sighting is of which track: one to one, and likeliest overall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from layerpoly_ros.objects import gaussians
from layerpoly_ros.objects.gaussians import Point, Spread, minus
from layerpoly_ros.objects.motion import MOST_DRIFT
from layerpoly_ros.objects.track import Track

FARTHEST_STEP = 2.5  # Metres between a sighting and the last position of its track.
_GATE = 36.0  # Squared Mahalanobis distance.
_MOST_RIVALS = 24  # In a heap of things, only a sighting's nearest tracks are weighed.
_CLOSE = 12.0  # Within this, a sighting could as well be of another track.
_FOLLOWED_SECONDS = 15.0  # A course is not trusted for longer.
_HINT_SECONDS, _HINT_ODDS = 3.0, 20.0
_FASTEST, _JUMP_SECONDS = 3.0, 2.5
UNLIKE = 0.3  # Of `likeness`: below it, two are of different classes.


class Reading(NamedTuple):
    """A sighting in the model's terms. `likelihood` sums to 1, or is empty if no class is known."""

    position: Point
    spread: Spread
    size: Point
    likelihood: list[float]
    kind: int
    hint: str


class Match(NamedTuple):
    """A track for a sighting, and the log odds of that against a new or false one."""

    track: Track
    evidence: float


class Association(NamedTuple):
    """By sighting: its match, and every track at rest that it is close to."""

    matches: dict[int, Match]
    close: dict[int, list[Track]]


def associate(
    readings: Sequence[Reading],
    tracks: Sequence[Track],
    positions: np.ndarray,
    sensor: str,
    novelty: float,
    now: float,
) -> Association:
    """Maximise the joint odds. A sighting stays unmatched if it is likelier to be new."""
    options: dict[tuple[int, int], tuple[float, Match]] = {}
    close: dict[int, list[Track]] = {}
    for row, column in _candidates(readings, tracks, positions, now):
        reading, track = readings[row], tracks[column]
        squared, density = _density(reading, track, now)
        if squared < _CLOSE:
            close.setdefault(row, []).append(track)
        if density and (odds := density * _agreement(reading, track, sensor, now) / novelty) > 1:
            gain = math.log(odds * _standing(track, now))
            if gain > 0:
                options[row, column] = gain, Match(track, math.log(odds))
    rows, columns = (sorted({pair[side] for pair in options}) for side in (0, 1))
    chosen = list(options)
    if len(options) > min(len(rows), len(columns)):
        gains = np.zeros((len(rows), len(columns)))
        pairs = np.array(chosen)
        gains[np.searchsorted(rows, pairs[:, 0]), np.searchsorted(columns, pairs[:, 1])] = [
            gain for gain, _ in options.values()
        ]
        best = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
        chosen = [(rows[i], columns[j]) for i, j in best if gains[i, j] > 0]
    return Association({row: options[row, column][1] for row, column in chosen}, close)


def just_lost(tracks: Sequence[Track], now: float) -> list[Track]:
    """Of the tracks that a frame lacks, those that may have jumped to a new sighting."""
    return [track for track in tracks if 0.01 < now - track.motion.time <= _JUMP_SECONDS]


def predecessor(reading: Reading, lost: Sequence[Track], sensor: str, now: float) -> Track | None:
    """The track that is likeliest to have jumped to a new sighting, if any can have."""
    best, least = None, math.inf
    for track in lost:
        step, seconds = math.dist(reading.position, track.motion.course), now - track.motion.time
        if step <= FARTHEST_STEP and step <= _FASTEST * seconds + 0.2 and _alike(reading, track):
            hinted = reading.hint and track.hints.get(sensor) == reading.hint
            if (cost := 0.0 if hinted else step * (1 + seconds)) < least:
                best, least = track, cost
    return best


def likeness(likelihood: Sequence[float], track: Track) -> float:
    """1 if a likelihood favours the same class as the track's, and less as the two disagree."""
    if not likelihood or not track.pool.frames:
        return 1.0
    top, theirs = max(likelihood), track.pool.logs
    best = theirs[track.kind]
    return max(likelihood[track.kind] / top, math.exp(theirs[list(likelihood).index(top)] - best))


def _alike(reading: Reading, track: Track) -> bool:
    return reading.kind == track.kind or likeness(reading.likelihood, track) >= UNLIKE


def _candidates(
    readings: Sequence[Reading], tracks: Sequence[Track], positions: np.ndarray, now: float
) -> list[tuple[int, int]]:
    """The pairs that are not ruled out by plain distance."""
    if not readings or not tracks:
        return []
    distances = cdist([each.position for each in readings], positions)
    ours = [_widest(each.spread) for each in readings]
    theirs = [
        _reach(track, now) if nearest < FARTHEST_STEP else -math.inf
        for track, nearest in zip(tracks, distances.min(axis=0).tolist(), strict=True)
    ]
    near = distances * distances / _GATE < np.add.outer(ours, theirs)
    if len(tracks) > _MOST_RIVALS and np.count_nonzero(near) > _MOST_RIVALS * len(readings):
        near &= distances.argsort(axis=1).argsort(axis=1) < _MOST_RIVALS
    rows, columns = near.nonzero()
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _widest(a: Spread) -> float:
    """Gershgorin's bound on the largest variance."""
    xy, xz, yz = abs(a[1]), abs(a[2]), abs(a[4])
    return max(a[0] + xy + xz, a[3] + xy + yz, a[5] + xz + yz)


def _reach(track: Track, now: float) -> float:
    """A variance that covers both of a track's hypotheses."""
    motion = track.motion
    variance = _widest(motion.spread) + MOST_DRIFT
    if _followed(track, now):
        expected, (wide, _, _) = motion.ahead(now)
        away = math.dist(expected, track.position) / math.sqrt(_GATE)
        return (math.sqrt(max(variance, wide)) + away) ** 2
    return variance


def _followed(track: Track, now: float) -> float:
    """The chance that the course, and not the anchor, says where it is."""
    motion = track.motion
    unseen = now - motion.time
    chance = track.restless if unseen <= _FOLLOWED_SECONDS and track.restless > 0.01 else 0.0
    if unseen <= _JUMP_SECONDS and (motion.strain or (track.predecessor and track.sightings == 1)):
        # A thing long at rest must not be led away to its neighbours by a few bad sightings.
        return max(chance, 0.3 / (1 + (motion.views / 30) ** 2))
    return chance


def _density(reading: Reading, track: Track, now: float) -> tuple[float, float]:
    """The squared Mahalanobis distance from the anchor, and the density on both hypotheses."""
    motion = track.motion
    squared, at_rest = gaussians.surprise(
        minus(reading.position, motion.anchor), gaussians.plus(motion.resting(now), reading.spread)
    )
    followed = _followed(track, now)
    density = (1 - max(followed, track.restless)) * at_rest if squared < _GATE else 0.0
    if followed and _alike(reading, track):
        expected, (variance, _, _) = motion.ahead(now)
        astray, on_course = gaussians.surprise(
            minus(reading.position, expected), gaussians.widened(reading.spread, variance)
        )
        density += followed * on_course if astray < _GATE else 0.0
    return squared, density


def _agreement(reading: Reading, track: Track, sensor: str, now: float) -> float:
    """What the class and the tracker's id say. Neither can outweigh a clear position."""
    odds = 1.0
    if reading.kind != track.kind:
        odds = likeness(reading.likelihood, track)
        if odds < UNLIKE and track.confirmed and track.odds < 0:
            return 0.0  # Another thing stands where this one has gone from.
    if reading.hint and track.hints.get(sensor) == reading.hint:
        odds *= _HINT_ODDS if now - track.motion.time < _HINT_SECONDS else 2.0
    return odds


def _standing(track: Track, now: float) -> float:
    """The chance that there is such a thing to be seen."""
    return max(track.real, 0.1 if track.confirmed else 0.0)
