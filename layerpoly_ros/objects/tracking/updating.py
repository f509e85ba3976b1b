"""What a sighting does to its track, by Bayes' rule on each hypothesis, and what it teaches."""

from __future__ import annotations

import math

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater, lesser, moved, scaled
from layerpoly_ros.objects.tracking import extent
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.class_motion import ClassMotion
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.hypotheses import Hypothesis
from layerpoly_ros.objects.tracking.likelihood import tail
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter, StaticFilter
from layerpoly_ros.objects.tracking.sensor_model import LabelStatistics
from layerpoly_ros.objects.tracking.track import BELIEVED, UNDECIDED, Track
from layerpoly_ros.objects.tracking.triangulation import Baseline


def update(
    track: Track,
    hypothesis: Hypothesis,
    sure: float,
    context: FrameContext,
    statistics: LabelStatistics,
    class_motion: ClassMotion,
) -> None:
    """Take in a sighting that is the track's own with the chance `sure`."""
    measurement = hypothesis.measurement
    now = context.now
    existence = track.existence
    view = context[track]
    seconds, chances = now - track.last_seen, existence.presence(now)
    p_moving = _mode_probability(track, hypothesis, chances, context.look, statistics)
    existence.miss_likelihood = (
        1.0
        if hypothesis.in_place
        else existence.miss_likelihood * (1 - view.p_detection) ** context.look
    )
    if seconds > assume.COAST_SECONDS:
        track.run_start = measurement.position
    if measurement.ranged and not track.placed:
        track.static, track.run_start = StaticFilter.at(measurement, now), measurement.position
        track.take_shape(measurement)
        track.constant_velocity = ConstantVelocityFilter.setting_off(
            track.static, measurement, class_motion.speed
        )
        p_moving = lesser(p_moving, UNDECIDED)
    else:
        _filter(track, hypothesis, sure, p_moving, context, statistics)
    if measurement.ranged:
        track.last_ranged = now
    track.last_seen = now

    # Each hypothesis keeps only its likeliest past: that it held before, or has just begun.
    stops = p_moving * lesser(seconds, assume.COAST_SECONDS / 2) / assume.REST_SECONDS
    track.p_moving = p_moving - stops
    existence.hit(view, sure, track.p_moving, statistics.noise, now)
    if stops > 1 - p_moving:
        track.static = StaticFilter(
            track.constant_velocity.position, track.constant_velocity.covariance, now
        )
        existence.rest_start = now
        if now - track.last_ranged > assume.COAST_SECONDS:
            track.static = StaticFilter.at(measurement, now)
    elif hypothesis.in_motion.density < hypothesis.at_rest.density and track.settled:
        track.constant_velocity = ConstantVelocityFilter.setting_off(
            track.static, measurement, class_motion.speed
        )


def count(track: Track, measurement: Measurement, class_motion: ClassMotion, now: float) -> None:
    """Its class counts a thing once it has been seen for long enough to tell if it moves about."""
    track.confirmed = track.confirmed or track.exists(now) >= BELIEVED
    if track.confirmed and not track.counted and track.sightings >= assume.RECALL:
        track.counted = True
        class_motion.note_thing()
    if track.p_moving > 0.5 and track.counted and not track.counted_as_mover and track.placed:
        sound = track.wrong_depth_rate < 2 * assume.WRONG_DEPTH and track.existence.real > 0.95
        way = math.dist(track.position, track.run_start) ** 2 / gaussians.widest(
            measurement.covariance
        )
        if sound and way > 2 * assume.GATE_CHI2:
            track.counted_as_mover = True
            class_motion.note_mover(math.hypot(*track.constant_velocity.velocity))
    track.existence.mobility = class_motion.mobility_after(now - track.existence.rest_start)


def _mode_probability(
    track: Track,
    hypothesis: Hypothesis,
    before: tuple[float, float],
    look: float,
    statistics: LabelStatistics,
) -> float:
    """The chance that it is under way. A share of a look gives that share of the evidence.

    A run of errors looks like a course, so that is the rival to a settled thing's setting off.
    """
    if not hypothesis.moving:
        return 0.0
    p_moving = hypothesis.moving / (hypothesis.resting + hypothesis.moving)
    resting, moving = before
    if look < 1 and p_moving < 1 and resting > 0 and moving > 0:
        odds = (moving / resting) ** (1 - look) * (hypothesis.moving / hypothesis.resting) ** look
        p_moving = odds / (1 + odds)
    errs = tail(hypothesis.at_rest.squared) + statistics.unruly * hypothesis.at_rest.aligned
    if not hypothesis.measurement.ranged and track.placed and track.p_moving < 0.5:
        errs = 1.0  # A ray may as well be of a like thing behind it.
    burst = lesser(assume.RECALL * (track.static.looks - 1), assume.BURST)
    return min(p_moving, 1 / (1 + burst * errs), track.p_moving + UNDECIDED)


def _filter(
    track: Track,
    hypothesis: Hypothesis,
    sure: float,
    p_moving: float,
    context: FrameContext,
    statistics: LabelStatistics,
) -> None:
    """Its size, and its position at rest and under way."""
    measurement, static, looks = hypothesis.measurement, track.static, context.look * sure
    right_at_rest = hypothesis.at_rest.trust(hypothesis.wrong_depth_odds)
    right_in_motion = hypothesis.in_motion.trust(hypothesis.wrong_depth_odds)
    right = right_in_motion if p_moving > 0.5 else right_at_rest
    if measurement.ranged:
        _learn(track, hypothesis, sure, p_moving, right, context, statistics)
    elif track.sightings > 2 and not measurement.cuts:  # Two rays can always be made to meet.
        context.sensor.note_error(hypothesis.at_rest.squared, sure, dimensions=2)
    if any(measurement.size):
        extent.resize(track, measurement, right, context[track].novelty + 2 * p_moving, context)
    # The filter takes looks as independent, so the drift is scaled as its variances are.
    drift = (
        assume.BENDING * context.sensor.drift_after(context.now - track.last_seen) / assume.RECALL
    )
    weight = right_at_rest * looks * (1 - p_moving * measurement.ranged)
    factor = static.update(measurement, hypothesis.at_rest, weight, right_at_rest * drift)
    track.constant_velocity = hypothesis.constant_velocity
    if right_in_motion:
        track.constant_velocity.update(measurement, right_in_motion)
    if measurement.ranged and not hypothesis.in_place:
        if static.contest(measurement, looks, assume.DEPTH_RUN * statistics.wrong_depth_rate):
            track.wrong_depth_run = None
    elif not measurement.ranged and p_moving < 0.5:
        _deepen(track, measurement, factor, context.now)
    elif static.baseline:  # Only rays at rest count toward a range.
        static.baseline = Baseline(measurement.origin, context.now)


def _learn(
    track: Track,
    hypothesis: Hypothesis,
    sure: float,
    p_moving: float,
    right: float,
    context: FrameContext,
    statistics: LabelStatistics,
) -> None:
    """What a sighting with a depth shows of its sensor's errors.

    At rest that is the change since the last error, in which a wrong position plays no part. Wrong
    depths count only between right ones, since the thing may have been moved along the ray.
    """
    run = track.wrong_depth_run if context.now - track.last_seen < assume.VISIT_GAP else None
    if right > 0.5:
        track.wrong_depth_run = 0.0
        if track.confirmed and run is not None:
            statistics.note_depths(sure * right, run + sure * (1 - right))
    else:
        track.wrong_depth_run = run if run is None else run + sure
    if track.confirmed:
        if p_moving > 0.5:
            context.sensor.note_error(hypothesis.in_motion.squared, right * sure)
        elif track.last_residual and context.now - track.last_seen < assume.COAST_SECONDS / 2:
            change = gaussians.minus(hypothesis.at_rest.residual, track.last_residual)
            context.sensor.note_error(
                gaussians.squared_mahalanobis(change, hypothesis.measurement.covariance)[0] / 2,
                right * sure,
            )
        elif context.now - track.last_seen > assume.VISIT_GAP:
            x, y, _ = hypothesis.at_rest.residual
            excess = (x * x + y * y) / 2 - gaussians.level_variance(
                hypothesis.measurement.covariance
            )
            context.sensor.note_return(excess, right * sure)
    track.last_residual = hypothesis.at_rest.residual if right > 0.5 else ()
    share = (
        track.wrong_depth_rate
        + (1 - right - track.wrong_depth_rate) * statistics.wrong_depth_rate * context.look
    )
    track.wrong_depth_rate = lesser(greater(share, statistics.wrong_depth_rate), 0.99)


def _deepen(track: Track, measurement: Measurement, factor: float, now: float) -> None:
    """A ray has changed the range by a factor, and so all that was measured as an angle."""
    static, constant_velocity, origin = track.static, track.constant_velocity, measurement.origin
    track.size = scaled(track.size, factor)
    constant_velocity.position = moved(
        origin, gaussians.minus(constant_velocity.position, origin), factor
    )
    may_pass = track.existence.mobility > assume.SETTING_OFF
    done = static.baseline and static.baseline.done(measurement, static.position, now, may_pass)
    if done and static.looks > 2:
        static.baseline, track.run_start = None, static.position
