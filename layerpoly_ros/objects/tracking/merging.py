"""Two tracks of one thing: either could have given the other's sightings, and they take turns."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.detection_probability import HITS, MOST_SPOTS
from layerpoly_ros.objects.tracking.extent import one_solid
from layerpoly_ros.objects.tracking.likelihood import agreement, fit, proportion, tail
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.sensor_model import Sensor
from layerpoly_ros.objects.tracking.track import Track

_MOST_TWINS = 8
_TOGETHER = math.log(assume.CONFUSION) / 2  # The log odds of a second box on one thing.
_MOST_TURNS = 6.0  # Log odds. Two things may take turns too, as when one hides the other.


def are_one(track: Track, seen: Sighting, other: Track, miss: float | None) -> bool:
    """Weigh a sighting of `track`, in a frame whose miss of `other` gives those log odds for one.

    `miss` is None if both were seen. The younger keeps the sum. Where they are counts only once.
    """
    older, younger = (track, other) if track.number < other.number else (other, track)
    turns = younger.twins.pop(str(older.number), 0.0) + (_TOGETHER if miss is None else miss)
    younger.twins[str(older.number)] = turns = lesser(turns, _MOST_TURNS)
    if len(younger.twins) > _MOST_TWINS:
        del younger.twins[min(younger.twins, key=lambda name: abs(younger.twins[name]))]
    if 1 in (track.sightings, other.sightings) or other.roaming > 0.5:
        return False
    placed = track.placed and other.placed
    # Rays place things only roughly, so two boxes that are seen side by side outweigh an overlap.
    solid = placed and (seen.ranged or turns >= 0) and track.roaming < 0.5
    if solid and other.existence.resting > 0.1 and one_solid(track, other):
        return True
    if miss is None:
        return False
    weak, strong = (other, track) if other.anchor.support < track.anchor.support else (track, other)
    odds = agreement(track.labels, other.labels) ** 2 * math.exp(turns) / assume.CROWDING
    if (track.roaming > 0.5 and weak is other) or odds < assume.CONFUSION:
        return False
    if placed:
        seen = replace(seen, position=track.position, size=track.size, ranged=True)
    elif seen.ranged:
        return False
    found = fit(seen, other.position, other.anchor.spread, other.size)
    place = tail(found.squared)
    if weak is track and track.seen == track.ranged:
        # It may be the other's wrong depth, but hardly from several sides.
        sides = sum(spot[HITS] >= 1 for spot in weak.existence.spots)
        place += found.wrong * strong.wrong_depth ** greater(sides, 1) / assume.IN_LINE
    odds *= place * proportion(seen.size, other.size)
    return odds > 1


def distinct(tracks: Iterable[Track], sensors: Collection[Sensor]) -> dict[Track, float]:
    """The chance that each track is where a thing is, and not made of bad sightings.

    Its sightings vie with those of its twins, and with the longest run of its sensors' errors.
    """
    named, rivals = {str(track.number): track for track in tracks}, dict[Track, float]()
    for track in named.values():
        tallies = filter(None, (sensor.tallies.get(track.label) for sensor in sensors))
        rivals[track] = assume.DEPTH_RUN * max((tally.unruly for tally in tallies), default=0.0)
    for track in named.values():
        for name, turns in track.twins.items():
            if turns > 0 and (other := named.get(name)):
                rivals[track] += other.sightings
                rivals[other] += track.sightings
    return {track: 1 / (1 + rivals[track] / greater(track.sightings, 1)) for track in rivals}


def absorb(keep: Track, drop: Track, longest_run: float, now: float) -> None:
    """Make one track of two, which is where the better supported one is."""
    earlier, latest = sorted((keep, drop), key=lambda each: each.seen)
    ours, theirs = lesser(earlier.anchor.support, longest_run), latest.anchor.support
    if any(keep.size) and any(drop.size) and one_solid(keep, drop):  # The whole outweighs a part.
        ours, theirs = (each.anchor.support * math.prod(each.size) for each in (earlier, latest))
    overturned = (latest.placed, theirs) > (earlier.placed, ours)
    weak, strong = (earlier, latest) if overturned else (latest, earlier)
    life, present = strong.existence, max(sum(t.existence.presence(now)) for t in (keep, drop))
    life.resting, life.moving = present * (1 - strong.roaming), present * strong.roaming
    life.time, life.credit = now, greater(life.credit, weak.existence.credit)
    life.spots = [*life.spots, *weak.existence.spots][:MOST_SPOTS]
    if not one_solid(keep, drop):
        share = weak.sightings / (keep.sightings + drop.sightings + 1)
        keep.wrong_depth = greater(strong.wrong_depth, share)
    strong.anchor.support += weak.anchor.support
    keep.anchor, keep.course, keep.existence = strong.anchor, strong.course, life
    keep.roaming, keep.size = strong.roaming, strong.size if any(strong.size) else weak.size
    keep.seen, keep.stamp, keep.seen_from = latest.seen, latest.stamp, latest.seen_from
    keep.ranged, keep.start = greater(keep.ranged, drop.ranged), strong.start
    keep.labels, keep.label = strong.labels or weak.labels, strong.label or weak.label
    keep.sightings += drop.sightings
    keep.confirmed |= drop.confirmed
    keep.counted |= drop.counted
    keep.moved |= drop.moved
    keep.hints.update(latest.hints)
    keep.gate = (), ()
    keep.pool.absorb(drop.pool, assume.LABELS)
