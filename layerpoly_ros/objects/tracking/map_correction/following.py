"""Things follow a map that has moved."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.landmarks import STAY, Landmark
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import TrackTable

_RELAXES = 60.0  # Seconds. A small offset that all sensors share is given up at this pace.
# The variance of a thing that may be as far from its place as any jump can put it.
_MOST_DOUBT = assume.FARTHEST_JUMP**2 / assume.GATE_CHI2


def correct(
    track_table: TrackTable, jump: Jump, landmarks: Mapping[Track, Landmark], context: FrameContext
) -> None:
    """Correct a sensor's pose, and with it the things that it has placed since the jump."""
    sensor, name, pose_correction = context.sensor, context.frame.sensor, jump.pose_correction
    sensor.pose_correction = sensor.pose_correction.then(pose_correction)
    sensor.translation_variance = (assume.MOST_DRIFT / 2) ** 2
    sensor.last_registered = context.now
    for track in track_table.on(context.frame.map):
        landmark = landmarks.get(track)
        if landmark is None or landmark.last < jump.since:
            swing = math.dist(track.position, pose_correction.pivot) ** 2 * jump.yaw_variance
            half = math.dist(track.position, pose_correction.of(track.position)) / 2
            doubt = min(swing, half * half, _MOST_DOUBT)
            track.static.map_variance = max(track.static.map_variance, doubt)
            moves = jump.foreign and track.mapped_by == name and follows(track)
        else:
            moves = not _put_back(landmark, jump.since)
        _shift(track_table, track, pose_correction if moves else PoseCorrection())


def follows(track: Track) -> bool:
    """Whether it is known well enough how the map has moved where a thing is.

    A jump is measured near the sensor. Far from there, a slight error of its turn is metres.
    """
    return track.static.map_variance < _MOST_DOUBT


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
    for track in filter(follows, track_table.on(least.map)) if large else ():
        _shift(track_table, track, back)
    return back if large else None


def _extent(pose_correction: PoseCorrection) -> float:
    return pose_correction.extent(assume.SIGHT)


def _shift(track_table: TrackTable, track: Track, pose_correction: PoseCorrection) -> None:
    track.shift(pose_correction)
    track_table.changes.shifted.append(track)
    track_table.changes.touched[track] = None
