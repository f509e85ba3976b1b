"""The states that a command or a service asks of attributes, written as ATTRIBUTE=STATE."""

from __future__ import annotations

from collections.abc import Iterable

from layerpoly_ros.errors import QueryError, quoted


def read_conditions(entries: Iterable[str]) -> dict[str, str]:
    """The state of each attribute. Raises QueryError."""
    states: dict[str, str] = {}
    for entry in entries:
        attribute, equals, state = entry.partition("=")
        if not equals:
            raise QueryError(f"where takes ATTRIBUTE=STATE, not {quoted(entry)}")
        if states.setdefault(attribute, state) != state:
            raise QueryError(f"where asks for two states of {quoted(attribute)}")
    return states
