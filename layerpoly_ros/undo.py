"""The undo log that makes an update one transaction, without a copy of the world."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")
_setitem, _pop = dict.__setitem__, dict.pop


class UndoLog:
    """Steps that reverse the changes made since the last commit. No step may log again.

    `on_commit` is shown the steps, which lead to all that was changed or made.
    """

    def __init__(self, on_commit: Callable[[list[Any]], None] | None = None) -> None:
        self._on_commit = on_commit
        self._steps: list[tuple[Any, ...]] = []

    def add(self, *step: Any) -> None:
        """Have a rollback call a function with the arguments that follow it."""
        self._steps.append(step)

    def set(self, owner: object, attribute: str, value: object) -> None:
        """Set an attribute."""
        self._steps.append((setattr, owner, attribute, getattr(owner, attribute)))
        setattr(owner, attribute, value)

    def put(self, mapping: dict[K, V], key: K, value: V) -> None:
        """Set a mapping's entry."""
        if key in mapping:
            self._steps.append((_setitem, mapping, key, mapping[key]))
        else:
            self._steps.append((_pop, mapping, key, value))
        mapping[key] = value

    def pop(self, mapping: dict[K, V], key: K) -> V:
        """Take an entry out. A rollback puts it back last, so nothing may rest on that order."""
        value = mapping.pop(key)
        self._steps.append((_setitem, mapping, key, value))
        return value

    def mark(self) -> int:
        """A point to roll back to."""
        return len(self._steps)

    def rollback(self, mark: int = 0) -> None:
        """Reverse every change since `mark`, newest first."""
        while len(self._steps) > mark:
            step, *arguments = self._steps.pop()
            step(*arguments)

    def commit(self) -> None:
        """Keep every change."""
        if self._on_commit:
            self._on_commit(self._steps)
        self._steps.clear()
