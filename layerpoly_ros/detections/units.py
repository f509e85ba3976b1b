"""Numbers that make sense only in another unit, or on other axes."""

from __future__ import annotations

import math
from collections.abc import Sequence

from layerpoly_ros.detections.fields import LARGEST
from layerpoly_ros.errors import Refused
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.geometry.views import View, margins

_LATEST = 1e11  # Seconds. A stamp in milliseconds since 1970 is larger.
_TIMES = ((1e15, "microseconds"), (1e12, "milliseconds"))  # Since 1970, in our time.
_LONGEST_WAIT = 1e6  # Seconds between frames: 12 days, or a millisecond in nanoseconds.
_FARTHEST = 300.0  # Metres. No camera ranges a thing so far off.


def seconds(stamp: float) -> float:
    """The stamp, unless it is too large for seconds. A simulator's clock starts at 0."""
    if abs(stamp) > _LATEST:
        units = [unit for least, unit in _TIMES if least < abs(stamp) < 10 * least]
        likely = " or ".join([*units, "nanoseconds"])
        raise Refused(f"stamp must be in seconds, not {stamp:g}; is it in {likely}?")
    return stamp


def of_intervals(*intervals: float) -> str:
    """What is likely wrong with the times between a sensor's last frames, or ""."""
    if all(_LONGEST_WAIT < each < math.inf for each in intervals):
        return "are weeks apart or more; they must be in seconds, and look like nanoseconds"
    return ""


def of_positions(points: Sequence[Point], view: View) -> str:
    """What is likely wrong with a frame whose positions all lie well outside its view, or ""."""
    far = min(20 * view.far, _FARTHEST)
    if all(math.hypot(*point) > far for point in points):
        lidar = _FARTHEST <= view.far < LARGEST
        if not lidar and any(math.hypot(*point) / 1000 <= view.far for point in points):
            return "are far beyond its view; they must be in metres, and look like millimetres"
    outside = all(min(margins(view, point)) < -0.2 * math.hypot(*point) for point in points)
    if outside and all(min(margins(view, (z, -x, -y))) > -0.1 * z for x, y, z in points):
        return (
            "lie outside its view, and look like optical axes (z ahead, y down); "
            "they must have x ahead, y left and z up, as must the pose"
        )
    return ""
