"""Two tracks of one thing fill one solid, and take turns to be sighted."""

from __future__ import annotations

import math
from collections.abc import Iterable

from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.detection_probability import MOST_VIEWPOINTS
from layerpoly_ros.objects.tracking.extent import one_solid
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import BELIEVED, Track

_MOST_DUPLICATES = 8
_TOGETHER = math.log(assume.CONFUSION) / 2  # The log odds of a second box on one thing.
_MOST_TURNS = 6.0  # Log odds. Two things may take turns too, as when one hides the other.


def are_one(track: Track, other: Track, miss: float | None) -> bool:
    """Weigh a sighting of `track`, in a frame whose miss of `other` gives those log odds for one.

    `miss` is None if both were seen. The younger keeps the sum.
    """
    older, younger = (track, other) if track.number < other.number else (other, track)
    turns = younger.duplicate_log_odds.pop(str(older.number), 0.0) + (
        _TOGETHER if miss is None else miss
    )
    younger.duplicate_log_odds[str(older.number)] = turns = lesser(turns, _MOST_TURNS)
    if len(younger.duplicate_log_odds) > _MOST_DUPLICATES:
        del younger.duplicate_log_odds[
            min(younger.duplicate_log_odds, key=lambda name: abs(younger.duplicate_log_odds[name]))
        ]
    if 1 in (track.sightings, other.sightings) or other.p_moving > 0.5:
        return False
    # Rays place things only roughly, so two boxes that are seen side by side outweigh an overlap.
    solid = (
        track.placed
        and other.placed
        and (turns >= 0 or (track.last_ranged == track.last_seen and track.label == other.label))
        and track.p_moving < 0.5
    )
    return solid and other.existence.resting > 0.1 and one_solid(track, other)


def twins(track: Track) -> list[int]:
    """The numbers of the older tracks that seem to take turns with one."""
    return [int(name) for name, turns in track.duplicate_log_odds.items() if turns > 0]


def unruly_run(label: str, sensors: Iterable[SensorModel]) -> float:
    """How many sightings of a label one wrong depth can have made, beyond the usual."""
    label_statistics = filter(None, (sensor.label_statistics.get(label) for sensor in sensors))
    return assume.DEPTH_RUN * max((each.unruly for each in label_statistics), default=0.0)


def absorb(keep: Track, drop: Track, longest_run: float, now: float) -> None:
    """Make one track of two, which is where the better supported one is."""
    earlier, latest = sorted((keep, drop), key=lambda each: each.last_seen)
    ours, theirs = lesser(earlier.static.looks, longest_run), latest.static.looks
    if any(keep.size) and any(drop.size) and one_solid(keep, drop):  # The whole outweighs a part.
        ours, theirs = (each.static.looks * math.prod(each.size) for each in (earlier, latest))
    overturned = (latest.placed, theirs) > (earlier.placed, ours)
    weak, strong = (earlier, latest) if overturned else (latest, earlier)
    existence, present = strong.existence, max(sum(t.existence.presence(now)) for t in (keep, drop))
    existence.resting, existence.moving = present * (1 - strong.p_moving), present * strong.p_moving
    existence.time, existence.misses = now, latest.existence.misses
    existence.log_odds_real = greater(existence.log_odds_real, weak.existence.log_odds_real)
    existence.viewpoints = [*existence.viewpoints, *weak.existence.viewpoints][:MOST_VIEWPOINTS]
    if not one_solid(keep, drop):
        share = weak.sightings / (keep.sightings + drop.sightings + 1)
        keep.wrong_depth_rate = greater(strong.wrong_depth_rate, share)
    strong.static.looks += weak.static.looks
    keep.static = strong.static
    keep.constant_velocity = strong.constant_velocity
    keep.existence = existence
    keep.p_moving = strong.p_moving
    keep.take_shape(strong if any(strong.size) else weak)
    keep.labels, keep.label = strong.labels or weak.labels, strong.label or weak.label
    keep.run_start = strong.run_start
    _count_together(keep, drop, latest)
    keep.confirmed |= keep.exists(now) >= BELIEVED


def succeed(keep: Track, new: Track) -> None:
    """Give a track all that a later one of the same thing says of where it is."""
    real = greater(keep.existence.log_odds_real, new.existence.log_odds_real)
    keep.static, keep.constant_velocity = new.static, new.constant_velocity
    keep.existence, keep.p_moving, keep.last_residual = new.existence, new.p_moving, ()
    keep.existence.log_odds_real = real
    keep.map, keep.mapped_by = new.map, new.mapped_by
    keep.birth_time, keep.run_start = new.birth_time, new.run_start
    keep.take_shape(new if any(new.size) else keep)
    _count_together(keep, new, new)


def _count_together(keep: Track, drop: Track, latest: Track) -> None:
    keep.last_seen, keep.stamp, keep.seen_from = latest.last_seen, latest.stamp, latest.seen_from
    keep.seen_by, keep.last_ranged = latest.seen_by, greater(keep.last_ranged, drop.last_ranged)
    keep.sightings += drop.sightings
    keep.visits.absorb(drop.visits, drop.number)
    keep.confirmed |= drop.confirmed
    keep.counted |= drop.counted
    keep.counted_as_mover |= drop.counted_as_mover
    keep.tracker_ids.update(latest.tracker_ids)
    keep.gate = (), ()
    keep.pool.absorb(drop.pool, assume.LABELS)
