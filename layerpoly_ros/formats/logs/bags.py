"""Reads the messages in a ROS 2 bag, MCAP or SQLite, through `rosbags` and without ROS."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from layerpoly_ros.errors import InputError, listed, quoted, unknown
from layerpoly_ros.formats.logs import bag_files
from layerpoly_ros.formats.text import FilePath
from layerpoly_ros.settings import Settings

_LOG = logging.getLogger(__name__)
_MOST_NAMED = 5  # Unreadable messages that are reported one by one.
UPDATE = "layerpoly_ros/msg/Update"
# For bags that carry no definitions, as Humble's SQLite ones. A test holds these equal to msg/.
DEFINITIONS = {
    "Update": "string source;uint64 seq;std_msgs/Header header;string[] retract;string[] remove;"
    "Individual[] individuals;Variable[] variables;Relation[] relations;"
    "Observation[] observations;Merge[] merge;string[] forget",
    "Individual": "string id;string type;float64[] position",
    "Variable": "string name;string[] states;string[] parents;float64[] table",
    "Relation": "string id;string type;string[] args",
    "Observation": "string id;string variable;string sensor;string state;float64[] likelihood;"
    "string[] states",
    "Merge": "string keep;string drop",
}


def is_bag(path: FilePath) -> bool:
    """Whether this names a bag's folder or one of its files, with or without `:/topic`."""
    bag = _split(path)[0]
    return os.path.isdir(bag) or bag_files.is_storage(bag)


def chosen_topic(path: FilePath) -> str:
    """The `/topic` of `BAG:/topic`, or nothing."""
    return _split(path)[1]


def topics(path: FilePath, settings: Settings) -> dict[str, str]:
    """Each topic that has messages, and its type."""
    with _opened(path, settings) as files:
        return {c.topic: c.msgtype for file in files for c in file.connections if c.msgcount}


def read_bag(path: FilePath, settings: Settings) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each update, numbered from 1. Its `stamp` is its time of receipt, as a live node's clock."""
    with _opened(path, settings) as files:
        topic = _topic([c for file in files for c in file.connections], chosen_topic(path))
        messages = _messages(path, files, settings, [UPDATE], DEFINITIONS, topic)
        for number, _, received, message in messages:
            update = _plain(message)
            if frame := update.pop("header", {}).get("frame_id"):
                update["header"] = {"frame_id": frame}
            yield number, {**update, "stamp": received / 1e9 or None}


def read_all(
    path: FilePath, settings: Settings, kinds: Collection[str], definitions: Mapping[str, str]
) -> Iterator[tuple[str, str, Any, float]]:
    """The topic, type, object and time of receipt of these types' messages, on whatever topic.

    `definitions` has the fields of each type for a bag that does not describe them, under its full
    name, or under its short one if it is this package's.
    """
    with _opened(path, settings) as files:
        for _, connection, time, message in _messages(path, files, settings, kinds, definitions):
            yield connection.topic, connection.msgtype, message, time / 1e9


def _messages(
    path: FilePath,
    files: list[Any],
    settings: Settings,
    kinds: Collection[str],
    definitions: Mapping[str, str],
    topic: str = "",
) -> Iterator[tuple[int, Any, int, Any]]:
    """Each message's number, connection, time of receipt and object. A bad one is skipped."""
    number = skipped = 0
    for file in files:
        chosen = [c for c in file.connections if c.msgtype in kinds and topic in ("", c.topic)]
        types = {each.id: _types(each, definitions) for each in chosen}
        for connection, received, stored in file.messages(chosen) if chosen else ():
            number += 1
            try:
                data = bag_files.unpacked(stored, settings)
                if len(data) > settings.max_file_bytes:
                    raise InputError("it is larger than max_file_bytes")
                message = _decoded(data, types[connection.id], connection.msgtype)
            except Exception as error:  # `rosbags` raises whatever the bytes lead it to.
                skipped += 1
                if skipped <= _MOST_NAMED:
                    what = f"cannot read this message on {connection.topic}: {_cause(error)}"
                    _LOG.warning("%s:%d: skipped: %s", path, number, what)
            else:
                yield number, connection, received, message
    if skipped and skipped == number:
        raise InputError("none of its messages can be read; was it recorded with other types?")
    if skipped > _MOST_NAMED:
        _LOG.warning("%s: skipped %d of %d messages", path, skipped, number)


def _decoded(data: bytes, store: Any, kind: str) -> Any:
    """Like ROS, and unlike `deserialize_cdr`, pass over whatever follows the last field.

    A program that publishes what `serialize_message` gave it may send such bytes.
    """
    definition = store.get_msgdef(kind)
    readers = {b"\0\0": definition.deserialize_cdr_be, b"\0\1": definition.deserialize_cdr_le}
    if (read := readers.get(bytes(data[:2]))) is None:
        raise InputError("it is not plain CDR")
    message, end = read(data[4:], 0, definition.cls, store)
    if end > len(data) - 4:
        raise InputError("it ends before its last field does")
    return message


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


@contextmanager
def _opened(path: FilePath, settings: Settings) -> Iterator[list[Any]]:
    try:
        with bag_files.opened(_split(path)[0], settings) as files:
            yield files
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading a bag needs {error.name}; install it with `pip install rosbags`"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged bag raises whatever its storage library does.
        raise InputError(f"{path}: cannot read the bag: {_cause(error)}") from error


def _split(path: FilePath) -> tuple[Path, str]:
    bag, colon, topic = str(path).rpartition(":/")
    if colon and not os.path.exists(path) and os.path.exists(bag):
        return Path(bag), f"/{topic}"
    whole = Path(path)
    return whole.parent if whole.name == "metadata.yaml" and whole.exists() else whole, ""


def _topic(connections: list[Any], topic: str) -> str:
    """The one topic to read. Two topics are two worlds, so the user must choose."""
    fitting = [each for each in connections if each.msgtype == UPDATE]
    names = sorted({each.topic for each in fitting})
    if not names:
        others = listed(sorted({each.topic for each in connections})) or "none"
        raise InputError(f"no topic has the type {UPDATE}; the bag's topics: {others}")
    if topic and topic not in names:
        raise InputError(unknown("topic", topic, names))
    busy = sorted({each.topic for each in fitting if each.msgcount}) or names[:1]
    if not topic and len(busy) > 1:
        raise InputError(
            f"it was recorded on {listed(busy)}; choose one, as in {quoted('BAG:' + busy[0])}"
        )
    return topic or str(busy[0])


def _types(connection: Any, definitions: Mapping[str, str]) -> Any:
    """The types that the bag describes, or else ours."""
    from rosbags.interfaces import MessageDefinitionFormat

    kind, described = connection.msgtype, connection.msgdef.format == MessageDefinitionFormat.MSG
    store = _store(kind, connection.msgdef.data if described else None, *definitions.items())
    if not described and connection.digest not in ("", store.hash_rihs01(kind)):
        raise InputError(f"it was recorded with another version of {kind}")
    return store


@lru_cache(maxsize=32)
def _store(kind: str, description: str | None, *definitions: tuple[str, str]) -> Any:
    """Slow to make, and needed for each topic of each file, in each pass over a bag."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store, types = get_typestore(Stores.ROS2_HUMBLE), {}
    for name, fields in definitions:
        full_name = name if "/" in name else f"layerpoly_ros/msg/{name}"
        types.update(get_types_from_msg(fields.replace(";", "\n"), full_name))
    if description is not None:
        types.update(get_types_from_msg(description, kind))
    store.register(types)
    return store


def _plain(value: Any) -> Any:
    """A message as a line of a log would give it, without its empty fields."""
    if dataclasses.is_dataclass(value):
        names = (spec.name for spec in dataclasses.fields(value) if not spec.name.startswith("_"))
        return {name: item for name in names if (item := _plain(getattr(value, name)))}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list) else value
