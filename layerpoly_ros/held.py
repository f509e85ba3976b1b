"""Keeps a world's own objects out of the way of Python's cyclic collector.

That collector reads every object of a process each time their number has grown by a quarter. In a
large world this takes most of a second, whether or not there is any garbage. So at each commit the
kernel takes the new parts of a world off its lists, and gives them back when the world is dropped.
The collector stays on, and nothing else is touched.

In return, whatever leaves a world must be in no cycle, or it would never be freed.
"""

from __future__ import annotations

from typing import Any

from layerpoly_ros import compiled


class Held:
    """A part of a world that may live long."""

    __slots__ = ()


def shelter(changes: list[Any]) -> None:
    """Take the new parts that `changes` leads to, and their containers, from the collector."""
    if compiled.kernel:
        compiled.kernel.shelter(changes, Held)


def release(parts: list[Any]) -> None:
    """Give all that `parts` leads to back to the collector."""
    if compiled.kernel:
        compiled.kernel.release(parts, Held)
