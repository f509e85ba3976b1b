"""Between messages and the plain data that a world takes and gives."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time

from layerpoly_ros import msg
from layerpoly_ros.errors import Refused, quoted, unknown
from layerpoly_ros.world import Result, Structure, VariableInfo, World
from layerpoly_ros.world.reading.parsing import VALUE_ALONE

_NANOSECONDS = 10**9
_NAME_LISTS = ("retract", "remove", "forget")
_ITEM_TYPES = {
    "individuals": msg.Individual,
    "variables": msg.Variable,
    "relations": msg.Relation,
    "observations": msg.Observation,
    "merge": msg.Merge,
}
_FIELD_TYPES = {kind: kind.get_fields_and_field_types() for kind in _ITEM_TYPES.values()}
_READERS = {
    field: (tuple(_FIELD_TYPES[kind]), attrgetter(*_FIELD_TYPES[kind]))
    for field, kind in _ITEM_TYPES.items()
}


def update_from_message(message: msg.Update) -> dict[str, Any]:
    """The update as a line of a log would give it, without what is absent."""
    stamp = message.header.stamp
    update = {
        "source": message.source,
        "seq": message.seq,
        "stamp": stamp.sec + stamp.nanosec / _NANOSECONDS,
    }
    for field in _NAME_LISTS:
        update[field] = getattr(message, field)
    for field, (keys, values) in _READERS.items():
        update[field] = [
            {key: value for key, value in zip(keys, values(item), strict=True) if value}
            for item in getattr(message, field)
        ]
    return {field: value for field, value in update.items() if value}


def update_to_message(update: Mapping[str, Any]) -> msg.Update:
    """The message for a mapping. Raises Refused for what a message cannot hold.

    Generated messages check nothing by default, and a wrong type aborts the process when sent.
    """
    message = msg.Update()
    for field, value in _present(update, "an update"):
        if field in _ITEM_TYPES:
            items = sequence(value, field)
            setattr(message, field, [_item(_ITEM_TYPES[field], item, field) for item in items])
        elif field in _NAME_LISTS:
            setattr(message, field, _value("sequence<string>", value, field))
        elif field == "source":
            message.source = text(value, field)
        elif field == "seq":
            message.seq = whole(value, 2**64, field)
        elif field == "stamp":
            message.header.stamp = time_to_message(value)
        elif field == "header":
            fill_header(message, value)
        else:
            valid = [*msg.Update.get_fields_and_field_types(), "stamp"]
            raise Refused(unknown("field", field, valid))
    return message


def result_to_message(result: Result, update: msg.Update) -> msg.UpdateResult:
    """The answer to an update that was accepted."""
    return msg.UpdateResult(
        header=update.header,
        source=update.source,
        seq=update.seq,
        status=getattr(msg.UpdateResult, result.status.value),
        reason=result.reason,
        revision=result.revision,
        missed=result.missed,
        dropped=list(result.dropped),
        log_probability=math.nan if result.log_probability is None else result.log_probability,
        tables_rebuilt=result.tables_rebuilt,
        messages_computed=result.messages_computed,
    )


def refusal_to_message(reason: str, revision: int, update: msg.Update) -> msg.UpdateResult:
    """The answer to an update that was refused."""
    return msg.UpdateResult(
        header=update.header,
        source=update.source,
        seq=update.seq,
        status=msg.UpdateResult.REFUSED,
        reason=reason,
        revision=revision,
        log_probability=math.nan,
    )


def doubles(values: np.ndarray) -> array[float]:
    """An array of any shape, flat, as a float64[] field takes it without a look at each item."""
    return array("d", values.astype(np.float64, copy=False).tobytes())


def belief_to_message(
    name: str, states: Iterable[str], probabilities: np.ndarray, exact: bool
) -> msg.Belief:
    """One variable's belief."""
    return msg.Belief(
        variable=name, states=list(states), probabilities=doubles(probabilities), exact=bool(exact)
    )


def beliefs_to_messages(world: World, names: list[str]) -> list[msg.Belief]:
    """The world's present belief in each of `names`."""
    beliefs = world.beliefs(names) if names else {}
    return [
        belief_to_message(name, world.states(name), beliefs[name], world.exact(name))
        for name in names
    ]


def structure_to_message(structure: Structure) -> msg.Structure:
    """The layered polytree, not yet stamped."""
    return msg.Structure(
        revision=structure["revision"],
        clusters=[msg.Cluster(**cluster) for cluster in structure["clusters"]],
        links=[msg.Link(**link) for link in structure["links"]],
        waiting=[msg.WaitingItem(**item) for item in structure["waiting"]],
    )


def structure_from_message(message: msg.Structure) -> Structure:
    """The layered polytree as `World.structure` gives it."""
    return Structure(
        revision=message.revision,
        clusters=[_fields(cluster) for cluster in message.clusters],
        links=[_fields(link) for link in message.links],
        waiting=[_fields(item) for item in message.waiting],
    )


def variable_to_message(name: str, info: VariableInfo) -> msg.VariableInfo:
    """A variable's place in the network."""
    return msg.VariableInfo(
        name=name,
        states=list(info.states),
        parents=list(info.parents),
        owner=info.owner,
        observed=info.observed,
        finding=info.finding or "",
    )


def _fields(message: Any) -> Any:
    return {key: getattr(message, key) for key in message.get_fields_and_field_types()}


def _present(fields: object, what: str) -> list[tuple[str, Any]]:
    if not isinstance(fields, Mapping):
        raise Refused(f"{what} must be a mapping, not {quoted(fields)}")
    return [(key, value) for key, value in fields.items() if value is not None]


def _item(kind: type, fields: object, where: str) -> Any:
    item, types = kind(), _FIELD_TYPES[kind]
    present = dict(_present(fields, f"an item of {where}"))
    if kind is msg.Observation and (value := present.pop("value", "")) != "":
        present["state"] = _as_state(value, present)
    for key, value in present.items():
        if key not in types:
            raise Refused(f"{where}: {unknown('field', key, types)}")
        setattr(item, key, _value(types[key], value, f"{where}: {key}"))
    return item


def _as_state(value: object, others: Mapping[str, Any]) -> str:
    """The message has no field for a numeric reading, so that goes as text."""
    if not others.get("sensor") or others.get("state"):
        raise Refused(f"observations: {VALUE_ALONE}")
    return repr(number(value, "observations: value"))


def _value(field_type: str, value: object, where: str) -> Any:
    if field_type == "string":
        return text(value, where)
    convert = text if field_type == "sequence<string>" else number
    return [convert(item, where) for item in sequence(value, where)]


def sequence(value: object, where: str) -> Iterable[Any]:
    if isinstance(value, list | tuple | array) or (isinstance(value, np.ndarray) and value.ndim):
        return value
    if isinstance(value, str) and not value:
        return ()
    raise Refused(f"{where} must be a list, not {quoted(value)}")


def text(value: object, where: str) -> str:
    if not isinstance(value, str):
        raise Refused(f"{where} must be text, not {quoted(value)}")
    # DDS would cut the text at a NUL, and has no encoding for half a surrogate pair.
    if "\0" in value or value.encode(errors="replace").decode() != value:
        raise Refused(f"{where}: {quoted(value)} holds a character that a message cannot carry")
    return str(value)


def number(value: object, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise Refused(f"{where} must be numeric, not {quoted(value)}")
    try:
        return float(value)
    except OverflowError:
        raise Refused(f"{where} holds a number that is too large") from None


def whole(value: object, limit: int, where: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < limit:
        raise Refused(f"{where} must be a whole number from 0 to {limit - 1}, not {quoted(value)}")
    return int(value)


def time_to_message(stamp: object) -> Time:
    """From seconds, or from a mapping of the message's own fields."""
    if isinstance(stamp, Mapping) and stamp.keys() <= {"sec", "nanosec"}:
        return Time(
            sec=whole(stamp.get("sec", 0), 2**31, "stamp: sec"),
            nanosec=whole(stamp.get("nanosec", 0), _NANOSECONDS, "stamp: nanosec"),
        )
    seconds = number(stamp, "stamp")
    if not 0 <= seconds < 2**31 - 1:
        raise Refused(f"stamp must be from 0 to {2**31 - 1} seconds, not {quoted(stamp)}")
    carry, nanosec = divmod(round(seconds % 1 * _NANOSECONDS), _NANOSECONDS)
    return Time(sec=int(seconds) + carry, nanosec=nanosec)


def fill_header(message: msg.Update, header: object) -> None:
    for key, value in _present(header, "header"):
        if key == "stamp":
            message.header.stamp = time_to_message(value)
        elif key == "frame_id":
            message.header.frame_id = text(value, "header: frame_id")
        else:
            raise Refused(f"header: {unknown('field', key, ['stamp', 'frame_id'])}")
