"""A sighting as one of a thing: the chance that it is there, times the density of being seen so."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.likelihood import NO_FIT, Fit, agreement, fit, proportion
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.motion import Course
from layerpoly_ros.objects.tracking.track import Track

_NEGLIGIBLE = assume.NEWCOMERS / 100
_USUAL = 3.0  # The mean squared Mahalanobis length of an error.


@dataclass(slots=True)
class Explanation:
    """`resting` and `moving` are each a chance times a density."""

    seen: Sighting  # A ray is at the thing's distance.
    resting: float
    moving: float
    at_rest: Fit
    on_course: Fit
    course: Course
    wrong: float  # The odds of a wrong depth.
    in_place: bool

    @property
    def on_track(self) -> bool:
        follows = self.moving > self.resting and self.on_course.squared < assume.STRAY
        return self.in_place or follows


Sighted = dict[Track, tuple[Sighting, Explanation | None]]  # None for a new track.


def explain(track: Track, seen: Sighting, turn: Turn) -> Explanation | None:
    """None if it is far too unlikely."""
    if not seen.ranged:
        seen = seen.at(greater(math.dist(seen.origin, track.position), assume.SIDE))
    sized = any(track.size) and any(seen.size) and (not seen.ranged or track.placed)
    size = track.size if sized else seen.size
    same, even = agreement(seen.labels, track.labels), proportion(seen.size, size)
    like = same * same * even + assume.CONFUSION * even**4
    if like < assume.CONFUSION / 10:
        return None

    seconds, anchor, course, on_course = turn.now - track.seen, track.anchor, track.course, NO_FIT
    spread = gaussians.widened(anchor.spread, turn.sensor.creep(seconds) + anchor.slack)
    at_rest = fit(seen, anchor.position, spread, size)
    if track.may_move(seconds) and not (at_rest.squared < _USUAL and track.settled):
        course = course.after(seconds)
        on_course = fit(seen, course.position, course.spread, size)
    wrong = same * track.wrong_depth / (1 - track.wrong_depth)
    like *= 1 - track.wrong_depth * seen.ranged
    resting = like * (at_rest.right + wrong * at_rest.wrong)
    moving = like * (on_course.right + wrong * on_course.wrong) * same
    if resting + moving < _NEGLIGIBLE:
        return None

    rests, moves = _chances(track, seen, same, turn)
    resting, moving = resting * rests, moving * moves
    if resting + moving < _NEGLIGIBLE:
        return None
    in_place = at_rest.squared < assume.STRAY
    return Explanation(seen, resting, moving, at_rest, on_course, course, wrong, in_place)


def _chances(track: Track, seen: Sighting, same: float, turn: Turn) -> tuple[float, float]:
    """That it is detected at rest, and under way, each against its being missed or absent."""
    seconds, detection = turn.now - track.seen, turn[track].detection
    resting, moving = track.existence.presence(turn.now)
    present = resting + moving
    missed = 1 - lesser(present, 1.0) * detection if turn.frame.view else 1.0
    followed = math.exp(-seconds / assume.JOURNEY)
    if track.confirmed and (resting < assume.RETURN or track.roaming > assume.RETURN):
        resting = greater(resting, assume.RETURN * same * (1 - track.roaming))
        moving = greater(moving, assume.RETURN * same * track.roaming * followed)
    if seconds < assume.WATCHED and seen.ranged:
        moving = greater(moving, assume.SETTING_OFF * resting * seconds / assume.PAUSE)
    factor = detection / missed
    if seen.hint and track.hints.get(turn.frame.sensor) == seen.hint:
        factor *= 1 + assume.TRACKER_ID * followed
        moving = greater(moving, assume.SETTING_OFF * followed / detection)
    return resting * factor, moving * factor
