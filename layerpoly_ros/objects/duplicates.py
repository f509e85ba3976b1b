"""Two tracks of one thing: they take turns in one place, or one goes on where the other ended."""

from __future__ import annotations

import math
from collections.abc import Collection

from layerpoly_ros.objects import gaussians
from layerpoly_ros.objects.association import UNLIKE, likeness
from layerpoly_ros.objects.track import Track

_APART = 9.0  # Squared Mahalanobis distance, in the noise of one sighting.
_CHANCES = 4.0  # The times that two real things would have been seen together by now.
_MOST_COMPANY = 8


def is_duplicate(seen: Track, other: Track, matched: Collection[Track], detection: float) -> bool:
    """Count a sighting of one track that could have been of the other, and give the verdict.

    The younger keeps the score: sightings of both, and the number that two things would have had.
    """
    older, younger = (seen, other) if seen.number < other.number else (other, seen)
    score = younger.company.pop(str(older.number), [0.0, 0.0])
    younger.company[str(older.number)] = score
    if len(younger.company) > _MOST_COMPANY:
        del younger.company[next(iter(younger.company))]
    score[0] += other in matched
    score[1] += detection
    if other in matched or (other.confirmed and other.odds < 0):
        return False
    # A detector may box one thing twice for a while. Then one track is left to fade in its place.
    overdue = score[1] >= _CHANCES + 10 * score[0]
    if not (overdue or (other.confirmed and other.misses and other.odds < 1.5)):
        return False
    if seen.under_way or other.under_way or likeness(other.pool.likelihood(), seen) < UNLIKE:
        return False
    spread = gaussians.plus(seen.motion.spread, other.motion.spread)
    squared, _ = gaussians.surprise(
        gaussians.minus(seen.position, other.position),
        gaussians.widened(spread, min(seen.grain, other.grain)),
    )
    return squared < (_APART if overdue else _APART / 3)


def follows(track: Track, before: Track) -> bool:
    """Whether a young track's sightings show that it is `before`, which was lost as it began."""
    ours, theirs = track.motion, before.motion
    first = ours.start or ours.anchor
    jump = math.dist(first, theirs.course)
    if before.under_way and jump < 2 * theirs.speed * (track.born - theirs.time):
        return True  # It stopped or turned.
    if ours.start or (ours.strain and track.sightings == 2):
        onward = math.dist(ours.course, theirs.course) - jump
        if onward > max(jump / 2, 0.7 * math.dist(ours.course, first)):
            return True
    return before.misses >= 1 and not track.hints.items().isdisjoint(before.hints.items())


def absorb(keep: Track, drop: Track, jumped: bool) -> None:
    """Make one track of two. If it `jumped`, it is now where `drop` is."""
    latest = max(keep, drop, key=lambda track: track.motion.time)
    if not jumped:
        ours, theirs = keep.motion, drop.motion
        fused = gaussians.fused(ours.anchor, ours.spread, theirs.anchor, theirs.spread)
        latest.motion.views = ours.views + theirs.views
        latest.motion.since = min(ours.since, theirs.since)
        latest.motion.anchor, latest.motion.spread = fused
    keep.motion, keep.stamp, keep.seen_from = latest.motion, latest.stamp, latest.seen_from
    keep.misses, keep.unproved = latest.misses, latest.unproved
    keep.odds = max(keep.odds, drop.odds)
    keep.sightings += drop.sightings
    keep.confirmed |= drop.confirmed
    keep.moved |= drop.moved
    keep.size = keep.size if any(keep.size) else drop.size
    keep.hints.update(latest.hints)
    keep.pool.absorb(drop.pool)
