"""The topics that show the objects. Each is computed only for a subscriber."""

from __future__ import annotations

import pickle
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from layerpoly_ros.msg import DetailedObjects, ObjectEvent, Objects
from layerpoly_ros.objects.memory import ObjectMemory
from layerpoly_ros.ros.bridge.world_beliefs import WorldBeliefs
from layerpoly_ros.ros.messages.markers import MarkerBuilder
from layerpoly_ros.ros.messages.objects import (
    details_to_message,
    event_to_message,
    object_to_message,
)
from layerpoly_ros.ros.messages.serialising import serialised
from layerpoly_ros.ros.running import forked
from layerpoly_ros.ros.transport.latched import REST_FACTOR, Latched
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish
from layerpoly_ros.view.objects import on_map

_SMALL_SECONDS = 0.01


class _Built(NamedTuple):
    version: int
    messages: dict[str, bytes]
    builder: bytes  # It stays pickled, so that passing it to and from a child costs nothing.
    cpu_seconds: float


class ObjectTopics:
    """Unless the map is small, a child process builds the messages, so frames do not wait."""

    def __init__(
        self, node: Node, memory: ObjectMemory, beliefs: WorldBeliefs, rate: float
    ) -> None:
        self._memory, self._beliefs, self._period = memory, beliefs, 1 / rate
        self._topics = {
            "objects": Latched(node, Objects, "~/objects"),
            "detailed_objects": Latched(node, DetailedObjects, "~/detailed_objects"),
            "markers": Latched(node, MarkerArray, "~/markers"),
        }
        self._events = node.create_publisher(ObjectEvent, "~/object_events", DEEP)
        self._last_event = memory.events.last_number
        self._builder = pickle.dumps(MarkerBuilder())
        self._child: forked.Forked[_Built] | None = None
        self._due = 0.0
        self._costs: dict[tuple[str, ...], float] = {}  # By the topics that were built together.

    def poll(self, version: int, header: Header, map: str) -> None:
        """Publish new events, and what is stale if the rate allows. Raises ChildProcessError.

        `map` is that of the latest frame. The markers show no other.
        """
        self._send_events(header.frame_id)
        start = time.monotonic()
        if self._child is not None:
            if not self._child.done():
                return
            child, self._child = self._child, None
            built = child.result()
            self._due = max(self._due, start + built.cpu_seconds)  # It is at work half the time.
            self._send(built)
        elif start >= self._due and (
            stale := tuple(name for name, topic in self._topics.items() if topic.wants(version))
        ):
            self._due = start + self._period
            build = partial(self._build, stale, version, header, map)
            if forked.POSSIBLE and self._costs.get(stale, 1.0) > _SMALL_SECONDS:
                with suppress(OSError):  # With no room for a child, frames have to wait.
                    self._child = forked.Forked(build)
            if self._child is None:
                self._send(build())
        end = time.monotonic()
        self._due = max(self._due, end + REST_FACTOR * (end - start))

    def close(self) -> None:
        """End the child, if there is one."""
        if self._child is not None:
            self._child.cancel()

    def _send_events(self, frame_id: str) -> None:
        history = self._memory.events
        events, self._last_event = history.after(self._last_event), history.last_number
        for event in events if events and self._events.get_subscription_count() else ():
            try_publish(self._events, serialised(event_to_message(event, frame_id)))

    def _build(self, names: tuple[str, ...], version: int, header: Header, on: str) -> _Built:
        start, builder = time.thread_time(), self._builder
        objects, messages = self._memory.objects(self._beliefs.get), {}
        if "objects" in names:
            whole = Objects(header=header, objects=list(map(object_to_message, objects)))
            messages["objects"] = serialised(whole)
        if "detailed_objects" in names:
            details = [details_to_message(each, self._beliefs.exact) for each in objects]
            whole = DetailedObjects(header=header, map=on, objects=details)
            messages["detailed_objects"] = serialised(whole)
        if "markers" in names:
            markers = pickle.loads(builder)
            array = markers.build_objects(*on_map(on, objects, self._memory.places), header)
            messages["markers"], builder = serialised(array), pickle.dumps(markers)
        return _Built(version, messages, builder, time.thread_time() - start)

    def _send(self, built: _Built) -> None:
        self._costs[tuple(built.messages)] = built.cpu_seconds
        for name, message in built.messages.items():
            self._topics[name].send(built.version, message)
        self._builder = built.builder
