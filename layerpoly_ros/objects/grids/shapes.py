"""Measures and morphology of sets of cells. Lengths are in cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

EIGHT = np.ones((3, 3), bool)
Window = tuple[slice, slice]


class Rectangle(NamedTuple):
    """Two unit axes as columns, and the bounds of (row, column) along each."""

    axes: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, mask: np.ndarray) -> Rectangle:
        """The rectangle of least area that holds some cells. It shares a side with their hull."""
        rows = np.flatnonzero(mask.any(axis=1))
        first, last = mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
        ends = np.column_stack([np.tile(rows, 2), np.concatenate([first - 0.4, last + 0.4])])
        points = np.concatenate([ends - [0.4, 0], ends + np.array([0.4, 0])])
        hull = ConvexHull(points)
        normals = hull.equations[:, :2]
        axes = np.stack([normals, normals[:, ::-1] * [-1, 1]], axis=2)
        along = points[hull.vertices] @ axes
        best = np.ptp(along, axis=1).prod(axis=1).argmin()
        return cls(axes[best], along[best].min(axis=0), along[best].max(axis=0))

    @property
    def sides(self) -> np.ndarray:
        return np.asarray(self.high - self.low)

    def outside(self, shape: tuple[int, ...]) -> np.ndarray:
        """For each of its four sides, how far each cell lies beyond that side."""
        rows, columns = np.ogrid[: shape[0], : shape[1]]
        beyond = []
        for (down, across), low, high in zip(self.axes.T, self.low, self.high, strict=True):
            along = (rows * down - low).astype(np.float32) + (columns * across).astype(np.float32)
            beyond += [-along, along - np.float32(high - low)]
        return np.array(beyond)


def grown(mask: np.ndarray, radius: float) -> np.ndarray:
    """Dilation by an octagon, which is nearly a disc and much quicker."""
    for step in range(round(radius)):
        before, mask = mask, mask.copy()
        mask[1:] |= before[:-1]
        mask[:-1] |= before[1:]
        if step % 2:
            before = mask.copy()
        mask[:, 1:] |= before[:, :-1]
        mask[:, :-1] |= before[:, 1:]
    return mask


def opened(mask: np.ndarray, radius: float) -> np.ndarray:
    """The parts of a mask that are wider than twice the radius."""
    return grown(~grown(~mask, radius), radius)


def widened(window: Window, margin: float) -> Window:
    """A window with a margin round it."""
    rows, columns = (slice(max(s.start - int(margin), 0), s.stop + int(margin)) for s in window)
    return rows, columns


def longer(mask: np.ndarray, length: float) -> np.ndarray:
    """The connected parts of a mask whose bounds have a diagonal over some length."""
    parts, _ = ndimage.label(mask, EIGHT)
    sides = [(r.stop - r.start, c.stop - c.start) for r, c in ndimage.find_objects(parts)]
    return np.asarray((np.hypot(*np.transpose([(0, 0), *sides])) > length)[parts])


def borders(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of each two cells that share a side and have different labels over 0."""
    flat, firsts, seconds = labels.ravel(), [], []
    for step in 1, labels.shape[1]:
        one, other = flat[:-step], flat[step:]
        firsts.append(np.flatnonzero((one != other) & (one > 0) & (other > 0)))
        seconds.append(firsts[-1] + step)
    return np.concatenate(firsts), np.concatenate(seconds)


def spread(labels: np.ndarray, through: np.ndarray, steps: float) -> np.ndarray:
    """Labels grown by some steps, into the cells that let them through."""
    flat, vacant = labels.flatten(), (through & (labels == 0)).ravel()
    front = np.flatnonzero(grown(vacant.reshape(labels.shape), 1) & (labels > 0))
    for _ in range(round(steps)):
        reached = []
        for step in 1, -1, labels.shape[1], -labels.shape[1]:
            cells = front[vacant.take(front + step, mode="wrap")]
            reached.append((cells + step) % flat.size)
            flat[reached[-1]], vacant[reached[-1]] = flat[cells], False
        front = np.concatenate(reached)
    return flat.reshape(labels.shape)
