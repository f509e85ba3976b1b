"""The cycle of one frame.

1. Second boxes are set aside, and the sightings get their sensor's learnt errors.
2. The pose is corrected by its known error, and by a leap that the sightings show to be a jump.
3. Sightings and tracks are paired, one to one. An unpaired sighting starts a track.
4. Each track takes in its sighting, and one that is unpaired in plain view is missed.
5. Tracks that prove to be one thing are merged.
6. The pose's error is learnt from the things, and they follow a map that has moved.
7. Tracks whose time is due fade, or are dropped.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import Point, greater, lesser, scaled
from layerpoly_ros.objects.places.polygons import Plan
from layerpoly_ros.objects.tracking import association, merging, updating, visibility
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.extent import first_boxes
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction import drift, following
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.map_correction.registration import Lookout
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS, Habit, Sensor
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import Changes, Roster

MOST_SENSORS = 256


class Tracker:
    """All the tracks, and what has been learnt about sensors and classes."""

    def __init__(self, plan: Plan, max_objects: int, warn: Callable[[str], None]) -> None:
        self._plan, self._warn = plan, warn
        self.now = -math.inf
        self.last_number = 0
        self.roster = Roster(max_objects)
        self.tracks = self.roster.tracks
        self.sensors: dict[str, Sensor] = {}
        self.habits: dict[str, Habit] = {}
        self._lookouts: defaultdict[str, Lookout] = defaultdict(Lookout)

    def advance(self, frame: Frame) -> float:
        """Move time on to a frame, or raise LateFrame. Gives the time since its sensor's last."""
        sensor = self.sensors.get(frame.sensor) or Sensor()
        self.now, interval = sensor.clock.advance(frame.sensor, frame.stamp, self.now)
        self.sensors.pop(frame.sensor, None)
        if self.sensors or interval < math.inf:
            sensor.doubt = lesser(sensor.doubt + (assume.DRIFT * interval) ** 2, sensor.drift)
        self.sensors[frame.sensor] = sensor
        if len(self.sensors) > MOST_SENSORS:
            oldest = next(iter(self.sensors))
            del self.sensors[oldest]
            self._lookouts.pop(oldest, None)
        return interval

    def step(
        self,
        frame: Frame,
        interval: float,
        sightings: Sequence[Sighting],
        screens: Sequence[Sighting],
    ) -> Changes:
        """Take in a frame, after `advance`. `screens` were seen, but are not to be remembered."""
        sensor, now, firsts = self.sensors[frame.sensor], self.now, first_boxes(sightings)
        rows = sorted(set(firsts))
        seen = [sightings[row] for row in rows]
        for each in seen:
            each.spread = scaled(each.spread, sensor.scale)
        lookout, given = self._lookouts[frame.sensor], Turn(frame, sensor, interval, now)
        if leap := lookout.leap(given, interval, partial(self._evidence, given, seen)):
            self._correct(leap, given)
        frame = drift.aligned(frame, seen, sensor.warp)
        turn = Turn(frame, sensor, interval, now)
        nearby = self._nearby(turn, seen)

        options = association.explanations(turn, seen, nearby)
        if self.roster.archive:
            association.add_returns(turn, seen, options, self.roster.archive)
        newcomers = list(map(sensor.newcomers, seen))
        matches = association.assign(options, newcomers)
        sighted: Sighted = {}
        tracks: dict[int, Track | None] = {}
        for row, each in enumerate(seen):
            tracks[rows[row]] = track = matches.get(row) or self._start(each, turn, matches)
            if track:
                sighted[track] = each, options[row].get(track)
        if not (jump := lookout.watch(sighted, nearby, turn)):
            drift.creep(sensor, sighted)

        self._update(turn, sighted, dict(zip(seen, newcomers, strict=True)))
        shown = self._miss(turn, nearby, sighted, screens)

        for row, track in matches.items():
            for other, why in options[row].items():
                if other is not track and self._holds(track, other):
                    rate = turn.look * turn[other].detection * (other in shown)
                    odds = -math.log1p(-rate) * math.sqrt(turn[track].novelty)
                    if merging.are_one(track, why.seen, other, None if other in sighted else odds):
                        self._merge(track, other, sensor)

        if jump:
            self._correct(jump, turn)
        if warp := following.follow(
            self.roster, self.sensors.values(), bool(leap or jump), interval, now
        ):
            for other_lookout in self._lookouts.values():
                other_lookout.shift(warp)
        for keep, drop in self.roster.changes.merged:
            tracks = {row: keep if track is drop else track for row, track in tracks.items()}
        self.roster.changes.identities = [tracks[first] for first in firsts]
        return self.roster.close(now)

    def adopt(self, number: int, position: Point, label: str) -> Track:
        """Take in a thing that an earlier run believed in."""
        self.now = greater(self.now, 0.0) if not self.sensors else self.now
        if number in self.tracks:
            self.roster.drop(self.tracks[number])
        track = Track.known(number, position, label, 1 - assume.RETURN, self.now)
        track.existence.mobility = self.habit(label).mobility
        self.roster.add(track)
        return track

    def renumber(self, track: Track) -> Changes:
        """Give a track a number that none has had."""
        self.roster.drop(track)
        self.last_number += 1
        self.roster.add(twin := replace(track, number=self.last_number))
        self.roster.changes.identities = [twin]
        return self.roster.close(self.now)

    def habit(self, label: str) -> Habit:
        found = self.habits.get(label)
        if found is None:
            if len(self.habits) >= MOST_LABELS:
                del self.habits[next(iter(self.habits))]
            found = self.habits[label] = Habit.of(label)
        return found

    def _nearby(self, turn: Turn, seen: Sequence[Sighting]) -> list[Track]:
        """Those in a ball that holds the view, and every track that a sighting could be of."""
        frame = turn.frame
        if frame.view:
            far, rays = turn.sensor.sight, not all(each.ranged for each in seen)
            centre, radius = visibility.ball(
                frame, frame.view, far if rays else lesser(far, frame.view.far)
            )
        elif seen:
            centre, radius = seen[0].position, 0.0
        else:
            return []
        for each in seen:
            reach = math.dist(centre, each.position) + assume.FARTHEST_JUMP + each.range / 4
            radius = greater(radius, reach)
        return self.roster.index.within(centre, radius)

    def _evidence(self, given: Turn, seen: list[Sighting], warp: Warp, since: float) -> list[float]:
        seen = [replace(each) for each in seen]
        turn = Turn(drift.aligned(given.frame, seen, warp), given.sensor, math.inf, given.now)
        nearby = self._nearby(turn, seen)
        known = [track for track in nearby if track.landmark and track.born < since]
        return [
            math.log1p(sum(why.resting for why in each.values()) / assume.NEWCOMERS)
            for each in association.explanations(turn, seen, known)
        ]

    def _correct(self, jump: Jump, turn: Turn) -> None:
        witnesses = self._lookouts[turn.frame.sensor].restart(jump, turn.now)
        following.correct(self.roster, jump, witnesses, turn)
        for track, home in jump.homes.items():
            if not witnesses[track].anchor and self._holds(home, track):
                self._merge(home, track, turn.sensor)

    def _holds(self, one: Track, other: Track) -> bool:
        return one.number in self.tracks and other.number in self.tracks

    def _start(self, seen: Sighting, turn: Turn, matches: dict[int, Track]) -> Track | None:
        if not self.roster.make_room(matches.values()):
            self._warn(f"left out a new thing, past max_objects ({self.roster.max_objects})")
            return None
        self.last_number += 1
        turn.sensor.note_ray(seen.ray)
        tally, habit = turn.sensor.tally(seen.label), self.habit(seen.label)
        track = Track.first(self.last_number, seen, tally, habit, self.now)
        track.finder = turn.frame.sensor
        self.roster.add(track)
        return track

    def _update(self, turn: Turn, sighted: Sighted, newcomers: dict[Sighting, float]) -> None:
        frame, sensor = turn.frame, turn.sensor
        news = defaultdict[str, float](float)
        for track, (seen, why) in sighted.items():
            view, tally = turn[track], sensor.tally(seen.label)
            share = sure = 1.0
            if why:
                density = why.resting + why.moving
                share, sure = turn.look, density / (density + newcomers[seen])
                if frame.sited and why.seen.range > sensor.reach:
                    sensor.reach = why.seen.range
                updating.update(track, why, sure, turn, tally, self.habit(track.label))
            # What is sighted a second time was no clutter after all.
            news[seen.label] += 1 - sure * (1 + (track.sightings == 1)) if why else 1
            worth = tally.note_score(seen.odds)
            track.existence.judge(view, share * sure, share * (1 - sure), worth, seen.odds)
            track.describe(seen, frame)
            updating.count(track, seen, self.habit(track.label), turn.now)
            self.roster.add(track)
        sensor.note_newcomers(news)

    def _miss(
        self, turn: Turn, nearby: list[Track], sighted: Sighted, screens: Sequence[Sighting]
    ) -> set[Track]:
        """Gives the unpaired tracks that are in view, hidden or not."""
        frame, now = turn.frame, turn.now
        if not frame.view:
            return set()
        absent = [track for track in nearby if track not in sighted]
        shown = visibility.in_view(frame, frame.view, absent, now)
        tracks = [
            track
            for track in shown
            if not track.existence.written_off
            and not self._plan.walled_off(frame.origin, track.position, track.seen_from)
        ]
        if tracks:
            solid = [*(track for track in absent if track.confirmed), *sighted]
            hidden = visibility.hidden(frame.origin, tracks, solid, screens, now)
            for track in tracks:
                if track not in hidden:
                    life, habit = track.existence, self.habit(track.label)
                    life.mobility = habit.mobility_after(track.seen - life.since)
                    life.miss(turn[track], turn.look, now)
                    self.roster.changes.touched[track] = None
        return set(shown)

    def _merge(self, one: Track, other: Track, sensor: Sensor) -> None:
        keep, drop = sorted(
            (one, other), key=lambda t: (not t.confirmed, self.now < t.denied_until, t.number)
        )
        longest_run = assume.DEPTH_RUN * sensor.tally(keep.label).wrong_depth
        merging.absorb(keep, drop, longest_run, self.now)
        self.roster.changes.merged.append((keep, drop))
        self.roster.changes.touched[keep] = None
        self.roster.drop(drop)
