"""Topics of text that holds until the next message, such as the robot's place."""

from __future__ import annotations

import math
import time
from collections import deque

from rclpy.node import Node
from std_msgs.msg import String

from layerpoly_ros.ros.transport.qos import LATCHED

_MOST_CHANGES = 1000
_DELAY_SECONDS = 0.1  # How long a message may have waited for its callback.


class Notice:
    """One such topic. Set `latched` for a publisher that is transient local."""

    def __init__(self, node: Node, topic: str, latched: bool) -> None:
        self.topic = topic
        self._changes: deque[tuple[float, str]] = deque(maxlen=_MOST_CHANGES)
        qos = LATCHED if latched else 10
        self.subscription = node.create_subscription(String, topic, self._hear, qos)

    def at(self, arrived: float) -> str | None:
        """What held when a message came, which may since have waited in a queue.

        None if nothing had been heard.
        """
        return next((text for since, text in reversed(self._changes) if since <= arrived), None)

    def _hear(self, message: String) -> None:
        if message.data != self.at(math.inf):
            self._changes.append((time.time() - _DELAY_SECONDS, message.data))
