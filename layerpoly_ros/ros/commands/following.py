"""Follow the running nodes for the page, whether or not they are there."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.exceptions import NameValidationException
from rclpy.validate_full_topic_name import validate_full_topic_name

from layerpoly_ros import msg, srv
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.ros.commands.connection import Connection, RemoteSource
from layerpoly_ros.ros.commands.objects import RemoteObjects
from layerpoly_ros.ros.messages.layout import layout_from_message
from layerpoly_ros.ros.messages.objects import details_from_message
from layerpoly_ros.ros.transport.qos import LATCHED
from layerpoly_ros.view.page.feed import Feed

_POLL_SECONDS = 0.4
_SILENT_SECONDS = 2.0  # After which a node counts as absent, and a poll as lost.


class _Poll:
    """Asks a service again and again, and never waits. The answers show that its node lives."""

    def __init__(
        self,
        peer: Connection,
        kind: Any,
        service: str,
        request: Callable[[], Any],
        take: Callable[[Any], None],
    ) -> None:
        self._client = peer.node.create_client(kind, f"{peer.target}/{service}")
        self._request, self._take = request, take
        self._future: Any = None
        self._asked_at = -math.inf
        self.answered = False

    def step(self) -> None:
        waited = time.monotonic() - self._asked_at
        if self._future is not None and self._future.done():
            self._take(self._future.result())
            self._future, self.answered = None, True
        elif self._future is not None and waited > _SILENT_SECONDS:
            self._client.remove_pending_request(self._future)
            self._future, self.answered = None, False
        if not self._client.service_is_ready():
            self.answered = False
        elif self._future is None and waited > _POLL_SECONDS:
            self._future = self._client.call_async(self._request())
            self._asked_at = time.monotonic()


class RunningNodes(Feed):
    """The connection's node, and the bridge. A relative name is in the namespace of the first."""

    def __init__(self, connection: Connection, bridge: str) -> None:
        super().__init__()
        name = bridge if bridge[:1] == "/" else f"{connection.target.rpartition('/')[0]}/{bridge}"
        try:
            validate_full_topic_name(name)
        except (NameValidationException, ValueError):
            raise InputError(f"{quoted(bridge)} cannot be the name of a node") from None
        self._world, self._bridge = connection, connection.to(name)
        self._active = False
        self._subscription: Any = None
        self._watched_from = 0.0
        self._state = _Poll(self._world, GetState, "get_state", GetState.Request, self._on_state)
        self._layout = _Poll(
            self._bridge,
            srv.GetLayout,
            "get_layout",
            lambda: srv.GetLayout.Request(known_grid=self.layout.grid_revision),
            self._on_layout,
        )
        connection.node.create_timer(0.05, self._step)  # It also runs while an answer is awaited.

    def wait(self, seconds: float, watched: bool) -> None:
        node, topic = self._bridge.node, f"{self._bridge.target}/detailed_objects"
        if watched and self._subscription is None:
            self._watched_from = time.monotonic()
            self._subscription = node.create_subscription(
                msg.DetailedObjects, topic, self._on_objects, LATCHED
            )
        elif not watched and self._subscription is not None:  # The bridge can spare the work.
            node.destroy_subscription(self._subscription)
            self._subscription = None
        self._bridge.spin(lambda: False, seconds)

    def _step(self) -> None:
        if self._subscription is None:
            return
        self._state.step()
        self._layout.step()
        active = self._state.answered and self._active
        self.source = RemoteSource(self._world) if active else None
        self.memory = RemoteObjects(self._bridge) if self._layout.answered else None
        notices = []
        if not active:
            fault = "is not active" if self._state.answered else "does not answer"
            notices.append(f"The node {self._world.target} {fault}, so beliefs are not live.")
        if not self.memory:
            notices.append(
                f"The bridge {self._bridge.target} does not answer, so objects are not live."
            )
        self.notices = notices if time.monotonic() - self._watched_from > _SILENT_SECONDS else []

    def _on_state(self, response: Any) -> None:
        self._active = response.current_state.id == State.PRIMARY_STATE_ACTIVE

    def _on_layout(self, response: Any) -> None:
        if response.success:
            self.layout = layout_from_message(response, self.layout)

    def _on_objects(self, message: msg.DetailedObjects) -> None:
        self.objects = list(map(details_from_message, message.objects))
