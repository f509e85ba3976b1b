"""The cycle of one frame.

1. The sightings get their sensor's learnt errors.
2. The pose is corrected by its known error, and by a leap that the sightings show to be a jump.
3. Second boxes, and things in the robot's hand, are set aside. The rest are paired with tracks,
   one to one, or start tracks.
4. Each track takes in its sighting. One that is unpaired in plain view is missed, unless the
   sensor is blind.
5. Tracks that prove to be one thing are merged.
6. The pose's error is learnt from the things, and they follow a map that has moved.
7. Once the frame is closed, tracks whose time is due fade, or are dropped.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.detections.scores import plain
from layerpoly_ros.geometry.gaussians import Point, greater, lesser, scaled
from layerpoly_ros.objects.places.plan import Plan
from layerpoly_ros.objects.tracking import association, carrying, merging, updating, visibility
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.blindness import Blindness
from layerpoly_ros.objects.tracking.class_motion import ClassMotion
from layerpoly_ros.objects.tracking.extent import first_boxes
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction import drift, following
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.map_correction.registration import Registration
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.parameters import Parameters
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS, SensorModel
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import Changes, TrackTable

MOST_SENSORS = 256


class Tracker:
    """All the tracks, and what has been learnt about sensors and classes."""

    def __init__(
        self, plan: Plan, parameters: Parameters, max_objects: int, warn: Callable[[str], None]
    ) -> None:
        self._plan, self._parameters, self._warn = plan, parameters, warn
        self._moving = set(map(plain, parameters.moving_classes))
        self.now = -math.inf
        self.last_number = 0
        self.map = ""  # That of the latest frame.
        self.track_table = TrackTable(max_objects)
        self.tracks = self.track_table.tracks
        self.sensors: dict[str, SensorModel] = {}
        self.class_motions: dict[str, ClassMotion] = {}
        self._registrations: defaultdict[str, Registration] = defaultdict(Registration)

    def advance(self, frame: Frame) -> float:
        """Move time on to a frame, or raise LateFrame. Gives the time since its sensor's last."""
        sensor = self.sensors.get(frame.sensor) or SensorModel()
        self.now, interval = sensor.clock.advance(frame.sensor, frame.stamp, self.now)
        if not self.sensors:  # What was adopted or added before any frame had no map to be in.
            for track in self.track_table.on(""):
                track.map = frame.map
        self.sensors.pop(frame.sensor, None)
        if self.sensors or interval < math.inf:
            sensor.translation_variance = lesser(
                sensor.translation_variance + (assume.DRIFT * interval) ** 2, sensor.drift_variance
            )
        if frame.map != sensor.map:
            sensor.map, sensor.pose_correction = frame.map, PoseCorrection()
            sensor.blindness = Blindness()
            self._registrations.pop(frame.sensor, None)
        self.sensors[frame.sensor], self.map = sensor, frame.map
        if len(self.sensors) > MOST_SENSORS:
            oldest = next(iter(self.sensors))
            del self.sensors[oldest]
            self._registrations.pop(oldest, None)
        return interval

    def step(
        self,
        frame: Frame,
        interval: float,
        sightings: Sequence[Measurement],
        screens: Sequence[Measurement],
    ) -> Changes:
        """Take in a frame, after `advance`. `screens` were seen, but are not to be remembered.

        The changes stay open, until the table of tracks is closed.
        """
        sensor, now = self.sensors[frame.sensor], self.now
        for each in sightings:
            each.covariance = scaled(each.covariance, sensor.covariance_scale)
        registration = self._registrations[frame.sensor]
        given = FrameContext(frame, sensor, interval, now, self._parameters)
        if leap := registration.leap(given, interval, partial(self._evidence, given, sightings)):
            self._correct(leap, given)
        frame = drift.aligned(frame, sightings, sensor.pose_correction)
        context = FrameContext(frame, sensor, interval, now, self._parameters)
        nearby = self._nearby(context, sightings)

        firsts = first_boxes(sightings, partial(association.is_known, context, nearby))
        rows = sorted(set(firsts))
        tracks: dict[int, Track | None] = {}
        if held := self.track_table.held:
            claimed = carrying.in_hand(context, held, [sightings[row] for row in rows], nearby)
            tracks = {rows[at]: track for at, track in claimed.items()}
            screens = [*screens, *(sightings[row] for row in tracks if sightings[row].ranged)]
            rows = [row for row in rows if row not in tracks]
            self.track_table.changes.touched.update(held)
        measurements = [sightings[row] for row in rows]
        candidates = association.hypothesise_all(context, measurements, nearby)
        if self.track_table.archive:
            association.add_returns(context, measurements, candidates, self.track_table.archive)
        birth_intensity = list(map(sensor.birth_intensity, measurements))
        matches = association.assign(candidates, birth_intensity)
        sighted: Sighted = {}
        for row, each in enumerate(measurements):
            tracks[rows[row]] = track = matches.get(row) or self._start(each, context, matches)
            if track:
                sighted[track] = each, candidates[row].get(track)
        if not (jump := registration.watch(sighted, nearby, context)):
            drift.correct_drift(frame, sensor, sighted)

        sensor.blindness.look(sighted, now)
        self._update(context, sighted, dict(zip(measurements, birth_intensity, strict=True)))
        shown = self._miss(context, nearby, sighted, screens)

        for row, track in matches.items():
            for other in candidates[row]:
                if other is not track and self._may_merge(track, other):
                    rate = context.look * context[other].p_detection * (other in shown)
                    odds = -math.log1p(-rate) * math.sqrt(context[track].novelty)
                    if merging.are_one(track, other, None if other in sighted else odds):
                        self._merge(track, other, sensor)

        if jump:
            self._correct(jump, context)
        here = {name: each for name, each in self.sensors.items() if each.map == frame.map}
        if pose_correction := following.follow(
            self.track_table, here.values(), bool(leap or jump), interval, now
        ):
            for name in here:
                self._registrations[name].shift(pose_correction)
        changes = self.track_table.changes
        for keep, drop in changes.merged:
            tracks = {row: keep if track is drop else track for row, track in tracks.items()}
        changes.identities, changes.unsighted = [tracks[first] for first in firsts], shown
        return changes

    def resume(self, old: Track, new: Track) -> None:
        """Have a thing that left its spot go on from the track that it turned up as."""
        merging.succeed(old, new)
        for registration in self._registrations.values():
            registration.hand_over(new, old)
        self._absorbed(old, new)
        changes = self.track_table.changes
        changes.identities = [old if track is new else track for track in changes.identities]

    def known(self, number: int, position: Point, label: str) -> Track:
        """A track for a thing that is known by hearsay."""
        self.now = greater(self.now, 0.0) if not self.sensors else self.now
        track = Track.known(number, position, label, 1 - assume.RETURN, self.now)
        track.map = self.map
        track.existence.mobility = self.class_motion(label).mobility
        return track

    def adopt(self, number: int, position: Point, label: str) -> Track:
        """Take in a thing that an earlier run believed in."""
        if number in self.tracks:
            self.track_table.drop(self.tracks[number])
        self.add(track := self.known(number, position, label))
        return track

    def add(self, track: Track) -> None:
        """Take in a new or stored track. How long it stays follows from today's parameters."""
        track.existence.half_life = self._parameters.stay_half_life
        self.class_motion(track.label)
        self.track_table.add(track)

    def renumber(self, track: Track) -> Changes:
        """Give a track a number that none has had."""
        self.track_table.drop(track)
        self.last_number += 1
        self.track_table.add(twin := replace(track, number=self.last_number))
        self.track_table.changes.identities = [twin]
        return self.track_table.close(self.now)

    def class_motion(self, label: str) -> ClassMotion:
        found = self.class_motions.get(label)
        if found is None:
            if len(self.class_motions) >= MOST_LABELS:
                del self.class_motions[next(iter(self.class_motions))]
            prior = assume.MOVING_MOBILITY if plain(label) in self._moving else assume.MOBILITY
            found = self.class_motions[label] = ClassMotion(prior)
        return found

    def _nearby(self, context: FrameContext, measurements: Sequence[Measurement]) -> list[Track]:
        """Those in a ball that holds the view, and every track that a sighting could be of."""
        frame = context.frame
        if frame.view:
            far, rays = context.sensor.sight, not all(each.ranged for each in measurements)
            centre, radius = visibility.ball(
                frame, frame.view, far if rays else lesser(far, frame.view.far)
            )
        elif measurements:
            centre, radius = measurements[0].position, 0.0
        else:
            return []
        for each in measurements:
            reach = math.dist(centre, each.position) + assume.FARTHEST_JUMP + each.range / 4
            radius = greater(radius, reach)
        return self.track_table.index.within(centre, radius, frame.map)

    def _evidence(
        self,
        given: FrameContext,
        measurements: Sequence[Measurement],
        pose_correction: PoseCorrection,
        since: float,
    ) -> list[float]:
        measurements = [replace(each) for each in measurements]
        context = FrameContext(
            drift.aligned(given.frame, measurements, pose_correction),
            given.sensor,
            math.inf,
            given.now,
            self._parameters,
        )
        nearby = self._nearby(context, measurements)
        known = [track for track in nearby if track.is_landmark and track.birth_time < since]
        return [
            math.log1p(
                sum(hypothesis.resting for hypothesis in each.values()) / assume.BIRTH_INTENSITY
            )
            for each in association.hypothesise_all(context, measurements, known)
        ]

    def _correct(self, jump: Jump, context: FrameContext) -> None:
        landmarks = self._registrations[context.frame.sensor].restart(jump, context.now)
        following.correct(self.track_table, jump, landmarks, context)
        for track, match in jump.matches.items():
            if not landmarks[track].static and self._may_merge(match, track):
                self._merge(match, track, context.sensor)

    def _may_merge(self, one: Track, other: Track) -> bool:
        free = all(each.number in self.tracks and not each.thing.held for each in (one, other))
        return free and not (one.thing.name and other.thing.name)

    def _start(
        self, measurement: Measurement, context: FrameContext, matches: dict[int, Track]
    ) -> Track | None:
        if not self.track_table.make_room(matches.values()):
            self._warn(f"left out a new thing, past max_objects ({self.track_table.max_objects})")
            return None
        self.last_number += 1
        sensor = context.sensor
        if not measurement.ranged:
            speed = self._registrations[context.frame.sensor].odometry.speed
            measurement = measurement.at(greater(assume.RANGE, assume.CLEARANCE * speed))
            sensor.farthest_range = greater(sensor.farthest_range, measurement.range)
        sensor.note_ray(measurement.ray)
        statistics = sensor.statistics(measurement.label)
        class_motion = self.class_motion(measurement.label)
        track = Track.first(self.last_number, measurement, statistics, class_motion, self.now)
        track.mapped_by, track.map = context.frame.sensor, context.frame.map
        self.add(track)
        return track

    def _update(
        self, context: FrameContext, sighted: Sighted, birth_intensity: dict[Measurement, float]
    ) -> None:
        frame, sensor, look = context.frame, context.sensor, context.look
        news = defaultdict[str, float](float)
        for track, (measurement, hypothesis) in sighted.items():
            view, statistics = context[track], sensor.statistics(measurement.label)
            sure = 1.0
            if hypothesis:
                density = hypothesis.resting + hypothesis.moving
                sure = density / (density + birth_intensity[measurement])
                if frame.sited and hypothesis.measurement.range > sensor.farthest_range:
                    sensor.farthest_range = hypothesis.measurement.range
                updating.update(
                    track, hypothesis, sure, context, statistics, self.class_motion(track.label)
                )
            # What is sighted a second time was no clutter after all.
            news[measurement.label] += 1 - sure * (1 + (track.sightings == 1)) if hypothesis else 1
            worth = statistics.worth(measurement.score_log_odds)
            track.existence.judge(
                view, look * sure, look * (1 - sure), worth, measurement.score_log_odds
            )
            track.describe(measurement, frame)
            updating.count(track, measurement, self.class_motion(track.label), context.now)
            self.track_table.add(track)
        for measurement, _ in sighted.values():
            sensor.statistics(measurement.label).note_score(measurement.score_log_odds)
        sensor.note_births(news)

    def _miss(
        self,
        context: FrameContext,
        nearby: list[Track],
        sighted: Sighted,
        screens: Sequence[Measurement],
    ) -> set[Track]:
        """Gives the unpaired tracks that are in view, hidden or not."""
        frame, now = context.frame, context.now
        if not frame.view:
            return set()
        absent = sought = [track for track in nearby if track not in sighted]
        # A detector that has a name, and gives no list, finds what it has been seen to find.
        if labels := frame.classes or (context.sensor.label_statistics if frame.detector else None):
            sought = [track for track in absent if track.label in labels]
        shown = (
            visibility.in_view(context, frame.view, sought) if labels or not frame.detector else []
        )
        tracks = [track for track in shown if not track.existence.written_off]
        walled = self._plan.walled(frame.map, frame.origin, tracks, [t.seen_from for t in tracks])
        tracks = [track for track, behind in zip(tracks, walled, strict=True) if not behind]
        if tracks:
            solid = [*(track for track in absent if track.confirmed), *sighted]
            hidden = visibility.hidden(frame.origin, tracks, solid, screens, now)
            missed = [track for track in tracks if track not in hidden]
            missed, restored = context.sensor.blindness.excuse(missed, context)
            for track in missed:
                existence, class_motion = track.existence, self.class_motion(track.label)
                existence.mobility = class_motion.mobility_after(
                    track.last_seen - existence.rest_start
                )
                existence.miss(context[track], context.look, now)
                track.visits.missed(frame, existence, now)
            self.track_table.changes.touched.update(dict.fromkeys(missed + restored))
        return set(shown)

    def _merge(self, one: Track, other: Track, sensor: SensorModel) -> None:
        keep, drop = sorted(
            (one, other),
            key=lambda t: (not t.confirmed, self.now < t.thing.removed_until, t.number),
        )
        longest_run = assume.DEPTH_RUN * sensor.statistics(keep.label).wrong_depth_rate
        merging.absorb(keep, drop, longest_run, self.now)
        self._absorbed(keep, drop)

    def _absorbed(self, keep: Track, drop: Track) -> None:
        self.track_table.changes.merged.append((keep, drop))
        self.track_table.changes.touched[keep] = None
        self.track_table.drop(drop)
