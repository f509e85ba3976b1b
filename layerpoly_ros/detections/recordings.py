"""The frames of a log or a bag. A bag holds frame messages, or else detections and tf."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from layerpoly_ros.detections.cameras import CameraOptions
from layerpoly_ros.detections.definitions import DEFINITIONS
from layerpoly_ros.detections.depth import COMPRESSED, ENCODINGS, encoding
from layerpoly_ros.detections.lenses import Lens
from layerpoly_ros.detections.messages import (
    FORMATS,
    Reader,
    bare,
    frame_from_message,
    frame_of,
    looks_like_depthai,
    reading_from_fields,
)
from layerpoly_ros.detections.pairing import DEPTH, FLAT, SOLID, Pairing
from layerpoly_ros.detections.transforms import Transforms
from layerpoly_ros.errors import InputError, listed, quoted, unknown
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
_IMAGE, _COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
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
        fitting = [name for name, each in FORMATS.items() if bag.having("", _type(each.flat))]
        remedy = f"; set detections_format to {fitting[0]}" if fitting else ""
        raise InputError(
            f"{path}: no topic has the type {' or '.join(kinds)}; "
            f"the bag's topics: {listed(sorted(bag.types)) or 'none'}{remedy}"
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

    def firsts(self, topics: set[str]) -> dict[str, Any]:
        """The first message of each of these topics."""
        found: dict[str, Any] = {}
        for topic, message, _ in self.read(topics):
            found.setdefault(topic, message)
            if len(found) == len(topics):
                break
        return found


class _Replay:
    """Feeds a bag's topics to a `Pairing`, as the bridge does."""

    def __init__(
        self, bag: _Bag, detectors: set[str], options: BagOptions, warn: Callable[[str], None]
    ) -> None:
        self._bag, self._warn = bag, warn
        self._readers = FORMATS[options.detections_format]
        self._transforms = Transforms(options.map_frame, warn)
        self._skipped: dict[str, tuple[int, str]] = {}  # By kind: how many, and the last reason.
        static = {topic for topic in bag.having("", _TF) if topic.endswith("tf_static")}
        static = bag.having(options.tf_static, _TF) if options.tf_static else static
        self._moving = bag.having(options.tf, _TF) - static
        if options.tf and not options.tf_static:  # Another robot's would clash with this one's.
            static = static & {f"{topic}_static" for topic in self._moving} or static
        self._static = static
        self._roles, sensors = self._survey(detectors, options)
        # As live, a detector that has both topics is heard in 3D unless boxes are asked for.
        boxes = options.place_boxes or options.detections_2d or SOLID not in self._roles.values()
        if not boxes:
            self._roles = {topic: role for topic, role in self._roles.items() if role == SOLID}
        self._depths = self._depth_topics(options.depth_image) if boxes else set()
        infos = self._camera_infos(options.camera_info, sensors)
        self._infos = set(infos)
        options = replace(options, place_boxes=bool(boxes))
        self._pairing = Pairing(self._transforms.pose, options, self._is_fed, warn, self._skip)
        for info in infos.values():
            self._pairing.rig.hear(info)

    def frames(self) -> Iterator[dict[str, Any]]:
        pairing, made = self._pairing, 0
        topics = {*self._roles, *self._infos, *self._depths, *self._moving, *self._static}
        end: list[tuple[str, Any, float]] = [("", None, math.inf)]  # Nothing waits beyond it.
        for topic, message, time in itertools.chain(self._bag.read(topics), end):
            if topic:
                self._transforms.now = time
            if topic in self._moving or topic in self._static:
                self._transforms.reach(message, static=topic in self._static)
            elif topic in self._infos:
                pairing.rig.hear(message)
            elif topic in self._depths:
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

    def _survey(self, detectors: set[str], options: BagOptions) -> tuple[dict[str, str], set[str]]:
        """Each detector topic's role, and the frames that detections name.

        Transforms are read here too, since the one for a frame may have been recorded long after.
        """
        bag, solid = self._bag, self._readers.solid
        roles = {each: SOLID if bag.types[each] == _type(solid) else FLAT for each in detectors}
        unsure = detectors if solid.type == self._readers.flat.type else set()
        roles.update(dict.fromkeys(unsure, FLAT))
        sensors, misread = set(), False
        for topic, message, time in bag.read(detectors | self._static | self._moving):
            if topic not in detectors:
                self._transforms.hear(message, time, static=topic in self._static)
                continue
            sensors.add(bare(message.header.frame_id))
            if topic in unsure and roles[topic] == FLAT and frame_of(solid.read(message)):
                roles[topic] = SOLID
            if options.detections_format == "vision_msgs":
                misread = misread or looks_like_depthai(message)
        if misread:
            self._warn("these look like depthai-ros's: set detections_format to depthai")
        for role in (FLAT, SOLID):
            if named := getattr(options, role):
                reader = self._readers.flat if role == FLAT else solid
                roles.update(dict.fromkeys(bag.having(named, _type(reader)), role))
        return roles, sensors

    def _camera_infos(self, named: str, sensors: set[str]) -> dict[str, Any]:
        """The first message of one topic for each camera. A resized copy has the same frame id."""
        infos = self._bag.firsts(self._bag.having(named, _CAMERA))
        cameras = _by_frame(infos)
        # A depth camera's own CameraInfo serves only a detector that has no other.
        colour = {
            name: kept
            for name, topics in cameras.items()
            if (kept := [topic for topic in topics if "depth" not in topic])
        }
        if colour:
            cameras = {name: cameras[name] for name in sensors & cameras.keys()} | colour
        chosen = []
        for name, topics in cameras.items():
            lenses: dict[Lens, str] = {}
            for topic in topics:
                with suppress(InputError):  # If it is the only one, the rig says what is wrong.
                    lenses.setdefault(Lens.of(infos[topic]), topic)
            chosen.append(next(iter(lenses.values()), topics[0]))
            if len(lenses) > 1 and (name in sensors or len(cameras) == 1):
                sizes = (f"{topic} ({e.width} by {e.height})" for e, topic in lenses.items())
                clash = f"{' and '.join(sizes)} disagree about {quoted(name)}"
                remedy = "name that of the detector's image as camera_info"
                if FLAT in self._roles.values():
                    raise InputError(f"{self._bag.path}: {clash}; {remedy}")
                self._warn(f"{clash}, and the first gives its view; {remedy}")
        return {topic: infos[topic] for topic in chosen}

    def _depth_topics(self, named: str) -> set[str]:
        """One for each camera. Raw images are preferred to their compressed copies."""
        bag, kinds = self._bag, (_IMAGE, _COMPRESSED_IMAGE)
        if named:
            name = f"/{bare(named)}"
            packed = name not in bag.types and name + COMPRESSED in bag.types
            return bag.having(name + COMPRESSED * packed, *kinds)
        raw = bag.having("", _IMAGE)
        images = {
            topic: image
            for topic, image in bag.firsts(bag.having("", *kinds)).items()
            if encoding(image) in ENCODINGS or (topic in raw and "depth" in topic)
        }

        def rank(topic: str) -> tuple[bool, ...]:
            """A confidence map or a thermal image may have the encoding of depth too."""
            usable, packed = encoding(images[topic]) in ENCODINGS, topic.endswith(COMPRESSED)
            return usable, "depth" in topic, topic in raw, packed

        chosen = set()
        for name, topics in _by_frame(images).items():
            chosen.add(best := max(topics, key=rank))
            if rivals := [each for each in topics if each != best and rank(each) == rank(best)]:
                self._warn(
                    f"the depth of {quoted(name)} is read from {best}, and not from "
                    f"{listed(rivals)}; choose with depth_image"
                )
        return chosen

    def _is_fed(self, role: str) -> bool:
        return bool(self._depths) if role == DEPTH else role in self._roles.values()

    def _skip(self, why: str, kind: str) -> None:
        self._skipped[kind] = self._skipped.get(kind, (0, ""))[0] + 1, why


def _by_frame(messages: dict[str, Any]) -> dict[str, list[str]]:
    """The topics of these messages, in order, for each frame id."""
    topics: dict[str, list[str]] = {}
    for topic in sorted(messages):
        topics.setdefault(bare(messages[topic].header.frame_id), []).append(topic)
    return topics
