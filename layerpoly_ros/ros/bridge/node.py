"""The `layerpoly_detections` node: detections and frames in, updates out.

Frames go to the object memory, and so do 3D detections once there is a `map_frame`, and 2D ones
with `place_boxes`. Other detections are tracks. Updates are made only when all earlier ones have
been answered. Until then the memory gathers its changes, and tracks wait in a short queue that
drops the oldest, so a slow or absent world builds no backlog here.
"""

from __future__ import annotations

import importlib
import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.task import Future
from std_msgs.msg import Header

from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.messages import (
    Reader,
    frame_from_message,
    frame_of,
    looks_like_depthai,
    seconds,
)
from layerpoly_ros.detections.pairing import DEPTH, FLAT, SOLID
from layerpoly_ros.detections.tracked_ids.converter import Converter
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.formats import read_model
from layerpoly_ros.msg import CameraFrame, DetectorFrame, Frame, UpdateResult
from layerpoly_ros.ros.bridge.camera_poses import Locator
from layerpoly_ros.ros.bridge.complaints import KINDS, Complaints
from layerpoly_ros.ros.bridge.detectors import Detector, detectors
from layerpoly_ros.ros.bridge.lag import Lag
from layerpoly_ros.ros.bridge.live_grid import LiveGrid
from layerpoly_ros.ros.bridge.notices import Notice
from layerpoly_ros.ros.bridge.object_memory import Remembering
from layerpoly_ros.ros.bridge.settings import DetectorSettings
from layerpoly_ros.ros.client import Client
from layerpoly_ros.ros.messages.conversions import update_to_message
from layerpoly_ros.ros.messages.diagnostics import diagnosis
from layerpoly_ros.ros.running import parameters
from layerpoly_ros.ros.running.process import spin_until_stopped, steady_timer
from layerpoly_ros.ros.transport.inbox import Inbox
from layerpoly_ros.ros.transport.input_watch import InputWatch
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish

_TICK_SECONDS, _REPORT_SECONDS = 0.05, 1.0
_STALE = "it waited longer than max_lag, since frames come faster than the bridge takes them"
_NO_MAP = "the topic current_map has not said which map the robot is in"

_Answered = Callable[[dict[str, Any], UpdateResult], None]


class _Tracks(NamedTuple):
    """A message's detections that wait, with what was true when they came."""

    header: Header
    detections: list[Detection]
    converter: Converter
    place: str
    arrived: float


class DetectorNode(Node):
    """Listens to each detector's topics, to those of frames, and to `place` and `current_map`."""

    def __init__(self) -> None:
        super().__init__("layerpoly_detections")
        parameters.declare(self, DetectorSettings, last=False)
        settings = parameters.read(self, DetectorSettings)
        if not settings.model:
            parameters.warn_of_strays(self)
            raise InputError("give the model that the layerpoly node has: -p model:=FILE")
        model = read_model(settings.model)
        if settings.place_boxes and not settings.map_frame:
            settings = replace(settings, map_frame="map")

        self._detectors = list(detectors(self, settings))
        parameters.warn_of_strays(self)
        self.add_on_set_parameters_callback(_refuse_changes)

        self._place = Notice(self, "place", settings.place_latched)
        self._map = Notice(self, "current_map", settings.current_map_latched)
        self._awaits_map = settings.current_map_latched or self._is_remapped(self._map.topic)
        self._tracks: deque[_Tracks] = deque(maxlen=settings.max_backlog)
        self._unanswered = 0
        self._perishable: dict[Future, Callable[[], bool]] = {}  # Each with its test of staleness.
        self._complaints = complaints = Complaints(self)
        try:
            # One round's updates are all that can be pending, however many they are.
            self._client = Client(self, settings.target, max_pending=sys.maxsize)
        except NameValidationException:
            raise InputError(f"target {quoted(settings.target)} is no node name") from None
        self._objects = Remembering(self, model, settings, complaints)
        words, frame_id = self._objects.memory.words, self._objects.header.frame_id
        self._grid = LiveGrid(self, self._objects.memory, frame_id, self._grid_map, complaints.add)
        self._settings = settings = replace(settings, type=words.type, attribute=words.attribute)
        observer = self.get_fully_qualified_name()
        # A topic with no converter goes to the memory.
        self._converters = {
            each.prefix + topic: Converter(
                model,
                replace(
                    settings, id_prefix=each.settings.id_prefix, sure_score=each.settings.sure_score
                ),
                observer,
                complaints.add,
            )
            for each in self._detectors
            for topic, placed in ((FLAT, settings.place_boxes), (SOLID, settings.map_frame))
            if not placed
        }
        self._tracks_stay = model.types[settings.type].forget_after is None
        # A best-effort subscriber hears reliable publishers too. The reverse hears nothing.
        policy = ReliabilityPolicy.RELIABLE if settings.reliable else ReliabilityPolicy.BEST_EFFORT
        self._locator = (
            Locator(self, settings, self._detectors, complaints, self._objects.observe)
            if settings.map_frame
            else None
        )

        self._unheard: dict[str, str] = {}  # Topics whose type is not installed, with the remedy.
        qos = QoSProfile(depth=DEEP.depth, reliability=policy)
        topics: list[tuple[str, type, QoSProfile, Callable[[Any, float], None]]] = [
            (each.prefix + topic, kind, qos, partial(self._on_detections, each, topic, reader))
            for each in self._detectors
            for topic, reader in ((FLAT, each.format.flat), (SOLID, each.format.solid))
            if (kind := self._message_type(each.prefix + topic, reader.type))
        ]
        topics.append(("frames", Frame, qos, self._on_frame))
        topics.append(("camera_frames", CameraFrame, DEEP, self._on_frame))
        topics.append(("detector_frames", DetectorFrame, DEEP, self._on_frame))
        self._lag = Lag(math.inf if settings.reliable else settings.max_lag)
        self._inboxes: dict[str, Inbox] = {}
        for topic, kind, qos, callback in topics:
            take = partial(self._take, topic, callback)
            self._inboxes[topic] = Inbox(
                self, qos, take, self._on_lost, self._send_next, kind, topic
            )
        self._inputs = {topic: inbox.subscription for topic, inbox in self._inboxes.items()}

        self._watch = InputWatch(self, ". See docs/detectors.md, and detections_format there")
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        steady_timer(self, _TICK_SECONDS, self._tick)
        steady_timer(self, _REPORT_SECONDS, self._report)

    def close(self) -> None:
        """Stop listening, and close the memory's store."""
        for inbox in self._inboxes.values():
            inbox.close()
        self._grid.close()
        self._objects.close()

    def _is_remapped(self, topic: str) -> bool:
        return bool(
            self.resolve_topic_name(topic) != self.resolve_topic_name(topic, only_expand=True)
        )

    def _message_type(self, topic: str, full_name: str) -> Any:
        """The type, or None if it is not installed and nobody asked for this topic."""
        package, name = full_name.split("/")
        try:
            return getattr(importlib.import_module(f"{package}.msg"), name)
        except ModuleNotFoundError:
            remedy = f"{topic} needs the package {package}: " + (
                "sudo apt install ros-$ROS_DISTRO-vision-msgs"
                if package == "vision_msgs"
                else "source the workspace that has it"
            )
            if self._is_remapped(topic):
                raise InputError(remedy) from None
            self._unheard[self.resolve_topic_name(topic)] = remedy
            self.get_logger().info(remedy)
            return None

    def _take(
        self, topic: str, callback: Callable[[Any, float], None], message: Any, arrived: float
    ) -> None:
        """Pass a message on, unless it is stale."""
        last = not self._inboxes[topic].waiting
        if not self._lag.is_stale(topic, seconds(message.header.stamp), arrived, last):
            callback(message, arrived)
        elif hasattr(message, "sensor"):
            source = {"sensor": message.sensor, "detector": getattr(message, "detector", "")}
            self._objects.skip(source, message.header, _STALE, "stale")
        else:
            self._complaints.add(f"skipped a frame: {_STALE}", "stale")

    def _on_lost(self, count: int) -> None:
        self._complaints.add("frames were lost on the way, or in a full queue", "lost", count)

    def _map_at(self, arrived: float) -> str | None:
        """The robot's map when a message came. None if a topic is to name it, and has not."""
        if (heard := self._map.at(arrived)) is not None:
            return heard or None
        if self._settings.current_map:
            return self._settings.current_map
        awaited = self._awaits_map or self.count_publishers(self._map.subscription.topic_name)
        return None if awaited else ""

    def _grid_map(self, arrived: float) -> str | None:
        """The same for a grid. A latched one may come just before the latched name of its map."""
        if self._settings.current_map_latched and self._map.at(arrived) is None:
            return None
        return self._map_at(arrived)

    def _on_frame(self, message: Frame | CameraFrame | DetectorFrame, arrived: float) -> None:
        frame = frame_from_message(message)
        frame["map"] = frame.get("map") or self._map_at(arrived)
        if frame["map"] is None:
            self._objects.skip(frame, message.header, _NO_MAP, "no_map")
        else:
            self._objects.observe(frame, self._place.at(arrived) or "", message.header)

    def _on_detections(
        self, detector: Detector, topic: str, reader: Reader, message: Any, arrived: float
    ) -> None:
        if detector.settings.detections_format == "vision_msgs" and looks_like_depthai(message):
            self._complaints.add("these look like depthai-ros's: set detections_format to depthai")
        header, detections = message.header, reader.read(message)
        place = self._place.at(arrived) or ""
        if (tracks := self._converters.get(detector.prefix + topic)) is None:
            assert self._locator is not None
            if (on := self._map_at(arrived)) is None:
                self._complaints.add(f"skipped a frame: {_NO_MAP}", "no_map")
            else:
                self._locator.add(detector, topic, header, detections, arrived, place, on)
            return
        if self._tracks_stay:
            self._tracks_stay = False
            kind = quoted(self._settings.type)
            self.get_logger().warning(f"the type {kind} has no forget_after: every track stays")
        if len(self._tracks) == self._tracks.maxlen:
            self._complaints.add(
                "skipping frames: the layerpoly node is absent, or slower than the detector",
                "skipped",
            )
        header.frame_id = frame_of(detections) or header.frame_id
        self._tracks.append(_Tracks(header, detections, tracks, place, arrived))
        self._send_next()

    def _send_next(self) -> None:
        if self._unanswered:
            return
        for update in self._objects.updates():
            is_stale = self._objects.staleness(update)
            sent = {} if is_stale and is_stale() else update
            future = self._send(sent, self._objects.header, self._objects.answered)
            if is_stale:
                self._perishable[future] = is_stale
        busy = self._unanswered
        while self._tracks and self._unanswered == busy:
            header, detections, converter, place, arrived = self._tracks.popleft()
            for update in converter.convert(detections, arrived, place):
                self._send(update, header, partial(_tell_converter, converter))

    def _send(self, update: dict[str, Any], header: Header, answered: _Answered) -> Future:
        message = update_to_message(update)
        message.header = header
        self._unanswered += 1
        future = self._client.send(message)
        future.add_done_callback(partial(self._on_answer, update, answered))
        return future

    def _on_answer(self, update: dict[str, Any], answered: _Answered, future: Future) -> None:
        result = future.result()
        self._unanswered -= 1
        answered(update, result)
        if result.status == UpdateResult.REFUSED:
            self._complaints.add(f"the world refused an update: {result.reason}", "refused")
        self._send_next()

    def _tick(self) -> None:
        for future, is_stale in list(self._perishable.items()):
            if future.done() or is_stale():
                self._client.withdraw(future)
                del self._perishable[future]
        self._grid.poll()
        if not self._unanswered:
            self._objects.memory.catch_up()
        self._objects.keep_world_whole(self._unanswered > 0)
        self._send_next()
        self._objects.publish()

    def _report(self) -> None:
        """A topic that was remapped must have a publisher. Otherwise any one input will do.

        So will any one of an extra detector's.
        """
        inputs = list(self._inputs.values())
        notices = [self._place, self._map, *(each.classes for each in self._detectors)]
        every = [*inputs, *(each.subscription for each in notices), self._grid.subscription]
        if self._locator:
            self._locator.match_publishers()
            every += self._locator.inputs
        names = (*self._inputs, *(each.topic for each in notices), "camera_info", DEPTH, "grid")
        remapped = {self.resolve_topic_name(name) for name in filter(self._is_remapped, names)}
        needed = [[each] for each in every if each.topic_name in remapped]
        groups = [
            [each for topic, each in self._inputs.items() if topic.startswith(detector.prefix)]
            for detector in self._detectors
        ]
        needed += [
            group for group in groups if group and remapped.isdisjoint(e.topic_name for e in group)
        ]
        for topic, remedy in self._unheard.items():
            if self.count_publishers(topic):
                self._complaints.add(remedy)
        causes = self._watch.check(needed, every)
        if self._is_remapped(DEPTH) and not self._settings.place_boxes:
            self._complaints.add("depth_image is not read without place_boxes")
        for each in self._detectors if self._settings.place_boxes else ():
            if why := each.format.misgiving(self.resolve_topic_name(each.prefix + FLAT)):
                self._complaints.add(why)
        causes += self._complaints.recent()
        causes += filter(None, [self._objects.memory.unplaced(), self._objects.memory.blind()])
        if (lag := self._lag.recent()) > self._settings.max_lag:
            causes.append(f"the bridge is {lag:.1f} s behind its frames")
        values: dict[str, object] = {
            "lag_ms": f"{lag * 1e3:.0f}",
            "frames_remembered": self._objects.frames,
            **{kind: self._complaints.counts[kind] for kind in KINDS},
            "unanswered": self._unanswered,
        }
        problems = [(DiagnosticStatus.WARN, cause) for cause in dict.fromkeys(causes)]
        if error := self._objects.memory.unsaved():
            problems.append((DiagnosticStatus.ERROR, error))
        try_publish(self._diagnostics, diagnosis(self, "detections", problems, values))


def _tell_converter(converter: Converter, update: dict[str, Any], result: UpdateResult) -> None:
    if result.status == UpdateResult.REFUSED:
        converter.refused(update)


def _refuse_changes(changes: list[Parameter]) -> SetParametersResult:
    ours = {spec.name for spec in fields(DetectorSettings)}
    if ours.isdisjoint(change.name.rpartition(".")[2] for change in changes):
        return SetParametersResult(successful=True)
    return SetParametersResult(successful=False, reason="this parameter is read only at start-up")


def main(args: Sequence[str] | None = None) -> int:
    """Run the node until it is signalled. Exit with 2 if it cannot start."""
    return spin_until_stopped(DetectorNode, args)
