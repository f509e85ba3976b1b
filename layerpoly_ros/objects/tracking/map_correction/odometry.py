"""A pose that leaps says when a map may have been corrected, and how. The sightings say whether."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import ZERO, Axes, Point, dot, minus, moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection

# Each sighting's log odds of being a thing from before a time, if the pose is so corrected.
Evidence = Callable[[PoseCorrection, float], list[float]]


class Odometry:
    """Follows the poses that one sensor gives."""

    def __init__(self) -> None:
        self._pose: tuple[Point, Axes] | None = None
        # Two velocities and rates of turn, since a leap spoils the latest.
        self._paces: deque[tuple[Point, float]] = deque([(ZERO, 0.0)], maxlen=2)
        # The size of recent jumps. More of them are only a pose that comes in steps.
        self._rough = 0.0
        self._leap, self._since, self._open = PoseCorrection(), -math.inf, False

    def advance(self, frame: Frame, interval: float, now: float) -> None:
        """Take in a pose, and note a leap if the sensor could hardly have come there, or back."""
        last, self._pose = self._pose, (frame.origin, frame.axes)
        if last is None or interval > assume.COAST_SECONDS:
            return
        (a, b, _), (c, d, _) = frame.axes, last[1]
        way = minus(frame.origin, last[0])
        yaw = math.atan2(dot(b, c) - dot(a, d), dot(a, c) + dot(b, d))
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
                self._leap, self._since, self._open = leap, now, True
            else:
                self._rough = max(self._rough, size)

    def decide(
        self, pose_correction: PoseCorrection, evidence: Evidence, now: float
    ) -> Jump | None:
        """What to add to the sensor's correction, if the sightings show that a leap was a jump.

        The question stays open while they show too little either way.
        """
        since, leap = self._since, self._leap
        if not self._open or now - since > assume.VISIT_GAP:
            return None
        plain = evidence(pose_correction, since)
        trials = [
            (each, evidence(each.then(pose_correction), since))
            for each in (leap._replace(yaw=0.0), leap)
        ]
        trial, found = max(trials, key=lambda pair: sum(pair[1]))
        gains = [ours - theirs for ours, theirs in zip(found, plain, strict=True)]
        odds = math.log(assume.JUMP) + sum(gains)
        # One thing alone that seems to have come along may be another of its kind.
        shown = odds > 0 and sum(gain > 1 for gain in gains) > 1
        self._open = not shown and odds > 2 * math.log(assume.JUMP)
        if not shown:
            return None
        self._rough, pivot = leap.extent(assume.RANGE), pose_correction.of(leap.pivot)
        added = PoseCorrection(
            minus(pose_correction.of(trial.of(leap.pivot)), pivot), trial.yaw, pivot
        )
        return Jump(odds, since, added, (leap.yaw / 2) ** 2, {})
