"""Reads the messages in a ROS 2 bag, MCAP or SQLite, through `rosbags` and without ROS."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from layerpoly_ros.errors import InputError, listed, quoted, unknown
from layerpoly_ros.formats import bag_files
from layerpoly_ros.formats.text import FilePath
from layerpoly_ros.settings import Settings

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


def read_bag(path: FilePath, settings: Settings) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each update, numbered from 1. Its `stamp` is its time of receipt, as a live node's clock."""
    for number, received, update in read_messages(path, settings, UPDATE, DEFINITIONS):
        frame = update.pop("header", {}).get("frame_id")
        if frame:
            update["header"] = {"frame_id": frame}
        yield number, {**update, "stamp": received or None}


def read_messages(
    path: FilePath, settings: Settings, kind: str, definitions: Mapping[str, str]
) -> Iterator[tuple[int, float, dict[str, Any]]]:
    """Each message of the type `kind`: its number, its time of receipt, and its non-empty fields.

    `definitions` has the fields of this package's messages, for a bag that does not describe them.
    """
    bag, topic = _split(path)
    try:
        with bag_files.opened(bag, settings) as files:
            topic = _topic([each for file in files for each in file.connections], kind, topic)
            number = 0
            for file in files:
                chosen = [c for c in file.connections if (c.topic, c.msgtype) == (topic, kind)]
                if not chosen:
                    continue
                types = _types(chosen[0], definitions)
                for _, received, stored in file.messages(chosen):
                    number += 1
                    data = bag_files.unpacked(stored, settings)
                    if len(data) > settings.max_file_bytes:
                        raise InputError(f"message {number} is larger than max_file_bytes")
                    yield number, received / 1e9, _plain(types.deserialize_cdr(data, kind))
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading a bag needs {error.name}; install it with `pip install rosbags`"
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # A damaged bag raises whatever its storage library does.
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"{path}: cannot read the bag: {cause}") from error


def _split(path: FilePath) -> tuple[Path, str]:
    bag, colon, topic = str(path).rpartition(":/")
    if colon and not os.path.exists(path) and os.path.exists(bag):
        return Path(bag), f"/{topic}"
    whole = Path(path)
    return whole.parent if whole.name == "metadata.yaml" and whole.exists() else whole, ""


def _topic(connections: list[Any], kind: str, topic: str) -> str:
    """The one topic to read. Two topics are two worlds, so the user must choose."""
    fitting = [each for each in connections if each.msgtype == kind]
    topics = sorted({each.topic for each in fitting})
    if not topics:
        others = listed(sorted({each.topic for each in connections})) or "none"
        raise InputError(f"no topic has the type {kind}; the bag's topics: {others}")
    if topic and topic not in topics:
        raise InputError(unknown("topic", topic, topics))
    busy = sorted({each.topic for each in fitting if each.msgcount}) or topics[:1]
    if not topic and len(busy) > 1:
        raise InputError(
            f"it was recorded on {listed(busy)}; choose one, as in {quoted('BAG:' + busy[0])}"
        )
    return topic or str(busy[0])


def _types(connection: Any, definitions: Mapping[str, str]) -> Any:
    """The types that the bag describes, or else ours."""
    from rosbags.interfaces import MessageDefinitionFormat
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store, types = get_typestore(Stores.ROS2_HUMBLE), {}
    for name, fields in definitions.items():
        types.update(get_types_from_msg(fields.replace(";", "\n"), f"layerpoly_ros/msg/{name}"))
    kind = connection.msgtype
    described = connection.msgdef.format == MessageDefinitionFormat.MSG
    if described:
        types.update(get_types_from_msg(connection.msgdef.data, kind))
    store.register(types)
    if not described and connection.digest not in ("", store.hash_rihs01(kind)):
        raise InputError(f"it was recorded with another version of {kind}")
    return store


def _plain(value: Any) -> Any:
    """A message as a line of a log would give it, without its empty fields."""
    if dataclasses.is_dataclass(value):
        names = (spec.name for spec in dataclasses.fields(value) if not spec.name.startswith("_"))
        return {name: item for name in names if (item := _plain(getattr(value, name)))}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list) else value
