"""Detections in any coordinate frame, as a frame from a sensor that looks along its +x."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.converter import Detection, Solid
from layerpoly_ros.detections.messages import by_class, frame_of, seconds
from layerpoly_ros.errors import quoted

# An optical frame has z forward, x right and y down. This holds the sensor's axes, in those.
_OPTICAL = Rotation.from_matrix([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
_MOST_CAMERAS = 256


class NoTransform(Exception):
    """A coordinate frame's place in the map is not known at a stamp."""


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


def bare(frame_id: str) -> str:
    """Some drivers begin a frame's name with a slash, which tf2 refuses."""
    return frame_id.lstrip("/")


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


class Rig:
    """A robot's cameras. `pose` places a bare frame name at a header's stamp."""

    def __init__(
        self, pose: Callable[[str, Any], Pose], near: float, far: float, warn: Callable[[str], None]
    ) -> None:
        self._pose, self._warn = pose, warn
        self._range = {"near": near, "far": far}
        self._cameras: dict[str, Camera] = {}
        self._sources: set[str] = set()  # Only whether there are several matters.

    def hear(self, info: Any) -> None:
        """Take a `sensor_msgs/CameraInfo`."""
        name = bare(info.header.frame_id)
        camera = self._cameras.pop(name, None) or Camera(name)
        if not camera.calibrate(info):
            self._warn(f"the CameraInfo of {quoted(name)} has no calibration")
        elif len(self._cameras) < _MOST_CAMERAS:
            self._cameras[name] = camera

    def frame(self, header: Any, detections: list[Detection]) -> dict[str, Any]:
        """The frame for one message's detections. Raises NoTransform."""
        name, placed = bare(header.frame_id), list(filter(has_position, detections))
        source = self._pose(bare(frame_of(placed)) or name, header)
        fields: dict[str, Any] = {"stamp": seconds(header.stamp), "sensor": name}
        if camera := self._camera(name):
            lens = self._pose(camera.frame_id, header)
            camera.learn_axes(centres(placed, source.seen_from(lens)))
            sensor = lens.as_sensor(camera.optical)
            angles = {"horizontal": camera.horizontal, "vertical": camera.vertical}
            fields["view"] = {**angles, **self._range}
        else:
            sensor = self._pose(name, header).as_sensor(is_optical(name))
        if len(placed) < len(detections):
            # It may be any of the things in view, so none of them was missed for certain.
            fields.pop("view", None)
            self._warn("skipped a detection with no position")
        return {**fields, **frame(placed, source, sensor)}

    def _camera(self, name: str) -> Camera | None:
        """The camera in the message's frame, or the only one if there is only one detector."""
        if len(self._sources) < 2:
            self._sources.add(name)
        if name in self._cameras:
            return self._cameras[name]
        if len(self._cameras) == len(self._sources) == 1:
            return next(iter(self._cameras.values()))
        self._warn(f"no CameraInfo for {quoted(name)}: a thing that has gone is not noticed")
        return None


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
