"""The memory on disk, in a store of its own. It holds states, so opening it replays no frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.errors import InputError, Refused
from layerpoly_ros.objects.announcer import Account, Announcer
from layerpoly_ros.objects.clock import SensorClock
from layerpoly_ros.objects.experience import Habit, Sensor
from layerpoly_ros.objects.motion import Motion
from layerpoly_ros.objects.track import Track
from layerpoly_ros.objects.tracker import MOST_SENSORS, Changes, Tracker
from layerpoly_ros.objects.vocabulary import Vocabulary
from layerpoly_ros.store import Journal
from layerpoly_ros.store.tables import Tables, folded

_VERSION = 1
_PART = "the object memory's type, attribute, classes or id_prefix"
_LESSONS_EVERY = 50  # Entries. What was learnt since is lost in a crash, and learnt again.
_compacted = partial(folded, most={"clocks": MOST_SENSORS, "sensors": MOST_SENSORS})


class Storage:
    """Opening fills the tracker and the announcer. A write that fails is made good by the next."""

    def __init__(
        self,
        path: str,
        words: Vocabulary,
        tracker: Tracker,
        announcer: Announcer,
        warn: Callable[[str], None],
    ) -> None:
        self._tracker, self._announcer, self._warn = tracker, announcer, warn
        self._unsaved: set[int] = set()
        self._sensors: set[str] = set()
        self._journal = Journal(path, "process", _compacted)
        record = {_PART: [[_VERSION, words.variable(0), words.type, list(words.classes)], []]}
        try:
            stored = self._journal.read(record)
            self._revision = 0
            if stored:
                self._restore(_compacted(stored))
            self._journal.start(self._snapshot)
        except BaseException as error:
            self._journal.close()
            if isinstance(error, InputError) and (
                "is gone" in str(error) or "is new" in str(error)
            ):
                raise InputError(f"{path} is a world's store; the memory needs its own") from None
            if isinstance(error, LookupError | TypeError):
                raise InputError(f"the store {path} is corrupt: {error!r}") from None
            raise

    def close(self) -> None:
        """Write what is still unsaved, and release the file."""
        self._write(lessons=True)
        self._journal.close(self._snapshot)

    def save_frame(self, sensor: str, changes: Changes) -> None:
        """Record what a frame did."""
        self._unsaved.update(track.number for track in (*changes.touched, *changes.dropped))
        self._sensors.add(sensor)
        self._write(lessons=self._revision % _LESSONS_EVERY == 0)

    def save_told(self) -> None:
        """Record what the world is about to be told."""
        if self._announcer.unsaved:
            self._write(lessons=False)

    def _write(self, lessons: bool) -> None:
        entry = self._tables(self._unsaved, self._announcer.unsaved, self._sensors, lessons)
        try:
            self._journal.append(self._revision + 1, entry)
            self._revision += 1
            for unsaved in (self._unsaved, self._announcer.unsaved, self._sensors):
                unsaved.clear()
            self._journal.tidy(self._snapshot)
        except Refused as error:
            self._warn(f"the objects are not being saved: {error}")

    def _snapshot(self) -> Tables:
        tracker = self._tracker
        tables = self._tables(tracker.tracks, self._announcer.told, tracker.sensors, lessons=True)
        return {"revision": self._revision, **tables}

    def _tables(
        self, tracks: Iterable[int], told: Iterable[int], sensors: Iterable[str], lessons: bool
    ) -> Tables:
        tracker = self._tracker
        tables = {
            "counters": {"now": tracker.now, "last_number": tracker.last_number},
            "tracks": {str(key): _row(tracker.tracks.get(key)) for key in tracks},
            "told": {str(key): _row(self._announcer.told.get(key)) for key in told},
            "clocks": {
                key: _row(tracker.sensors[key].clock) for key in sensors if key in tracker.sensors
            },
        }
        if lessons:
            tables["sensors"] = {key: _row(each) for key, each in tracker.sensors.items()}
            tables["habits"] = {str(key): _row(each) for key, each in tracker.habits.items()}
        return tables

    def _restore(self, tables: Tables) -> None:
        tracker = self._tracker
        self._revision = tables["revision"]
        tracker.now = tables["counters"]["now"]
        tracker.last_number = tables["counters"]["last_number"]
        for name, clock in tables["clocks"].items():
            learnt = tables["sensors"].get(name, {})
            tracker.sensors[name] = Sensor(**{**learnt, "clock": SensorClock(**clock)})
        tracker.habits.update({int(key): Habit(**row) for key, row in tables["habits"].items()})
        for key in sorted(tables["tracks"], key=int):
            row = tables["tracks"][key]
            parts = {"motion": Motion(**row["motion"]), "pool": Pool(**row["pool"])}
            tracker.restore(Track(**{**row, **parts}))
        for key, row in tables["told"].items():
            links = [(kind, other) for kind, other in row["links"]]
            self._announcer.told[int(key)] = Account(row["position"], row["likelihood"], links)


def _row(value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    row = {name: getattr(value, name) for name in value.__slots__}
    for name in ("motion", "pool", "clock"):
        if name in row:
            row[name] = _row(row[name])
    return row
