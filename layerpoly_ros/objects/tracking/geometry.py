"""The geometry of the inner loops. It holds none of the model's numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from layerpoly_ros.compiled import twinned
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Axes, Covariance, Point

Rows = list[Sequence[float]]
Pairs = list[tuple[int, int]]
_MOST_PAIRS = 2**19  # In one array.
_FLATTEST = 1e-5  # The least ratio of two variances. A flatter matrix, turned, inverts badly.
_DUST = 1e-9  # What rounding leaves of 0. Products of it would underflow.


def beyond(value: float, limit: float) -> float:
    """What is left of a value outside plus or minus `limit`."""
    return value - limit if value > limit else value + limit if value < -limit else 0.0


def sides_at(size: Point, angle: float) -> Point:
    """The sides of an upright box on axes that are turned by an angle, were its plan an ellipse."""
    cos, sin = math.cos(angle), math.sin(angle)
    x, y, z = size
    return math.hypot(cos * x, sin * y), math.hypot(sin * x, cos * y), z


def with_variances(covariance: Covariance, variances: Point, heading: float) -> Covariance:
    """With more variance along each axis of a box that has this heading."""
    (xx, xy, xz, yy, yz, zz), (a, b, c) = covariance, variances
    least = _FLATTEST * (a + b + c)
    a, b, c = a + least, b + least, c + least
    cos, sin = math.cos(heading), math.sin(heading)
    along = (a - b) * cos
    return xx + b + along * cos, xy + along * sin, xz, yy + a - along * cos, yz, zz + c


def _outside(offset: Point, halves: Point, heading: float) -> Point:
    x, y, z = map(beyond, gaussians.yawed(offset, -heading), halves)
    return gaussians.yawed((x, y, z), heading)


@twinned
def errors(
    at: Point,
    toward: Point,
    distance: float,
    part: Point,
    part_heading: float,
    noise: Covariance,
    ranged: bool,
    centre: Point,
    covariance: Covariance,
    size: Point,
    heading: float,
    skew: float,
) -> tuple[Point, float, float, float, float, float]:
    """How far a sighted part lies outside a whole: in space, and in direction alone.

    Gives the offset, which for a ray is sideways; its squared Mahalanobis length in space and the
    product of the deviations; the same two across the ray; and the distance of the whole.
    """
    part = sides_at(part, heading - part_heading)
    halves = [abs(whole - side) / 2 for whole, side in zip(size, part, strict=True)]
    variances = [half * half / 3 for half in halves]
    joint = with_variances(gaussians.plus(covariance, noise), variances, heading)
    offset = _outside(gaussians.minus(at, centre), halves, heading)
    squared, volume = gaussians.squared_mahalanobis(offset, joint)

    ray, depth = gaussians.polar(gaussians.moved(at, toward, -distance), centre)
    aside = _outside(gaussians.scaled(gaussians.minus(toward, ray), depth), halves, heading)
    across, area = math.inf, 1.0
    if gaussians.dot(ray, toward) > _DUST:
        if ranged:
            joint = gaussians.plus(joint, noise, min(1.0, depth / distance) - 1)
            joint = gaussians.widened(joint, (skew * depth) ** 2)
        across, area = gaussians.squared_mahalanobis_across(aside, joint, ray)
    return offset if ranged else aside, squared, volume, across, area, depth


@twinned
def overlap(
    a: Point,
    widths: Point,
    heading: float,
    b: Point,
    others: Point,
    other_heading: float,
    side: float,
) -> tuple[float, float]:
    """What two boxes share, as a part of the smaller and of the larger. `side` stands for 0.

    They are compared on the axes of the one that covers more floor.
    """
    if math.hypot(*others[:2]) > math.hypot(*widths[:2]):
        widths, heading, others, other_heading = others, other_heading, widths, heading
    gaps = gaussians.yawed(gaussians.minus(a, b), -heading)
    others = sides_at(others, heading - other_heading)
    shared = first = second = 1.0
    for gap, width, other in zip(gaps, widths, others, strict=True):
        width, other = width if width > _DUST else side, other if other > _DUST else side
        shared *= max(min((width + other) / 2 - abs(gap), width, other), 0.0)
        first, second = first * width, second * other
    return shared / min(first, second), shared / max(first, second)


@twinned
def resized(
    size: Point,
    looks: Sequence[float],
    offset: Point,
    parts: Point,
    ray: Point,
    cuts: list[Point],
    oriented: bool,
    look: float,
    gains: Point,
    error: float,
) -> tuple[Point, Point, Sequence[float]]:
    """The shift of a box's centre, its size and its faces' looks, after a part has been seen.

    All is on the box's own axes. Each face moves a share of the way to the part's. `gains` has that
    share outward, the same inward, and outward for a cut face that no look has shown. A part bounds
    a face only from within where it is cut, or along the ray. Past `error`, it pushes a cut face.
    """
    (outward, inward, unshown), shift, sides, shown = gains, [], [], []
    for axis, (side, at, part, along) in enumerate(zip(size, offset, parts, ray, strict=True)):
        outside, steps = beyond(at, abs(side - part) / 2), []
        whole = max(0.0, 1 - along * along - sum(each[axis] ** 2 for each in cuts))
        for sign, before in zip((-1, 1), looks[2 * axis : 2 * axis + 2], strict=True):
            cut = sum(max(sign * each[axis], 0.0) ** 2 for each in cuts)
            hidden = 0.0 if oriented else max(sign * along, 0.0) ** 2
            gap, unknown = sign * (at - outside) + (part - side) / 2, cut / (1 + before)
            growth = max(outward, unshown * unknown)
            push = growth * unknown * max(sign * outside - error, 0.0)
            steps.append(gap * (growth if gap > 0 else inward * whole) + push)
            shown.append(before + look * max(0.0, 1 - 2 * (cut + hidden)))
        shift.append((steps[1] - steps[0]) / 2)
        sides.append(side + steps[0] + steps[1])
    return shift, sides, shown


@twinned
def upright(size: Point, axes: Axes) -> Point:
    """The extent of an ellipsoid. A tall one is upright, though a tilted sensor sees it lean."""
    (x, y, z), (a, b, c) = size, axes
    level = c[2] * c[2]
    tall = z * z - x * x if z > x and level > 0.5 else 0.0
    z = x if tall else z
    return (
        math.hypot(a[0] * x, a[1] * y, a[2] * z),
        math.hypot(b[0] * x, b[1] * y, b[2] * z),
        math.hypot(c[0] * x, c[1] * y, c[2] * z, tall and math.sqrt(tall / level)),
    )


@twinned
def near_pairs(sightings: Rows, tracks: Rows, origin: Point, ratio: float) -> Pairs:
    """Those within each other's reach, or in line if they have one label or either has no range.

    A row is x, y, z, reach, label, whether it has a range, and its diagonal or 0. A sighting's goes
    on with the range and the ray. With different labels, half of the reach counts, and only if the
    diagonals are within the `ratio`.
    """

    def near(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        reach, label, ranged, size, distance = ours[:, 3:8].T[:, :, None]
        depths = np.maximum(cdist([origin], theirs[:, :3])[0], 1e-9)
        rays, alike = (theirs[:, :3] - origin) / depths[:, None], label == theirs[:, 4]
        size = np.where(ranged, size, size * depths / distance)
        small, large = np.minimum(size, theirs[:, 6]), np.maximum(size, theirs[:, 6])
        share = np.where(alike, 1.0, 0.5 * ((small == 0) | (large < ratio * small)))
        close = cdist(ours[:, :3], theirs[:, :3]) < share * (reach + theirs[:, 3])
        aside = cdist(ours[:, 8:], rays) * depths
        in_line = aside < share * (reach * depths / distance + theirs[:, 3])
        in_line &= (ours[:, 8:] @ rays.T > 0) & (alike | (ranged * theirs[:, 5] == 0))
        return np.asarray(close | in_line)

    return _pairs(sightings, tracks, near)


@twinned
def blocked_pairs(points: Rows, boxes: Rows, origin: Point, margin: float) -> Pairs:
    """Each point with each box that its line of sight enters and leaves.

    A box is its centre, its size and its heading.
    """

    def blocked(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        def on_its_axes(vectors: np.ndarray) -> np.ndarray:
            level = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(-1j * theirs[:, 6])
            return np.stack(np.broadcast_arrays(level.real, level.imag, vectors[..., 2]), axis=-1)

        steps = on_its_axes((ours - origin)[:, None])
        steps[abs(steps) < _DUST] = _DUST
        middles = on_its_axes(theirs[:, :3] - origin) / steps
        halves = (theirs[:, 3:6] / 2 + margin) / abs(steps)
        enters, leaves = (middles - halves).max(axis=2), (middles + halves).min(axis=2)
        return np.asarray((enters > 0) & (enters <= leaves) & (leaves < 1))

    return _pairs(points, boxes, blocked)


def _pairs(ours: Rows, theirs: Rows, test: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Pairs:
    found: Pairs = []
    others, step = np.array(theirs), max(_MOST_PAIRS // (len(theirs) + 1), 1)
    for start in range(0, len(ours) if theirs else 0, step):
        rows, columns = test(np.array(ours[start : start + step]), others).nonzero()
        found += zip((rows + start).tolist(), columns.tolist(), strict=True)
    return found
