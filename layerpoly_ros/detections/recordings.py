"""The frames of a log or a bag. A bag holds frame messages, or else detections and tf."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from layerpoly_ros.detections.cameras import CameraOptions
from layerpoly_ros.detections.depth import ENCODINGS
from layerpoly_ros.detections.messages import (
    FORMATS,
    Reader,
    bare,
    frame_from_message,
    frame_of,
    reading_from_fields,
)
from layerpoly_ros.detections.pairing import DEPTH, FLAT, SOLID, Pairing
from layerpoly_ros.detections.transforms import Transforms
from layerpoly_ros.errors import InputError, listed, unknown
from layerpoly_ros.formats.logs import bags, echo
from layerpoly_ros.formats.logs.jsonl import parse_jsonl
from layerpoly_ros.formats.text import FilePath, read_lines
from layerpoly_ros.settings import Settings

FRAME, CAMERA_FRAME = "layerpoly_ros/msg/Frame", "layerpoly_ros/msg/CameraFrame"
_FRAMES = FRAME, CAMERA_FRAME, "layerpoly_ros/msg/DetectorFrame"
_TEXTS = {
    *("frame_id", "sensor", "detector", "classes", "map"),
    *("class_id", "id", "attribute", "state", "states"),
}
_TF, _CAMERA = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/CameraInfo"
_IMAGE = "sensor_msgs/msg/Image"
# For bags that carry no definitions, as Humble's SQLite ones. A test holds ours equal to msg/.
DEFINITIONS = {
    "Frame": "std_msgs/Header header;string sensor;float64[] pose;View view;Sighting[] sightings",
    "View": "float64 horizontal;float64 vertical;float64 near;float64 far",
    "Sighting": "float64[] position;Score[] scores;float64[] covariance;float64[] size;string id",
    "Score": "string class_id;float64 score",
    "CameraFrame": "std_msgs/Header header;string sensor;float64[] pose;View view;Pinhole camera;"
    "CameraSighting[] sightings;float32[] depth_image;uint32 depth_image_width",
    "Pinhole": "float64 fx;float64 fy;float64 cx;float64 cy;uint32 width;uint32 height",
    "CameraSighting": "float64[] position;float64[] box;float64 depth;Score[] scores;"
    "float64[] covariance;float64[] size;float64[] orientation;string id",
    "DetectorFrame": "std_msgs/Header header;string sensor;string detector;string[] classes;"
    "string map;float64[] pose;float64[] odom;View view;Pinhole camera;"
    "DetectorSighting[] sightings;float32[] depth_image;uint32 depth_image_width",
    "DetectorSighting": "float64[] position;float64[] box;float64 depth;Score[] scores;"
    "float64[] covariance;float64[] size;float64[] orientation;string id;Reading[] readings",
    "Reading": "string attribute;string id;string sensor;string state;float64[] likelihood;"
    "string[] states;float64 value",
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header;Detection2D[] detections",
    "vision_msgs/msg/Detection2D": "std_msgs/Header header;ObjectHypothesisWithPose[] results;"
    "BoundingBox2D bbox;string id",
    "vision_msgs/msg/BoundingBox2D": "vision_msgs/Pose2D center;float64 size_x;float64 size_y",
    "vision_msgs/msg/Pose2D": "vision_msgs/Point2D position;float64 theta",
    "vision_msgs/msg/Point2D": "float64 x;float64 y",
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header;Detection3D[] detections",
    "vision_msgs/msg/Detection3D": "std_msgs/Header header;ObjectHypothesisWithPose[] results;"
    "BoundingBox3D bbox;string id",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis;"
    "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/ObjectHypothesis": "string class_id;float64 score",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center;geometry_msgs/Vector3 size",
}
_REMEDIES = {
    "no_transform": "record /tf and /tf_static, or set map_frame",
    "no_camera": "record the camera's CameraInfo, or name its topic as camera_info",
}

Frames = Iterator[tuple[int, dict[str, Any]]]


@dataclass(frozen=True)
class BagOptions(CameraOptions):
    """The bridge's parameters, and its topics. A topic that is not named is found by its type."""

    map_frame: str = "map"
    detections_2d: str = ""
    detections_3d: str = ""
    camera_info: str = ""
    depth_image: str = ""
    tf: str = ""
    tf_static: str = ""


def holds_frames(path: FilePath, settings: Settings) -> bool:
    """Whether a log or a bag holds frames, and not updates."""
    if not bags.is_bag(path):
        echoed, lines = echo.sniffed(read_lines(path, settings, endless=True))
        if echoed:
            return any(line.startswith("sightings:") for _, line in lines)
        entries = parse_jsonl(lines, path, settings, "update")
        return not {"pose", "sightings"}.isdisjoint(next(entries, (0, {}))[1])
    topics, chosen = bags.topics(path, settings), bags.chosen_topic(path)
    kinds = {kind for topic, kind in topics.items() if chosen in ("", topic)}
    return bags.UPDATE not in kinds and not kinds.isdisjoint(_FRAMES)


def read_frames(
    path: FilePath, settings: Settings, options: BagOptions, warn: Callable[[str], None]
) -> Frames:
    """Each frame, with its line or its number. Raises InputError while iterating."""
    frames, name = _recorded(path, settings, options, warn), options.current_map
    if not name:
        return frames
    return ((line, {**frame, "map": frame.get("map") or name}) for line, frame in frames)


def _recorded(
    path: FilePath, settings: Settings, options: BagOptions, warn: Callable[[str], None]
) -> Frames:
    if not bags.is_bag(path):
        return _logged(path, settings)
    bag, readers = _Bag(path, settings), FORMATS[options.detections_format]
    kinds = dict.fromkeys([*_FRAMES, _type(readers.solid), _type(readers.flat)])
    if not bag.having("", *kinds):
        raise InputError(
            f"{path}: no topic has the type {' or '.join(kinds)}; "
            f"the bag's topics: {listed(sorted(bag.types)) or 'none'}"
        )
    named = [name for name in (options.detections_2d, options.detections_3d) if name]
    topics = set().union(*(bag.having(name, *kinds) for name in named or [bags.chosen_topic(path)]))
    if framed := topics & bag.having("", *_FRAMES):
        return enumerate((frame_from_message(message) for _, message, _ in bag.read(framed)), 1)
    # A bag of all topics has each frame twice, and of two with one stamp the first would count.
    topics = {topic for topic in topics if not readers.misgiving(topic)} or topics
    for why in filter(None, map(readers.misgiving, topics)):
        warn(why)
    return enumerate(_Replay(bag, topics, options, warn).frames(), 1)


def _logged(path: FilePath, settings: Settings) -> Frames:
    echoed, lines = echo.sniffed(read_lines(path, settings, endless=True))
    if not echoed:
        yield from parse_jsonl(lines, path, settings, "frame")
        return
    for line, frame in echo.parse_echo(lines, path, settings, _TEXTS):
        with suppress(AttributeError, TypeError):  # It was edited, and the memory names the fault.
            for each in frame.get("sightings", ()):
                if each.get("readings"):
                    each["readings"] = list(map(reading_from_fields, each["readings"]))
        yield line, frame


def _type(reader: Reader) -> str:
    return reader.type.replace("/", "/msg/")


class _Bag:
    def __init__(self, path: FilePath, settings: Settings) -> None:
        self.path, self._settings = path, settings
        self.types = bags.topics(path, settings)

    def having(self, named: str, *kinds: str) -> set[str]:
        """The topics of these types, or the one of them that is named."""
        topics = {topic for topic, kind in self.types.items() if kind in kinds}
        if named and (named := f"/{bare(named)}") not in topics:
            raise InputError(f"{self.path}: {unknown('topic', named, sorted(topics))}")
        return {named} if named else topics

    def read(self, topics: set[str]) -> Iterator[tuple[str, Any, float]]:
        """Each message of these topics, with its topic and its time of receipt."""
        kinds = {self.types[topic] for topic in topics}
        for topic, _, message, time in bags.read_all(self.path, self._settings, kinds, DEFINITIONS):
            if topic in topics:
                yield topic, message, time


class _Replay:
    """Feeds a bag's topics to a `Pairing`, as the bridge does."""

    def __init__(
        self, bag: _Bag, detectors: set[str], options: BagOptions, warn: Callable[[str], None]
    ) -> None:
        self._bag, self._warn = bag, warn
        self._readers = FORMATS[options.detections_format]
        self._transforms = Transforms(options.map_frame)
        self._skipped: dict[str, tuple[int, str]] = {}  # By kind: how many, and the last reason.
        static = {topic for topic in bag.having("", _TF) if topic.endswith("tf_static")}
        static = bag.having(options.tf_static, _TF) if options.tf_static else static
        self._moving = bag.having(options.tf, _TF) - static
        if options.tf and not options.tf_static:  # Another robot's would clash with this one's.
            static = static & {f"{topic}_static" for topic in self._moving} or static
        self._roles, infos = self._survey(detectors, static, options)
        # As live, a detector that has both topics is heard in 3D unless boxes are asked for.
        boxes = options.place_boxes or options.detections_2d or SOLID not in self._roles.values()
        if not boxes:
            self._roles = {topic: role for topic, role in self._roles.items() if role == SOLID}
        self._images = bag.having(options.depth_image, _IMAGE) if boxes else set()
        self._depths = {each for each in self._images if options.depth_image or "depth" in each}
        self._infos = set(infos)
        options = replace(options, place_boxes=bool(boxes))
        self._pairing = Pairing(self._transforms.pose, options, self._is_fed, warn, self._skip)
        for info in infos.values():
            self._pairing.rig.hear(info)

    def frames(self) -> Iterator[dict[str, Any]]:
        pairing, made = self._pairing, 0
        topics = {*self._roles, *self._infos, *self._images, *self._moving}
        end: list[tuple[str, Any, float]] = [("", None, math.inf)]  # Nothing waits beyond it.
        for topic, message, time in itertools.chain(self._bag.read(topics), end):
            if topic in self._moving:
                self._transforms.reach(message)
            elif topic in self._infos:
                pairing.rig.hear(message)
            elif topic in self._depths or (topic in self._images and message.encoding in ENCODINGS):
                self._depths.add(topic)
                pairing.hear_depth(message)
            elif role := self._roles.get(topic):
                reader = self._readers.flat if role == FLAT else self._readers.solid
                pairing.add(role, message.header, reader.read(message), time, time)
            for frame, _ in pairing.frames(time):
                made += 1
                yield frame
        total = made + sum(count for count, _ in self._skipped.values())
        for kind, (count, why) in self._skipped.items():
            if not made:
                raise InputError(f"{self._bag.path}: {why}; {_REMEDIES[kind]}")
            self._warn(f"skipped {count:,} of {total:,} frames: {why} at their stamps")

    def _survey(
        self, detectors: set[str], static: set[str], options: BagOptions
    ) -> tuple[dict[str, str], dict[str, Any]]:
        """Each detector topic's role, and each camera topic's first message.

        Transforms are read here too, since the one for a frame may have been recorded long after.
        """
        bag, solid = self._bag, self._readers.solid
        roles = {each: SOLID if bag.types[each] == _type(solid) else FLAT for each in detectors}
        unsure = detectors if solid.type == self._readers.flat.type else set()
        roles.update(dict.fromkeys(unsure, FLAT))
        infos: dict[str, Any] = {}
        sensors = set()
        cameras = bag.having(options.camera_info, _CAMERA)
        for topic, message, _ in bag.read(detectors | cameras | static | self._moving):
            if topic in cameras:
                infos.setdefault(topic, message)
            elif topic not in detectors:
                self._transforms.hear(message, static=topic in static)
            else:
                sensors.add(bare(message.header.frame_id))
                if topic in unsure and roles[topic] == FLAT and frame_of(solid.read(message)):
                    roles[topic] = SOLID
        for role in (FLAT, SOLID):
            if named := getattr(options, role):
                reader = self._readers.flat if role == FLAT else solid
                roles.update(dict.fromkeys(bag.having(named, _type(reader)), role))
        # A depth camera's own CameraInfo serves only a detector that has no other.
        names = {topic: bare(info.header.frame_id) for topic, info in infos.items()}
        colour = {name for topic, name in names.items() if "depth" not in topic}
        return roles, {
            topic: info
            for topic, info in infos.items()
            if "depth" not in topic or not colour or names[topic] in sensors - colour
        }

    def _is_fed(self, role: str) -> bool:
        return bool(self._depths) if role == DEPTH else role in self._roles.values()

    def _skip(self, why: str, kind: str) -> None:
        self._skipped[kind] = self._skipped.get(kind, (0, ""))[0] + 1, why
