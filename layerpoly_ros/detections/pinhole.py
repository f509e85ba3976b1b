"""A frame's `camera`, and what a box in its image says of a thing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from layerpoly_ros.detections.fields import NotFinite, mapping, numbers
from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.geometry.gaussians import Point

_WIDEST = 50.0  # Focal lengths, from the axis to an edge: 89 degrees.
_NEAREST = 1e-3  # Metres.


class Unusable(Exception):
    """A sighting says nothing of where a thing is. The rest of its frame counts."""


class Camera(NamedTuple):
    """The pinhole of a rectified image, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float
    width: float
    height: float

    def angles(self) -> tuple[float, float, float, float]:
        """Of the image's right, left, bottom and top edges, to the left of the axis and up."""
        fx, fy, cx, cy, width, height = self
        return (
            math.atan2(cx - width, fx),
            math.atan2(cx, fx),
            math.atan2(cy - height, fy),
            math.atan2(cy, fy),
        )

    def place(self, box: object, depth: object) -> tuple[Point, Point, bool]:
        """The centre and size in the sensor's frame, and whether the depth is known.

        A thing is taken to be as deep as the shorter side of its box, and with no depth, 1 m away.
        """
        fx, fy, cx, cy, width, height = self
        try:
            left, top, right, bottom = numbers(box, "box", 4)
        except NotFinite:
            raise Unusable("its box holds NaN or infinity") from None
        if left > right or top > bottom:
            raise Unusable("its box is inverted; the order is left, top, right, bottom")
        if left == right or top == bottom:
            raise Unusable("its box is empty")
        if max(right, bottom) <= 1 < min(width, height) and min(left, top) >= 0:
            raise Unusable("its box is within one pixel; give pixels, not shares of the image")
        left, top, right, bottom = max(left, 0), max(top, 0), min(right, width), min(bottom, height)
        if left >= right or top >= bottom:
            raise Unusable("its box is off the image")
        try:
            x = 0.0 if depth is None else numbers([depth], "depth", 1)[0]
        except NotFinite:
            x = 0.0
        y, z = (cx - (left + right) / 2) / fx, (cy - (top + bottom) / 2) / fy
        ranged = x > _NEAREST
        x = x if ranged else 1 / math.hypot(1, y, z)
        across, upright = x * (right - left) / fx, x * (bottom - top) / fy
        return (x, x * y, x * z), (min(across, upright), across, upright), ranged


def read_camera(given: object) -> Camera | None:
    """None if it is absent, or all zeros, which is how ROS leaves it unset."""
    if given is None or (isinstance(given, list | str | dict) and not given):
        return None
    fields = mapping(given, "camera", Camera._fields)
    if missing := [key for key in Camera._fields if fields.get(key) is None]:
        raise Refused(f"camera.{missing[0]} is missing")
    camera = Camera(*(numbers([fields[key]], f"camera.{key}", 1)[0] for key in Camera._fields))
    if not any(camera):
        return None
    for key in ("fx", "fy", "width", "height"):
        if not getattr(camera, key) > 0:
            raise Refused(
                f"camera.{key} must be above 0, not {getattr(camera, key):g}; "
                "is the camera calibrated?"
            )
    if max(map(abs, map(math.tan, camera.angles()))) > _WIDEST:
        raise Refused("camera sees nearly half a turn; fx, fy, cx and cy must be in pixels")
    return camera


def read_depth_image(given: object, width: object, camera: Camera | None) -> np.ndarray | None:
    """Rows of metres over the camera's image, at any resolution. A flat list needs a `width`."""
    if given is None:
        return None
    try:
        image = np.asarray(given)
    except ValueError:
        image = np.empty(1)
    if not image.size:
        return None
    if camera is None:
        raise Refused("a depth_image needs the frame's camera")
    if image.ndim == 1 and type(width) is int and width > 0 and not image.size % width:
        image = image.reshape(-1, width)
    if image.ndim != 2 or image.dtype.kind not in "fiu":
        raise Refused(f"depth_image must be rows of depths in metres, not {quoted(given)}")
    return image
