"""Tracks and sensors as rows of the memory's store, and rows of its first format."""

from __future__ import annotations

import math
from base64 import b64decode, b64encode
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.errors import InputError
from layerpoly_ros.objects.history import MOST_EVENTS
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.clock import SensorClock
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.experience import MOST_LABELS, Sensor, Tally
from layerpoly_ros.objects.tracking.motion import Anchor, Course
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.tracker import MOST_SENSORS
from layerpoly_ros.objects.tracking.triangulation import Survey
from layerpoly_ros.objects.tracking.viewpoints import LOOKS
from layerpoly_ros.store import Stored
from layerpoly_ros.store.tables import Tables, folded

FORMAT = 2
Row = dict[str, Any]
_ARRAYS = frozenset(["logs", "likelihood", "spots"])  # As bytes: digits take far longer to write.
_DOUBLE = np.dtype("<f8")
_PARTS = frozenset(["anchor", "survey", "course", "existence", "pool", "clock"])
_MOST = {"clocks": MOST_SENSORS, "sensors": MOST_SENSORS, "habits": MOST_LABELS}
compacted = partial(folded, most={**_MOST, "events": MOST_EVENTS})


def of(value: Any) -> Row | None:
    """The fields of a dataclass, and of its parts. None stays None."""
    if value is None:
        return None
    row = {name: getattr(value, name) for name in value.__slots__}
    row.pop("gate", None)
    for name in _PARTS.intersection(row):
        row[name] = of(row[name])
    for name in _ARRAYS.intersection(row):
        row[name] = b64encode(np.asarray(row[name], _DOUBLE).tobytes()).decode()
    if "tallies" in row:
        row["tallies"] = {label: of(tally) for label, tally in row["tallies"].items()}
    return row


def array(stored: str | list[float]) -> np.ndarray:
    """The first format has lists."""
    return np.array(
        np.frombuffer(b64decode(stored), _DOUBLE) if isinstance(stored, str) else stored
    )


def track(row: Row) -> Track:
    anchor, life, pool = row["anchor"], row["existence"], row["pool"]
    spots = array(life["spots"]).reshape(-1, LOOKS + 1).tolist()
    parts = {
        "anchor": Anchor(**{**anchor, "survey": anchor["survey"] and Survey(**anchor["survey"])}),
        "course": Course(**row["course"]),
        "existence": Existence(**{**life, "spots": spots}),
        "pool": Pool(pool["frames"], array(pool["logs"])),
    }
    return Track(**{**row, **parts})


def sensor(row: Row, clock: Row) -> Sensor:
    tallies = {label: Tally(**each) for label, each in row.get("tallies", {}).items()}
    return Sensor(**{**row, "clock": SensorClock(**clock), "tallies": tallies})


def tables(stored: Stored, classes: Sequence[str], store: str) -> Tables:
    """All that a store holds, in today's format. `classes` are those that it was made with."""
    found = compacted(stored)
    version = found["counters"].get("format", 1)
    if version > FORMAT:
        raise InputError(f"the store {store} is of a later release of layerpoly_ros")
    return _upgraded(found, classes) if version == 1 else found


def _upgraded(tables: Tables, classes: Sequence[str]) -> Tables:
    """Format 1 in today's. The rates that it had learnt have no place, and are learnt again."""
    now = tables["counters"]["now"]
    tracks = {key: of(_first_track(row, classes, now)) for key, row in tables["tracks"].items()}
    tables["counters"]["format"] = FORMAT
    return {**tables, "tracks": tracks, "sensors": {}, "habits": {}, "looks": {}}


def _first_track(row: Row, classes: Sequence[str], now: float) -> Track:
    motion, restless = row["motion"], row["restless"]
    unseen = now - motion["time"]
    stays = (1 - restless) * 2.0 ** (-unseen / row["half_life"])
    exists = (stays + restless * math.exp(-unseen / row["fade"])) / (1 + math.exp(-row["odds"]))
    position = motion["course" if row["moved"] and restless > 0.5 else "anchor"]
    label = classes[row["kind"]] if row["kind"] >= 0 else ""
    found = Track.known(row["number"], position, label, exists, now)
    found.anchor.support = min(motion["views"], assume.RECALL)
    found.anchor.spread = [each / found.anchor.support for each in found.anchor.spread]
    found.existence.since, found.seen, found.ranged = (
        motion["since"],
        motion["time"],
        motion["time"],
    )
    found.pool = Pool(**row["pool"])
    for name in ("born", "stamp", "seen_from", "sightings", "size", "confirmed", "hints", "place"):
        setattr(found, name, row[name])
    return found
