"""Detections in any coordinate frame, as a frame from a sensor that looks along its +x."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.converter import Detection, Solid
from layerpoly_ros.detections.messages import by_class

# An optical frame has z forward, x right and y down. This holds the sensor's axes, in those.
_OPTICAL = Rotation.from_matrix([[0, -1, 0], [0, 0, -1], [1, 0, 0]])


class Pose(NamedTuple):
    """A coordinate frame's place in the map."""

    origin: np.ndarray
    turn: Rotation

    @classmethod
    def of(cls, origin: Sequence[float] = (0, 0, 0), turn: Sequence[float] = (0, 0, 0, 1)) -> Pose:
        """From x, y, z and a quaternion x, y, z, w."""
        return cls(np.array(origin, float), Rotation.from_quat(turn))

    def as_sensor(self, optical: bool) -> Pose:
        """The same viewpoint, with the axes of a sensor."""
        return Pose(self.origin, self.turn * _OPTICAL) if optical else self

    def seen_from(self, other: Pose) -> Pose:
        """Its place in `other`'s coordinates."""
        back = other.turn.inv()
        return Pose(back.apply(self.origin - other.origin), back * self.turn)


def is_optical(frame_id: str) -> bool:
    """Whether a frame is named as REP 103 names optical frames."""
    return "optical" in frame_id.lower()


@dataclass
class Camera:
    """The full angles that a camera covers, and the axes of its frame."""

    frame_id: str
    horizontal: float = 0.0
    vertical: float = 0.0
    optical: bool = True

    def calibrate(self, info: Any) -> bool:
        """Take the angles from a `sensor_msgs/CameraInfo`, and say whether it has any."""
        roi = info.roi
        columns = (roi.x_offset, roi.width) if roi.width else (0, info.width)
        rows = (roi.y_offset, roi.height) if roi.height else (0, info.height)
        self.horizontal = _angle(info.k[0], info.k[2], *columns)
        self.vertical = _angle(info.k[4], info.k[5], *rows)
        return self.horizontal > 0 and self.vertical > 0

    def learn_axes(self, points: np.ndarray) -> None:
        """Tell optical axes from a body's by where detections lie, in the camera's own frame.

        CameraInfo is meant to name an optical frame, but simulators often name the camera's link.
        """
        if len(points) and not is_optical(self.frame_id):
            optical, body = self._covers(_OPTICAL.apply(points, inverse=True)), self._covers(points)
            if optical != body:
                self.optical = optical

    def _covers(self, points: np.ndarray) -> bool:
        x, y, z = points.T
        wide, tall = np.arctan2(abs(y), x), np.arctan2(abs(z), x)
        return bool(np.any((2 * wide <= self.horizontal) & (2 * tall <= self.vertical)))


def _angle(focal: float, centre: float, start: int, length: int) -> float:
    """A view is symmetric, so the nearer edge counts: beyond it, nothing must count as missed."""
    return 2 * math.atan(min(centre - start, start + length - centre) / focal) if focal > 0 else 0.0


def has_position(detection: Detection) -> bool:
    """Detectors say that depth is unknown with zeros, or with numbers that are not finite."""
    centre = detection.solid.centre if detection.solid else ()
    size = detection.solid.size if detection.solid else ()
    return any((*centre, *size)) and all(map(math.isfinite, (*centre, *size)))


def centres(detections: Sequence[Detection], source: Pose) -> np.ndarray:
    """The positions of detections that are given in the frame at `source`, one in each row."""
    points = np.array([each.solid.centre for each in detections if each.solid]).reshape(-1, 3)
    return np.asarray(points @ source.turn.as_matrix().T + source.origin)


def frame(detections: Sequence[Detection], source: Pose, sensor: Pose) -> dict[str, Any]:
    """The `pose` and `sightings` of a frame, for detections that each have a position."""
    relative = source.seen_from(sensor)
    return {
        "pose": [*sensor.origin.tolist(), *sensor.turn.as_quat().tolist()],
        "sightings": [
            {
                "id": each.id,
                "scores": by_class(each.hypotheses),
                "position": position,
                **_turned(each.solid, relative.turn),
            }
            for each, position in zip(
                detections, centres(detections, relative).tolist(), strict=True
            )
            if each.solid
        ],
    }


def _turned(solid: Solid, turn: Rotation) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if any(solid.size):
        # All zeros, as some detectors send, is no turn.
        usable = 0 < math.hypot(*solid.orientation) < math.inf
        own = turn * Rotation.from_quat(solid.orientation) if usable else turn
        fields.update(size=[abs(side) for side in solid.size], orientation=own.as_quat().tolist())
    if solid.covariance and any(solid.covariance) and solid.covariance[0] != -1:  # -1 is unknown.
        matrix = turn.as_matrix()
        turned = matrix @ np.reshape(solid.covariance, (3, 3)) @ matrix.T
        fields["covariance"] = turned.ravel().tolist()
    return fields
