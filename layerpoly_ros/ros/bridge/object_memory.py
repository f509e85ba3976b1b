"""The object memory on ROS: its topics, its services, and keeping the world in step with it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from layerpoly_ros.errors import InputError, Refused, quoted
from layerpoly_ros.model.schema import Model
from layerpoly_ros.msg import FrameResult, UpdateResult
from layerpoly_ros.objects import LateFrame, ObjectMemory
from layerpoly_ros.objects.tracking.parameters import VISIT_GAP
from layerpoly_ros.ros.bridge.complaints import Complaints
from layerpoly_ros.ros.bridge.meeting import Meeting
from layerpoly_ros.ros.bridge.object_services import ObjectServices
from layerpoly_ros.ros.bridge.object_topics import ObjectTopics
from layerpoly_ros.ros.bridge.settings import DetectorSettings
from layerpoly_ros.ros.bridge.world_beliefs import WorldBeliefs
from layerpoly_ros.ros.messages.frames import result_sensor
from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.ros.messages.serialising import serialised
from layerpoly_ros.ros.running import parameters
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish
from layerpoly_ros.srv import GetIndividuals
from layerpoly_ros.world.results import Entity

_REPAIR_SECONDS = 2.0  # If a repair does not help, this is how often it is tried.


class Remembering:
    """Takes each frame at once, whatever the world is doing. The world is told when it is free."""

    def __init__(
        self, node: Node, model: Model, settings: DetectorSettings, complaints: Complaints
    ) -> None:
        self.memory = _open(model, settings, node, complaints)
        self.frames = 0
        self._complaints = complaints
        self._frame_id = settings.map_frame
        seen = max((each.last_seen for each in self.memory.objects()), default=0.0)
        self._clock = node.get_clock()
        self._framed_at = -math.inf  # When the latest frame came, on that clock.
        self._stamp, words = stamp_to_message(seen), self.memory.words
        asked = {
            kind: {attribute: model.types[kind].attributes[attribute].states}
            for kind, attribute in self.memory.asked.items()
        }
        asked[words.type] = words.attributes.states
        self._beliefs = WorldBeliefs(node, settings.target, asked, words.type, self._repair_soon)

        self._meeting = Meeting(node, settings.target, words.attribute, self._on_met)
        self._has_met = False
        # A bridge for tracks alone leaves the world's objects to whoever made them.
        self._idle_at = None if settings.wants_objects or seen else self.memory.revision
        self._resend_at = math.inf

        self._topics = ObjectTopics(node, self.memory, self._beliefs, settings.objects_rate)
        self._results = node.create_publisher(FrameResult, "~/frame_results", DEEP)
        ObjectServices(node, self.memory, self._beliefs, lambda: self.header)

    @property
    def header(self) -> Header:
        """The latest frame's stamp, and the map frame."""
        return Header(stamp=self._stamp, frame_id=self._frame_id or "map")

    @property
    def _in_use(self) -> bool:
        return self._idle_at != self.memory.revision

    def observe(self, frame: Mapping[str, Any], place: str, header: Header) -> None:
        """Take a frame, or complain of it."""
        try:
            names = self.memory.observe(frame, place, self._beliefs.get)
        except Refused as error:
            kind = "late" if isinstance(error, LateFrame) else "invalid"
            self.skip(frame, header, str(error), kind)
            return
        self.frames += 1
        self._framed_at = self._now()
        self._stamp, frame_id = header.stamp, header.frame_id
        self._frame_id = self._frame_id or frame_id
        if frame_id not in ("", self._frame_id):
            self._complaints.add(
                f"a frame's header names {quoted(frame_id)}, "
                f"but its pose is taken to be in the map frame {quoted(self._frame_id)}"
            )
        self._answer(frame, header, status=FrameResult.REMEMBERED, objects=names)

    def skip(self, frame: Mapping[str, Any], header: Header, why: str, kind: str) -> None:
        """Complain of a frame, and answer it with the reason."""
        self._complaints.add(f"skipped a frame: {why}", kind)
        status = FrameResult.LATE if kind in ("late", "stale") else FrameResult.REFUSED
        self._answer(frame, header, status=status, reason=why)

    def _answer(self, frame: Mapping[str, Any], header: Header, **fields: Any) -> None:
        if self._results.get_subscription_count():
            sensor = result_sensor(frame["sensor"], frame.get("detector", ""))
            result = FrameResult(header=self.header, sensor=sensor, **fields)
            result.header.stamp = header.stamp
            try_publish(self._results, serialised(result))

    def updates(self) -> list[dict[str, Any]]:
        """What the world has yet to hear. Nothing, until we know which ids it holds."""
        return self.memory.updates() if self._in_use and self._meeting.done else []

    def staleness(self, update: Mapping[str, Any]) -> Callable[[], bool] | None:
        """For readings of attributes that change, a test of whether it is too late to send them.

        The world takes them to be of its present, and the memory's time stops between frames.
        """
        words, since = self.memory.words, self._framed_at
        named = (each["variable"].rpartition(".") for each in update.get("observations", ()))
        if update.keys() == {"observations"} and any(
            words.number(name) and key in words.attributes.changing for name, _, key in named
        ):
            return lambda: self._now() - since > VISIT_GAP
        return None

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds / 1e9)

    def answered(self, update: dict[str, Any], result: UpdateResult) -> None:
        """Hear what became of one of the memory's updates."""
        if result.status == UpdateResult.REFUSED:
            self.memory.refused(update)
            return
        self._beliefs.accepted(update)
        if result.status == UpdateResult.WAITING and not update.get("remove"):
            self._repair_soon()

    def _repair_soon(self) -> None:
        self._resend_at = min(self._resend_at, time.monotonic() + _REPAIR_SECONDS)

    def keep_world_whole(self, in_flight: bool) -> None:
        """Announce all again if the world may have restarted, or has lost things."""
        self._meeting.poll(in_flight)
        if time.monotonic() >= self._resend_at:
            self.memory.resend()
            self._resend_at = math.inf

    def _on_met(self, held: GetIndividuals.Response) -> None:
        """At first, objects that the memory lacks are an earlier run's. Later, they have gone.

        Every object of a memory has a position. One with none is another's, and is left alone.
        """
        words, in_use = self.memory.words, self._in_use
        things = [Entity(e.id, e.type, (), position=tuple(e.position)) for e in held.individuals]
        ours = {each.id: each for each in things if each.type == words.type and each.position}
        if self._has_met and in_use:
            self.memory.meet(ours)
        states = {
            f"{e.id}.{words.attribute}": s for e, s in zip(things, held.likeliest, strict=True)
        }
        self.memory.adopt(
            [each for each in things if not (self._has_met and each.id in ours)],
            [Entity(each.id, each.type, (), tuple(each.args)) for each in held.relations],
            lambda variable: [float(each == states[variable]) for each in words.classes],
        )
        known = [{"id": each.id, "type": words.type} for each in self.memory.objects()]
        self._beliefs.accepted({"individuals": [each for each in known if each["id"] in ours]})
        self._idle_at = None if in_use else self.memory.revision
        self._has_met, self._resend_at = True, -math.inf

    def publish(self) -> None:
        """Bring the beliefs and the topics up to date."""
        self._beliefs.poll()
        try:
            self._topics.poll(
                self.memory.revision + self._beliefs.version, self.header, self.memory.current_map
            )
        except (ChildProcessError, RuntimeError) as error:  # The second is a congested DDS.
            self._complaints.add(f"could not publish the objects: {error}")

    def close(self) -> None:
        """End what runs beside us, and close the store."""
        self._topics.close()
        self.memory.close()


def _open(
    model: Model, settings: DetectorSettings, node: Node, complaints: Complaints
) -> ObjectMemory:
    """A set-up with tracks alone may name relations that the model lacks, and must still start."""
    given = parameters.given(node)
    options = replace(
        settings,
        memory_store=settings.memory_path(node.get_fully_qualified_name()),
        announce_on=settings.announce_on or "announce_on" not in given,
        announce_near=settings.announce_near or "announce_near" not in given,
    )
    try:
        return ObjectMemory(model, options, complaints.add)
    except InputError as error:
        if settings.wants_objects:
            raise
        plain = replace(options, place_relation="", on_relation="", near_relation="")
        memory = ObjectMemory(model, plain, complaints.add)
        complaints.add(f"remembered objects get no relations: {error}")
        return memory
