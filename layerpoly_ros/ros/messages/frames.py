"""A line of a frames log as a message. Whether it makes sense is for the memory to say."""

from __future__ import annotations

import logging
from array import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.msg import (
    CameraFrame,
    CameraSighting,
    DetectorFrame,
    DetectorSighting,
    Pinhole,
    Reading,
    Score,
    View,
)
from layerpoly_ros.ros.messages import conversions as plain

_UNSET_VIEW = {"vertical": np.pi}  # A log may leave this out, where a message would say 0.
_LOG = logging.getLogger(__name__)


def frame_to_message(
    frame: Mapping[str, Any], warn: Callable[[str], None] = _LOG.warning
) -> CameraFrame | DetectorFrame:
    """A `CameraFrame` if that will do. Raises Refused for what a message cannot hold.

    A reading that it cannot hold is left out, and `warn` hears of it.
    """
    full = _needs_detector_frame(frame)
    message, sighting = (
        (DetectorFrame(), DetectorSighting) if full else (CameraFrame(), CameraSighting)
    )
    if frame.get("stamp") is None and not frame.get("header"):
        raise Refused("stamp is missing")
    for key, value in _given(frame, "a frame"):
        if key == "header":
            plain.fill_header(message, value)
        elif key == "stamp":
            message.header.stamp = plain.time_to_message(value)
        elif key == "view":
            angles = isinstance(value, Mapping) and value.get("horizontal")
            message.view = _filled(View(**(_UNSET_VIEW if angles else {})), value, key)
        elif key == "camera":
            message.camera = _filled(Pinhole(), value, key)
        elif key == "sightings":
            message.sightings = [
                _sighting(sighting(), each, f"sightings[{number}]", warn)
                for number, each in enumerate(plain.sequence(value, key))
            ]
        elif key == "depth_image":
            message.depth_image = array("f", _numbers(plain.sequence(value, key), key))
            widths = {len(row) if isinstance(row, list | np.ndarray) else 0 for row in value}
            if len(widths) > 1:
                raise Refused("depth_image must have rows of one length")
            message.depth_image_width = max(widths) or message.depth_image_width
        else:
            _filled(message, {key: value}, "a frame")
    return message


def result_sensor(sensor: str, detector: str) -> str:
    """The `sensor` of a frame's result, which has no field for the detector."""
    return f"{sensor} ({detector})" if detector else sensor


def _needs_detector_frame(frame: Mapping[str, Any]) -> bool:
    """An unknown field counts, so that the nearest name is sought among all."""
    sightings = frame.get("sightings")
    parts = [(frame, CameraFrame)]
    if isinstance(sightings, list | tuple):
        parts += [(each, CameraSighting) for each in sightings if isinstance(each, Mapping)]
    return any(
        dict(_given(fields, "")).keys() - {"stamp", *kind.get_fields_and_field_types()}
        for fields, kind in parts
    )


def _sighting(message: Any, given: object, where: str, warn: Callable[[str], None]) -> Any:
    fields = dict(_given(given, where))
    readings = fields.pop("readings", [])
    for each in readings if isinstance(readings, list | tuple) else [readings]:
        try:
            message.readings.append(_reading(each))
        except Refused as refusal:
            warn(f"skipped a reading: {refusal}")
    return _filled(message, fields, where)


def _reading(given: object) -> Reading:
    """A message cannot tell a `value` of 0 from none, so what hangs on that is checked here."""
    fields = dict(_given(given, "a reading"))
    where = f"that of {quoted(fields['attribute'])}" if "attribute" in fields else "a reading"
    message = _filled(Reading(), fields, where)
    if len(fields.keys() & {"state", "likelihood", "value"}) != 1:
        raise Refused(f"{where} needs one of state, likelihood and value")
    return message


def _given(fields: object, where: str) -> list[tuple[str, Any]]:
    if not isinstance(fields, Mapping):
        raise Refused(f"{where} must be a mapping, not {quoted(fields)}")
    return [
        (key, value)
        for key, value in fields.items()
        if value is not None and not (isinstance(value, list | str) and not value)
    ]


def _filled(message: Any, fields: object, where: str) -> Any:
    types = message.get_fields_and_field_types()
    for key, value in _given(fields, where):
        what = f"{where}: {key}"
        if key not in types:
            raise Refused(f"{where} has the {unknown('field', key, types)}")
        if key == "scores":
            if isinstance(value, Mapping):
                value = [{"class_id": name, "score": score} for name, score in value.items()]
            value = [_filled(Score(), each, what) for each in plain.sequence(value, what)]
        elif types[key] == "string":
            value = plain.text(str(value) if key == "id" and type(value) is int else value, what)
        elif types[key] == "sequence<string>":
            value = [plain.text(each, what) for each in plain.sequence(value, what)]
        elif types[key] == "double":
            value = plain.number(value, what)
        elif types[key] == "uint32":
            whole = isinstance(value, float) and value.is_integer()
            value = plain.whole(int(value) if whole else value, 2**32, what)
        else:
            value = _numbers(value, what)
        setattr(message, key, value)
    return message


def _numbers(given: object, where: str) -> array[float]:
    """From a list, from rows, or from a mapping of x, y, z and w."""
    if isinstance(given, Mapping) and given.keys() == set("xyzw"[: len(given)]):
        given = [given[axis] for axis in "xyzw"[: len(given)]]
    numbers = array("d")
    for item in plain.sequence(given, where):
        row = item if isinstance(item, list | np.ndarray) else [item]
        numbers.extend(plain.number(each, where) for each in row)
    return numbers
