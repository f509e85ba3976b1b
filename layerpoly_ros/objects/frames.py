"""From a caller's mapping to a checked frame, with its sightings in the map frame."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections.boxes import rotation
from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.objects import gaussians
from layerpoly_ros.objects.gaussians import Axes, Point, Spread

_FRAME = ("stamp", "header", "sensor", "pose", "view", "sightings")
_SIGHTING = ("position", "scores", "covariance", "size", "orientation", "id")
_MAPPINGS = (dict, Mapping)  # The first is quicker to check.
_SIZED = (list, tuple, str, np.ndarray)
_PLAIN = frozenset([int, float])
_FINITE = 1e300
_LARGEST = 1e8  # Metres: room for UTM and Earth-centred coordinates.
_LATEST = 1e11  # Seconds. A stamp in milliseconds or nanoseconds since 1970 is larger.
_MOST_SCORES = 10_000
_LONGEST_NAME = 1024
_UNIT_TOLERANCE = 0.01
_VARIANCES = (0.005**2, 3.0**2)  # A covariance is held between these along every axis.
_GUESSED_ERROR = (0.03, 0.015)  # Without a covariance: metres, and metres for each metre of range.


class View(NamedTuple):
    """Full angles in radians, and distances in metres."""

    horizontal: float
    vertical: float
    near: float
    far: float


class Sighting(NamedTuple):
    """One thing seen, in the map frame. `size` is its upright box, or zeros."""

    position: Point
    spread: Spread
    size: Point
    scores: list[tuple[str, float]]
    hint: str


class Frame(NamedTuple):
    """What one sensor saw at one time. The columns of `axes` are the sensor's, in the map frame."""

    stamp: float
    sensor: str
    origin: Point
    axes: Axes
    view: View | None
    sightings: list[Sighting]


def parse_frame(frame: object, max_sightings: int) -> Frame:
    """The checked frame, or a refusal that names the field."""
    fields = _fields(frame, "a frame", _FRAME)
    stamp, sensor = _stamp(fields), _name(fields.get("sensor"), "sensor")
    pose = _numbers(fields.get("pose"), "pose", 7)
    origin, axes = pose[:3], _turn(pose[3:], "the quaternion of pose")
    view = _view(fields.get("view"))
    items = [] if fields.get("sightings") is None else fields["sightings"]
    if not isinstance(items, list | tuple):
        raise Refused(f"sightings must be a list, not {quoted(items)}")
    if len(items) > max_sightings:
        raise Refused(f"{len(items)} sightings are more than max_sightings ({max_sightings})")
    sightings = []
    for number, item in enumerate(items):
        try:
            sightings.append(_sighting(item, origin, axes))
        except Refused as refusal:
            raise Refused(f"sightings[{number}]: {refusal}") from None
    return Frame(stamp, sensor, origin, axes, view, sightings)


def _sighting(item: object, origin: Point, axes: Axes) -> Sighting:
    fields = _fields(item, "a sighting", _SIGHTING)
    position = _numbers(fields.get("position"), "position", 3)
    if covariance := _optional(fields, "covariance", 9, _FINITE):
        spread = gaussians.turned(_spread(covariance), axes)
    else:
        error = _GUESSED_ERROR[0] + _GUESSED_ERROR[1] * math.hypot(*position)
        spread = gaussians.widened((0.0,) * 6, min(error**2, _VARIANCES[1]))
    size, turn = _optional(fields, "size", 3), _optional(fields, "orientation", 4)
    own = np.dot(axes, _turn(turn, "the quaternion of orientation")).tolist() if turn else axes
    if size and min(size) < 0:
        raise Refused("size holds a negative number")
    hint = fields.get("id")
    if hint is not None and isinstance(hint, Integral) and not isinstance(hint, bool):
        hint = str(hint)
    return Sighting(
        gaussians.moved(origin, gaussians.rotated(position, axes)),
        spread,
        gaussians.rotated(size, [list(map(abs, row)) for row in own]) if size else (0.0, 0.0, 0.0),
        _scores(fields.get("scores")),
        _name(hint, "id"),
    )


def _spread(c: Sequence[float]) -> Spread:
    """A covariance, held within bounds along every axis. Rounding in a log is forgiven."""
    if max(abs(c[1] - c[3]), abs(c[2] - c[6]), abs(c[5] - c[7])) > 1e-3 * max(map(abs, c)):
        raise Refused("covariance is not symmetric")
    spread = c[0], c[1], c[2], c[4], c[5], c[8]
    least, most = _VARIANCES
    if c[0] + c[4] + c[8] <= most and gaussians.is_positive(gaussians.widened(spread, -least)):
        return spread
    variances, directions = np.linalg.eigh(np.reshape(c, (3, 3)))
    if not variances[0] >= -1e-3 * min(variances[2], most):
        raise Refused(
            "covariance is not positive semi-definite: "
            f"it has the variance {variances[0]:.3g} along one axis"
        )
    x, y, z = np.clip(variances, least, most).tolist()
    return gaussians.turned((x, 0.0, 0.0, y, 0.0, z), directions.tolist())


def _stamp(fields: Mapping[str, Any]) -> float:
    stamp = fields.get("stamp")
    if stamp is None and fields.get("header") is not None:
        stamp = _fields(fields["header"], "header", ("stamp", "frame_id")).get("stamp")
        if isinstance(stamp, Mapping):
            time = _fields(stamp, "header.stamp", ("sec", "nanosec"))
            parts = [time.get("sec", 0), time.get("nanosec", 0)]
            seconds, nanoseconds = _numbers(parts, "header.stamp", 2, _LATEST)
            stamp = seconds + nanoseconds / 1e9
    if stamp is None:
        raise Refused("stamp is missing")
    return _numbers([stamp], "stamp, in seconds,", 1, _LATEST)[0]


def _view(given: object) -> View | None:
    if given is None or (isinstance(given, list | str) and not given):
        return None
    fields = _fields(given, "view", View._fields)
    try:
        numbers = _numbers(list(fields.values()), "view", len(fields), _FINITE)
    except Refused:  # Again, to name the field.
        numbers = [_numbers([fields[key]], f"view.{key}", 1, _FINITE)[0] for key in fields]
    values = dict(zip(fields, numbers, strict=True))
    if not any(values.values()):
        return None
    values = {"vertical": math.pi, "near": 0.0, **values}
    for key in View._fields:
        if key not in values:
            raise Refused(f"view.{key} is missing")
    for key in ("horizontal", "vertical"):
        if not 0 <= values[key] <= 6.3:  # A full turn, however it was rounded.
            raise Refused(f"view.{key} must be from 0 to 2 pi radians, not {values[key]:g}")
    if not 0 <= values["near"] < values["far"]:
        raise Refused("view.near must be 0 or more, and less than view.far")
    values["far"] = min(values["far"], _LARGEST)
    return View(**values)


def _scores(given: object) -> list[tuple[str, float]]:
    if given is None or (isinstance(given, list) and not given):
        return []
    if not isinstance(given, _MAPPINGS):
        raise Refused(f"scores must be a mapping from class to score, not {quoted(given)}")
    if len(given) > _MOST_SCORES:
        raise Refused(f"scores has more than {_MOST_SCORES} classes")
    values = _numbers(list(given.values()), "scores", len(given), _FINITE)
    if values and min(values) < 0:
        raise Refused("scores holds a negative number")
    return list(zip([_name(name, "a class in scores") for name in given], values, strict=True))


def _turn(quaternion: Sequence[float], what: str) -> Axes:
    length = math.hypot(*quaternion)
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise Refused(f"{what} has length {length:.4g}, not 1; its order is x, y, z, w")
    return rotation(quaternion)


def _fields(given: object, what: str, keys: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(given, _MAPPINGS):
        raise Refused(f"{what} must be a mapping, not {quoted(given)}")
    for key in given:
        if key not in keys:
            raise Refused(f"{what} has the {unknown('field', key, keys)}")
    return given


def _name(given: object, what: str) -> str:
    if given is None:
        return ""
    if not isinstance(given, str) or len(given) > _LONGEST_NAME:
        raise Refused(f"{what} must be text of up to {_LONGEST_NAME} characters: {quoted(given)}")
    return given


def _optional(
    fields: Mapping[str, Any], key: str, count: int, largest: float = _LARGEST
) -> Sequence[float]:
    """Empty if the field is absent, empty or all zeros, which is how ROS leaves it unset."""
    given = fields.get(key)
    if given is None or (isinstance(given, _SIZED) and not _size(given)):
        return ()
    values = _numbers(given, key, count, largest)
    return values if any(values) else ()


def _size(given: Sequence[Any] | np.ndarray) -> int:
    return given.size if isinstance(given, np.ndarray) else len(given)


def _numbers(given: object, what: str, count: int, largest: float = _LARGEST) -> list[float]:
    if (
        type(given) is list
        and len(given) == count
        and _PLAIN.issuperset(map(type, given))
        and all(map(largest.__gt__, map(abs, given)))
    ):
        return list(map(float, given))
    if isinstance(given, np.ndarray):
        given = given.ravel().tolist()
    if given is None:
        raise Refused(f"{what} is missing")
    if not isinstance(given, list | Sequence) or isinstance(given, str) or len(given) != count:
        raise Refused(f"{what} must be a list of {count} numbers, not {quoted(given)}")
    for value in given:
        if type(value) not in (float, int) and (
            isinstance(value, bool) or not isinstance(value, Real)
        ):
            raise Refused(f"{what} holds {quoted(value)}, which is no number")
    try:
        values = list(map(float, given))
    except OverflowError:
        values = [math.inf]
    if not all(map(math.isfinite, values)):
        raise Refused(f"{what} holds a non-finite number")
    if values and max(map(abs, values)) > largest:
        raise Refused(f"{what} holds a number beyond {largest:g}")
    return values
