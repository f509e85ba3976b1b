"""The bridge's warnings."""

from __future__ import annotations

from collections import Counter

from rclpy.node import Node

from layerpoly_ros.repeats import Repeats, unnumbered
from layerpoly_ros.view.text import printable

KINDS = (
    "no_transform",
    "no_camera",
    "no_map",
    "late",
    "stale",
    "invalid",
    "skipped",
    "lost",
    "refused",
)
"""What is counted: frames of each kind, and last the updates that the world refused."""
_QUIET_SECONDS, _MOST_ALIKE = 10.0, 10


class Complaints:
    """Logs a complaint, and holds its repeats back for a while."""

    def __init__(self, node: Node) -> None:
        self.counts: Counter[str] = Counter()
        self._logger = node.get_logger()
        self._repeats = Repeats(_QUIET_SECONDS, _MOST_ALIKE)

    def add(self, text: str, kind: str = "", count: int = 1) -> None:
        """All complaints of one kind are repeats, and so are those that differ only in numbers."""
        if kind:
            self.counts[kind] += count
        if self._repeats.passes(text, kind or unnumbered(text)):
            tally = f" ({kind} so far: {self.counts[kind]})" if kind else ""
            self._logger.warning(printable(text) + tally)

    def recent(self) -> list[str]:
        """What was logged lately."""
        return list(map(printable, self._repeats.recent()))
