"""Things follow a map that has moved."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.landmarks import STAY, Landmark
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.map_correction.shift import Shift
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import TrackTable

_RELAXES = 60.0  # Seconds. A small offset that all sensors share is given up at this pace.


def correct(
    track_table: TrackTable, jump: Jump, landmarks: Mapping[Track, Landmark], context: FrameContext
) -> None:
    """Correct a sensor's pose, and with it the things that it has placed since the jump."""
    sensor, name, pose_correction = context.sensor, context.frame.sensor, jump.pose_correction
    sensor.pose_correction = sensor.pose_correction.then(pose_correction)
    sensor.translation_variance = (assume.MOST_DRIFT / 2) ** 2
    sensor.last_registered = context.now
    on, kept = context.frame.map, track_table.tracks
    seen = {
        track: each
        for track, each in landmarks.items()
        if each.last >= jump.since and track.map == on and kept.get(track.number) is track
    }
    mapped_by = name if jump.foreign else None
    track_table.shift(Shift(on, pose_correction, False, jump.yaw_variance, mapped_by), but=seen)
    for track, landmark in seen.items():
        if _put_back(landmark, jump.since):
            track.static.forget_rival()
        else:
            track.shift(pose_correction.of, pose_correction.yaw)
        track_table.behind[track] = track_table.changes.touched[track] = None


def _put_back(landmark: Landmark, since: float) -> bool:
    """Give a track its old position, if it was at rest and the jump may have displaced it."""
    track, existence = landmark.track, landmark.track.existence
    if (
        not landmark.static
        or landmark.since < since
        or (track.counted_as_mover and landmark.count < STAY)
    ):
        return False
    existence.resting, existence.moving = existence.resting + existence.moving, 0.0
    track.static, track.p_moving, track.last_residual = landmark.static, 0.0, ()
    track.run_start = landmark.static.position
    track.constant_velocity = ConstantVelocityFilter.setting_off(
        landmark.static, landmark.measurement, 0.0
    )
    return True


def follow(
    track_table: TrackTable,
    sensors: Iterable[SensorModel],
    jumped: bool,
    interval: float,
    now: float,
) -> PoseCorrection | None:
    """The error that all sensors share is the map's. Gives what the things took of it.

    Those that have lately seen things in their places decide, and the rest go along with the map.
    A jump has had its test. Creep must be large beyond doubt, since a bias looks the same.
    """
    working = [each for each in sensors if now - each.clock.time < assume.VISIT_GAP]
    active = [each for each in working if now - each.last_registered < assume.VISIT_GAP] or working
    if not active:
        return None
    least = min(active, key=lambda each: _extent(each.pose_correction))
    doubt = (
        0.0 if jumped else math.sqrt(assume.GATE_CHI2 * assume.RECALL * least.translation_variance)
    )
    large = _extent(least.pose_correction) > assume.MOST_DRIFT + min(doubt, assume.MOST_DRIFT)
    back = least.pose_correction.undone(
        1.0 if large else min(interval / len(active) / _RELAXES, 1.0)
    )
    if large and any(
        _extent(each.pose_correction.then(back)) > _extent(each.pose_correction) for each in active
    ):
        return None
    for sensor in active:
        sensor.pose_correction = sensor.pose_correction.then(back)
    if large:
        track_table.shift(Shift(least.map, back, True))
    return back if large else None


def _extent(pose_correction: PoseCorrection) -> float:
    return pose_correction.extent(assume.SIGHT)
