"""The fields of a frame as people and ROS write them, checked. A refusal names the field."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from layerpoly_ros.compiled import twinned
from layerpoly_ros.errors import Refused, quoted, unknown

MAPPINGS = (dict, Mapping)  # The first is quicker to check.
FINITE = 1e300
LARGEST = 1e8  # Metres: room for UTM and Earth-centred coordinates.
_SIZED = (list, tuple, str)
_PLAIN = frozenset([int, float])
_LONGEST_NAME = 1024


class NotFinite(Refused):
    """A number is NaN or infinite."""


def mapping(given: object, what: str, keys: Sequence[str]) -> Mapping[str, Any]:
    if not isinstance(given, MAPPINGS):
        raise Refused(f"{what} must be a mapping, not {quoted(given)}")
    for key in given:
        if key not in keys:
            raise Refused(f"{what} has the {unknown('field', key, keys)}")
    return given


def name(given: object, what: str) -> str:
    if given is None:
        return ""
    if not isinstance(given, str) or len(given) > _LONGEST_NAME:
        raise Refused(f"{what} must be text of up to {_LONGEST_NAME} characters: {quoted(given)}")
    return given


def optional(
    fields: Mapping[str, Any], key: str, count: int, largest: float = LARGEST
) -> Sequence[float]:
    """Empty if the field is absent, empty or all zeros, which is how ROS leaves it unset."""
    given = fields.get(key)
    if given is None:
        return ()
    if isinstance(given, np.ndarray):
        given = given.ravel().tolist()
    if isinstance(given, _SIZED) and not len(given):
        return ()
    values = numbers(given, key, count, largest)
    return values if any(values) else ()


def numbers(given: object, what: str, count: int, largest: float = LARGEST) -> list[float]:
    """So many finite numbers, none beyond `largest`."""
    if type(given) is list and len(given) == count and (plain := floats(given, largest)):
        return plain
    given = _flat(given, what, count)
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
        raise NotFinite(f"{what} holds a non-finite number")
    if values and max(map(abs, values)) > largest:
        raise Refused(f"{what} holds a number beyond {largest:g}")
    return values


@twinned
def floats(given: list[Any], largest: float) -> list[float]:
    """Empty unless all are plain numbers, and below `largest`."""
    plain = [float(v) for v in given if type(v) in _PLAIN and -largest < v < largest]
    return plain if len(plain) == len(given) else []


def _flat(given: Any, what: str, count: int) -> Any:
    """A list for an array, for rows, and for a point, quaternion or pose as ROS prints one."""
    if isinstance(given, np.ndarray):
        return given.ravel().tolist()
    if isinstance(given, MAPPINGS) and count == 7:
        pose = mapping(given, what, ("position", "orientation"))
        position = numbers(pose.get("position"), f"{what}.position", 3)
        return position + numbers(pose.get("orientation"), f"{what}.orientation", 4)
    if isinstance(given, MAPPINGS) and count in (3, 4) and what != "box":
        keys = tuple("xyzw"[:count])
        if missing := [key for key in keys if key not in mapping(given, what, keys)]:
            raise Refused(f"{what}.{missing[0]} is missing")
        return [given[key] for key in keys]
    rows = given if count == 9 and isinstance(given, list | tuple) and len(given) == 3 else ()
    if rows and all(isinstance(row, list | tuple | np.ndarray) and len(row) == 3 for row in rows):
        return [value for row in rows for value in row]
    return given
