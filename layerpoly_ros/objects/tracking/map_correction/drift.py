"""The error of a sensor's pose, which all of its sightings share. This is how it creeps."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.sensor_model import Sensor


def aligned(frame: Frame, sightings: Sequence[Sighting], warp: Warp) -> Frame:
    """The frame with its pose corrected. Its sightings are changed to match."""
    axes = frame.axes
    for each in sightings:
        each.position = warp.of(each.position)
        if warp.turn:
            each.ray = gaussians.rotated(each.ray, warp.axes)
            each.spread = gaussians.turned(each.spread, warp.axes)
    if warp.turn:
        axes = [gaussians.unrotated(row, axes) for row in warp.axes]
    return frame._replace(origin=warp.of(frame.origin), axes=axes)


def creep(sensor: Sensor, sighted: Sighted) -> None:
    """Correct the offset by the error that things at rest share. One may have been moved."""
    errors, variances = [], []
    for track, (seen, why) in sighted.items():
        still = track.confirmed and track.roaming < 2 * assume.SETTING_OFF
        if why and still and seen.ranged and why.at_rest.trust(why.wrong) > 0.5:
            errors.append(why.at_rest.offset)
            variances.append(gaussians.level_variance(seen.spread))
    if len(errors) < 2:
        return
    # On each axis, the middle one that is nearest to none.
    middle = slice((len(errors) - 1) // 2, len(errors) // 2 + 1)
    shared = [min(sorted(axis)[middle], key=abs) for axis in zip(*errors, strict=True)]
    variance = median(variances) / len(errors)
    # What is too large for drift is a jump, or no fault of the pose.
    if 2 * gaussians.dot(shared, shared) < assume.STRAY * (assume.MOST_DRIFT**2 + variance):
        gain = sensor.doubt / (sensor.doubt + variance)
        sensor.offset = moved(sensor.offset, shared, -gain)
        sensor.doubt *= 1 - gain
