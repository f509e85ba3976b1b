"""Axis-aligned boxes in two or three dimensions. The last axis points up."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from operator import add, mul, sub
from typing import NamedTuple, TypeVar

T = TypeVar("T")
RELEASE_FACTOR = 1.5  # A relation ends at this multiple of the gap at which it starts.
_LEAST_FOOTING = 0.5  # The share of a thing's footprint that must be over its base.
_MOST_AREA = 1 / 3  # A box that is larger beside its base is rather behind it, or beside it.


class Box(NamedTuple):
    """The corners with the lowest and the highest coordinates."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @property
    def sides(self) -> list[float]:
        return [high - low for low, high in zip(self.low, self.high, strict=True)]

    @property
    def centre(self) -> list[float]:
        return [low / 2 + high / 2 for low, high in zip(self.low, self.high, strict=True)]


def image_box(x: float, y: float, width: float, height: float, theta: float = 0.0) -> Box | None:
    """The bounds of a turned box in an image, where y points down. None if it is not finite."""
    if not math.isfinite(theta):
        return None
    cos, sin = math.cos(theta), math.sin(theta)
    return _bounds((x, -y), (width, height), [[cos, -sin], [sin, cos]])


def space_box(
    centre: Sequence[float], size: Sequence[float], orientation: Sequence[float] = (0, 0, 0, 1)
) -> Box | None:
    """The bounds of a box turned by a quaternion (x, y, z, w). None if it is not finite."""
    return _bounds(centre, size, rotation(orientation))


def rotation(quaternion: Sequence[float]) -> list[list[float]]:
    """The matrix of a quaternion (x, y, z, w) of any length."""
    length = math.hypot(*quaternion) or 1.0  # All zeros, as some detectors send, is no turn.
    x, y, z, w = (part / length for part in quaternion)
    return [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]


def _bounds(centre: Sequence[float], size: Sequence[float], turn: list[list[float]]) -> Box | None:
    half = [sum(map(abs, map(mul, row, size))) / 2 for row in turn]
    low, high = tuple(map(sub, centre, half)), tuple(map(add, centre, half))
    return Box(low, high) if all(map(math.isfinite, low + high)) else None


def overlap(a: Box, b: Box) -> float:
    """Intersection over union."""
    if _side_by_side(a, b):
        return 0.0
    shared = math.prod(max(0.0, extent) for extent in _shared_extents(a, b))
    return shared and shared / (math.prod(a.sides) + math.prod(b.sides) - shared)


def gap(a: Box, b: Box) -> float:
    """The shortest distance between two boxes: metres in space, box sizes in an image."""
    return _scaled(math.hypot(*(min(0.0, extent) for extent in _shared_extents(a, b))), a, b)


def resting_gap(top: Box, base: Box, loose: bool = False) -> float:
    """How far `top` is from resting on `base`, in the units of `gap`. Infinite if not over it.

    The top is always the higher box, so that the things of one frame never rest in a cycle.
    Boxes are `loose` if they may have been made from images, which makes a base too tall.
    """
    if top.low[-1] <= base.low[-1] or _side_by_side(top, base):
        return math.inf
    footing = math.prod(max(0.0, extent) for extent in _shared_extents(top, base)[:-1])
    if footing == 0 or footing < _LEAST_FOOTING * math.prod(top.sides[:-1]):
        return math.inf
    far_edge = near_edge = base.high[-1]
    if _in_image(base):
        if math.prod(top.sides) > _MOST_AREA * math.prod(base.sides):
            return math.inf
        near_edge = base.centre[-1]  # Seen from above, a surface fills the upper part of its box.
    elif (
        loose
        and base.centre[-1] <= top.low[-1]
        and footing <= _MOST_AREA * math.prod(base.sides[:-1])
    ):
        near_edge = base.centre[-1]
    return _scaled(max(top.low[-1] - far_edge, near_edge - top.low[-1], 0.0), top, base)


def is_close(distance: float, limit: float, held: bool) -> bool:
    """Whether a gap starts a relation, or keeps one that is `held`."""
    return distance <= limit * (RELEASE_FACTOR if held else 1)


def base_of(
    top: Box, others: Mapping[T, Box], limit: float, held: T | None, loose: bool = False
) -> T | None:
    """What `top` rests on. In a stack, several are close enough, and the highest one bears it."""
    bases = [
        k for k, box in others.items() if is_close(resting_gap(top, box, loose), limit, k == held)
    ]
    return max(bases, key=lambda each: others[each].low[-1], default=None)


def _side_by_side(a: Box, b: Box) -> bool:
    """A quick test that settles most pairs of a crowded frame."""
    return a.high[0] <= b.low[0] or b.high[0] <= a.low[0]


def _in_image(box: Box) -> bool:
    return len(box.low) == 2


def _shared_extents(a: Box, b: Box) -> list[float]:
    """The length that both boxes cover on each axis, which is negative where they are apart."""
    return [
        min(a.high[axis], b.high[axis]) - max(a.low[axis], b.low[axis])
        for axis in range(len(a.low))
    ]


def _scaled(distance: float, a: Box, b: Box) -> float:
    """Pixels say little, so in an image the unit is the longer side of the smaller box."""
    unit = min(max(a.sides), max(b.sides)) if _in_image(a) else 1.0
    return distance / unit if unit else math.inf
