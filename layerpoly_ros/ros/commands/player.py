"""Publish the updates or the frames of a log to a running node, one after the other."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.publisher import Publisher

from layerpoly_ros.errors import QueryError, Refused
from layerpoly_ros.msg import CameraFrame, DetectorFrame, FrameResult, UpdateResult
from layerpoly_ros.ros.client import Client
from layerpoly_ros.ros.commands.connection import Connection, accepted
from layerpoly_ros.ros.messages.conversions import update_to_message
from layerpoly_ros.ros.messages.frames import frame_to_message, result_sensor
from layerpoly_ros.ros.messages.serialising import serialised
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish


class _Pace:
    """With a `speed`, it keeps to the stamps."""

    def __init__(self, connection: Connection, speed: float | None) -> None:
        self._connection, self._speed = connection, speed
        self._start: float | None = None

    def wait(self, message: Any) -> None:
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        if self._speed and stamp:
            if self._start is None:
                self._start = time.monotonic() - stamp / self._speed
            due = self._start + stamp / self._speed
            self._connection.spin(lambda: False, due - time.monotonic())


class Player:
    """Sends updates under a source of its own."""

    def __init__(self, connection: Connection, speed: float | None) -> None:
        self._connection, self._pace = connection, _Pace(connection, speed)
        self._client = Client(connection.node, connection.target)
        connection.shake_hands()  # A lost first answer would come back as DUPLICATE.
        self._played: set[tuple[str, int]] = set()

    def play(self, update: Mapping[str, Any]) -> UpdateResult | None:
        """Wait for the node's answer, and raise Refused if it is that. None for a repeat.

        The node sees only our numbers, so the log's own repeats have to be caught here.
        """
        message = update_to_message(update)
        number = message.source, message.seq
        if number in self._played:
            return None
        self._pace.wait(message)
        future = self._client.send(message)
        self._connection.wait(future.done)
        result = accepted(future.result())
        if message.seq:
            self._played.add(number)
        return result


class FramePlayer:
    """Sends frames to a detector bridge, on whatever topics that hears them."""

    def __init__(
        self, connection: Connection, speed: float | None, warn: Callable[[str], None]
    ) -> None:
        self._connection, self._pace, self._warn = connection, _Pace(connection, speed), warn
        self._results: list[FrameResult] = []
        node, results = connection.node, f"{connection.target}/frame_results"
        node.create_subscription(FrameResult, results, self._results.append, DEEP)
        connection.shake_hands()
        self._publishers: dict[type, Publisher] = {}
        self._publisher(CameraFrame, "takes no frames: name the bridge")

    def play(self, frame: Mapping[str, Any]) -> FrameResult:
        """Wait for the bridge's answer, and raise Refused if it is that."""
        message = frame_to_message(frame, self._warn)
        publisher = self._publisher(type(message), "is too old to take a DetectorFrame")
        self._pace.wait(message)
        self._results.clear()
        if not try_publish(publisher, serialised(message)):
            raise QueryError("the middleware is too congested to take a frame")
        self._connection.wait(lambda: self._answer(message))
        result = self._answer(message)
        if result.status == FrameResult.REFUSED:
            raise Refused(result.reason)
        return result

    def _answer(self, frame: CameraFrame | DetectorFrame) -> Any:
        ours = result_sensor(frame.sensor, getattr(frame, "detector", "")), frame.header.stamp
        return next((e for e in self._results if (e.sensor, e.header.stamp) == ours), None)

    def _publisher(self, kind: type, otherwise: str) -> Publisher:
        """One that the bridge has discovered. `otherwise` is said of one with no such topic."""
        if kind not in self._publishers:
            connection = self._connection
            try:
                connection.wait(lambda: self._topic(kind))
            except QueryError:
                raise QueryError(f"{connection.target} {otherwise}") from None
            self._publishers[kind] = connection.node.create_publisher(kind, self._topic(kind), DEEP)
            connection.wait(self._publishers[kind].get_subscription_count)
            connection.shake_hands()
        return self._publishers[kind]

    def _topic(self, kind: type) -> str:
        node = self._connection.node
        for topic, kinds in node.get_topic_names_and_types():
            if f"layerpoly_ros/msg/{kind.__name__}" in kinds and any(
                f"{each.node_namespace.rstrip('/')}/{each.node_name}" == self._connection.target
                for each in node.get_subscriptions_info_by_topic(topic)
            ):
                return str(topic)
        return ""
