"""Which thing a new track is: one that has left its spot, or a newcomer."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from layerpoly_ros.detections.pooling import WINDOW
from layerpoly_ros.objects.things.attributes import Attributes
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.likelihood import agreement
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker

Belief = Callable[[Track, str], np.ndarray]  # Of one of a thing's attributes.


class Identity:
    """Weighs a pair when the second of its two halves is known: the empty spot, or the find."""

    def __init__(self, tracker: Tracker, attributes: Attributes, but: str) -> None:
        """All attributes that never change tell things apart, `but` the class, which labels do."""
        self._tracker = tracker
        self._priors = {
            name: prior
            for name, prior in attributes.priors.items()
            if name != but and name not in attributes.changing
        }
        self._left: dict[Track, None] = {}
        self._found: set[Track] = set()
        self._waiting: dict[tuple[Track, Track], float] = {}  # With the time at which each arose.

    def recognise(self, changes: Changes, belief: Belief) -> list[tuple[Track, Track]]:
        """Gives pairs of a thing that has left and the track that it now is, each at most once."""
        tracker, now, pairs = self._tracker, self._tracker.now, self._waiting
        for track in changes.dropped:
            self.forget(track)
        for track in changes.touched:
            if not track.confirmed or track.number not in tracker.tracks:
                continue
            if track.last_seen == now:
                self._left.pop(track, None)
                if track not in self._found and _is_found(track, now):
                    self._found.add(track)
                    pairs.update(((old, track), now) for old in self._left)
            elif track not in self._left and track.has_left(now, BELIEVED):
                self._left[track] = None
                pairs.update(((track, new), now) for new in self._found)
        if not pairs:
            return []
        odds = {pair: each for pair in pairs if (each := self._odds(*pair, belief))}
        self._waiting = {
            pair: pairs[pair]
            for pair in odds
            if now - pairs[pair] < assume.VISIT_GAP and self._is_too_soon(*pair)
        }
        taken: set[Track] = set()
        best = []
        for pair in sorted(odds, key=lambda pair: (-odds[pair], pair[0].number, pair[1].number)):
            if odds[pair] > 1 and taken.isdisjoint(pair) and pair not in self._waiting:
                taken.update(pair)
                best.append(pair)
        for old, _ in best:
            del self._left[old]
            self._found.add(old)
        return best

    def restore(self, tracks: Iterable[Track]) -> None:
        """Take up stored tracks, whose pairs have been weighed."""
        for track in tracks:
            if track.confirmed and track.has_left(self._tracker.now, BELIEVED):
                self._left[track] = None
            elif track.confirmed:
                self._found.add(track)

    def forget(self, track: Track) -> None:
        """Hear that a track was dropped."""
        self._left.pop(track, None)
        self._found.discard(track)

    def _is_too_soon(self, old: Track, new: Track) -> bool:
        """Whether readings are still coming in, or other things have yet to bear the sensor out."""
        if any(e.attribute in self._priors and e.pool.frames < WINDOW for e in new.thing.readings):
            return True
        if not any(old in each.blindness.vanished for each in self._tracker.sensors.values()):
            return False
        return any(each is not old and each.birth_time <= old.last_seen for each in self._found)

    def _odds(self, old: Track, new: Track, belief: Belief) -> float:
        """For its being the same thing, against a newcomer."""
        now, was, found = self._tracker.now, old.thing, new.thing
        if found.first_seen <= old.last_seen or not (same := agreement(old.labels, new.labels)):
            return 0.0
        if old not in self._left or new not in self._found:
            return 0.0
        if not (old.has_left(now, BELIEVED) and _is_found(new, now)) or (was.name and found.name):
            return 0.0
        if was.removed_until > -math.inf or len({was.given_class, found.given_class} - {""}) > 1:
            return 0.0
        distance = math.dist(old.position, new.position) if old.map == new.map else assume.FLOOR
        # What turns up may be passing by, if its class is expected to or has been seen to.
        motion = self._tracker.class_motion(old.label)
        odds = assume.SAME_THING * same * same / (motion.prior / assume.MOBILITY + motion.movers)
        odds *= 0.5 ** ((found.first_seen - old.last_seen) / assume.MISLAID)
        odds /= (1 + distance / assume.RANGE) ** assume.NEARBY
        for attribute, prior in self._priors.items():
            odds *= float((belief(old, attribute) * belief(new, attribute) / (prior + 1e-12)).sum())
        return float(odds) * _size_ratio(old, new)


def _is_found(track: Track, now: float) -> bool:
    return track.p_moving < 0.5 and not track.thing.held and track.exists(now) >= BELIEVED


def _size_ratio(one: Track, other: Track) -> float:
    """The likelihood ratio of their sides, for one thing, perhaps turned, against two alike."""
    ratio, exponent = 1.0, -(assume.STUDENT_DOF + 1) / 2
    sides = ((*sorted(each.size[:2]), each.size[2]) for each in (one, other))
    for ours, theirs in zip(*sides, strict=True):
        for deviation, power in (
            ((assume.SAME_SIZE, 1), (assume.CLASS_SIZE, -1)) if ours and theirs else ()
        ):
            squared = (math.log(ours / theirs) / deviation) ** 2
            ratio *= ((1 + squared / assume.STUDENT_DOF) ** exponent / deviation) ** power
    return ratio / (1 - assume.LOOK_ALIKE + assume.LOOK_ALIKE * ratio)
