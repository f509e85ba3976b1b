"""The cycle of one frame.

1. The tracks near the view and the sightings are looked up.
2. Sightings and tracks are paired, one to one.
3. A paired track is updated, and an unpaired sighting starts a track.
4. A track that is unpaired in plain view is missed.
5. Tracks that prove to be one thing are merged.
6. Those whose time is due fade, or are dropped.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.objects import association, duplicates, gaussians, visibility
from layerpoly_ros.objects.association import FARTHEST_STEP, Match, Reading
from layerpoly_ros.objects.experience import Habit, Sensor, cell_of
from layerpoly_ros.objects.frames import Frame
from layerpoly_ros.objects.index import Index
from layerpoly_ros.objects.motion import Motion
from layerpoly_ros.objects.places import Plan
from layerpoly_ros.objects.track import BELIEVED, LEAST_ODDS, Track
from layerpoly_ros.objects.visibility import Obstacle

MOST_SENSORS = 256
_MOST_GONE = 1000  # Things that have gone keep their ids, in case they come back.
_NEGLIGIBLE = 0.02
_UNRELIABLE = 0.3  # At a higher rate, a thing that is lost and found again had really been away.
_BLINK = 4  # Misses in a row that any sensor can have.
_FALLIBLE = 0.5  # Only a sensor past this fallibility is blamed for a longer run.
_HEIR_SIGHTINGS = 12  # Those in which a new track can show that it continues another.
_LOOK_SECONDS = 0.05  # Frames that are closer together share one look.
_EVIDENCE = (1.5, 2.5)  # The most log odds from a sighting: in a run of frames, and after a pause.
_PROBATION_SECONDS = 30_000.0  # Times its credibility squared, an unconfirmed thing's half-life.


@dataclass
class Changes:
    """What one frame did."""

    identities: list[Track | None] = field(default_factory=list)  # By sighting.
    touched: dict[Track, None] = field(default_factory=dict)
    merged: list[tuple[Track, Track]] = field(default_factory=list)  # The kept and the dropped.
    dropped: list[Track] = field(default_factory=list)


class Tracker:
    """All the tracks, and what has been learnt about sensors and classes."""

    def __init__(self, plan: Plan, max_objects: int, warn: Callable[[str], None]) -> None:
        self._plan, self._max_objects, self._warn = plan, max_objects, warn
        self.now = -math.inf
        self.last_number = 0
        self.tracks: dict[int, Track] = {}
        self.sensors: dict[str, Sensor] = {}
        self.habits: defaultdict[int, Habit] = defaultdict(Habit)
        self.index = Index()
        self._gone: dict[Track, None] = {}
        self._due: dict[int, float] = {}
        self._calendar: list[tuple[float, int]] = []
        self._changes = Changes()

    def restore(self, track: Track) -> None:
        """Take a track from a store."""
        self.tracks[track.number] = track
        self._review(track)

    def advance(self, frame: Frame) -> tuple[Sensor, float]:
        """Move time on to a frame. Gives its sensor, and the share of a fresh look that it is."""
        sensor = self.sensors.get(frame.sensor) or Sensor()
        self.now, interval = sensor.clock.advance(frame.sensor, frame.stamp, self.now)
        self.sensors.pop(frame.sensor, None)
        self.sensors[frame.sensor] = sensor
        if len(self.sensors) > MOST_SENSORS:
            del self.sensors[next(iter(self.sensors))]
        return sensor, min(1.0, interval / _LOOK_SECONDS)

    def step(
        self, frame: Frame, look: float, readings: Sequence[Reading], screens: Sequence[Obstacle]
    ) -> Changes:
        """Take in a frame, after `advance`. `screens` were seen, but are not to be remembered."""
        sensor, changes = self.sensors[frame.sensor], Changes()
        self._changes = changes
        nearby = self._nearby(frame, readings)
        positions = np.array([track.position for track in nearby])
        matches, close = association.associate(
            readings, nearby, positions, frame.sensor, sensor.novelty, self.now
        )
        matched = {match.track for match in matches.values()}
        shown = visibility.in_view(frame, frame.view, positions) if frame.view and nearby else {}
        cells = {nearby[row]: cell_of(share, nearby[row].misses) for row, share in shown.items()}
        absent = [track for track in nearby if track not in matched]

        newcomers = len(readings) - len(matches)
        lost = association.just_lost(absent, self.now) if newcomers else []
        for row, reading in enumerate(readings):
            if match := matches.get(row):
                self._prove_misses(match.track, sensor, cells.get(match.track))
                self._update(match, reading, frame, sensor)
            track = match.track if match else self._start(reading, frame, lost, newcomers)
            changes.identities.append(track)
        sensor.note_newcomers(newcomers)
        self._miss(frame, look, {t: cells[t] for t in absent if t in cells}, nearby, screens)

        for row, match in matches.items():
            self._merge_if_one(match.track, close.get(row, ()), matched, cells, sensor)
        for keep, drop in changes.merged:
            changes.identities = [keep if each is drop else each for each in changes.identities]
        while self._calendar and self._calendar[0][0] <= self.now:
            due, number = heapq.heappop(self._calendar)
            if self._due.get(number) == due:
                del self._due[number]
                changes.touched[self.tracks[number]] = None
        for track in list(changes.touched):
            if track.number in self.tracks:
                self._review(track)
        return changes

    def _nearby(self, frame: Frame, readings: Sequence[Reading]) -> list[Track]:
        """Those in a ball that holds the view, and every track that a sighting could be of."""
        centre, radius = frame.origin, 0.0
        if frame.view:
            cosine = math.cos(min(frame.view.horizontal / 2, math.pi / 2)) * math.cos(
                min(frame.view.vertical / 2, math.pi / 2)
            )
            radius = frame.view.far / max(1.0, 2 * cosine)
            if cosine > 0.5:
                centre = gaussians.moved(centre, [row[0] for row in frame.axes], radius)
        elif readings:
            centre = readings[0].position
        else:
            return []
        reaches = (math.dist(centre, each.position) + FARTHEST_STEP for each in readings)
        return self.index.within(centre, max([radius, *reaches]))

    def _start(
        self, reading: Reading, frame: Frame, lost: list[Track], newcomers: int
    ) -> Track | None:
        if len(self.tracks) >= self._max_objects:
            if not self._gone:
                self._warn(f"left out a new thing, past max_objects ({self._max_objects})")
                return None
            self._drop(next(iter(self._gone)))
        self.last_number += 1
        credibility = self.sensors[frame.sensor].credibility
        track = self.tracks[self.last_number] = Track(
            self.last_number,
            Motion.at(reading.position, reading.spread, self.now),
            odds=_log_odds(credibility),
            half_life=_PROBATION_SECONDS * credibility**2,
            finder=frame.sensor,
            grain=gaussians.level_variance(reading.spread),
            born=self.now,
            novelty=1 / newcomers,
        )
        if before := association.predecessor(reading, lost, frame.sensor, self.now):
            track.predecessor = before.number
            track.motion.set_off(before.motion.course, self.now - before.motion.time)
        self._describe(track, reading, frame)
        return track

    def _update(self, match: Match, reading: Reading, frame: Frame, sensor: Sensor) -> None:
        track, motion = match.track, match.track.motion
        if track.sightings == 1 and (finder := self.sensors.get(track.finder)):
            track.odds = min(track.odds, _log_odds(finder.credibility))
            finder.repeaters += track.novelty
        track.seen(min(match.evidence, _EVIDENCE[self.now - motion.time >= 2.0]), self.now)
        track.confirmed |= track.real >= BELIEVED
        track.grain += 0.2 * (gaussians.level_variance(reading.spread) - track.grain)
        error, speed = motion.update(reading.position, reading.spread, self.now)
        if not track.under_way:
            sensor.note_residual(error)
        if speed and motion.travelling:
            self.habits[track.kind].note_speed(speed)
            self._note_movement(track)
        self._describe(track, reading, frame)

    def _describe(self, track: Track, reading: Reading, frame: Frame) -> None:
        """Take in all that a sighting says but its position."""
        track.stamp, track.seen_from = frame.stamp, frame.origin
        if reading.likelihood:
            track.pool.add(reading.likelihood)
            track.kind = track.pool.logs.index(max(track.pool.logs))
        if any(reading.size):
            share = max(0.1, 1 / track.sightings) if any(track.size) else 1.0
            track.size = gaussians.moved(
                track.size, gaussians.minus(reading.size, track.size), share
            )
        if reading.hint:
            track.hints[frame.sensor] = reading.hint
            if len(track.hints) > 8:
                del track.hints[next(iter(track.hints))]
        track.reckon(self.habits[track.kind])
        self._changes.touched[track] = None

    def _note_movement(self, track: Track) -> None:
        if not track.moved:
            track.moved = True
            track.recant(self.habits[track.kind])
            self.habits[track.kind].note_verdict(moves=True)

    def _prove_misses(self, track: Track, sensor: Sensor, cell: int | None) -> None:
        """A sighting shows that the misses before it were the sensors' own."""
        if track.confirmed and not track.under_way:
            if cell is not None and track.odds >= 0:
                track.hits += 1
                track.expected_hits += sensor.detection(cell)
                sensor.note_looks(cell, 1.0, 1.0)
            # After a long run it may have been away. To blame a reliable sensor for that would
            # keep more gone things alive, which would then prove more misses.
            stayed = track.odds >= 0 and track.misses <= _BLINK
            for key, (looks, expected) in track.unproved.items():
                number, _, name = key.partition(" ")
                if missing := self.sensors.get(name):
                    blame = 1.0 if stayed else missing.fallibility
                    blame = blame if blame > _FALLIBLE else 0.0
                    missing.note_looks(int(number), blame * looks, 0.0)
                    track.expected_hits += blame * expected
        track.misses, track.unproved = 0.0, {}

    def _miss(
        self,
        frame: Frame,
        look: float,
        cells: dict[Track, int],
        nearby: list[Track],
        screens: Sequence[Obstacle],
    ) -> None:
        tracks = [
            track
            for track in cells
            if track.odds > LEAST_ODDS
            and not self._plan.walled_off(frame.origin, track.position, track.seen_from)
        ]
        if not tracks:
            return
        seen = set(filter(None, self._changes.identities))
        hidden = visibility.hidden(
            frame.origin,
            tracks,
            [*seen, *(track for track in nearby if track.odds >= 0 and track not in seen)],
            lambda track: track in seen or track.exists(self.now) >= BELIEVED,
            screens,
        )
        sensor = self.sensors[frame.sensor]
        for track in tracks:
            if track not in hidden:
                detection = sensor.detection(cells[track])
                if track.confirmed and (track.odds >= 0 or detection < _UNRELIABLE):
                    count = track.unproved.setdefault(f"{cells[track]} {frame.sensor}", [0.0, 0.0])
                    count[0] += look
                    count[1] += look * detection
                track.missed(detection * track.visibility, look)
                self._changes.touched[track] = None

    def _merge_if_one(
        self,
        track: Track,
        close: Sequence[Track],
        matched: set[Track],
        cells: dict[Track, int],
        sensor: Sensor,
    ) -> None:
        if track.number not in self.tracks:
            return
        if track.predecessor:
            before = self.tracks.get(track.predecessor)
            if not before or before.motion.time >= track.born or track.sightings > _HEIR_SIGHTINGS:
                track.predecessor = 0
            elif duplicates.follows(track, before):
                self._merge(before, track, jumped=True)
                return
        for other in close:
            if other is not track and other.number in self.tracks:
                cell = cells.get(other)
                detection = 0.3 if cell is None else sensor.detection(cell_of(0.5, 4))
                if duplicates.is_duplicate(track, other, matched, detection):
                    keep, drop = sorted((track, other), key=lambda t: (not t.confirmed, t.number))
                    self._merge(keep, drop, jumped=False)
                    return

    def _merge(self, keep: Track, drop: Track, jumped: bool) -> None:
        duplicates.absorb(keep, drop, jumped)
        if keep.pool.frames:
            keep.kind = keep.pool.logs.index(max(keep.pool.logs))
        keep.reckon(self.habits[keep.kind])
        drop.recant(self.habits[drop.kind])
        self._changes.merged.append((keep, drop))
        self._changes.touched[keep] = None
        self._drop(drop)

    def _review(self, track: Track) -> None:
        """Drop a track that is spent. Otherwise note when time alone will next change its lot."""
        exists = track.exists(self.now)
        if exists >= _NEGLIGIBLE:
            self._gone.pop(track, None)
            due = track.holds_until(BELIEVED if exists >= BELIEVED else _NEGLIGIBLE, self.now)
            self._schedule(track, due)
        elif not track.confirmed or track.restless > 0.5:
            self._drop(track)
            return
        else:
            track.recant(self.habits[track.kind])
            self._gone[track] = None
            if len(self._gone) > _MOST_GONE:
                self._drop(next(iter(self._gone)))
        self.index.put(track)

    def _schedule(self, track: Track, due: float) -> None:
        if due < self._due.get(track.number, math.inf):
            self._due[track.number] = due
            heapq.heappush(self._calendar, (due, track.number))
            if len(self._calendar) > 4 * len(self._due) + 100:
                self._calendar = sorted((time, number) for number, time in self._due.items())

    def _drop(self, track: Track) -> None:
        del self.tracks[track.number]
        self._gone.pop(track, None)
        self._due.pop(track.number, None)
        self.index.discard(track)
        self._changes.dropped.append(track)


def _log_odds(chance: float) -> float:
    return math.log(chance / (1 - chance))
