"""Time: how old the world is, and what falls due when."""

from __future__ import annotations

import heapq
from typing import Generic, TypeVar

from layerpoly_ros.undo import UndoLog

K = TypeVar("K", str, int)


class Clock:
    """`age` counts the seconds that the outside clock has run forward, and never goes back.

    So nothing expires early or late when simulated time starts, or when a bag loops.
    """

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.age = 0.0
        self.time: float | None = None

    def advance(self, now: float | None) -> None:
        """Read the outside clock, if it is known."""
        if now is not None and now != self.time:
            self.set(self.age + (0.0 if self.time is None else max(now - self.time, 0.0)), now)

    def set(self, age: float, time: float | None) -> None:
        """Take a recorded reading."""
        self._undo.set(self, "age", age)
        self._undo.set(self, "time", time)


class Deadlines(Generic[K]):
    """The age at which each key falls due."""

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.at: dict[K, float] = {}
        self._heap: list[tuple[float, K]] = []

    def set(self, key: K, age: float | None) -> None:
        """Give a key its deadline, or none."""
        if self.at.get(key) != age:
            self._undo.add(self._set, key, self.at.get(key))
            self._set(key, age)

    def take_due(self, age: float) -> list[K]:
        """Take out the keys whose deadlines have passed, earliest first."""
        due = []
        while self._heap and self._heap[0][0] <= age:
            deadline, key = heapq.heappop(self._heap)
            if self.at.get(key) == deadline:
                self.set(key, None)
                due.append(key)
        return due

    def _set(self, key: K, age: float | None) -> None:
        if age is None:
            del self.at[key]
        else:
            self.at[key] = age
            heapq.heappush(self._heap, (age, key))
        # Superseded entries stay in the heap, until they are most of it.
        if len(self._heap) > 2 * len(self.at) + 64:
            self._heap = sorted((deadline, each) for each, deadline in self.at.items())
