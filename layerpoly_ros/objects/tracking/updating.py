"""What a sighting does to its track, by Bayes' rule on each hypothesis, and what it teaches."""

from __future__ import annotations

import math

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater, lesser, moved, scaled
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking import extent
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.hypotheses import Explanation
from layerpoly_ros.objects.tracking.likelihood import tail
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.motion import Anchor, Course
from layerpoly_ros.objects.tracking.sensor_model import Habit, Tally
from layerpoly_ros.objects.tracking.track import BELIEVED, UNDECIDED, Track
from layerpoly_ros.objects.tracking.triangulation import Survey


def update(
    track: Track, why: Explanation, sure: float, turn: Turn, tally: Tally, habit: Habit
) -> None:
    """Take in a sighting that is the track's own with the chance `sure`."""
    seen, now, life, view = why.seen, turn.now, track.existence, turn[track]
    seconds, chances = now - track.seen, life.presence(now)
    roaming = _roaming(track, why, chances, turn.look, tally)
    life.unseen = 1.0 if why.in_place else life.unseen * (1 - view.detection) ** turn.look
    if seconds > assume.JOURNEY:
        track.start = seen.position
    if seen.ranged and not track.placed:
        track.anchor, track.size, track.start = Anchor.at(seen, now), seen.size, seen.position
        track.course = Course.setting_off(track.anchor, seen, habit.speed)
        roaming = lesser(roaming, UNDECIDED)
    else:
        _filter(track, why, sure, roaming, turn, tally)
    if seen.ranged:
        track.ranged = now
    track.seen = now

    # Each hypothesis keeps only its likeliest past: that it held before, or has just begun.
    stops = roaming * lesser(seconds, assume.JOURNEY / 2) / assume.PAUSE
    track.roaming = roaming - stops
    life.hit(view, sure, track.roaming, tally.noise, now)
    if stops > 1 - roaming:
        track.anchor, life.since = Anchor(track.course.position, track.course.spread, now), now
        if now - track.ranged > assume.JOURNEY:
            track.anchor = Anchor.at(seen, now)
    elif why.on_course.right < why.at_rest.right and track.settled:
        track.course = Course.setting_off(track.anchor, seen, habit.speed)


def count(track: Track, seen: Sighting, habit: Habit, now: float) -> None:
    """Its class counts a thing once it has been seen for long enough to tell if it moves about."""
    track.confirmed = track.confirmed or track.exists(now) >= BELIEVED
    if track.confirmed and not track.counted and track.sightings >= assume.RECALL:
        track.counted = True
        habit.note_thing()
    if track.roaming > 0.5 and track.counted and not track.moved and track.placed:
        sound = track.wrong_depth < 2 * assume.WRONG_DEPTH and track.existence.real > 0.95
        way = math.dist(track.position, track.start) ** 2 / gaussians.widest(seen.spread)
        if sound and way > 2 * assume.STRAY:
            track.moved = True
            habit.note_mover(math.hypot(*track.course.velocity))
    track.existence.mobility = habit.mobility_after(now - track.existence.since)


def _roaming(
    track: Track, why: Explanation, before: tuple[float, float], look: float, tally: Tally
) -> float:
    """The chance that it is under way. A share of a look gives that share of the evidence.

    A run of errors looks like a course, so that is the rival to a settled thing's setting off.
    """
    if not why.moving:
        return 0.0
    roaming, (resting, moving) = why.moving / (why.resting + why.moving), before
    if look < 1 and roaming < 1 and resting > 0 and moving > 0:
        odds = (moving / resting) ** (1 - look) * (why.moving / why.resting) ** look
        roaming = odds / (1 + odds)
    errs = tail(why.at_rest.squared) + tally.unruly * why.at_rest.aligned
    if not why.seen.ranged and track.placed and track.roaming < 0.5:
        errs = 1.0  # A ray may as well be of a like thing behind it.
    burst = lesser(assume.RECALL * (track.anchor.support - 1), assume.BURST)
    return min(roaming, 1 / (1 + burst * errs), track.roaming + UNDECIDED)


def _filter(
    track: Track, why: Explanation, sure: float, roaming: float, turn: Turn, tally: Tally
) -> None:
    """Its size, and its position at rest and under way."""
    seen, anchor, looks = why.seen, track.anchor, turn.look * sure
    right_at_rest, right_on_course = why.at_rest.trust(why.wrong), why.on_course.trust(why.wrong)
    right = right_on_course if roaming > 0.5 else right_at_rest
    if seen.ranged:
        _learn(track, why, sure, roaming, right, turn, tally)
    if any(seen.size):
        extent.resize(track, seen, right, turn[track].novelty + 2 * roaming, turn.look)
    # The filter takes looks as independent, so the drift is scaled as its variances are.
    drift = assume.BENDING * turn.sensor.creep(turn.now - track.seen) / assume.RECALL
    weight = right_at_rest * looks * (1 - roaming * seen.ranged)
    factor = anchor.update(seen, why.at_rest, weight, right_at_rest * drift)
    track.course = why.course
    if right_on_course:
        track.course.update(seen, right_on_course)
    if seen.ranged and not why.in_place:
        if anchor.contest(seen, looks, assume.DEPTH_RUN * tally.wrong_depth):
            track.astray = None
    elif not seen.ranged and roaming < 0.5:
        _deepen(track, seen, factor, turn.now)
    elif anchor.survey:  # Only rays at rest count toward a range.
        anchor.survey = Survey(seen.origin, turn.now)


def _learn(
    track: Track,
    why: Explanation,
    sure: float,
    roaming: float,
    right: float,
    turn: Turn,
    tally: Tally,
) -> None:
    """What a sighting with a depth shows of its sensor's errors.

    At rest that is the change since the last error, in which a wrong position plays no part. Wrong
    depths count only between right ones, since the thing may have been moved along the ray.
    """
    run = track.astray if turn.now - track.seen < assume.PAUSE else None
    if right > 0.5:
        track.astray = 0.0
        if track.confirmed and run is not None:
            tally.note_depths(sure * right, run + sure * (1 - right))
    else:
        track.astray = run if run is None else run + sure
    if track.confirmed:
        if roaming > 0.5:
            turn.sensor.note_error(why.on_course.squared, right * sure)
        elif track.error and turn.now - track.seen < assume.JOURNEY / 2:
            change = gaussians.minus(why.at_rest.offset, track.error)
            turn.sensor.note_error(gaussians.surprise(change, why.seen.spread)[0] / 2, right * sure)
        elif turn.now - track.seen > assume.PAUSE:
            x, y, _ = why.at_rest.offset
            excess = (x * x + y * y) / 2 - gaussians.level_variance(why.seen.spread)
            turn.sensor.note_return(excess, right * sure)
    track.error = why.at_rest.offset if right > 0.5 else ()
    share = track.wrong_depth + (1 - right - track.wrong_depth) * tally.wrong_depth * turn.look
    track.wrong_depth = lesser(greater(share, tally.wrong_depth), 0.99)


def _deepen(track: Track, seen: Sighting, factor: float, now: float) -> None:
    """A ray has changed the range by a factor, and so all that was measured as an angle."""
    anchor, course, origin = track.anchor, track.course, seen.origin
    track.size = scaled(track.size, factor)
    course.position = moved(origin, gaussians.minus(course.position, origin), factor)
    may_pass = track.existence.mobility > assume.SETTING_OFF
    done = anchor.survey and anchor.survey.done(seen, anchor.position, now, may_pass)
    if done and anchor.support > 2:
        anchor.survey, track.start = None, anchor.position
