"""Where one coordinate frame lies in another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.messages import xyz, xyzw

# An optical frame has z forward, x right and y down. This holds the sensor's axes, in those.
OPTICAL = Rotation.from_matrix([[0, -1, 0], [0, 0, -1], [1, 0, 0]])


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
        return Pose(self.origin, self.turn * OPTICAL) if optical else self

    def numbers(self) -> list[float]:
        """As a frame has it: x, y, z and a quaternion x, y, z, w."""
        return [*self.origin.tolist(), *self.turn.as_quat().tolist()]

    def seen_from(self, other: Pose) -> Pose:
        """Its place in `other`'s coordinates."""
        back = other.turn.inv()
        return Pose(back.apply(self.origin - other.origin), back * self.turn)


def parts(transform: Any) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
    """The origin and turn of a `geometry_msgs/Transform`, if it is valid."""
    origin, turn = xyz(transform.translation), xyzw(transform.rotation)
    return (origin, turn) if all(map(math.isfinite, origin + turn)) and any(turn) else None


def is_optical(frame_id: str) -> bool:
    """Whether a frame is named as REP 103 names optical frames."""
    return "optical" in frame_id.lower()
