"""From a caller's mapping to a checked frame, with its sightings in the map frame."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections.boxes import rotation
from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.objects.gaussians import Point, Spread

_FRAME = ("stamp", "header", "sensor", "pose", "view", "sightings")
_SIGHTING = ("position", "scores", "covariance", "size", "orientation", "id")
_LARGEST = 1e8  # Metres: room for UTM and Earth-centred coordinates.
_LATEST = 1e11  # Seconds. A stamp in milliseconds or nanoseconds since 1970 is larger.
_MOST_SCORES = 10_000
_LONGEST_NAME = 1024
_UNIT_TOLERANCE = 0.01
_VARIANCES = (0.005**2, 3.0**2)  # A covariance is held between these along every axis.
_GUESSED_ERROR = (0.03, 0.015)  # Without a covariance: metres, and metres for each metre of range.
_UPPER = [0, 1, 2, 4, 5, 8]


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
    distance: float
    scores: list[tuple[str, float]]
    hint: str


class Frame(NamedTuple):
    """What one sensor saw at one time. The columns of `axes` are the sensor's, in the map frame."""

    stamp: float
    sensor: str
    origin: Point
    axes: np.ndarray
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
    raw = []
    for number, item in enumerate(items):
        try:
            raw.append(_sighting(item))
        except Refused as refusal:
            raise Refused(f"sightings[{number}]: {refusal}") from None
    return Frame(stamp, sensor, origin, axes, view, _placed(raw, origin, axes) if raw else [])


class _Raw(NamedTuple):
    """A sighting in the sensor's frame."""

    position: Point
    covariance: Sequence[float]
    size: Point
    turn: np.ndarray | None
    scores: list[tuple[str, float]]
    hint: str


def _sighting(item: object) -> _Raw:
    fields = _fields(item, "a sighting", _SIGHTING)
    position = _numbers(fields.get("position"), "position", 3)
    covariance = _optional(fields, "covariance", 9, math.inf)
    if not covariance:
        variance = (_GUESSED_ERROR[0] + _GUESSED_ERROR[1] * math.hypot(*position)) ** 2
        covariance = [variance, 0, 0, 0, variance, 0, 0, 0, variance]
    size, turn = _optional(fields, "size", 3), _optional(fields, "orientation", 4)
    if size and min(size) < 0:
        raise Refused("size holds a negative number")
    hint = fields.get("id")
    if isinstance(hint, Integral) and not isinstance(hint, bool):
        hint = str(hint)
    return _Raw(
        position,
        covariance,
        size,
        _turn(turn, "the quaternion of orientation") if turn else None,
        _scores(fields.get("scores")),
        _name(hint, "id"),
    )


def _placed(raw: list[_Raw], origin: Point, axes: np.ndarray) -> list[Sighting]:
    positions = (np.array([each.position for each in raw]) @ axes.T + origin).tolist()
    variances, directions = _principal([each.covariance for each in raw])
    directions = axes @ directions
    spreads = (directions * variances[:, None, :]) @ directions.transpose(0, 2, 1)
    return [
        Sighting(
            position,
            spread,
            _upright(each, axes),
            math.hypot(*each.position),
            each.scores,
            each.hint,
        )
        for each, position, spread in zip(
            raw, positions, spreads.reshape(-1, 9)[:, _UPPER].tolist(), strict=True
        )
    ]


def _upright(raw: _Raw, axes: np.ndarray) -> Point:
    if not raw.size:
        return 0.0, 0.0, 0.0
    size: Point = (abs(axes if raw.turn is None else axes @ raw.turn) @ raw.size).tolist()
    return size


def _principal(covariances: list[Sequence[float]]) -> tuple[np.ndarray, np.ndarray]:
    """Each covariance's principal variances and axes. Rounding in a log is forgiven."""
    for number, c in enumerate(covariances):
        if max(abs(c[1] - c[3]), abs(c[2] - c[6]), abs(c[5] - c[7])) > 1e-3 * max(map(abs, c)):
            raise Refused(f"sightings[{number}]: covariance is not symmetric")
    variances, directions = np.linalg.eigh(np.array(covariances, float).reshape(-1, 3, 3))
    for number, (least, _, most) in enumerate(variances.tolist()):
        if not least >= -1e-3 * min(most, _VARIANCES[1]):
            raise Refused(
                f"sightings[{number}]: covariance is not positive semi-definite: "
                f"it has the variance {least:.3g} along one axis"
            )
    return np.minimum(np.maximum(variances, _VARIANCES[0]), _VARIANCES[1]), directions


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
    values = {key: _numbers([fields[key]], f"view.{key}", 1, math.inf)[0] for key in fields}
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
    return View(**values)._replace(far=min(values["far"], _LARGEST))


def _scores(given: object) -> list[tuple[str, float]]:
    if given is None or (isinstance(given, list) and not given):
        return []
    if not isinstance(given, Mapping):
        raise Refused(f"scores must be a mapping from class to score, not {quoted(given)}")
    if len(given) > _MOST_SCORES:
        raise Refused(f"scores has more than {_MOST_SCORES} classes")
    values = _numbers(list(given.values()), "scores", len(given), math.inf)
    if values and min(values) < 0:
        raise Refused("scores holds a negative number")
    return list(zip([_name(name, "a class in scores") for name in given], values, strict=True))


def _turn(quaternion: Sequence[float], what: str) -> np.ndarray:
    length = math.hypot(*quaternion)
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise Refused(f"{what} has length {length:.4g}, not 1; its order is x, y, z, w")
    return rotation(quaternion)


def _fields(given: object, what: str, keys: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(given, dict | Mapping):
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
    if given is None or (isinstance(given, list | tuple | str | np.ndarray) and not _size(given)):
        return ()
    values = _numbers(given, key, count, largest)
    return values if any(values) else ()


def _size(given: Sequence[Any] | np.ndarray) -> int:
    return given.size if isinstance(given, np.ndarray) else len(given)


def _numbers(given: object, what: str, count: int, largest: float = _LARGEST) -> list[float]:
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
