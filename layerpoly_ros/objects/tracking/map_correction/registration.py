"""The things that one sensor has seen lately, as landmarks that can show a jump of its map."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from layerpoly_ros.geometry.gaussians import greater
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump, chance, jumps, known
from layerpoly_ros.objects.tracking.map_correction.landmarks import (
    STAY,
    Correspondence,
    Landmark,
    followed,
)
from layerpoly_ros.objects.tracking.map_correction.odometry import Evidence, Odometry
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.map_correction.shift import follows
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import Track

# Sightings of a landmark. Each further vote would be one more chance to err.
_VOTES_AT = STAY, STAY**2
_MOST_LANDMARKS, _MOST_MATCHES, _MOST_LEADS = 48, 8, 16


class Registration:
    """Watches one sensor for a jump: several things are out of place, all in the same way."""

    def __init__(self) -> None:
        self.odometry = Odometry()
        self._landmarks: dict[Track, Landmark] = {}  # The last that was seen comes last.
        self._horizon = -math.inf  # They are all that it has seen since.
        self._moves = assume.MOVED  # The share of those before that seemed to have been moved.
        self._taken: Jump | None = None  # While all that it has seen since are still landmarks.

    def leap(self, given: FrameContext, interval: float, evidence: Evidence) -> Jump | None:
        """Take in a frame's pose as it was given. Gives a jump that its leaps have shown."""
        correction = given.sensor.pose_correction
        self.odometry.advance(given.frame, interval, given.now)
        if jump := self.odometry.decide(correction, evidence, self._horizon, given.now):
            found = known(jump.pose_correction, jump.since, 0.0, list(self._landmarks.values()))
            return jump._replace(matches=found.matches)
        return None

    def watch(
        self, sighted: Sighted, nearby: Sequence[Track], context: FrameContext
    ) -> Jump | None:
        """Take in a frame's sightings, before their tracks do. Gives the likeliest jump, if any.

        A thing in its place bears out the sensor's pose, and belongs to no one sensor's map.
        """
        landmarks, due, now = self._landmarks, [], context.now
        for track, (measurement, hypothesis) in sighted.items():
            landmark = landmarks[track] = followed(
                landmarks.pop(track, None), track, measurement, hypothesis, now
            )
            if landmark.last < now:
                continue
            if track.mapped_by != context.frame.sensor and not landmark.static:
                track.mapped_by = ""
            if landmark.count > STAY and track.is_landmark and not landmark.matches:
                context.sensor.last_registered = now
            if landmark.count in _VOTES_AT and landmark.since > self._horizon:
                due.append(landmark)
        while len(landmarks) > _MOST_LANDMARKS + 2 * len(sighted):
            oldest = landmarks.pop(next(iter(landmarks)))
            self._horizon, self._taken = greater(self._horizon, oldest.last), None
            if oldest.track.confirmed:
                self._moves += (bool(oldest.matches) - self._moves) / assume.WINDOW
        for landmark in due[:_MOST_LANDMARKS]:
            landmark.matches = self._matches(landmark, nearby, context.sensor)
        leads = [(each, match) for each in due if each.track.confirmed for match in each.matches]
        return self._vote(leads, context) if leads else None

    def restart(self, jump: Jump, now: float) -> dict[Track, Landmark]:
        """Give up the landmarks of a jump that is taken. They have no say in undoing it."""
        landmarks = {track: each.rival or each for track, each in self._landmarks.items()}
        self._landmarks = {}
        self._horizon, self._taken = now, jump._replace(since=now)
        for track, each in landmarks.items():
            if each.last >= jump.since:
                match = jump.matches.get(track, track)
                position = jump.pose_correction.of(each.position)
                self._landmarks[match] = Landmark(
                    match, each.measurement, position, now, now, each.count
                )
        return landmarks

    def hand_over(self, new: Track, old: Track) -> None:
        """Hear that `old` goes on from where `new` was, so a jump must not move it there again."""
        self._landmarks.pop(old, None)
        if landmark := self._landmarks.pop(new, None):
            matches = [each for each in landmark.matches if each.track is not old]
            self._landmarks[old] = replace(landmark, track=old, matches=matches, rival=None)

    def shift(self, pose_correction: PoseCorrection) -> None:
        """Follow the map."""
        for landmark in self._landmarks.values():
            if follows(landmark.track):
                landmark.shift(pose_correction)

    def _vote(
        self, leads: list[tuple[Landmark, Correspondence]], context: FrameContext
    ) -> Jump | None:
        present = [each for each in self._landmarks.values() if each.track.confirmed]
        for each in present:
            each.matches = [match._replace(last=self._last(match.track)) for match in each.matches]
        leads.sort(key=lambda lead: math.dist(lead[0].position, lead[1].position))
        found = [jump for lead in leads[:_MOST_LEADS] for jump in jumps(*lead, present, context)]
        if context.frame.odom:
            found = [*filter(self._untold, found), *self._told(present, context.sensor)]
        if taken := self._taken:  # If it never happened, every thing goes back exactly.
            found.append(known(taken.pose_correction.undone(), taken.since, -taken.odds, present))
        best = max(found, key=lambda jump: jump.odds, default=None)
        return best if best and best.odds > 0 else None

    def _untold(self, jump: Jump) -> bool:
        """Whether the odom frame leaves room for a jump that only things have shown.

        It says nothing of other sensors' maps, or of things unseen since it was first given. Nor
        does it say how a jump that was taken has moved the things that were out of sight.
        """
        since = greater(self.odometry.told_since, self._taken.since if self._taken else -math.inf)
        return jump.foreign or all(self._last(each) <= since for each in jump.matches.values())

    def _told(self, present: list[Landmark], sensor: SensorModel) -> Iterator[Jump]:
        """What the landmarks say of its changes, where no one frame has shown two things."""
        for leap in self.odometry.told(self._horizon) + self.odometry.told(self._horizon, True):
            correction = leap.pose_correction.through(sensor.pose_correction)
            jump = known(correction, leap.since, leap.odds, present)
            if len(jump.matches) > 1:
                yield jump._replace(yaw_variance=leap.yaw_variance)

    def _matches(
        self, landmark: Landmark, nearby: Sequence[Track], sensor: SensorModel
    ) -> list[Correspondence]:
        """The nearest like things that were at rest and there, until about when it came."""
        label, sure = landmark.track.label, [track for track in nearby if track.confirmed]
        alike, places = [track for track in sure if track.label == label and track.is_landmark], {}
        for track in alike:
            other, existence = self._landmarks.get(track), track.existence
            static = other.static if other else None
            rests = static or (track.p_moving < 0.5 and track.placed)
            there = (
                existence.resting > assume.RETURN
                or existence.time > landmark.since - assume.VISIT_GAP
            )
            if rests and there and self._last(track) < landmark.since:
                places[track] = (static or track.static).position
        gaps = {track: math.dist(place, landmark.position) for track, place in places.items()}
        share = greater(len(alike) / (len(sure) + 1), assume.RETURN)
        rates = share, greater(self._moves, assume.MOVED), sensor.statistics(label)
        return [
            Correspondence(
                each, places[each], self._last(each), chance(landmark, each, places[each], *rates)
            )
            for each in sorted(gaps, key=gaps.__getitem__)[:_MOST_MATCHES]
            if gaps[each] < assume.FARTHEST_JUMP
        ]

    def _last(self, track: Track) -> float:
        """The latest time at which this sensor may have seen a thing in place, or it was found."""
        last = greater(track.birth_time, self._horizon)
        if landmark := self._landmarks.get(track):
            return greater(last, landmark.left if landmark.static else landmark.last)
        return last
