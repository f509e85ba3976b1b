"""From a caller's mapping to an Update: every check that needs no model and no world."""

from __future__ import annotations

import array
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.model.schema import PlainVariable, RowError, normalised
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.reading.items import (
    REMEMBERED,
    Departure,
    Individual,
    Merge,
    Observation,
    Relation,
    Update,
)

VALUE_ALONE = "a value needs a numeric sensor, and no state or likelihood beside it"
_Fields = Mapping[str, Any]
_UPDATE = frozenset([*Update._fields, "header"])
_HEADER = frozenset(["stamp", "frame_id"])
_TIME = frozenset(["sec", "nanosec"])
_INDIVIDUAL = frozenset(Individual._fields)
_VARIABLE = frozenset(["name", "states", "parents", "table"])
_RELATION = frozenset(Relation._fields)
_OBSERVATION = frozenset(Observation._fields)
_MERGE = frozenset(Merge._fields)
_PLAIN_NUMBERS = {int, float}


class Parser:
    """Checks the form of updates, within the limits of `settings`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._longest = settings.max_name_length
        self._readers: dict[str, Callable[[Any], Any]] = {
            "retract": lambda value: self._name(value, "the id"),
            "remove": lambda value: Departure(self._name(value, "the name"), False),
            "individuals": self._individual,
            "variables": self._variable,
            "relations": self._relation,
            "observations": self._observation,
            "merge": self._merge,
            "forget": lambda value: Departure(self._name(value, "the name"), True),
        }

    def number(self, update: object) -> tuple[str, int]:
        """An update's source and sequence number."""
        if type(update) is not dict and not isinstance(update, Mapping):
            raise Refused(f"an update must be a mapping, not {_kind(update)}")
        seq = update.get("seq")
        if seq is None:
            if "source" not in update:
                return "", 0
            seq = 0
        elif type(seq) is int and 0 <= seq < 2**64:
            pass
        elif isinstance(seq, float) and seq.is_integer() and 0 <= seq <= 2**53:
            pass  # JSON has one kind of number, and some writers give every one a point.
        elif (
            isinstance(seq, bool)
            or not isinstance(seq, int | Integral)
            or not 0 <= int(seq) < 2**64
        ):
            raise Refused(f"seq must be a whole number from 0 to 2^64 - 1, not {_kind(seq)}")
        return self._text(update.get("source"), "source"), int(seq)

    def parse(self, update: _Fields, source: str = "", seq: int = 0) -> Update:
        """The checked update, or a refusal that names the item."""
        _fields(update, _UPDATE)
        parsed: dict[str, Any] = {}
        room = self._settings.max_update_items
        for field, values in update.items():
            reader = self._readers.get(field)
            if reader is None:
                continue
            values = _list(values, field)
            room -= len(values)
            if room < 0:
                raise Refused(f"more than max_update_items ({self._settings.max_update_items})")
            items = parsed[field] = []
            try:
                for value in values:
                    items.append(reader(value))
            except Refused as refusal:
                raise Refused(f"{_place(field, len(items), value)}: {refusal}") from None
        return Update(source, seq, _stamp(update), **parsed)

    def _individual(self, item: Any) -> Individual:
        _fields(item, _INDIVIDUAL)
        position: tuple[float, ...] = ()
        if "position" in item and len(given := _list(item["position"], "position")):
            if len(given) != 3:
                raise Refused(f"position must be empty or x, y, z, but has {len(given)} numbers")
            position = tuple(_numbers(given, "position").tolist())
            if not all(map(math.isfinite, position)):
                raise Refused("position holds a non-finite number")
        return Individual(
            self._name(item.get("id"), "id"), self._name(item.get("type"), "type"), position
        )

    def _variable(self, item: Any) -> PlainVariable:
        _fields(item, _VARIABLE)
        name = self._name(item.get("name"), "name")
        states = self._distinct(item, "states", "the state {} stands twice")
        parents = self._distinct(item, "parents", "{} would be the same parent twice")
        if not states:
            raise Refused("states is missing")
        if name in parents:
            raise Refused("it would be its own parent, which is a directed cycle")
        given = _list(item.get("table"), "table")
        if len(given) > self._settings.max_table_entries:
            raise Refused(
                f"its table, with {len(given)} entries, is past max_table_entries "
                f"({self._settings.max_table_entries})"
            )
        if not len(given) or len(given) % len(states):
            raise Refused(
                f"table has {len(given)} numbers, which is no set of rows of {len(states)}"
            )
        try:
            table = normalised(_numbers(given, "table").reshape(-1, len(states)))
        except RowError as error:
            raise Refused(f"row {error.row + 1} of table {error}") from None
        return PlainVariable(name, states, parents, table)

    def _relation(self, item: Any) -> Relation:
        _fields(item, _RELATION)
        kind, args = self._name(item.get("type"), "type"), self._names(item, "args")
        tie = ""
        if kind.startswith(REMEMBERED) and len(args) > 2:
            kind, args, tie = kind.removeprefix(REMEMBERED), args[:-1], args[-1]
        name = self._text(item.get("id"), "id") or self._text(f"{kind}({','.join(args)})", "id")
        return Relation(name, kind, args, tie)

    def _observation(self, item: Any) -> Observation:
        _fields(item, _OBSERVATION)
        name = self._text(item["id"], "id") if "id" in item else ""
        variable = self._name(item.get("variable"), "variable")
        sensor = self._text(item["sensor"], "sensor") if "sensor" in item else ""
        state = self._text(item["state"], "state") if "state" in item else ""
        states = (
            self._distinct(item, "states", "the state {} stands twice") if "states" in item else ()
        )
        given = _list(item.get("likelihood"), "likelihood")
        if "value" in item and (value := _value(item["value"])) is not None:
            if not sensor or state or states or len(given):
                raise Refused(VALUE_ALONE)
            return Observation(name, variable, sensor, "", None, (), value)
        if bool(state) == bool(len(given)):
            raise Refused(
                f"give a state or a likelihood{', not both' if state else ', or a value'}"
            )
        if states and len(states) != len(given):
            raise Refused(f"likelihood has {len(given)} numbers, but states has {len(states)}")
        if state:
            return Observation(
                name or ("" if sensor else variable), variable, sensor, state, None, ()
            )
        if len(given) > self._settings.max_states:
            self._check_count(given, "likelihood")
        likelihood = _numbers(given, "likelihood")
        values = likelihood.tolist()
        if not (math.isfinite(sum(values)) or all(map(math.isfinite, values))) or min(values) < 0:
            raise Refused("likelihood holds a negative or non-finite number")
        if not any(values):
            raise Refused("likelihood is 0 for every state, so the evidence has probability zero")
        return Observation(name, variable, sensor, "", likelihood, states)

    def _merge(self, item: Any) -> Merge:
        _fields(item, _MERGE)
        merge = Merge(self._name(item.get("keep"), "keep"), self._name(item.get("drop"), "drop"))
        if merge.keep == merge.drop:
            raise Refused("keep and drop are the same id")
        return merge

    def _text(self, value: object, field: str) -> str:
        if value is None:
            return ""
        if type(value) is str and len(value) <= self._longest and value.isprintable():
            return value
        if not isinstance(value, str):
            raise Refused(f"{field} must be text, not {_kind(value)}")
        if len(value) > self._settings.max_name_length:
            raise Refused(
                f"{field} is longer than max_name_length ({self._settings.max_name_length})"
            )
        # Neither a NUL nor half of a surrogate pair can be sent in a ROS message.
        if not value.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
            raise Refused(f"{field} holds a NUL or a lone surrogate: {quoted(value)}")
        return str(value)

    def _name(self, value: object, field: str) -> str:
        if type(value) is str and 0 < len(value) <= self._longest and value.isprintable():
            return value
        text = self._text(value, field)
        if not text:
            raise Refused(f"{field} is missing or empty")
        return text

    def _names(self, item: _Fields, field: str) -> tuple[str, ...]:
        values = _list(item.get(field), field)
        self._check_count(values, field)
        label = f"an entry of {field}"
        return tuple([self._name(value, label) for value in values])

    def _distinct(self, item: _Fields, field: str, complaint: str) -> tuple[str, ...]:
        if not len(_list(item.get(field), field)):
            return ()
        names = self._names(item, field)
        if len(set(names)) < len(names):
            raise Refused(complaint.format(quoted(Counter(names).most_common(1)[0][0])))
        return names

    def _check_count(self, values: Sequence[Any], field: str) -> None:
        by_state = field in ("states", "likelihood")
        most = self._settings.max_states if by_state else self._settings.max_update_items
        if len(values) > most:
            limit = "max_states" if by_state else "max_update_items"
            raise Refused(f"{field} has {len(values)} entries, which is past {limit} ({most})")


def _kind(value: object) -> str:
    if value is None or isinstance(value, str | float | bool):
        return quoted(value)
    if isinstance(value, int):
        return f"the number {value}" if abs(value) < 10**30 else "a huge number"
    return f"a {type(value).__name__}"


def _fields(item: object, valid: frozenset[str]) -> None:
    if type(item) is not dict and not isinstance(item, Mapping):
        raise Refused(f"expected a mapping, not {_kind(item)}")
    if not valid.issuperset(item):
        raise Refused(
            unknown("field", next(key for key in item if key not in valid), sorted(valid))
        )


def _list(value: Any, field: str) -> Any:
    if type(value) is list:
        return value
    if value is None or (isinstance(value, str) and not value):
        return ()
    if isinstance(value, np.ndarray):
        if value.ndim == 1:
            return value
    elif isinstance(value, Sequence | array.array) and not isinstance(value, str | bytes):
        return value
    raise Refused(f"{field} must be a list, not {_kind(value)}")


def _numbers(values: Any, field: str) -> np.ndarray:
    floats = type(values) is np.ndarray and values.dtype == float
    if not (floats or _PLAIN_NUMBERS.issuperset(map(type, values))):
        for value in values:
            if isinstance(value, bool) or not isinstance(value, Real):
                raise Refused(f"{field} must hold numbers, not {_kind(value)}")
    try:
        return np.array(values, dtype=float)
    except OverflowError:
        raise Refused(f"{field} holds a non-finite number") from None


def _value(given: Any) -> float | None:
    if given is None or (isinstance(given, str) and not given):
        return None
    if isinstance(given, bool) or not isinstance(given, float | Real):
        raise Refused(f"value must be a number, not {_kind(given)}")
    with suppress(OverflowError):
        if math.isfinite(value := float(given)):
            return value
    raise Refused(f"value must be a finite number, not {_kind(given)}")


def _place(field: str, index: int, item: object) -> str:
    names = (
        [item.get(key) for key in ("id", "name", "variable")] if isinstance(item, Mapping) else []
    )
    name = next((each for each in names if each and isinstance(each, str)), None)
    return f"{field}[{index}]" + (f" ({quoted(name)})" if name else "")


def seconds(value: object, field: str) -> float:
    """A time as a float, which is 0 if it is absent."""
    if value is None or (isinstance(value, str) and not value):
        return 0.0
    time = value if type(value) is float else float(_numbers([value], field)[0])
    if not 0 <= time < math.inf:
        raise Refused(f"{field} is a negative or non-finite number")
    return time


def _stamp(update: _Fields) -> float | None:
    """A log's stamp may be 0. In a header, 0 means that none was set."""
    stamp, header = update.get("stamp"), update.get("header")
    if header is None and (stamp is None or (type(stamp) is float and 0 <= stamp < math.inf)):
        return stamp
    if header:
        _fields(header, _HEADER)
    if stamp is None or (isinstance(stamp, str) and not stamp):
        return _time(header.get("stamp")) or None if header else None
    return _time(stamp)


def _time(stamp: object) -> float:
    if isinstance(stamp, Mapping):
        _fields(stamp, _TIME)
        return seconds(stamp.get("sec"), "stamp") + seconds(stamp.get("nanosec"), "stamp") * 1e-9
    return seconds(stamp, "stamp")
