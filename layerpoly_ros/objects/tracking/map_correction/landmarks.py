"""Where one sensor has been seeing a thing, apart from where its track has it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point, lesser, minus, moved
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.hypotheses import Hypothesis
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.motion import StaticFilter
from layerpoly_ros.objects.tracking.track import Track

STAY = 3  # Sightings in a row that agree on a new position.


class Correspondence(NamedTuple):
    """A known thing that a landmark would be, had the map jumped."""

    track: Track
    position: Point
    last: float  # No jump before this time can have put it out of place.
    chance: float  # The landmark's density on the floor, with no jump.


@dataclass(slots=True, eq=False)
class Landmark:
    """A track's sightings have agreed on `position` from `since` to `last`."""

    track: Track
    measurement: Measurement
    position: Point
    since: float
    last: float
    count: int = 1
    static: StaticFilter | None = None  # The track's own, if it was elsewhere before.
    came: float = -math.inf  # From when to when it was there.
    left: float = -math.inf
    rival: Landmark | None = None  # Its latest sightings, if they are elsewhere again.
    matches: list[Correspondence] = field(default_factory=list)

    @property
    def variance(self) -> float:
        """Of its mean position, or of that of a thing which it could be."""
        return (
            gaussians.level_variance(self.measurement.covariance) + (assume.MOST_DRIFT / 2) ** 2
        ) / 2

    def kept_through(self, time: float) -> bool:
        """Whether it was seen in one place before and after."""
        return self.since < time <= self.last or self.came < time <= self.left

    def agrees(self, position: Point, measurement: Measurement, now: float, count: int = 1) -> bool:
        """Take in the mean of some sightings, if it is in the same place."""
        offset = minus(position, self.position)
        if (
            gaussians.squared_mahalanobis(offset, measurement.covariance)[0] * count
            > assume.GATE_CHI2
        ):
            return False
        self.measurement, self.last, self.count, self.rival = measurement, now, self.count + 1, None
        self.position = moved(self.position, offset, 1 / lesser(self.count, assume.RECALL))
        return True

    def shift(self, pose_correction: PoseCorrection) -> None:
        """Follow the map."""
        self.position = pose_correction.of(self.position)
        self.matches = [
            each._replace(position=pose_correction.of(each.position)) for each in self.matches
        ]
        if self.static:
            self.static.shift(pose_correction.of)
        if self.rival:
            self.rival.shift(pose_correction)


def followed(
    landmark: Landmark | None,
    track: Track,
    measurement: Measurement,
    hypothesis: Hypothesis | None,
    now: float,
) -> Landmark:
    """A track's landmark, after a sighting that the track has yet to take in."""
    static = track.static
    if hypothesis is None or static.baseline:
        return Landmark(
            track, measurement, static.position, track.birth_time, now, int(measurement.ranged)
        )
    if landmark is None:
        landmark = Landmark(
            track, measurement, static.position, static.since, -math.inf, track.sightings
        )
    position = moved(static.position, hypothesis.at_rest.residual)
    measurement = hypothesis.measurement
    watched = now - landmark.last < assume.COAST_SECONDS
    if watched and landmark.agrees(position, measurement, now):
        return landmark
    rival = landmark.rival
    if not (rival and rival.agrees(position, measurement, now)):
        landmark.rival = rival = Landmark(
            track, measurement, position, now, now, static=replace(static)
        )
        rival.came, rival.left = landmark.since, landmark.last
    elif rival.count >= STAY and not landmark.agrees(rival.position, measurement, now, STAY):
        return rival
    return landmark
