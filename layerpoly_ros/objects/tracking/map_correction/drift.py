"""The error of a sensor's pose, which all of its sightings share. This is how it drifts."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import moved
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.sensor_model import SensorModel


def aligned(
    frame: Frame, sightings: Sequence[Measurement], pose_correction: PoseCorrection
) -> Frame:
    """The frame with its pose corrected. Its sightings are changed to match."""
    axes, levelled = frame.axes, frame.levelled
    for each in sightings:
        each.position = pose_correction.of(each.position)
        if pose_correction.yaw:
            each.heading += pose_correction.yaw
            each.ray = gaussians.rotated(each.ray, pose_correction.axes)
            each.covariance = gaussians.turned(each.covariance, pose_correction.axes)
    if pose_correction.yaw:
        axes = [gaussians.unrotated(row, axes) for row in pose_correction.axes]
        levelled = gaussians.levelled(axes)
    return frame._replace(origin=pose_correction.of(frame.origin), axes=axes, levelled=levelled)


def correct_drift(frame: Frame, sensor: SensorModel, sighted: Sighted) -> None:
    """Correct the offset by the error that things at rest share. One may have been moved."""
    errors, variances = [], []
    for track, (measurement, hypothesis) in sighted.items():
        still = track.confirmed and track.p_moving < 2 * assume.SETTING_OFF
        if (
            hypothesis
            and still
            and measurement.ranged
            and hypothesis.at_rest.trust(hypothesis.wrong_depth_odds) > 0.5
        ):
            errors.append(gaussians.unrotated(hypothesis.at_rest.residual, frame.axes))
            variances.append(gaussians.level_variance(measurement.covariance))
    if len(errors) < 2:
        return
    # On each of the sensor's axes, the middle one that is nearest to none.
    middle = slice((len(errors) - 1) // 2, len(errors) // 2 + 1)
    shared = [min(sorted(axis)[middle], key=abs) for axis in zip(*errors, strict=True)]
    variance = median(variances) / len(errors)
    # What is too large for drift is a jump, or no fault of the pose.
    if 2 * gaussians.dot(shared, shared) < assume.GATE_CHI2 * (assume.MOST_DRIFT**2 + variance):
        gain = sensor.translation_variance / (sensor.translation_variance + variance)
        sensor.translation = moved(sensor.translation, gaussians.rotated(shared, frame.axes), -gain)
        sensor.translation_variance *= 1 - gain
