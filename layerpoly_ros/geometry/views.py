"""The space that a sensor looks at."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from layerpoly_ros.compiled import twinned
from layerpoly_ros.geometry.gaussians import Axes, Point, greater, lesser, minus, unrotated

_CUT = 0.55  # The share of a box's side, from its centre, within which an edge may have cut it.
_NONE = math.inf, math.inf
_OUTWARD = (0.0, -1.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, -1.0), (0.0, 0.0, 1.0)


class View(NamedTuple):
    """Angles in radians, to the left and up from the sensor's +x, and distances in metres.

    A camera's view is a pyramid. One of half a turn or more is a scanner's, and so a band.
    """

    right: float
    left: float
    down: float
    up: float
    near: float
    far: float

    def excess(self, distance: float) -> float:
        """The log of the factor by which a distance is too near or too far, or 0."""
        return math.log(max(self.near / distance, distance / self.far, 1.0))

    def holds(self, point: Point) -> bool:
        return self.near <= math.hypot(*point) <= self.far and min(margins(self, point)) >= 0

    def cuts(self, centre: Point, size: Point) -> list[Point]:
        """The outward direction of each edge that a box reaches."""
        across, upright = margins(self, centre)
        width, height = _CUT * greater(size[0], size[1]), _CUT * size[2]
        if across >= width and upright >= height:
            return []
        gaps = zip(_gaps(self, centre), (width, width, height, height), _OUTWARD, strict=True)
        return [outward for gap, reach, outward in gaps if gap < reach]

    def pixel(self, point: Point, image: np.ndarray) -> tuple[int, int]:
        """The row and column of a point that is in a camera's view."""
        right, left, down, up = map(math.tan, self[:4])
        rows, columns = image.shape
        return (
            int(rows * (up - point[2] / point[0]) / (up - down)),
            int(columns * (left - point[1] / point[0]) / (left - right)),
        )


@twinned
def margins(view: View, point: Point) -> tuple[float, float]:
    """How far inside the sides, and the top and bottom, a point is. Metres; below 0 outside."""
    right, left, down, up = _gaps(view, point)
    return lesser(right, left), lesser(down, up)


def _gaps(view: View, point: Point) -> tuple[float, float, float, float]:
    """The same for each edge: right, left, bottom and top. A full turn has none."""
    (x, y, z), (right, left, down, up, _, _) = point, view
    level = math.hypot(x, y)
    ahead = x if left - right < math.pi else level
    bearing, elevation, reach = math.atan2(y, x), math.atan2(z, ahead), math.hypot(ahead, z)
    sides = (bearing - right) * level, (left - bearing) * level
    ends = (elevation - down) * reach, (up - elevation) * reach
    return *(sides if left - right < 6.28 else _NONE), *(ends if up - down < 3.14 else _NONE)


@twinned
def inside(
    points: list[Point], origin: Point, axes: Axes, view: View, margin: float
) -> list[tuple[int, Point]]:
    """The rows of the points that are so far inside every edge, and each in the sensor's frame."""
    local = (unrotated(minus(point, origin), axes) for point in points)
    return [(row, at) for row, at in enumerate(local) if min(margins(view, at)) >= margin]
