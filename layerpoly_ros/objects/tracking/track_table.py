"""The tracks that are kept, and when time alone next changes the lot of each."""

from __future__ import annotations

import heapq
import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import chain

from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.map_correction.shift import Shift
from layerpoly_ros.objects.tracking.spatial_index import SpatialIndex
from layerpoly_ros.objects.tracking.track import BELIEVED, Track

_MOST_GONE = 1000  # Things that have gone or faded keep their ids, besides the pinned ones.
_LATELY = 60.0  # Seconds after its last miss, in which a jump or a merge may still claim one.


@dataclass
class Changes:
    """What one frame did."""

    identities: list[Track | None] = field(default_factory=list)  # By sighting.
    touched: dict[Track, None] = field(default_factory=dict)
    merged: list[tuple[Track, Track]] = field(default_factory=list)  # The kept and the dropped.
    dropped: list[Track] = field(default_factory=list)
    shifted: list[Track] = field(default_factory=list)  # With the map, now or earlier.
    shifts: list[Shift] = field(default_factory=list)
    unsighted: set[Track] = field(default_factory=set)  # In view, whether missed or not.


class TrackTable:
    """A frame's work does not grow with the tracks that it leaves alone."""

    def __init__(self, max_objects: int) -> None:
        self.max_objects = max_objects
        self.tracks: dict[int, Track] = {}
        self.index = SpatialIndex()
        self.archive = SpatialIndex()  # Those that went a while ago, in place of `index`.
        self.changes = Changes()
        self.unplaced: set[Track] = set()
        self.held: dict[Track, None] = {}  # These are in neither index.
        self.behind: dict[Track, None] = {}  # Shifted, which no `Changes` has yet told.
        # Those that may give way, in that order: passers-by, things that have left, and faded ones.
        self._spare: tuple[dict[Track, None], ...] = {}, {}, {}
        self._gone: set[Track] = set()  # The spare ones, and those like them that are pinned.
        self._due: dict[int, float] = {}
        self._calendar: list[tuple[float, int]] = []

    def make_room(self, returning: Container[Track] = ()) -> bool:
        """Whether there is room for one more, if need be in place of a thing that has gone."""
        if len(self.tracks) >= self.max_objects:
            self._drop_spare(returning)
        return len(self.tracks) < self.max_objects

    def on(self, name: str) -> list[Track]:
        """The tracks of one map."""
        return [track for track in self.tracks.values() if track.map == name]

    def add(self, track: Track) -> None:
        self.tracks[track.number] = track
        self.changes.touched[track] = None

    def drop(self, track: Track) -> None:
        del self.tracks[track.number]
        self._keep(track)
        self.held.pop(track, None)
        self.behind.pop(track, None)
        self._due.pop(track.number, None)
        self.index.discard(track)
        self.unplaced.discard(track)
        self.changes.dropped.append(track)

    def shift(self, shift: Shift, but: Container[Track] = ()) -> None:
        """Move the tracks now. All that follows from that can wait, so they are only `behind`."""
        tracks = (track for track in self.tracks.values() if track not in but)
        self.behind.update(dict.fromkeys(shift.apply(tracks)))
        self.changes.shifts.append(shift)
        if shift.map_moved or shift.mapped_by is not None:
            self.index.shifted()
            self.archive.shifted()

    def catch_up(self, changes: Changes, more: Iterable[Track] = ()) -> list[Track]:
        """Have closed changes tell of the shift of their tracks, and of some more. Gives those."""
        tracks = [t for t in dict.fromkeys(chain(changes.touched, more)) if t in self.behind]
        for track in tracks:
            del self.behind[track]
            changes.touched[track] = None
        changes.shifted += tracks
        return tracks

    def close(self, now: float) -> Changes:
        """Review the tracks that were touched or are due. Gives all changes since the last call."""
        changes = self.changes
        while self._calendar and self._calendar[0][0] <= now:
            due, number = heapq.heappop(self._calendar)
            if self._due.get(number) == due:
                del self._due[number]
                changes.touched[self.tracks[number]] = None
        for track in changes.touched:
            if track.number in self.tracks:
                self._review(track, now)
        self.changes = Changes()
        return changes

    def _keep(self, track: Track) -> None:
        """Take a track off the lists of those that have gone."""
        if track in self._gone:
            self._gone.remove(track)
            self.archive.discard(track)
            for spare in self._spare:
                spare.pop(track, None)

    def _drop_spare(self, but: Container[Track] = ()) -> None:
        if track := next((each for each in chain(*self._spare) if each not in but), None):
            self.drop(track)

    def _review(self, track: Track, now: float) -> None:
        exists, thing = track.exists(now), track.thing
        self._keep(track)
        (self.unplaced.discard if track.placed else self.unplaced.add)(track)
        if thing.held:
            self.held[track] = None
            self.index.discard(track)
            return
        self.held.pop(track, None)
        least = assume.RETURN if track.confirmed else assume.FAINT
        if exists >= least:
            next_step = BELIEVED if exists >= BELIEVED else least
            self._schedule(track, now + track.existence.holds_for(exists / next_step, now))
        elif now < thing.removed_until:  # It stays, to take the sightings.
            self._schedule(track, thing.removed_until)
        elif (pinned := thing.pinned and thing.removed_until == -math.inf) or (
            track.placed and (track.is_landmark or (track.confirmed and track.p_moving <= 0.5))
        ):
            left = track.has_left(now)
            self._gone.add(track)
            if not pinned:
                self._spare[track.is_landmark * (2 - left)][track] = None
            if sum(map(len, self._spare)) > _MOST_GONE:
                self._drop_spare((track,))
            due = track.existence.time + _LATELY
            if left and now >= due:  # One that has only faded is still looked for.
                self.index.discard(track)
                self.archive.put(track)
                return
            if left:
                self._schedule(track, due)
        else:
            due = track.last_seen + assume.COAST_SECONDS * (
                3 if track.confirmed or not track.placed else 1
            )
            absent = sum(track.existence.presence(now)) < assume.RETURN
            if now >= due or (absent and not track.confirmed and track.last_seen < now):
                self.drop(track)
                return
            self._schedule(track, due)
        self.index.put(track)

    def _schedule(self, track: Track, due: float) -> None:
        if due < self._due.get(track.number, math.inf):
            self._due[track.number] = due
            heapq.heappush(self._calendar, (due, track.number))
            if len(self._calendar) > 4 * len(self._due) + 100:
                self._calendar = sorted((time, number) for number, time in self._due.items())
