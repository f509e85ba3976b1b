"""Messages as plain data. They are read by attribute alone, so those of a bag serve too."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from layerpoly_ros.detections.boxes import image_box, space_box
from layerpoly_ros.detections.converter import Detection, Solid


class Reader(NamedTuple):
    """A message type, as `package/Name`, and how to get its detections."""

    type: str
    read: Callable[[Any], list[Detection]]


def seconds(stamp: Any) -> float:
    """A `builtin_interfaces/Time`."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def xyz(vector: Any) -> tuple[float, float, float]:
    """A `geometry_msgs/Point` or `Vector3`."""
    return vector.x, vector.y, vector.z


def xyzw(turn: Any) -> tuple[float, float, float, float]:
    """A `geometry_msgs/Quaternion`."""
    return turn.x, turn.y, turn.z, turn.w


def frame_from_message(message: Any) -> dict[str, Any]:
    """A `layerpoly_ros/Frame`, as a line of a frames log would give it."""
    view = {key: getattr(message.view, key) for key in ("horizontal", "vertical", "near", "far")}
    return {
        "stamp": seconds(message.header.stamp),
        "sensor": message.sensor,
        "pose": list(message.pose),
        **({"view": view} if any(view.values()) else {}),
        "sightings": [
            {
                "position": list(each.position),
                "scores": by_class([(score.class_id, score.score) for score in each.scores]),
                **{
                    key: list(value)
                    for key in ("covariance", "size")
                    if len(value := getattr(each, key))
                },
                **({"id": each.id} if each.id else {}),
            }
            for each in message.sightings
        ],
    }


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
        Detection(
            each.id,
            _hypotheses(each),
            image_box(
                *_centre(each.bbox), each.bbox.size_x, each.bbox.size_y, each.bbox.center.theta
            ),
        )
        for each in message.detections
    ]


def _centre(box: Any) -> tuple[float, float]:
    return box.center.position.x, box.center.position.y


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
        box = image_box(*_centre(each.bbox), each.bbox.size.x, each.bbox.size.y)
        detections.append(Detection("", _hypotheses(each), box, Solid((x, -y, z)) if z else None))
    return detections


def looks_like_depthai(message: Any) -> bool:
    """Whether a `vision_msgs` array has the marks of depthai-ros, and would be misread."""
    if not (found := [each for each in message.detections if each.results]):
        return False
    if hasattr(found[0].bbox, "size"):
        return all(each.bbox.size.z == 0.01 and not each.bbox.center.position.z for each in found)
    repeats = len({each.id for each in found}) < len(found)
    return repeats and all(each.id == each.results[0].hypothesis.class_id for each in found)


def _ultralytics_2d(message: Any) -> list[Detection]:
    return _vision_2d(message.detections)


def _yolo_2d(message: Any) -> list[Detection]:
    return [
        Detection(
            each.id,
            [(each.class_name, each.score)],
            image_box(
                *_centre(each.bbox), each.bbox.size.x, each.bbox.size.y, each.bbox.center.theta
            ),
        )
        for each in message.detections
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
    "vision_msgs": (Reader(_FLAT, _vision_2d), Reader(_SOLID, _vision_3d)),
    "depthai": (Reader(_FLAT, _depthai_2d), Reader(_SOLID, _depthai_3d)),
    "ultralytics_ros": (
        Reader("ultralytics_ros/YoloResult", _ultralytics_2d),
        Reader(_SOLID, _vision_3d),
    ),
    "yolo_ros": (Reader(_YOLO, _yolo_2d), Reader(_YOLO, _yolo_3d)),
}
"""Each detector's readers: for detections in an image, and for those in space."""
