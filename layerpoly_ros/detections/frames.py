"""From a caller's mapping to a checked frame and its sightings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections import units
from layerpoly_ros.detections.fields import (
    FINITE,
    LARGEST,
    MAPPINGS,
    NotFinite,
    mapping,
    name,
    numbers,
    optional,
)
from layerpoly_ros.detections.pinhole import Camera, Unusable, read_camera, read_depth_image
from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.boxes import rotation
from layerpoly_ros.geometry.gaussians import Axes, Covariance, Point
from layerpoly_ros.geometry.views import View

_FRAME = ("stamp", "header", "sensor", "pose", "odom", "view", "camera", "depth_image", "sightings")
_FRAME_MORE = ("depth_image_width", "map", "detector", "classes", "sure_score")
_SIGHTING = (
    "position",
    "box",
    "depth",
    "scores",
    "covariance",
    "size",
    "orientation",
    "id",
    "readings",
)
_VIEW = ("horizontal", "vertical", "near", "far")
_MOST_SCORES = 10_000
_UNIT_TOLERANCE = 0.01
_NEAREST = 1e-3  # Metres. Nothing is seen inside the lens.

VARIANCES = (0.005**2, 3.0**2)  # A sighting's error is held between these along every axis.

Placement = tuple[Point, Axes]  # A coordinate frame's origin and axes, in the map frame.


class Frame(NamedTuple):
    """What one sensor saw at one time. The columns of `axes` are the sensor's, in the map frame."""

    stamp: float
    sensor: str  # With its detector, since each of those has its own stamps and rates.
    origin: Point
    axes: Axes
    levelled: tuple[float, Axes]  # Their heading, and the axes without it.
    view: View | None
    sited: bool  # Not so for detections in the map frame, which come from no known viewpoint.
    depth_image: np.ndarray | None = None
    odom: Placement | None = None
    map: str = ""
    detector: str = ""
    classes: frozenset[str] = frozenset()  # The labels that were looked for. Empty for all.


class Sighting(NamedTuple):
    """One detected thing, in the sensor's frame. What was not given is empty."""

    position: Point
    size: Point
    orientation: Axes
    covariance: Covariance
    ranged: bool  # If not, the position and size are those of a thing 1 m away.
    scores: list[tuple[str, float]]
    tracker_id: str


class Checked(NamedTuple):
    """A frame, its usable sightings by row, and what to warn of."""

    frame: Frame
    viewpoint: str  # The field `sensor`, as it was given.
    sightings: dict[int, Sighting]
    readings: dict[int, object]  # As they were given.
    given: int  # How many sightings there were.
    sure_score: float | None
    warnings: list[str]


def parse_frame(given: object, max_sightings: int) -> Checked:
    """The checked frame, or a refusal that names the field."""
    fields = mapping(given, "a frame", (*_FRAME, *_FRAME_MORE))
    stamp, sensor = _stamp(fields), name(fields.get("sensor"), "sensor")
    pose = numbers(fields.get("pose"), "pose", 7)
    camera = read_camera(fields.get("camera"))
    view = _view(fields.get("view"), camera)
    items = [] if fields.get("sightings") is None else fields["sightings"]
    if not isinstance(items, list | tuple):
        raise Refused(f"sightings must be a list, not {quoted(items)}")
    if len(items) > max_sightings:
        raise Refused(f"{len(items)} sightings are more than max_sightings ({max_sightings})")
    detector = name(fields.get("detector"), "detector")
    sure_score = _sure_score(fields.get("sure_score"))
    frame = Frame(
        stamp,
        f"{sensor} ({detector})" if detector else sensor,
        pose[:3],
        axes := _rotation(pose[3:], "the quaternion of pose"),
        gaussians.levelled(axes),
        view,
        bool(view or any(pose[:6])),
        read_depth_image(fields.get("depth_image"), fields.get("depth_image_width"), camera),
        _odom(fields.get("odom")),
        name(fields.get("map"), "map"),
        detector,
        _classes(fields.get("classes")),
    )
    sightings, readings, warnings = {}, {}, []
    for row, item in enumerate(items):
        try:
            item = mapping(item, "a sighting", _SIGHTING)
            scores = _scores(item.get("scores"))
            sighting = _sighting(item, scores, camera)
            located = frame.sited and sighting.ranged
            if located and (cause := units.of_range(sighting.position, view)):
                warnings.append(f"skipped sightings of {called(sensor)}: {cause}")
                continue
            sightings[row] = sighting
            if item.get("readings") is not None:
                readings[row] = item["readings"]
        except Unusable as reason:
            best = max(scores, key=lambda pair: pair[1], default=("", 0))[0]
            what = f"a sighting of {quoted(best)}" if best else "a sighting"
            warnings.append(f"skipped {what} from {called(sensor)}: {reason}")
        except Refused as refusal:
            raise Refused(f"sightings[{row}]: {refusal}") from None
    points = [each.position for each in sightings.values() if each.ranged]
    astray = view and points and not view.holds(points[0])
    if view and astray and (cause := units.of_positions(points, view)):
        warnings.append(f"the sightings of {called(sensor)} {cause}")
    return Checked(
        frame, sensor, sightings, readings, len(items), sure_score, [*dict.fromkeys(warnings)]
    )


def called(sensor: str) -> str:
    """A frame's sensor, for a message. It may have no name, or only that of its detector."""
    if sensor.startswith(" ("):
        return f"the detector {quoted(sensor[2:-1])}"
    return quoted(sensor) if sensor else "the sensor"


def _sighting(
    item: Mapping[str, Any], scores: list[tuple[str, float]], camera: Camera | None
) -> Sighting:
    """A usable position wins over a box."""
    given_id = item.get("id")
    if given_id is not None and isinstance(given_id, Integral) and not isinstance(given_id, bool):
        given_id = str(given_id)
    tracker_id = name(given_id, "id")
    box, position = item.get("box"), item.get("position")
    boxed = box is not None and not (isinstance(box, list | tuple | str) and not box)
    try:  # Detectors mark a missing depth with NaN, infinity or zeros.
        point = optional(item, "position", 3) if boxed else numbers(position, "position", 3)
    except NotFinite:
        point = ()
    if math.hypot(*point) > _NEAREST:
        size, quaternion = optional(item, "size", 3), optional(item, "orientation", 4)
        if size and min(size) < 0:
            raise Refused("size holds a negative number")
        axes = _rotation(quaternion, "the quaternion of orientation") if quaternion else ()
        covariance = optional(item, "covariance", 9, FINITE)
        return Sighting(
            point, size, axes, covariance and _bounded(covariance), True, scores, tracker_id
        )
    if not boxed:
        raise Unusable("its position is NaN, infinite or all zeros")
    if camera is None:
        raise Refused("a box needs the frame's camera: fx, fy, cx, cy, width and height")
    point, size, ranged = camera.place(box, item.get("depth"))
    return Sighting(point, size, (), (), ranged, scores, tracker_id)


def _bounded(c: Sequence[float]) -> Covariance:
    """A covariance, held within bounds along every axis. Rounding in a log is forgiven."""
    if max(abs(c[1] - c[3]), abs(c[2] - c[6]), abs(c[5] - c[7])) > 1e-3 * max(map(abs, c)):
        raise Refused("covariance is not symmetric")
    covariance = c[0], c[1], c[2], c[4], c[5], c[8]
    least, most = VARIANCES
    if c[0] + c[4] + c[8] <= most and gaussians.is_positive(gaussians.widened(covariance, -least)):
        return covariance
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
        stamp = mapping(fields["header"], "header", ("stamp", "frame_id")).get("stamp")
    if stamp is None:
        raise Refused("stamp is missing")
    if isinstance(stamp, MAPPINGS):
        time = mapping(stamp, "stamp", ("sec", "nanosec"))
        parts = [time.get("sec", 0), time.get("nanosec", 0)]
        seconds, nanoseconds = numbers(parts, "stamp", 2, FINITE)
        stamp = seconds + nanoseconds / 1e9
    return units.seconds(numbers([stamp], "stamp", 1, FINITE)[0])


def _odom(given: object) -> Placement | None:
    if given is None or (isinstance(given, list | str) and not given):
        return None
    pose = numbers(given, "odom", 7)
    return pose[:3], _rotation(pose[3:], "the quaternion of odom")


def _view(given: object, camera: Camera | None) -> View | None:
    """A camera's angles take the place of the view's."""
    values = {}
    if not (given is None or (isinstance(given, list | str) and not given)):
        fields = mapping(given, "view", _VIEW)
        try:
            found = numbers(list(fields.values()), "view", len(fields), FINITE)
        except Refused:  # Again, to name the field.
            found = [numbers([fields[key]], f"view.{key}", 1, FINITE)[0] for key in fields]
        values = dict(zip(fields, found, strict=True)) if any(found) else {}
    if camera:
        values = {**values, "horizontal": 0.0, "vertical": 0.0, "far": values.get("far") or LARGEST}
    if not values:
        return None
    values = {"vertical": math.pi, "near": 0.0, **values}
    for key in _VIEW:
        if key not in values:
            raise Refused(f"view.{key} is missing")
    for key in _VIEW[:2]:
        if not 0 <= values[key] <= 6.3:  # A full turn, however it was rounded.
            raise Refused(f"view.{key} must be from 0 to 2 pi radians, not {values[key]:g}")
    if not 0 <= values["near"] < values["far"]:
        raise Refused("view.near must be 0 or more, and less than view.far")
    across, upright = values["horizontal"] / 2, values["vertical"] / 2
    angles = camera.angles() if camera else (-across, across, -upright, upright)
    return View(*angles, values["near"], min(values["far"], LARGEST))


def _classes(given: object) -> frozenset[str]:
    if given is None or given == "":
        return frozenset()
    if not isinstance(given, list | tuple) or len(given) > _MOST_SCORES:
        raise Refused(f"classes must be a list of up to {_MOST_SCORES} labels: {quoted(given)}")
    return frozenset(name(each, "an item of classes") for each in given) - {""}


def _sure_score(given: object) -> float | None:
    if given is None or given == "":
        return None
    if (score := numbers([given], "sure_score", 1)[0]) < 0:
        raise Refused(f"sure_score must be 0 or more, not {score:g}")
    return score


def _scores(given: object) -> list[tuple[str, float]]:
    """From a mapping, or a list as the message has it."""
    if type(given) is dict and len(given) == 1:  # Most detectors give only their best.
        [(label, score)] = given.items()
        if type(score) is float and 0 <= score <= 1:
            return [(name(label, "a class in scores"), score)]
    if isinstance(given, MAPPINGS):
        names, values = list(given), list(given.values())
    elif given is None:
        return []
    elif isinstance(given, list) and all(isinstance(each, MAPPINGS) for each in given):
        rows = [mapping(each, "an item of scores", ("class_id", "score")) for each in given]
        names, values = ([row.get(key) for row in rows] for key in ("class_id", "score"))
    else:
        raise Refused(f"scores must be a mapping from class to score, not {quoted(given)}")
    if len(names) > _MOST_SCORES:
        raise Refused(f"scores has more than {_MOST_SCORES} classes")
    values = numbers(values, "scores", len(values), FINITE)
    if values and min(values) < 0:
        raise Refused("scores holds a negative number")
    return list(zip([name(each, "a class in scores") for each in names], values, strict=True))


def _rotation(quaternion: Sequence[float], what: str) -> Axes:
    length = math.hypot(*quaternion)
    if abs(length - 1) > _UNIT_TOLERANCE:
        raise Refused(f"{what} has length {length:.4g}, not 1; its order is x, y, z, w")
    return rotation(quaternion)
