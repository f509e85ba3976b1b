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
FARTHEST = 300.0  # Metres. No camera ranges a thing so far off.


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


def of_range(point: Point, view: View | None) -> str:
    """Why a sensor cannot have ranged a thing at a point, or "". Only `view` allows a far one."""
    far = view.far if view and view.far < LARGEST else math.inf
    limit = max(min(20 * far, FARTHEST), 2 * far) if far < math.inf else FARTHEST
    if math.hypot(*point) <= limit:
        return ""
    return (
        f"they are over {limit:g} m away. Positions and depths must be in metres, not millimetres; "
        "if the sensor sees so far, say so in view.far or view_far"
    )


def of_map_positions(points: Sequence[Point]) -> str:
    """What may be wrong with positions from no viewpoint, or "". A large map has such ones too."""
    if points and all(FARTHEST < math.hypot(*point) < 100 * FARTHEST for point in points):
        return f"are over {FARTHEST:g} m from the origin; they must be in metres, not millimetres"
    return ""


def of_positions(points: Sequence[Point], view: View) -> str:
    """What is likely wrong with a frame whose positions all lie well outside its view, or ""."""
    outside = all(min(margins(view, point)) < -0.2 * math.hypot(*point) for point in points)
    if outside and all(min(margins(view, (z, -x, -y))) > -0.1 * z for x, y, z in points):
        return (
            "lie outside its view, and look like optical axes (z ahead, y down); "
            "they must have x ahead, y left and z up, as must the pose"
        )
    return ""
