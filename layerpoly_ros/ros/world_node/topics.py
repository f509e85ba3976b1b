"""The topics that show the world. Each is computed only for a subscriber, and limited in rate."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from layerpoly_ros.msg import Beliefs, Structure
from layerpoly_ros.ros.running import forked
from layerpoly_ros.ros.running.process import steady_timer
from layerpoly_ros.ros.transport.latched import REST_FACTOR, Latched
from layerpoly_ros.ros.world_node.settings import NodeSettings
from layerpoly_ros.ros.world_node.views import (
    BELIEFS,
    CHANGES,
    MARKERS,
    STRUCTURE,
    Views,
    build_views,
)
from layerpoly_ros.world import World

_CHANGES_DEPTH = 100
_SMALL_VARIABLES, _SMALL_SECONDS = 200, 0.008
_CHILD_POLL_SECONDS = 0.01
_MOST_CLUSTERS = 200_000


class Publishing:
    """Brings the topics up to date when polled. What changed in between is folded together.

    Unless the world is small, a child process builds the messages, so updates do not wait for them.
    While it works, `poll_soon` is called from a timer.
    """

    def __init__(
        self, node: Node, world: World, settings: NodeSettings, poll_soon: Callable[[], None]
    ) -> None:
        self.frame_id = "map"
        self._node, self._world, self._settings = node, world, settings
        self._latched = {
            BELIEFS: Latched(node, Beliefs, f"~/{BELIEFS}"),
            STRUCTURE: Latched(node, Structure, f"~/{STRUCTURE}"),
            MARKERS: Latched(node, MarkerArray, f"~/{MARKERS}"),
        }
        self._changes = node.create_publisher(Beliefs, f"~/{CHANGES}", _CHANGES_DEPTH)
        self._changes_revision: int | None = None
        self._memories: dict[str, bytes] = {}
        self._versions: dict[str, int] = {}  # Of the topics whose messages are being built.
        self._child: forked.Forked[Views] | None = None
        self._due = self._cost = 0.0
        self._structure_too_large = False
        self._timer = steady_timer(node, _CHILD_POLL_SECONDS, poll_soon)
        self._timer.cancel()

    def poll(self) -> None:
        """Publish whatever is out of date and has a subscriber, if the rate allows."""
        start = time.monotonic()
        if self._child is not None:
            if not self._child.done():
                return
            self._timer.cancel()
            child, self._child = self._child, None
            self._due = max(self._due, start + self._cost)  # A child is at work half the time.
            self._send(child.result())
        elif start >= self._due and self._find_stale():
            self._due = start + 1 / self._settings.publish_rate  # This also spaces out failures.
            self._build()
        else:
            return
        end = time.monotonic()
        self._due = max(self._due, end + REST_FACTOR * (end - start))

    def problems(self) -> list[str]:
        """What is not published as asked, for diagnostics."""
        too_large = f"the structure has over {_MOST_CLUSTERS:,} clusters, and is not published"
        return [too_large] if self._structure_too_large else []

    def close(self) -> None:
        """Withdraw the topics, and what they have latched."""
        if self._child is not None:
            self._child.cancel()
        self._node.destroy_timer(self._timer)
        for publisher in (self._changes, *(topic.publisher for topic in self._latched.values())):
            self._node.destroy_publisher(publisher)

    def _find_stale(self) -> bool:
        world, revision = self._world, self._world.belief_revision
        present = {BELIEFS: revision, STRUCTURE: world.structure_revision, MARKERS: revision}
        stale = {name: at for name, at in present.items() if self._latched[name].wants(at)}
        if not self._changes.get_subscription_count():
            self._changes_revision = None
            self._memories.pop(CHANGES, None)
        elif revision != self._changes_revision:
            stale[CHANGES] = revision
        too_large = STRUCTURE in stale and world.statistics().clusters > _MOST_CLUSTERS
        self._structure_too_large = too_large
        if too_large:
            del stale[STRUCTURE]
            self._latched[STRUCTURE].clear()
        self._versions = stale
        return bool(stale)

    def _build(self) -> None:
        header = Header(stamp=self._node.get_clock().now().to_msg())
        world, topics = self._world, self._versions
        build = partial(
            build_views, world, self._settings, topics, self._memories, header, self.frame_id
        )
        statistics = world.statistics()
        size = max(statistics.variables, statistics.clusters, statistics.waiting)
        if forked.POSSIBLE and (size > _SMALL_VARIABLES or self._cost > _SMALL_SECONDS):
            with suppress(OSError):  # With no room for a child, updates have to wait.
                self._child = forked.Forked(build)
                self._timer.reset()
                return
        self._send(build())

    def _send(self, views: Views) -> None:
        self._cost = views.cpu_seconds
        for topic, version in self._versions.items():
            if topic == CHANGES:
                if topic in views.messages:
                    self._changes.publish(views.messages[topic])
                self._changes_revision = version
            else:
                self._latched[topic].send(version, views.messages[topic])
            if topic in views.memories:
                self._memories[topic] = views.memories[topic]
