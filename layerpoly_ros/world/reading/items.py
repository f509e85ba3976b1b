"""An update and its items, once their form has been checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.errors import quoted
from layerpoly_ros.model.schema import PlainVariable

REMEMBERED = "memory:"
"""Starts the id of an observation whose sender keeps it, and the type of a relation with a tie."""


class Individual(NamedTuple):
    id: str
    type: str
    position: tuple[float, ...]


class Relation(NamedTuple):
    """`tie` names a presence variable, through which its influence then goes."""

    id: str
    type: str
    args: tuple[str, ...]
    tie: str = ""


class Observation(NamedTuple):
    """Has one of `state`, `likelihood` and `value`. A hard finding always has an `id`."""

    id: str
    variable: str
    sensor: str
    state: str
    likelihood: np.ndarray | None
    states: tuple[str, ...]
    value: float | None = None


class Merge(NamedTuple):
    keep: str
    drop: str


class Departure(NamedTuple):
    """An item of `remove` or of `forget`."""

    name: str
    forget: bool


Item = PlainVariable | Relation | Observation | Merge | Departure
"""Anything that can wait."""


class Update(NamedTuple):
    source: str = ""
    seq: int = 0
    stamp: float | None = None
    retract: Sequence[str] = ()
    remove: Sequence[Departure] = ()
    individuals: Sequence[Individual] = ()
    variables: Sequence[PlainVariable] = ()
    relations: Sequence[Relation] = ()
    observations: Sequence[Observation] = ()
    merge: Sequence[Merge] = ()
    forget: Sequence[Departure] = ()


def identify(item: Item | Individual) -> tuple[str, str]:
    """The update field that an item belongs in, and the name by which a user knows it."""
    if isinstance(item, Observation):
        return "observations", item.id or item.variable
    if isinstance(item, Relation):
        return "relations", item.id
    if isinstance(item, PlainVariable):
        return "variables", item.name
    if isinstance(item, Individual):
        return "individuals", item.id
    if isinstance(item, Merge):
        return "merge", item.drop
    return "forget" if item.forget else "remove", item.name


def describe(item: Item | Individual) -> str:
    """An item as a refusal names it."""
    if isinstance(item, Observation):
        own = f" {quoted(item.id)}" if item.id not in ("", item.variable) else ""
        return f"observation{own} of {quoted(item.variable)}"
    if isinstance(item, Merge):
        return f"merge of {quoted(item.drop)} into {quoted(item.keep)}"
    field, name = identify(item)
    return f"{field.removesuffix('s')} {quoted(name)}"


def to_plain(value: Any) -> Any:
    """An update or item as plain data, in the form of a log line, with what is absent left out."""
    kind = type(value)
    if kind in (list, tuple):
        return [each if type(each) is str else to_plain(each) for each in value]
    if kind is Departure:
        return value.name
    if kind is Relation and value.tie:
        return {"id": value.id, "type": REMEMBERED + value.type, "args": [*value.args, value.tie]}
    if kind is np.ndarray:
        return value.ravel().tolist()
    if kind is PlainVariable or isinstance(value, tuple):
        fields = (
            vars(value).items() if kind is PlainVariable else zip(kind._fields, value, strict=True)
        )
        return {
            key: plain
            for key, each in fields
            if (plain := each if each is None or type(each) is str else to_plain(each))
            or type(plain) is float
        }
    return value
