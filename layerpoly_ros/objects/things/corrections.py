"""A person's word on a thing, and what later frames may do to it.

The tracker goes on following the detector's own labels, since those are what the next sightings
will carry. A removed thing stays a track, so that its sightings start no new one.
"""

from __future__ import annotations

import math

import numpy as np

from layerpoly_ros.errors import QueryError
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker

_NAMED_LOG_ODDS = 20.0  # The log odds that a thing is real, once a person has named it.
_OTHERWISE = 1e-12  # The likelihood of another class. With 0, a world could refuse the correction.
_FAINT = 0.4  # The presence of a removed thing, so a real one wins a sighting that fits both.
_VACANT = 0.05  # The chance of its misses, were it there, at which its spot is empty.
_VACANT_SECONDS = 3600.0  # After its spot has been empty so long, what is seen there is new.


def rename(track: Track, category: str) -> None:
    """Fix a thing's class. That also takes back a removal."""
    if track.thing.removed_until > -math.inf:
        track.existence.resting, track.existence.moving = 1.0, 0.0
    track.thing.given_class, track.thing.removed_until = category, -math.inf
    vouch(track)


def vouch(track: Track) -> None:
    """Take a thing for real, and keep it for good."""
    track.confirmed = track.thing.pinned = track.thing.vouched = True
    track.existence.log_odds_real = max(track.existence.log_odds_real, _NAMED_LOG_ODDS)


def remove(track: Track, since: float) -> None:
    """Deny that a thing exists, for as long as whatever caused its sightings is there."""
    track.thing.given_class, track.thing.held = "", False
    track.confirmed = track.thing.pinned = True
    track.thing.removed_at = since
    _deny(track)


def set_name(track: Track, name: str) -> None:
    """Name a thing, and keep it for good."""
    track.thing.name = name
    track.confirmed = track.thing.pinned = True


def new(tracker: Tracker, category: str, position: Point, size: Point) -> Track:
    """A thing that the detector may never see, with the next number. The tracker lacks it yet."""
    if not tracker.track_table.make_room():
        raise QueryError(f"there is no room, past max_objects ({tracker.track_table.max_objects})")
    track = tracker.known(tracker.last_number + 1, position, category)
    track.size, track.static.hearsay = size, "added"
    rename(track, category)
    return track


def uphold(changes: Changes, now: float) -> None:
    """Carry the corrections through what a frame did."""
    for keep, drop in changes.merged:
        denied, other = sorted((keep, drop), key=lambda track: -track.thing.removed_until)
        keep.thing.given_class = keep.thing.given_class or drop.thing.given_class
        keep.thing.name = keep.thing.name or drop.thing.name
        keep.thing.pinned |= drop.thing.pinned
        keep.thing.vouched |= drop.thing.vouched
        if now < other.thing.removed_until or (
            now < denied.thing.removed_until
            and other.thing.first_seen > denied.thing.removed_at
            and not other.thing.given_class
        ):
            remove(keep, denied.thing.removed_at)
        else:  # If one was removed, it was a double of the other.
            keep.thing.removed_until = -math.inf
    for track in changes.touched:
        if now < track.thing.removed_until:
            if track.last_seen == now:
                _deny(track)
            elif track.existence.miss_likelihood < _VACANT:
                track.thing.removed_until = min(track.thing.removed_until, now + _VACANT_SECONDS)
        elif (
            track.thing.given_class and not track.sightings
        ):  # To miss what was never detected says nothing.
            track.existence = Existence(
                1.0,
                0.0,
                now,
                _NAMED_LOG_ODDS,
                track.birth_time,
                half_life=track.existence.half_life,
            )


def evidence(track: Track, words: Vocabulary) -> np.ndarray:
    """The likelihood of a thing's class: a person's word, or else its frames."""
    if not track.thing.given_class:
        return track.likelihood
    values = np.full(len(words.classes), _OTHERWISE)
    # Flat, if the model lacks the label.
    values[words.index.get(track.thing.given_class, slice(None))] = 1.0
    return values


def _deny(track: Track) -> None:
    existence, track.thing.removed_until = track.existence, math.inf
    existence.resting, existence.moving = min(existence.resting + existence.moving, _FAINT), 0.0
