"""Things in the robot's hand. They go where their sensor goes, and teach nothing of their class."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.tracking import association
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.detection_probability import detectability, note
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.likelihood import agreement
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.track import Track


def in_hand(
    context: FrameContext,
    held: Collection[Track],
    sightings: Sequence[Measurement],
    nearby: Sequence[Track],
) -> dict[int, Track]:
    """By row, the sightings of held things: within reach, and not where a known thing is."""
    known = [track for track in nearby if track.confirmed and not track.has_left(context.now)]
    candidates = [
        {track: each for track, each in found.items() if each.in_place}
        for found in association.hypothesise_all(context, sightings, known)
    ]
    taken = association.assign(candidates, [assume.BIRTH_INTENSITY] * len(sightings))
    frame, claimed = context.frame, dict[int, Track]()
    for track in held:
        free = [row for row in range(len(sightings)) if row not in taken and row not in claimed]
        rows = [row for row in free if _may_be(track, sightings[row], context)]
        if rows:
            row = min(rows, key=lambda row: math.dist(sightings[row].position, track.run_start))
            claimed[row], seen = track, sightings[row]
            track.last_seen = track.last_ranged = context.now
            track.describe(seen, frame)
            track.run_start = track.static.position = seen.position if seen.ranged else frame.origin
        elif track.seen_by in ("", frame.sensor) and frame.sited:
            track.static.position = track.seen_from = frame.origin
        else:
            continue
        track.map = frame.map
    return claimed


def _may_be(track: Track, seen: Measurement, context: FrameContext) -> bool:
    """It is in reach of the sensor, or about where it was a moment ago, as while it is lifted."""
    if agreement(seen.labels, track.labels) < assume.CONFUSION:
        return False
    if not seen.ranged:
        return max(seen.at(assume.REACH).size) > (max(track.size) or assume.SIDE)
    lately = context.now - track.last_seen < assume.VISIT_GAP and track.map == context.frame.map
    lifted = lately and math.dist(seen.position, track.run_start) < assume.REACH / 2
    return lifted or (context.frame.sited and seen.range < assume.REACH)


def lift(track: Track, now: float) -> None:
    """Take a thing from its spot."""
    track.run_start, track.last_seen = track.position, now
    track.thing.held, track.p_moving = True, 0.0
    track.static.position = track.seen_from


def set_down(track: Track, position: Point, now: float) -> None:
    """Put a thing at rest, as if its sensor had watched it there."""
    fresh = Track.known(track.number, position, track.label, 1 - assume.RETURN, now)
    old, existence = track.existence, fresh.existence
    existence.log_odds_real = max(old.log_odds_real, existence.log_odds_real)
    existence.mobility, existence.half_life = old.mobility, old.half_life
    existence.resting, existence.viewpoints = 1 - assume.RETURN, old.viewpoints
    view = detectability(existence.viewpoints, track.seen_from, position)
    note(existence.viewpoints, view.counts, assume.RECALL, 0.0)
    if not track.sightings:
        track.sightings = track.visits.presumed = 1
    fresh.static.hearsay = "put_down"
    if math.dist(track.seen_from, position) > 2 * assume.REACH:  # No sensor was carried with it.
        track.seen_from = position
    track.static, track.constant_velocity = fresh.static, fresh.constant_velocity
    track.existence, track.run_start, track.gate = existence, position, ((), ())
    track.birth_time = track.last_seen = track.last_ranged = now
    track.thing.held, track.p_moving, track.last_residual = False, 0.0, ()
