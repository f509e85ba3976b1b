"""What the stream teaches of each sensor.

No learnt rate can stop a sighting that is in place from being matched, so none can feed on its own
failures. The scale of the errors says what is in place, and is bounded.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from layerpoly_ros.clocks import SourceClock
from layerpoly_ros.geometry.gaussians import ZERO, Point, greater, lesser
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.blindness import Blindness
from layerpoly_ros.objects.tracking.map_correction.pose_correction import PoseCorrection
from layerpoly_ros.objects.tracking.measurement import Measurement

MOST_LABELS = 4096  # A detector with an open vocabulary may never repeat itself.
_TAIL_SHARE, _TAIL_SQUARED = 0.1, {2: 4.6, 3: 6.25}  # Of a chi-squared, by degrees of freedom.
_EVEN = math.sqrt(12)  # The width of an even spread, in deviations.


@dataclass(slots=True)
class LabelStatistics:
    """One sensor's sightings of one label."""

    clutter: float = 0.0  # Unexplained ones in a frame.
    wrong_depth_rate: float = assume.WRONG_DEPTH
    depths: float = assume.WINDOW
    usual_log_odds: float = 0.0  # The usual log odds of a score.
    scores: float = assume.PRIOR_WEIGHT

    @property
    def unruly(self) -> float:
        """The share of wrong depths beyond the usual one."""
        return greater(self.wrong_depth_rate - assume.WRONG_DEPTH, 0.0)

    @property
    def noise(self) -> float:
        """The odds that an unexplained sighting is clutter, or a known thing's with a bad depth."""
        return (
            greater(self.clutter + self.wrong_depth_rate - assume.WRONG_DEPTH, 0.0) / assume.QUIET
        )

    def note_depths(self, right: float, wrong: float) -> None:
        self.depths = lesser(self.depths + right + wrong, assume.DEPTH_RUN)
        self.wrong_depth_rate += (wrong - (right + wrong) * self.wrong_depth_rate) / self.depths
        self.wrong_depth_rate = lesser(greater(self.wrong_depth_rate, assume.WRONG_DEPTH / 2), 0.5)

    def note_score(self, odds: float) -> None:
        self.scores = lesser(self.scores + 1, 4 * assume.WINDOW)
        self.usual_log_odds += (odds - self.usual_log_odds) / self.scores

    def worth(self, odds: float) -> float:
        """The log odds for a real thing that a score is worth beside the usual one."""
        return odds - lesser(
            greater(self.usual_log_odds - assume.WEAKER, assume.EVEN_ODDS), assume.SURE_ODDS
        )


@dataclass(slots=True)
class SensorModel:
    """One viewpoint's record."""

    clock: SourceClock = field(default_factory=SourceClock)
    blindness: Blindness = field(default_factory=Blindness)  # It is not stored.
    map: str = ""  # That of its last frame, to which its `pose_correction` belongs.
    last_registered: float = -math.inf  # When things last bore out its `pose_correction`.
    frames: float = 0.0  # Up to a window's worth, as are `rays`.
    covariance_scale: float = 1.0  # What its covariances must be multiplied by.
    translation: Point = ZERO  # These three are its `pose_correction`.
    yaw: float = 0.0
    pivot: Point = ZERO
    translation_variance: float = 0.0  # The variance of the offset.
    drift_variance: float = (
        assume.MOST_DRIFT**2
    )  # The variance of its map, from one visit to the next.
    farthest_range: float = 0.0  # That of the farthest things that it has kept seeing.
    # The mean and variance of its new things' slopes: a street is thin.
    elevation_mean: float = 0.0
    elevation_variance: float = 0.0
    rays: float = 0.0
    label_statistics: dict[str, LabelStatistics] = field(default_factory=dict)

    @property
    def pose_correction(self) -> PoseCorrection:
        """What must be done to its poses, to agree with the things."""
        return PoseCorrection(self.translation, self.yaw, self.pivot)

    @pose_correction.setter
    def pose_correction(self, pose_correction: PoseCorrection) -> None:
        self.translation, self.yaw, self.pivot = pose_correction

    @property
    def sight(self) -> float:
        """The range past which it is not expected to see."""
        return greater(assume.SIGHT, 2 * self.farthest_range)

    def note_range(self, distance: float, look: float) -> None:
        """Take in the range of a frame's farthest known thing. A few wild ones do little harm."""
        most = assume.FARTHER * self.sight / 2
        faded = self.farthest_range * (1 - look / assume.DEPTH_RUN)
        self.farthest_range = greater(faded, lesser(distance, most))

    def statistics(self, label: str) -> LabelStatistics:
        found = self.label_statistics.get(label)
        if found is None:
            if len(self.label_statistics) >= MOST_LABELS:
                del self.label_statistics[next(iter(self.label_statistics))]
            found = self.label_statistics[label] = LabelStatistics()
        return found

    def birth_intensity(self, measurement: Measurement) -> float:
        """The density of new and false sightings."""
        band = self.elevation_variance if self.rays >= assume.PRIOR_WEIGHT else 1.0
        height = lesser(
            _EVEN * math.sqrt(greater(band, measurement.covariance[5] / measurement.range**2)), 1.0
        )
        return (assume.BIRTH_INTENSITY + self.statistics(measurement.label).clutter) / greater(
            height, assume.SKEW
        )

    def drift_after(self, seconds: float) -> float:
        """The variance by which a thing seems to have shifted, after so long unseen."""
        drift = assume.DRIFT * seconds
        return lesser(drift * drift, self.drift_variance)

    def note_return(self, variance: float, weight: float) -> None:
        """Take in how far out of place a thing was after a long time, beyond a sighting's error."""
        most = 4 * assume.MOST_DRIFT**2
        self.drift_variance += (
            weight * (lesser(variance, 2 * most) - self.drift_variance) / assume.RECALL
        )
        self.drift_variance = lesser(greater(self.drift_variance, assume.LEAST_DRIFT**2), most)

    def note_error(self, squared: float, weight: float, dimensions: int = 3) -> None:
        """Move the scale until a tenth of the errors lie in the tenth that it calls the tail."""
        surplus = (squared > _TAIL_SQUARED[dimensions]) - _TAIL_SHARE
        self.covariance_scale *= math.exp(2 * weight * surplus / assume.WINDOW)
        self.covariance_scale = lesser(
            greater(self.covariance_scale, assume.SCALES[0]), assume.SCALES[1]
        )

    def note_ray(self, ray: Point) -> None:
        self.rays = lesser(self.rays + 1, assume.WINDOW)
        offset = ray[2] - self.elevation_mean
        self.elevation_mean += offset / self.rays
        self.elevation_variance += (
            offset * (ray[2] - self.elevation_mean) - self.elevation_variance
        ) / self.rays

    def note_births(self, counts: Mapping[str, float]) -> None:
        """Count a frame's unexplained sightings. One frame full of new things is no clutter."""
        self.frames = lesser(self.frames + 1, assume.WINDOW)
        for label, statistics in self.label_statistics.items() if self.frames > 1 else ():
            count = (
                lesser(counts[label], 1 + assume.RECALL * statistics.clutter)
                if label in counts
                else 0.0
            )
            if count or statistics.clutter:
                statistics.clutter = greater(
                    statistics.clutter + (count - statistics.clutter) / self.frames, 0.0
                )
