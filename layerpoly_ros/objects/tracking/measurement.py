"""A sighting in the map frame, with the covariance of its error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from layerpoly_ros.detections.frames import VARIANCES, Frame, Sighting
from layerpoly_ros.detections.score_scale import UNSCORED
from layerpoly_ros.detections.scores import Scores
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import (
    ZERO,
    Covariance,
    Point,
    greater,
    lesser,
    moved,
    scaled,
)
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.geometry import upright, with_variances
from layerpoly_ros.objects.tracking.parameters import Parameters

Labels = Mapping[str, float]  # Each label's share of the scores.
_SURE = 0.999  # No score says more than this, or less than what it leaves of 1.
_WANDER, _CUT = assume.WANDER**2, assume.CUT**2


@dataclass(slots=True, eq=False)
class Measurement:
    """The part of a thing that was in view, as an upright box."""

    position: Point
    covariance: Covariance
    size: Point  # On its own axes. Zeros if it is not known.
    heading: float  # Of those axes: its own if it is `oriented`, and otherwise the sensor's.
    oriented: bool
    range: float
    ray: Point  # The unit vector from the sensor. Zeros if there is no viewpoint.
    cuts: list[
        Point
    ]  # On its own axes, the outward direction of each edge of the view that cuts it.
    ranged: bool  # If not, it is only a ray, and `range` stands in.
    labels: Labels
    label: str = ""  # The likeliest.
    score: float = 0.0  # That label's, or 0 if it has none.
    score_log_odds: float = 0.0
    tracker_id: str = ""
    likelihood: np.ndarray | None = None  # Over the model's classes.

    @classmethod
    def of(cls, frame: Frame, sighting: Sighting, parameters: Parameters) -> Measurement:
        """A box with no orientation of its own is taken for an ellipsoid."""
        position, size, orientation, covariance, ranged, _, tracker_id = sighting
        if not ranged:
            position, size = scaled(position, assume.RANGE), scaled(size, assume.RANGE)
        box: Point = ZERO
        cuts: list[Point] = []
        axes, (heading, level) = frame.axes, frame.levelled
        if size and orientation:
            heading, own = gaussians.levelled(np.dot(axes, orientation).tolist())
            box, level = (
                gaussians.rotated(size, np.abs(own).tolist()),
                gaussians.unyawed(axes, heading),
            )
        elif size:
            box = upright(size, level)
        distance = math.hypot(*position) if frame.sited else assume.RANGE * max(1.0, *box)
        if covariance:
            covariance = gaussians.turned(covariance, axes)
        else:
            error = parameters.error(distance) - parameters.position_error * (not ranged)
            variance = lesser(error * error, VARIANCES[1])
            covariance = variance, 0.0, 0.0, variance, 0.0, variance
        if size:
            (x, y, z), a, b, c = box, 0.0, 0.0, 0.0
            for outward in frame.view.cuts(position, size) if frame.view else ():
                cuts.append(edge := gaussians.rotated(outward, level))
                a, b, c = a + edge[0] ** 2, b + edge[1] ** 2, c + edge[2] ** 2
            wander = (
                (_WANDER + _CUT * a) * x * x,
                (_WANDER + _CUT * b) * y * y,
                (_WANDER + _CUT * c) * z * z,
            )
            covariance = with_variances(covariance, wander, heading)
        if not ranged:
            covariance = scaled(covariance, assume.RAY_ERROR**2)
        offset, oriented = gaussians.rotated(position, axes), bool(size and orientation)
        ray, position = moved(ZERO, offset, frame.sited / distance), moved(frame.origin, offset)
        shape = box, heading, oriented
        return cls(
            position, covariance, *shape, distance, ray, cuts, ranged, {}, tracker_id=tracker_id
        )

    def classify(self, frame: Frame, scores: Scores, likelihood: np.ndarray) -> None:
        """Take in the scores, and what they say of the model's classes."""
        by_label, score = scores.by_label, UNSCORED
        if by_label:
            self.label, total = max(by_label, key=by_label.__getitem__), sum(by_label.values())
            self.labels = {label: each / total for label, each in by_label.items()}
            self.score = by_label[self.label]
            score = lesser(greater(self.score, 1 - _SURE), _SURE)
        self.score_log_odds = math.log(score / (1 - score))
        if self.ranged and frame.view:
            self.score_log_odds -= assume.OUTSIDE * frame.view.excess(self.range)
        self.likelihood = likelihood if len(likelihood) else None

    @property
    def origin(self) -> Point:
        return moved(self.position, self.ray, -self.range)

    def at(self, distance: float) -> Measurement:
        """What a ray would show, if the thing were so far off."""
        factor = distance / self.range
        return Measurement(
            moved(self.position, self.ray, distance - self.range),
            scaled(self.covariance, factor * factor),
            scaled(self.size, factor),
            self.heading,
            self.oriented,
            distance,
            self.ray,
            self.cuts,
            self.ranged,
            self.labels,
        )
