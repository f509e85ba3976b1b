"""The memory on disk, in a store of its own. It holds states, so opening it replays no frame.

After a loop closure, the tracks' rows are rewritten a few with each frame. Until the last is, the
table `shifts` has what the others lack, and `rewritten` the last shift that each new row includes.
"""

from __future__ import annotations

import binascii
from collections.abc import Callable, Iterable
from dataclasses import replace

from layerpoly_ros.detections.units import FARTHEST
from layerpoly_ros.errors import InputError, Refused
from layerpoly_ros.model.edits import Renames
from layerpoly_ros.objects.places.coverage import Coverage
from layerpoly_ros.objects.places.habits import Habits
from layerpoly_ros.objects.places.housing import Housing
from layerpoly_ros.objects.store import editing, migrations, schema
from layerpoly_ros.objects.sync.announcer import ObjectAnnouncer
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.things.history import History
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.map_correction.shift import Shift
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker
from layerpoly_ros.store import Journal
from layerpoly_ros.store.tables import Tables

_LESSONS_EVERY = 50  # Entries. What was learnt since is lost in a crash, and learnt again.


class Storage:
    """Opening fills the tracker and the announcer. A write that fails is made good by the next."""

    def __init__(
        self,
        path: str,
        words: Vocabulary,
        housing: Housing,
        tracker: Tracker,
        announcer: ObjectAnnouncer,
        coverage: Coverage,
        habits: Habits,
        history: History,
        warn: Callable[[str], None],
    ) -> None:
        self._tracker, self._announcer, self._warn = tracker, announcer, warn
        self._coverage, self._habits, self._history = coverage, habits, history
        self._housing = housing
        self.earlier_places: list[str] = []  # Those with a polygon, when the store was last used.
        self._saved_places: dict[str, schema.Row] = {}
        self._saved_retiring: list[str] = []
        self._saved_events = 0
        self._unsaved: set[int] = set()
        self._visited: set[int] = set()  # The tracks whose visits are saved with the next lessons.
        self._sensors: set[str] = set()
        self._shifts: list[Shift] = []  # Those that follow the saved ones.
        self._saved_shifts = 0
        self._rewritten: set[str] = set()
        self._journal = Journal(path, "process", schema.compacted)
        self._revision = 0
        try:
            self._open(path, words)
        except BaseException as error:
            self._journal.close()
            if isinstance(error, LookupError | TypeError | binascii.Error):
                raise InputError(f"the store {path} is corrupt: {error!r}") from None
            raise
        if self._saved_shifts:
            self._try_write(lessons=True)

    def _open(self, path: str, words: Vocabulary) -> None:
        journal, record = self._journal, editing.record_of(words)
        if (stored := journal.read(record)) is None:
            journal.start(self._snapshot)
            return
        if editing.PART not in stored.model:
            raise InputError(f"{path} is a world's store; the memory needs its own")
        old = migrations.version(stored.snapshot) < schema.FORMAT
        tables = migrations.upgraded(stored, editing.subject(stored.model)[3], path)
        if tables["tracks"]:
            try:
                words.check_class_is_fixed()
            except Refused as refusal:
                raise InputError(f"the store {path} does not fit this model: {refusal}") from None
        if stored.model != record or not editing.fits(tables, words):
            edited = editing.edited(stored.model, tables, path, words, Renames((), ()))
            self._restore(tables)
            journal.follow_edit(edited._replace(snapshot=self._snapshot()))
            return
        self._restore(tables)
        journal.start(self._snapshot)
        if old:
            journal.replace(self._revision, self._snapshot())

    def close(self) -> None:
        """Write what is unsaved, and release the file. Raises InputError if frames are lost."""
        self._try_write(lessons=True)
        error = self.error
        if not self._journal.close(self._snapshot) and self._sensors:
            raise InputError(f"the latest frames were not saved: {error}")

    @property
    def error(self) -> str:
        """Why the last write failed, or ""."""
        return self._journal.error

    def save_ahead(self, tracks: Iterable[Track]) -> None:
        """Record the places, and some tracks as they are about to be. Raises Refused."""
        self._write(True, tracks)

    def save_frame(self, sensor: str | None, changes: Changes) -> None:
        """Record what a frame did."""
        self._unsaved.update(track.number for track in (*changes.touched, *changes.dropped))
        self._visited.update(self._unsaved, (track.number for track in changes.unsighted))
        self._shifts += changes.shifts
        if sensor is not None:
            self._sensors.add(sensor)
        # Things that follow a map are right only with their sensors' new corrections.
        due = self._revision % _LESSONS_EVERY == 0
        self._try_write(lessons=due or bool(changes.shifted) or sensor is None)

    def save_told(self) -> None:
        """Record what the world is about to be told."""
        if self._announcer.unsaved:
            self._try_write(lessons=False)

    def _try_write(self, lessons: bool) -> None:
        try:
            self._write(lessons)
            self._journal.tidy(self._snapshot)
        except Refused as error:
            self._warn(f"the objects are not being saved: {error}")

    def _write(self, lessons: bool, ahead: Iterable[Track] = ()) -> None:
        if self._shifts or self._saved_shifts:
            lessons = True  # A track's row and its visits must include the same shifts.
            self._unsaved |= self._visited
        entry = self._tables(self._unsaved, self._announcer.unsaved, self._sensors, lessons)
        entry["events"] = self._events(self._saved_events)
        entry["visits"] = self._visits(self._visited if lessons else ())
        places, saved = self._housing.rows(), self._saved_places
        if places is not saved:
            entry["places"] = {k: places.get(k) for k in {**saved, **places}}
        if (retiring := self._housing.rooms.retiring) or self._saved_retiring:
            entry["retiring"] = {**dict.fromkeys(self._saved_retiring), **retiring}
        for track in ahead:
            entry["tracks"][str(track.number)] = schema.TRACK.write(track)
            entry["counters"]["last_number"] = max(self._tracker.last_number, track.number)
        self._append(entry)
        self._saved_places, self._saved_retiring = places, list(retiring)
        self._revision += 1
        self._saved_events = self._history.last_number
        for unsaved in (self._unsaved, self._announcer.unsaved, self._sensors):
            unsaved.clear()
        self._habits.unsaved.clear()
        if lessons:
            self._coverage.unsaved.clear()
            self._visited.clear()

    def _append(self, entry: Tables) -> None:
        """Write an entry, with what tells its tracks' rows from those that are still to shift."""
        saved, count = self._saved_shifts, self._saved_shifts + len(self._shifts)
        pending = bool(count and self._tracker.track_table.behind)
        if pending:
            entry["shifts"] = {str(at): each for at, each in enumerate(self._shifts, saved)}
            entry["rewritten"] = dict.fromkeys(entry["tracks"], count - 1)
        elif saved:
            entry["shifts"] = dict.fromkeys(map(str, range(saved)))
            entry["rewritten"] = dict.fromkeys(self._rewritten)
        self._journal.append(self._revision + 1, entry)
        self._shifts, self._saved_shifts = [], count * pending
        if pending:
            self._rewritten.update(entry["rewritten"])
        else:
            self._rewritten.clear()

    def _repeat_shifts(self, shifts: Tables, rewritten: Tables) -> None:
        """Finish what a crash cut short. The next write has all tracks, and drops both tables."""
        tracks = self._tracker.tracks
        for at in sorted(map(int, shifts)):
            on, pose_correction, *more = shifts[str(at)]
            shift = Shift(on, PoseCorrection(*pose_correction), *more)
            shift.apply(t for number, t in tracks.items() if rewritten.get(str(number), -1) < at)
            self._visited.update(tracks)
        self._rewritten = set(rewritten)  # After a snapshot, it may name shifts that have gone.
        self._saved_shifts = 1 + max([*map(int, shifts), *rewritten.values()], default=-1)

    def _snapshot(self) -> Tables:
        tracker = self._tracker
        tables = self._tables(tracker.tracks, self._announcer.told, tracker.sensors, lessons=True)
        tables.update(coverage=self._coverage.rows(), events=self._events(0))
        tables["habits"] = {key: self._habits.row(key) for key in self._habits.places}
        tables["visits"] = self._visits(tracker.tracks)
        tables["retiring"] = dict(self._housing.rooms.retiring)
        return {"revision": self._revision, "places": self._housing.rows(), **tables}

    def _visits(self, numbers: Iterable[int]) -> Tables:
        tracks = {str(number): self._tracker.tracks.get(number) for number in numbers}
        return {key: track and schema.VISITS.write(track.visits) for key, track in tracks.items()}

    def _events(self, after: int) -> Tables:
        return {str(event.number): list(event) for event in self._history.after(after)}

    def _tables(
        self, tracks: Iterable[int], told: Iterable[int], sensors: Iterable[str], lessons: bool
    ) -> Tables:
        tracker = self._tracker
        tables = {
            "counters": {
                "format": schema.FORMAT,
                "now": tracker.now,
                "epoch": tracker.epoch,
                "last_number": tracker.last_number,
                "stamp": self._history.stamp,
                "map": tracker.map,
                "day": self._habits.day,
            },
            "habits": {key: self._habits.row(key) for key in self._habits.unsaved},
            "tracks": {str(key): schema.TRACK.write(tracker.tracks.get(key)) for key in tracks},
            "told": {str(key): schema.ACCOUNT.write(self._announcer.told.get(key)) for key in told},
            "clocks": {
                key: schema.CLOCK.write(tracker.sensors[key].clock)
                for key in sensors
                if key in tracker.sensors
            },
        }
        if lessons:
            tables["sensors"] = {k: schema.SENSOR.write(s) for k, s in tracker.sensors.items()}
            tables["classes"] = {
                k: schema.CLASS_MOTION.write(c) for k, c in tracker.class_motions.items()
            }
            tables["coverage"] = {key: self._coverage.row(key) for key in self._coverage.unsaved}
        return tables

    def _restore(self, tables: Tables) -> None:
        tracker, counters = self._tracker, tables["counters"]
        self._revision = tables["revision"]
        tracker.now, tracker.last_number = counters["now"], counters["last_number"]
        for name, clock in tables["clocks"].items():
            row = tables["sensors"].get(name)
            tracker.sensors[name] = sensor = schema.SENSOR.read(row) if row else SensorModel()
            sensor.clock = schema.CLOCK.read(clock)
            if sensor.farthest_range > FARTHEST:  # If that is right, it is soon learnt again.
                sensor.farthest_range = 0.0
        tracker.map, tracker.epoch = counters.get("map", ""), counters["epoch"]
        for label, row in tables["classes"].items():
            prior = tracker.class_motion(label).prior
            tracker.class_motions[label] = replace(schema.CLASS_MOTION.read(row), prior=prior)
        for key in sorted(tables["tracks"], key=int):
            tracker.add(track := schema.TRACK.read(tables["tracks"][key]))
            if row := tables["visits"].get(key):
                track.visits = schema.VISITS.read(row)
        self._repeat_shifts(tables.get("shifts", {}), tables.get("rewritten", {}))
        tracker.track_table.close(tracker.now)
        for key, row in tables["told"].items():
            self._announcer.told[int(key)] = schema.ACCOUNT.read(row)
        self._saved_places = tables.get("places", {})
        self._saved_retiring = list(retiring := tables.get("retiring", {}))
        self._housing.restore(self._saved_places, retiring)
        unnamed = (name for name, row in tables["coverage"].items() if not row["named"])
        self.earlier_places = [*self._saved_places, *unnamed]
        self._coverage.restore(tables["coverage"])
        self._habits.restore(counters["day"], tables["habits"])
        self._history.restore(tables["events"][key] for key in sorted(tables["events"], key=int))
        self._history.stamp = counters.get("stamp", tracker.now)
        self._saved_events = self._history.last_number
