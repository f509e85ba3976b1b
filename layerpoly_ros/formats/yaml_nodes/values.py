"""Reads YAML nodes as the values of a model: names, sections, rows and nested tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from layerpoly_ros.errors import listed, quoted, unknown
from layerpoly_ros.formats.checks import Checks, Mistake, number
from layerpoly_ros.formats.yaml_nodes.tree import Node
from layerpoly_ros.model.schema import RowError, normalised

Sound = Callable[[np.ndarray], np.ndarray]  # Gives rows as they are kept, or raises RowError.
REST = "*"
_NOTHING = ("", "~", "null")


def _unexpected(node: Node, wanted: str) -> Mistake:
    if isinstance(node.value, str):
        found = quoted(node.value) if node.value else "nothing"
    else:
        found = "a list" if isinstance(node.value, list) else "a mapping"
    return Mistake(node.line, f"expected {wanted}, and found {found}")


def as_text(node: Node, wanted: str = "a name") -> str:
    """A scalar, as typed."""
    if not isinstance(node.value, str):
        raise _unexpected(node, wanted)
    return node.value


def as_number(node: Node) -> float:
    """A scalar that spells a number."""
    return number(node.line, as_text(node, "a number"))


def within(node: Node, what: str, least: float, most: float) -> float:
    """A number in a range."""
    value = as_number(node)
    if not least <= value <= most:
        raise Mistake(node.line, f"{what} must be from {least:g} to {most:g}, not {value:g}")
    return value


def as_list(node: Node | None, wanted: str) -> list[Node]:
    """A list, which is empty where the node is absent or blank."""
    if node is None or node.value in _NOTHING:
        return []
    if not isinstance(node.value, list):
        raise _unexpected(node, f"a list of {wanted}")
    return node.value


def as_names(node: Node | None, wanted: str) -> list[str]:
    """A list of scalars, as typed."""
    return [as_text(item) for item in as_list(node, wanted)]


def as_mapping(node: Node | None, wanted: str) -> dict[str, Node]:
    """A mapping, which is empty where the node is absent or blank."""
    if node is None or node.value in _NOTHING:
        return {}
    if not isinstance(node.value, dict):
        raise _unexpected(node, f"a mapping of {wanted}")
    return node.value


class Fields:
    """A mapping with fixed keys. Any other key is listed as a mistake."""

    def __init__(self, checks: Checks, node: Node, keys: Sequence[str]) -> None:
        self.line = node.line
        self._nodes = as_mapping(node, listed(keys))
        self._hints = []
        for key, item in self._nodes.items():
            if key not in keys:
                self._hints.append(unknown("key", key, keys, as_typed=True))
                checks.add(item.line, self._hints[-1])

    def get(self, key: str) -> Node | None:
        """An optional field."""
        return self._nodes.get(key)

    def need(self, key: str, owner: str) -> Node:
        """A required field. One that was only misspelt is not reported a second time."""
        if key in self._nodes:
            return self._nodes[key]
        if any(hint.endswith(f"{quoted(key)}?") for hint in self._hints):
            raise Mistake
        raise Mistake(self.line, f"{owner} needs {quoted(key)}")


def as_row(
    checks: Checks,
    node: Node,
    states: Sequence[str],
    kind: str = "state",
    sound: Sound = normalised,
) -> np.ndarray:
    """A distribution, from a list in state order or a mapping. Missing states get "*", or 0."""
    if isinstance(node.value, str):
        raise _unexpected(node, f"a row of {len(states)} probabilities")
    if isinstance(node.value, list):
        row = np.array([as_number(item) for item in node.value])
        if len(row) != len(states):
            raise Mistake(
                node.line,
                f"the row has {len(row)} numbers, for the {len(states)} {kind}s {listed(states)}",
            )
    else:
        named = dict(node.value)
        rest = None if REST in states else named.pop(REST, None)
        places = _places(checks, named, states, kind)
        if len(places) < len(named):
            raise Mistake
        row = np.full(len(states), 0.0 if rest is None else as_number(rest))
        row[places] = [as_number(item) for item in named.values()]
    try:
        return sound(row)
    except RowError as error:
        raise Mistake(node.line, f"the row {error}") from None


def fill_table(
    checks: Checks,
    node: Node,
    table: np.ndarray,
    given: Sequence[tuple[str, Sequence[str]]],
    states: Sequence[str],
    sound: Sound = normalised,
) -> None:
    """Write a nested table into the rows of `table`. `given` has each level's name and states."""
    with checks.part():
        if not given:
            table[:] = as_row(checks, node, states, sound=sound)
            return
        (parent, labels), inner = given[0], given[1:]
        parts = table.reshape(len(labels), -1, len(states))
        if isinstance(node.value, str):
            raise _unexpected(node, f"an entry for each state of {quoted(parent)}")
        if isinstance(node.value, list):
            if len(node.value) != len(labels):
                raise Mistake(
                    node.line,
                    f"the list has {len(node.value)} entries, "
                    f"for the {len(labels)} states of {quoted(parent)}",
                )
            for item, part in zip(node.value, parts, strict=True):
                fill_table(checks, item, part, inner, states, sound)
            return
        named = dict(node.value)
        rest = None if REST in labels else named.pop(REST, None)
        places = _places(checks, named, labels, "state")
        if rest is not None:
            fill_table(checks, rest, parts[0], inner, states, sound)
            parts[1:] = parts[0]
        elif len(named) == len(places) < len(labels):
            missing = listed(label for label in labels if label not in named)
            checks.add(
                node.line, f'no entry for {missing} of {quoted(parent)}; "*" would cover the rest'
            )
        items = [named[labels[place]] for place in places]
        if not inner and (rows := _sound_rows(items, len(states), sound)) is not None:
            parts[places] = rows[:, None]
        else:
            for place, item in zip(places, items, strict=True):
                fill_table(checks, item, parts[place], inner, states, sound)


def _sound_rows(nodes: Sequence[Node], width: int, sound: Sound) -> np.ndarray | None:
    """Many rows at once, if all are lists with no mistake. Only a mistake needs its line."""
    if not all(type(node.value) is list and len(node.value) == width for node in nodes):
        return None
    try:
        cells = [item for node in nodes for item in as_list(node, "numbers")]
        return sound(np.reshape(list(map(as_number, cells)), (-1, width)))
    except (Mistake, RowError):
        return None


def _places(checks: Checks, named: dict[str, Node], states: Sequence[str], kind: str) -> list[int]:
    """Where each known key stands among `states`. The unknown are listed as mistakes."""
    index = {state: place for place, state in enumerate(states)}
    for key, item in named.items():
        if key not in index:
            checks.add(item.line, unknown(kind, key, states, as_typed=True))
    return [index[key] for key in named if key in index]
