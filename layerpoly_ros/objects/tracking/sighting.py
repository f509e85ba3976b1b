"""A frame and its sightings, in the map frame."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from layerpoly_ros.objects import gaussians
from layerpoly_ros.objects.gaussians import ZERO, Axes, Point, Spread, lesser, moved, scaled
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.geometry import upright

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.views import View

Labels = Mapping[str, float]  # Each label's share of the scores.
VARIANCES = (0.005**2, 3.0**2)  # A sighting's error is held between these along every axis.
_WANDER, _CUT = assume.WANDER**2, assume.CUT**2


class Frame(NamedTuple):
    """What one sensor saw at one time. The columns of `axes` are the sensor's, in the map frame."""

    stamp: float
    sensor: str
    origin: Point
    axes: Axes
    view: View | None
    sited: bool  # Not so for detections in the map frame, which come from no known viewpoint.
    depth_image: np.ndarray | None = None


@dataclass(slots=True, eq=False)
class Sighting:
    """The part of a thing that was in view, as an upright box."""

    position: Point
    spread: Spread
    size: Point  # Zeros if it is not known.
    range: float
    ray: Point  # The unit vector from the sensor. Zeros if there is no viewpoint.
    cut: Point  # How far each axis runs off the edge of the view, from 0 to 1.
    ranged: bool  # If not, it is only a ray, and `range` stands in.
    labels: Labels
    label: str = ""  # The likeliest.
    odds: float = 0.0  # The log odds of its score.
    hint: str = ""  # A tracker's id.
    likelihood: np.ndarray | None = None  # Over the model's classes.

    @classmethod
    def of(
        cls,
        frame: Frame,
        position: Point,
        size: Point = (),
        turn: Axes = (),
        spread: Spread = (),
        ranged: bool = True,
    ) -> Sighting:
        """From the sensor's frame. A box with no turn of its own is taken for an ellipsoid."""
        box: Point = ZERO
        cut: Point = ZERO
        axes = frame.axes
        if size and turn:
            box = gaussians.rotated(size, np.abs(np.dot(axes, turn)).tolist())
        elif size:
            box = upright(size, axes)
        distance = math.hypot(*position) if frame.sited else assume.RANGE * max(1.0, *box)
        if spread:
            xx, xy, xz, yy, yz, zz = gaussians.turned(spread, axes)
        else:
            error = assume.ERROR * ranged + assume.ERROR_BY_RANGE * distance
            xx = yy = zz = lesser(error * error, VARIANCES[1])
            xy = xz = yz = 0.0
        if size:
            if frame.view:
                side, top = frame.view.cuts(position, size)
                cut = [side * b * b + top * c * c for _, b, c in axes] if side or top else ZERO
            xx += (_WANDER + _CUT * cut[0]) * box[0] * box[0]
            yy += (_WANDER + _CUT * cut[1]) * box[1] * box[1]
            zz += (_WANDER + _CUT * cut[2]) * box[2] * box[2]
        offset = gaussians.rotated(position, axes)
        ray, spread = moved(ZERO, offset, frame.sited / distance), (xx, xy, xz, yy, yz, zz)
        return cls(moved(frame.origin, offset), spread, box, distance, ray, cut, ranged, {})

    @property
    def origin(self) -> Point:
        return moved(self.position, self.ray, -self.range)

    def at(self, distance: float) -> Sighting:
        """What a ray would show, if the thing were so far off."""
        factor = distance / self.range
        return Sighting(
            moved(self.position, self.ray, distance - self.range),
            scaled(self.spread, factor * factor),
            scaled(self.size, factor),
            distance,
            self.ray,
            self.cut,
            self.ranged,
            self.labels,
        )
