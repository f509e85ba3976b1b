"""The bridge's warnings. A fault of one frame is a fault of the next thirty."""

from __future__ import annotations

import re
import time
from collections import Counter

from rclpy.node import Node

from layerpoly_ros.view.text import printable

KINDS = ("no_transform", "no_camera", "no_map", "late", "invalid", "skipped", "lost", "refused")
"""What is counted: frames of each kind, and last the updates that the world refused."""
_QUIET_SECONDS = 10.0
_MOST_ALIKE, _MOST_TEXTS = 10, 100  # In that time: those that differ only in names, and all.
_NAME = re.compile(r"'[^']*'|\"[^\"]*\"")
_NAME_OR_NUMBER = re.compile(rf"({_NAME.pattern})|-?\d[\d.,e+-]*")


class Complaints:
    """Logs a complaint, and holds its repeats back for a while."""

    def __init__(self, node: Node) -> None:
        self.counts: Counter[str] = Counter()
        self._logger = node.get_logger()
        self._recent: dict[str, tuple[str, float]] = {}

    def add(self, text: str, kind: str = "", count: int = 1) -> None:
        """All complaints of one kind are repeats, and so are those that differ only in numbers."""
        self._expire()
        if kind:
            self.counts[kind] += count
        key = kind or _NAME_OR_NUMBER.sub(r"\1", text)
        if key not in self._recent and (kind or self._has_room(key)):
            self._recent[key] = printable(text), time.monotonic()
            tally = f" ({kind} so far: {self.counts[kind]})" if kind else ""
            self._logger.warning(printable(text) + tally)

    def recent(self) -> list[str]:
        """What was logged lately."""
        self._expire()
        return [text for text, _ in self._recent.values()]

    def _has_room(self, key: str) -> bool:
        """Many unknown classes must not crowd out a complaint about the camera."""
        alike = [_NAME.sub("", each) for each in self._recent].count(_NAME.sub("", key))
        return alike < _MOST_ALIKE and len(self._recent) < _MOST_TEXTS

    def _expire(self) -> None:
        since = time.monotonic() - _QUIET_SECONDS
        self._recent = {key: entry for key, entry in self._recent.items() if entry[1] > since}
