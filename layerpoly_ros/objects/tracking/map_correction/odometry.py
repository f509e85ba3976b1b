"""The poses say when a map may have been corrected, and how. The sightings say whether.

Such a leap is a change of the odom frame's pose (REP 105). Without that frame, it is guessed from
a sensor's pose that changes faster than the sensor could move.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from layerpoly_ros.detections.frames import Frame, Placement
from layerpoly_ros.geometry.gaussians import ZERO, Point, dot, minus, moved, rotated, unrotated
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection

# Each sighting's log odds of being a thing from before a time, if the pose is so corrected.
Evidence = Callable[[PoseCorrection, float], list[float]]

_MOST_CHANGES = 16


class Odometry:
    """Follows the poses that one sensor gives. Its leaps are jumps with only their prior odds."""

    def __init__(self) -> None:
        self._pose: Placement | None = None
        # Two velocities and rates of turn, since a leap spoils the latest.
        self._paces: deque[tuple[Point, float]] = deque([(ZERO, 0.0)], maxlen=2)
        # The size of recent jumps. More of them are only a pose that comes in steps.
        self._rough = 0.0
        self._leap, self._since = PoseCorrection(), -math.inf
        self._odom: Placement | None = None  # As the latest frame gave it.
        self._odoms: tuple[Placement, ...] = ()  # The last one given, and that of its last change.
        # When the odom frame moved, from where and to where.
        self._changes: deque[tuple[float, Placement, Placement]] = deque(maxlen=_MOST_CHANGES)
        self.told_since = math.inf  # No leap since then has gone untold.
        self._refuted = -math.inf  # The time of the latest leap that was no jump.

    @property
    def speed(self) -> float:
        """The sensor's, in metres a second."""
        return math.hypot(*self._paces[-1][0])

    def advance(self, frame: Frame, interval: float, now: float) -> None:
        """Take in a frame's poses. Small changes of the odom frame add up to one."""
        self._guess(frame, interval, now)
        self._odom = odom = frame.odom
        if not odom:
            return
        self.told_since = min(self.told_since, now)
        last, settled = self._odoms or (odom, odom)
        for before in (last, settled):
            if _back(odom, before, frame.origin).extent(assume.RANGE) > assume.MOST_DRIFT:
                self._changes.append((now, before, odom))
                settled = odom
                break
        self._odoms = odom, settled

    def told(self, after: float, alone: bool = False) -> list[Jump]:
        """Each change of the odom frame after a time: `alone`, or with all that followed it."""
        leaps = [
            (since, _back(end if alone else self._odom, start, self._pose[0]))
            for since, start, end in self._changes
            if since > after and self._odom and self._pose
        ]
        # The turn is exact here. A map bends, but by no more than a usual turn.
        return [_jump(leap, since, min(abs(leap.yaw), assume.JUMP_YAW)) for since, leap in leaps]

    def decide(
        self, correction: PoseCorrection, evidence: Evidence, after: float, now: float
    ) -> Jump | None:
        """What to add to the sensor's correction, if the sightings show that a leap was a jump.

        The question stays open while they show too little either way.
        """
        told, leap = self.told(max(after, self._refuted)), self._leap
        questions = [[each] for each in told[:1] + told[1:][-1:]]
        if not self._odom and self._since > max(self._refuted, now - assume.VISIT_GAP):
            trials = leap._replace(yaw=0.0), leap
            questions = [[_jump(each, self._since, leap.yaw) for each in trials]]
        shown = []
        for jumps in questions:
            since = jumps[0].since
            plain = evidence(correction, since)
            found = [evidence(each.pose_correction.then(correction), since) for each in jumps]
            jump, best = max(zip(jumps, found, strict=True), key=lambda pair: sum(pair[1]))
            gains = [ours - theirs for ours, theirs in zip(best, plain, strict=True)]
            odds = jump.odds + sum(gains)
            # One thing alone that seems to have come along may be another of its kind.
            if odds > 0 and sum(gain > 1 for gain in gains) > 1:
                shown.append(jump._replace(odds=odds))
            elif odds < 2 * jump.odds:
                self._refuted = since
        if not shown:
            return None
        self._rough, self._refuted = leap.extent(assume.RANGE), now
        jump = max(shown, key=lambda each: each.odds)
        return jump._replace(pose_correction=jump.pose_correction.through(correction))

    def _guess(self, frame: Frame, interval: float, now: float) -> None:
        """Note a leap if the sensor could hardly have come there, or back."""
        last, self._pose = self._pose, (frame.origin, frame.axes)
        if last is None or interval > assume.COAST_SECONDS:
            return
        way, yaw = minus(frame.origin, last[0]), _yaw(last, self._pose)
        leaps = [
            PoseCorrection(
                minus(moved(ZERO, pace, interval), way), rate * interval - yaw, frame.origin
            )
            for pace, rate in self._paces
        ]
        leap = min(leaps, key=lambda each: each.extent(assume.RANGE))
        self._paces.append((moved(ZERO, way, 1 / interval), yaw / interval))
        size, leeway = leap.extent(assume.RANGE), assume.MOST_DRIFT + assume.LURCH * interval
        self._rough *= math.exp(-interval / assume.VISIT_GAP)
        if leeway < size < assume.FARTHEST_JUMP:
            recent = now - self._since < assume.COAST_SECONDS
            back = recent and leap.then(self._leap).extent(assume.RANGE) < leeway
            if back or size > 2 * self._rough:
                self._leap, self._since = leap, now
            else:
                self._rough = max(self._rough, size)


def _jump(leap: PoseCorrection, since: float, turn: float) -> Jump:
    """Things elsewhere may or may not have had this `turn`."""
    return Jump(math.log(assume.JUMP), since, leap, (turn / 2) ** 2, {})


def _back(later: Placement, earlier: Placement, pivot: Point) -> PoseCorrection:
    """What takes a sensor at `pivot` to where the odom frame's earlier pose would have it."""
    place = moved(earlier[0], rotated(unrotated(minus(pivot, later[0]), later[1]), earlier[1]))
    return PoseCorrection(minus(place, pivot), _yaw(later, earlier), pivot)


def _yaw(start: Placement, end: Placement) -> float:
    (a, b, _), (c, d, _) = end[1], start[1]
    return math.atan2(dot(b, c) - dot(a, d), dot(a, c) + dot(b, d))
