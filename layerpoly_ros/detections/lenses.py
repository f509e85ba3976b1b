"""A camera's pinhole, from its `sensor_msgs/CameraInfo`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.errors import InputError

FITS = ("letterbox", "pad_bottom_right", "stretch", "crop")
"""The ways in which an image is fitted to a network's input. Bars and crops are centred."""

Size = tuple[int, int]  # A width and a height.


class Lens(NamedTuple):
    """The pinhole of the rectified image as it is delivered: cropped first, and then binned.

    `shift` is how many metres the lens lies to the right of its frame, as in a stereo pair.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    width: int
    height: int
    shift: float = 0.0

    @classmethod
    def of(cls, info: Any) -> Lens:
        """Raises InputError with what is wrong. A driver that leaves `P` empty is read by `K`."""
        p, k, roi = list(map(float, info.p)), list(map(float, info.k)), info.roi
        matrix, (fx, fy, cx, cy, tx) = (
            ("P", (p[0], p[5], p[2], p[6], p[3])) if p[0] else ("K", (k[0], k[4], k[2], k[5], 0.0))
        )
        if not fx:
            raise InputError("it has no calibration, as P and K are empty")
        if not (all(map(math.isfinite, (fx, fy, cx, cy, tx))) and fx > 0 and fy > 0):
            raise InputError(f"its {matrix} needs finite numbers, and focal lengths above 0")
        across = _axis("width", fx, cx, info.width, roi.x_offset, roi.width, info.binning_x)
        down = _axis("height", fy, cy, info.height, roi.y_offset, roi.height, info.binning_y)
        return cls(across[0], down[0], across[1], down[1], across[2], down[2], -tx / fx)

    def pinhole(self) -> dict[str, float]:
        """The `camera` of a frame."""
        return dict(zip(self._fields[:6], self, strict=False))

    def shows_any(self, points: np.ndarray) -> bool:
        """Whether any of these points, in rows and along a sensor's axes, falls on the image."""
        x, y, z = points.T
        column, row = self.cx * x - self.fx * y, self.cy * x - self.fy * z  # Each times x.
        inside = (column > 0) & (column < self.width * x) & (row > 0) & (row < self.height * x)
        return bool(inside.any())

    def shows_centre(self, box: Sequence[float]) -> bool:
        """Whether the centre of a box is on the image."""
        return 0 <= box[0] + box[2] <= 2 * self.width and 0 <= box[1] + box[3] <= 2 * self.height

    def has_shape(self, size: Size) -> bool:
        """Whether an image of that size could be this one, scaled and rounded."""
        return math.isclose(size[0] * self.height, size[1] * self.width, rel_tol=0.02)

    def cropped(self, size: Size) -> Lens:
        """That of the largest middle part of the image that has the shape of `size`."""
        scale = min(self.width / size[0], self.height / size[1])
        width, height = (max(round(scale * side), 1) for side in size)
        cx, cy = self.cx - (self.width - width) / 2, self.cy - (self.height - height) / 2
        return self._replace(cx=cx, cy=cy, width=width, height=height)

    def from_network(self, box: tuple[float, ...], size: Size, fit: str) -> list[float]:
        """A box in a network's input, in this image. For a crop, this lens is the `cropped` one."""
        across, down = size[0] / self.width, size[1] / self.height
        if fit in ("letterbox", "pad_bottom_right"):
            across = down = min(across, down)
        left, top = (size[0] - across * self.width) / 2, (size[1] - down * self.height) / 2
        if fit == "pad_bottom_right":
            left = top = 0.0
        return [
            edge for x, y in (box[:2], box[2:]) for edge in ((x - left) / across, (y - top) / down)
        ]


def _axis(
    name: str, focal: float, centre: float, full: int, start: int, length: int, binning: int
) -> tuple[float, float, int]:
    """The focal length, principal point and size along one axis. A 0 means no crop or binning."""
    start, length, binning = (start, length, binning or 1) if length else (0, full, binning or 1)
    if length < binning:
        raise InputError(f"its {name} is 0")
    if start >= full > 0:
        raise InputError(f"its region of interest starts beyond its {name}")
    return focal / binning, (centre - start) / binning, int(length // binning)
