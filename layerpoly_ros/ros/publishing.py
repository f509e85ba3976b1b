"""The topics that show the world. Each is computed only for a subscriber, and limited in rate."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from fnmatch import translate
from functools import cache, partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from layerpoly_ros.msg import Belief, Beliefs, Structure
from layerpoly_ros.ros.conversions import beliefs_to_messages, structure_to_message
from layerpoly_ros.ros.markers import MarkerBuilder
from layerpoly_ros.ros.node_settings import NodeSettings
from layerpoly_ros.ros.qos import LATCHED
from layerpoly_ros.world import World

REST_FACTOR = 4
"""A publication is followed by this many times its duration without one, to leave updates time."""
_CHANGES_DEPTH = 100


class Publishing:
    """Brings the topics up to date when polled. What changed in between is folded together."""

    def __init__(self, node: Node, world: World, settings: NodeSettings) -> None:
        self.frame_id = "map"
        self._node, self._world = node, world
        self._period = 1 / settings.publish_rate
        self._is_published = re.compile(
            "|".join(map(translate, settings.publish_variables)) or "(?!)"
        ).match
        self._due = 0.0
        self._builder = MarkerBuilder()
        self._beliefs = Latched(node, Beliefs, "~/beliefs")
        self._changes = _Changes(node, settings.change_threshold)
        self._structure = Latched(node, Structure, "~/structure")
        self._markers = Latched(node, MarkerArray, "~/markers")

    def poll(self) -> None:
        """Publish whatever is out of date and has a subscriber, if the rate allows."""
        start = time.monotonic()
        if start < self._due:
            return
        revision, beliefs = self._world.revision, cache(self._read_beliefs)
        self._due = start + self._period  # This also spaces out the attempts after a failure.
        published = [
            self._beliefs.refresh(revision, beliefs),
            self._changes.refresh(revision, beliefs),
            self._structure.refresh(self._world.structure_revision, self._read_structure),
            self._markers.refresh(revision, self._read_markers),
        ]
        end = time.monotonic()
        self._due = max(self._due, end + REST_FACTOR * (end - start)) if any(published) else end

    def close(self) -> None:
        """Withdraw the topics, and what they have latched."""
        for topic in (self._beliefs, self._changes, self._structure, self._markers):
            self._node.destroy_publisher(topic.publisher)

    def _header(self) -> Header:
        return Header(stamp=self._node.get_clock().now().to_msg())

    def _read_beliefs(self) -> Beliefs:
        names = list(filter(self._is_published, self._world.names()))
        beliefs = beliefs_to_messages(self._world, names)
        return Beliefs(header=self._header(), revision=self._world.revision, beliefs=beliefs)

    def _read_structure(self) -> Structure:
        message = structure_to_message(self._world.structure())
        message.header = self._header()
        return message

    def _read_markers(self) -> MarkerArray:
        return self._builder.build(self._world, self.frame_id, self._header().stamp)


class Latched:
    """A latched topic that holds either the present state or nothing."""

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._node = node
        self._create = partial(node.create_publisher, kind, topic, LATCHED)
        self.publisher = self._create()
        self._held: int | None = None

    def refresh(self, version: int, read: Callable[[], Any]) -> bool:
        """Say whether a message was sent."""
        if version == self._held:
            return False
        if self.publisher.get_subscription_count():
            self.publisher.publish(read())
            self._held = version
            return True
        if self._held is not None:
            # A late subscriber would get the stale message first. Only a new publisher has none.
            self._node.destroy_publisher(self.publisher)
            self.publisher, self._held = self._create(), None
        return False


class _Changes:
    """The beliefs that have moved since they were last sent, so slow drift is sent too."""

    def __init__(self, node: Node, threshold: float) -> None:
        self.publisher = node.create_publisher(Beliefs, "~/belief_changes", _CHANGES_DEPTH)
        self._threshold = threshold
        self._sent: dict[str, Belief] = {}
        self._revision: int | None = None

    def refresh(self, revision: int, read: Callable[[], Beliefs]) -> bool:
        """Say whether beliefs were read."""
        if not self.publisher.get_subscription_count():
            self._sent, self._revision = {}, None
            return False
        if revision == self._revision:
            return False
        present = read()
        names = {belief.variable for belief in present.beliefs}
        moved = list(filter(self._has_moved, present.beliefs))
        removed = [name for name in self._sent if name not in names]
        if moved or removed:
            self.publisher.publish(
                Beliefs(header=present.header, revision=revision, beliefs=moved, removed=removed)
            )
        self._sent.update((belief.variable, belief) for belief in moved)
        for name in removed:
            del self._sent[name]
        self._revision = revision
        return True

    def _has_moved(self, new: Belief) -> bool:
        old = self._sent.get(new.variable)
        if old is None or old.states != new.states or old.exact != new.exact:
            return True
        pairs = zip(old.probabilities, new.probabilities, strict=True)
        return any(abs(before - after) > self._threshold for before, after in pairs)
