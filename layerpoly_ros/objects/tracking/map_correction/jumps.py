"""The odds that a map has jumped, against things having been moved, or being new."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point, minus, moved
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.frame_context import FrameContext
from layerpoly_ros.objects.tracking.likelihood import innovation
from layerpoly_ros.objects.tracking.map_correction.landmarks import Correspondence, Landmark
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.sensor_model import LabelStatistics
from layerpoly_ros.objects.tracking.track import Track

_SURE = 1e9  # The weight of what is known exactly.


class Jump(NamedTuple):
    """What takes the sensor's poses since some time to the things, and who is who by that."""

    odds: float  # Their log.
    since: float
    pose_correction: PoseCorrection
    yaw_variance: float  # The mean square of its turn's error, for things that are elsewhere.
    matches: Mapping[Track, Track]
    foreign: bool = False  # The matches are in other sensors' maps, which always differed.


def chance(
    landmark: Landmark,
    match: Track,
    place: Point,
    share: float,
    moves: float,
    statistics: LabelStatistics,
) -> float:
    """A landmark's density with no jump: as that thing, drifted, moved or at a bad depth, or new.

    `share` of the things around have its label, and the share `moves` of things get moved.
    """
    measurement = landmark.measurement
    wrong = (
        innovation(measurement, place, match.static.covariance, measurement).wrong_depth_density
        / measurement.range**3
    )
    wrong *= statistics.wrong_depth_rate * math.sqrt(math.tau * measurement.covariance[5])
    moves = min(moves + assume.RECALL * match.existence.mobility, 1.0)
    step, variance = minus(place, landmark.position), 2 * landmark.variance
    drifted = max(_normal(step, variance), _normal(step, variance + assume.MOST_DRIFT**2))
    return drifted + moves * _any(step) + wrong + assume.NEIGHBOURS * share


def jumps(
    lead: Landmark, match: Correspondence, landmarks: Sequence[Landmark], context: FrameContext
) -> Iterator[Jump]:
    """For each time at which the map may have jumped, if `lead` is that thing.

    No landmark has a veto, so enough of them put right any earlier mistake.
    """
    sensor = context.frame.sensor
    fitted = _Fit(lead.position, match.position, 1 / lead.variance, assume.JUMP_YAW**-2)
    fitted.odds = math.log(assume.JUMP * _any(minus(match.position, lead.position)) / match.chance)
    fitted.matches[lead.track], fitted.after = match.track, match.last
    for since, group in groupby(_latest_first(landmarks), key=lambda each: each.since):
        if since <= fitted.after:
            return
        taken = [each is lead or fitted.take(each, min(since, lead.since)) for each in group]
        if any(taken) and since <= lead.since and len(fitted.matches) > 1 and fitted.odds > 0:
            foreign = all(each.mapped_by not in ("", sensor) for each in fitted.matches.values())
            heard = [each for each in landmarks if not foreign or each.track.mapped_by != sensor]
            jump = fitted.jump(since, heard)
            # The things may have turned with their table, or the map only here.
            variance = jump.yaw_variance + (jump.pose_correction.yaw / 2) ** 2
            yield jump._replace(
                odds=_against_a_copy(jump, context), yaw_variance=variance, foreign=foreign
            )


def known(
    pose_correction: PoseCorrection, since: float, odds: float, landmarks: Sequence[Landmark]
) -> Jump:
    """What the landmarks say of a jump that is known exactly, and had those log odds."""
    fitted = _Fit(
        pose_correction.pivot,
        pose_correction.of(pose_correction.pivot),
        weight=_SURE,
        leverage=_SURE,
    )
    fitted.torque, fitted.odds = _SURE * pose_correction.yaw, odds
    for landmark in _latest_first(landmarks):
        if landmark.since >= since:
            fitted.take(landmark, since)
    return fitted.jump(since, landmarks)


def _against_a_copy(jump: Jump, context: FrameContext) -> float:
    """The log odds with one more rival: these are like things, laid out alike beside the old.

    That fits them as well as a jump does. But then the old ones are there, and were missed since.
    """
    missed = math.prod(
        context.sensor.blindness.missed(t, jump.since) for t in jump.matches.values()
    )
    return -math.log(
        math.exp(-min(max(jump.odds, -700), 700)) + missed * assume.REPEAT / assume.JUMP
    )


def _latest_first(landmarks: Sequence[Landmark]) -> list[Landmark]:
    return sorted((each for each in landmarks if each.matches), key=lambda each: -each.since)


def _any(step: Point) -> float:
    """The density of a step on the floor, if steps of every scale are as likely."""
    return 1 / (math.pi * (assume.MOST_DRIFT**2 + 4 * gaussians.dot(step, step)))


def _against(landmark: Landmark, pose_correction: PoseCorrection, since: float) -> float:
    """The log odds for a jump from a thing that was known before it, if it is not matched.

    Under either hypothesis it is in place, or has been moved.
    """
    place, variance = landmark.position, 2 * landmark.variance
    if not landmark.kept_through(since):
        if landmark.static is None or not landmark.track.birth_time < since <= landmark.since:
            return 0.0
        place = landmark.static.position
    steps = minus(pose_correction.of(landmark.position), place), minus(landmark.position, place)
    jumped, stayed = (_normal(step, variance) + assume.MOVED * _any(step) for step in steps)
    return math.log(min(jumped / stayed, 1.0))


def _normal(step: Point, variance: float) -> float:
    return math.exp(-gaussians.dot(step, step) / variance / 2) / (math.tau * variance)


@dataclass(slots=True)
class _Fit:
    """Weighted least squares for the turn and step that take landmarks to their matches."""

    start: Point  # The weighted mean of the landmarks, and that of their matches.
    end: Point
    weight: float
    leverage: float
    torque: float = 0.0
    odds: float = 0.0
    matches: dict[Track, Track] = field(default_factory=dict)
    after: float = -math.inf  # One of those was still in place then.

    def take(self, landmark: Landmark, since: float) -> bool:
        """Add a landmark, if the fit so far takes it to a match more likely than chance does."""
        taken = self.matches.values()
        free = (each for each in landmark.matches if each.last <= since and each.track not in taken)
        gains = ((self._density(landmark, each) / each.chance, each) for each in free)
        gain, match = max(gains, key=lambda pair: pair[0], default=(0.0, landmark.matches[0]))
        if gain < 1:
            return False
        self.odds += math.log(gain)
        self.matches[landmark.track], self.after = match.track, max(self.after, match.last)
        ours, theirs = minus(landmark.position, self.start), minus(match.position, self.end)
        share = 1 / (1 + self.weight * landmark.variance)
        self.leverage += self.weight * share * (ours[0] ** 2 + ours[1] ** 2)
        self.torque += self.weight * share * (ours[0] * theirs[1] - ours[1] * theirs[0])
        self.start, self.end = moved(self.start, ours, share), moved(self.end, theirs, share)
        self.weight /= 1 - share
        return True

    def jump(self, since: float, landmarks: Sequence[Landmark]) -> Jump:
        """Things that kept their places through that time speak against it.

        A turn moves far things a long way, so one that is in doubt is left out.
        """
        pose_correction = self._pose_correction(self.torque**2 / self.leverage > assume.GATE_CHI2)
        others = (each for each in landmarks if self.matches.get(each.track) is not each.track)
        kept = sum(_against(each, pose_correction, since) for each in others)
        yaw_variance = 1 / self.leverage + (self.torque / self.leverage - pose_correction.yaw) ** 2
        return Jump(self.odds + kept, since, pose_correction, yaw_variance, dict(self.matches))

    def _density(self, landmark: Landmark, match: Correspondence) -> float:
        """Of a landmark on the floor, were it that thing. An arm's length is surer than its yaw."""
        error = minus(match.position, self._pose_correction(True).of(landmark.position))
        arm, variance = minus(match.position, self.end), landmark.variance + 1 / self.weight
        swing = (arm[0] ** 2 + arm[1] ** 2) / self.leverage
        across = (arm[0] * error[1] - arm[1] * error[0]) ** 2 / self.leverage
        squared = (gaussians.dot(error, error) - across / (variance + swing)) / variance
        return math.exp(-squared / 2) / (math.tau * math.sqrt(variance * (variance + swing)))

    def _pose_correction(self, turns: bool) -> PoseCorrection:
        return PoseCorrection(
            minus(self.end, self.start), turns * self.torque / self.leverage, self.start
        )
