"""Messages as plain data. They are read by attribute alone, so those of a bag serve too."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections.detection import Detection, Solid
from layerpoly_ros.geometry.boxes import image_box, space_box

_PARTS = {
    "view": ("horizontal", "vertical", "near", "far"),
    "camera": ("fx", "fy", "cx", "cy", "width", "height"),
}
CLOCK_RESET = 1.0
"""A source whose stamps go back by more than these seconds has started again."""
_READING = ("attribute", "id", "sensor", "state", "likelihood", "states", "value")


class Reader(NamedTuple):
    """A message type, as `package/Name`, and how to get its detections."""

    type: str
    read: Callable[[Any], list[Detection]]


class Format(NamedTuple):
    """A detector's readers, for detections in an image and in space, and its habits."""

    flat: Reader
    solid: Reader
    drops_unranged: bool = False  # Its 3D topic has only those of the 2D one that it could range.
    network_fit: str = "letterbox"  # What is assumed where the option of that name is not set.
    tracker_topic: str = ""  # The last word of a topic with only what an image tracker confirmed.

    def misgiving(self, topic: str) -> str:
        """Why objects should not be made from a topic, or "" if nothing is known against it."""
        if not self.tracker_topic or topic.rpartition("/")[2] != self.tracker_topic:
            return ""
        return (
            f"{topic} is a tracker's output, which leaves out small things while the camera turns; "
            f"give detections_2d:={topic.removesuffix(self.tracker_topic)}detections"
        )


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time`."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def xyz(vector: Any) -> tuple[float, float, float]:
    """A `geometry_msgs/Point` or `Vector3`."""
    return vector.x, vector.y, vector.z


def xyzw(turn: Any) -> tuple[float, float, float, float]:
    """A `geometry_msgs/Quaternion`."""
    return turn.x, turn.y, turn.z, turn.w


def bare(frame_id: str) -> str:
    """Some drivers begin a frame's name with a slash, which tf2 refuses."""
    return frame_id.lstrip("/")


def frame_from_message(message: Any) -> dict[str, Any]:
    """A `Frame`, `CameraFrame` or `DetectorFrame`, as a line of a frames log would give it."""
    frame = {
        "stamp": seconds(message.header.stamp),
        "sensor": message.sensor,
        "pose": list(message.pose),
        "sightings": list(map(_sighting, message.sightings)),
        **{key: value for key in ("map", "detector") if (value := getattr(message, key, ""))},
        **{k: list(value) for k in ("odom", "classes") if len(value := getattr(message, k, ()))},
    }
    for name, keys in _PARTS.items():
        part = getattr(message, name, None)
        if part and any((values := {key: getattr(part, key) for key in keys}).values()):
            frame[name] = values
    if len(pixels := getattr(message, "depth_image", ())):
        image, width = np.asarray(pixels), message.depth_image_width
        in_rows = width and not image.size % width  # Or it stays flat, for the memory to refuse.
        frame["depth_image"] = image.reshape(-1, width) if in_rows else image
    return frame


def _sighting(message: Any) -> dict[str, Any]:
    lists = ("position", "box", "covariance", "size", "orientation")
    readings = [
        reading_from_fields({key: getattr(each, key) for key in _READING})
        for each in getattr(message, "readings", ())
    ]
    return {
        "scores": by_class([(each.class_id, each.score) for each in message.scores]),
        **{key: list(value) for key in lists if len(value := getattr(message, key, ()))},
        **{key: value for key in ("id", "depth") if (value := getattr(message, key, None))},
        **({"readings": readings} if readings else {}),
    }


def reading_from_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `layerpoly_ros/Reading`, without those that are absent."""
    reading = {
        key: value if isinstance(value, str) else list(value)
        for key, value in fields.items()
        if key != "value" and len(value)
    }
    only_sensor = "sensor" in reading and reading.keys().isdisjoint(("state", "likelihood"))
    if "value" in fields and (fields["value"] or only_sensor):
        reading["value"] = fields["value"]
    return reading


def by_class(hypotheses: Any) -> dict[str, float]:
    """Pairs of class and score. The scores of a class that is listed twice add up."""
    scores: dict[str, float] = {}
    for name, score in hypotheses:
        scores[name] = scores.get(name, 0.0) + score
    return scores


def frame_of(detections: list[Detection]) -> str:
    """The frame of a message's positions, or nothing if it is that of its header."""
    return next((each.solid.frame for each in detections if each.solid), "")


def _hypotheses(detection: Any) -> list[tuple[str, float]]:
    return [(each.hypothesis.class_id, each.hypothesis.score) for each in detection.results]


def _vision_2d(message: Any) -> list[Detection]:
    return [
        _in_image(each.id, _hypotheses(each), each.bbox.center, each.bbox.size_x, each.bbox.size_y)
        for each in message.detections
    ]


def _in_image(
    track: str, hypotheses: list[tuple[str, float]], centre: Any, width: float, height: float
) -> Detection:
    """In `pixels`, a negative size stays inverted, and a box that is not finite is empty."""
    x, y, theta = centre.position.x, centre.position.y, getattr(centre, "theta", 0.0)
    box, pixels = image_box(x, y, width, height, theta), (0.0,) * 4
    if box:
        across, down = map(math.copysign, box.sides, (width, height))
        pixels = x - across / 2, y - down / 2, x + across / 2, y + down / 2
    return Detection(track, hypotheses, box, None, pixels)


def _vision_3d(message: Any) -> list[Detection]:
    detections = []
    for each in message.detections:
        pose, covariance = each.bbox.center, None
        if each.results:
            best = max(each.results, key=lambda result: result.hypothesis.score).pose
            covariance = [best.covariance[6 * row + col] for row in range(3) for col in range(3)]
            if not any(xyz(pose.position) + xyz(each.bbox.size)):  # A pose estimator has no box.
                pose = best.pose
        solid = Solid(xyz(pose.position), xyz(each.bbox.size), xyzw(pose.orientation), covariance)
        detections.append(_in_space(each.id, _hypotheses(each), solid))
    return detections


def _in_space(track: str, hypotheses: list[tuple[str, float]], solid: Solid) -> Detection:
    box = space_box(solid.centre, solid.size, solid.orientation)
    return Detection(track, hypotheses, box, solid)


def _depthai_2d(message: Any) -> list[Detection]:
    """Its `id` is the class."""
    return [each._replace(id="") for each in _vision_2d(message)]


def _depthai_3d(message: Any) -> list[Detection]:
    """Its box is in pixels. The pose is in metres with y up, and at 0 where depth is unknown."""
    detections = []
    for each in message.detections:
        x, y, z = xyz(each.results[0].pose.pose.position) if each.results else (0.0, 0.0, 0.0)
        flat = _in_image("", _hypotheses(each), each.bbox.center, *xyz(each.bbox.size)[:2])
        detections.append(flat._replace(solid=Solid((x, -y, z)), pixels=()) if z else flat)
    return detections


def looks_like_depthai(message: Any) -> bool:
    """Whether a `vision_msgs` array has the marks of depthai-ros, and would be misread."""
    if not (found := [each for each in message.detections if each.results]):
        return False
    if hasattr(found[0].bbox, "size"):
        return all(each.bbox.size.z == 0.01 and not each.bbox.center.position.z for each in found)
    # Its id is the class's number. So is its class_id, or since version 3 the class's name.
    pairs = {(each.id, each.results[0].hypothesis.class_id) for each in found}
    ids, classes = map(set, zip(*pairs, strict=True))
    return len(ids) == len(classes) == len(pairs) < len(found) and all(map(str.isdigit, ids))


def _ultralytics_2d(message: Any) -> list[Detection]:
    return _vision_2d(message.detections)


def _yolo_2d(message: Any) -> list[Detection]:
    return [
        _in_image(e.id, [(e.class_name, e.score)], e.bbox.center, e.bbox.size.x, e.bbox.size.y)
        for e in message.detections
    ]


def _yolo_3d(message: Any) -> list[Detection]:
    """The header is the image's. Each box names its own frame, and has none if it is not set."""
    detections = []
    for each in message.detections:
        box, hypotheses = each.bbox3d, [(each.class_name, each.score)]
        solid = Solid(xyz(box.center.position), xyz(box.size), frame=box.frame_id)
        detections.append(
            _in_space(each.id, hypotheses, solid)
            if box.frame_id
            else Detection(each.id, hypotheses)
        )
    return detections


_FLAT, _SOLID = "vision_msgs/Detection2DArray", "vision_msgs/Detection3DArray"
_YOLO = "yolo_msgs/DetectionArray"

FORMATS = {
    "vision_msgs": Format(Reader(_FLAT, _vision_2d), Reader(_SOLID, _vision_3d)),
    "depthai": Format(
        Reader(_FLAT, _depthai_2d), Reader(_SOLID, _depthai_3d), network_fit="stretch"
    ),
    "ultralytics_ros": Format(
        Reader("ultralytics_ros/YoloResult", _ultralytics_2d),
        Reader(_SOLID, _vision_3d),
        drops_unranged=True,
    ),
    "yolo_ros": Format(
        Reader(_YOLO, _yolo_2d),
        Reader(_YOLO, _yolo_3d),
        drops_unranged=True,
        tracker_topic="tracking",
    ),
}
