"""A sighting as one of a thing: the chance that it is there, times the density of being seen so."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.likelihood import (
    NO_INNOVATION,
    Innovation,
    agreement,
    innovation,
    proportion,
)
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter
from layerpoly_ros.objects.tracking.track import Track

_NEGLIGIBLE = assume.BIRTH_INTENSITY / 100
_USUAL = 3.0  # The mean squared Mahalanobis length of an error.


@dataclass(slots=True)
class Hypothesis:
    """`resting` and `moving` are each a chance times a density."""

    measurement: Measurement  # A ray is at the thing's distance.
    resting: float
    moving: float
    at_rest: Innovation
    in_motion: Innovation
    constant_velocity: ConstantVelocityFilter
    wrong_depth_odds: float
    in_place: bool

    @property
    def on_track(self) -> bool:
        follows = self.moving > self.resting and self.in_motion.squared < assume.GATE_CHI2
        return self.in_place or follows


Sighted = dict[Track, tuple[Measurement, Hypothesis | None]]  # None for a new track.


def hypothesise(track: Track, measurement: Measurement, context: FrameContext) -> Hypothesis | None:
    """None if it is far too unlikely."""
    if not measurement.ranged:
        measurement = measurement.at(
            greater(math.dist(measurement.origin, track.position), assume.SIDE)
        )
    sized = any(track.size) and any(measurement.size) and (not measurement.ranged or track.placed)
    whole = track if sized else measurement
    same = agreement(measurement.labels, track.labels)
    even = proportion(measurement.size, whole.size)
    if not (measurement.ranged or measurement.cuts):
        whole = (
            measurement  # Or a wrong range, and so a wrong size, would excuse a wrong direction.
        )
    like = same * same * even + assume.CONFUSION * even**4
    if like < assume.CONFUSION / 10:
        return None

    seconds = context.now - track.last_seen
    static = track.static
    constant_velocity = track.constant_velocity
    in_motion = NO_INNOVATION
    covariance = gaussians.widened(
        static.covariance, context.sensor.drift_after(seconds) + static.map_variance
    )
    at_rest = innovation(measurement, static.position, covariance, whole)
    if track.may_move(seconds) and not (at_rest.squared < _USUAL and track.settled):
        constant_velocity = context.predicted(track)
        in_motion = innovation(
            measurement, constant_velocity.position, constant_velocity.covariance, whole
        )
    wrong = same * track.wrong_depth_rate / (1 - track.wrong_depth_rate)
    like *= 1 - track.wrong_depth_rate * measurement.ranged
    resting = like * (at_rest.density + wrong * at_rest.wrong_depth_density)
    moving = like * (in_motion.density + wrong * in_motion.wrong_depth_density) * same
    if resting + moving < _NEGLIGIBLE:
        return None

    rests, moves = _chances(track, measurement, same, context)
    resting, moving = resting * rests, moving * moves
    if resting + moving < _NEGLIGIBLE:
        return None
    in_place = at_rest.squared < assume.GATE_CHI2
    return Hypothesis(
        measurement, resting, moving, at_rest, in_motion, constant_velocity, wrong, in_place
    )


def _chances(
    track: Track, measurement: Measurement, same: float, context: FrameContext
) -> tuple[float, float]:
    """That it is detected at rest, and under way, each against its being missed or absent."""
    seconds, detection = context.now - track.last_seen, context[track].p_detection
    resting, moving = track.existence.presence(context.now)
    present = resting + moving
    missed = 1 - lesser(present, 1.0) * detection if context.frame.view else 1.0
    followed = math.exp(-seconds / assume.COAST_SECONDS)
    if track.confirmed and (resting < assume.RETURN or track.p_moving > assume.RETURN):
        resting = greater(resting, assume.RETURN * same * (1 - track.p_moving))
        moving = greater(moving, assume.RETURN * same * track.p_moving * followed)
    if seconds < assume.WATCHED and measurement.ranged:
        moving = greater(moving, assume.SETTING_OFF * resting * seconds / assume.REST_SECONDS)
    factor = detection / missed
    if (
        measurement.tracker_id
        and track.tracker_ids.get(context.frame.sensor) == measurement.tracker_id
    ):
        factor *= 1 + assume.TRACKER_ID * followed
        moving = greater(moving, assume.SETTING_OFF * followed / detection)
    return resting * factor, moving * factor
