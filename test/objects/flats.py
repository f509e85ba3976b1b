"""A simulated flat, as a laser maps it: only the faces of walls and furniture are occupied."""

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.grid import Grid

# Each is west, south, east and north, in metres.
ROOMS = {
    "living": (0, 0, 6, 5),
    "kitchen": (6.1, 0, 10.5, 5),
    "hall": (0, 5.1, 10.5, 6.3),
    "bedroom": (0, 6.4, 4, 10),
    "guest": (4.1, 6.4, 8.4, 9.4),
    "bath": (8.5, 6.4, 10.5, 8.4),
}
DOORS = [
    (4.6, 4.9, 5.4, 5.2),
    (7, 4.9, 7.8, 5.2),
    (2.9, 6.2, 3.7, 6.5),
    (4.4, 6.2, 5.2, 6.5),
    (9.1, 6.2, 9.9, 6.5),
    (5.9, 0.4, 6.2, 1.2),
]
FURNITURE = {
    "sofa": (3, 1.5, 3.9, 3.5),
    "partition": (0, 3, 1.5, 3.08),
    "shelves on a shared wall": (5.5, 2, 6, 4),
    "island": (7.6, 1.5, 8.6, 3.3),
    "counter on a whole wall": (9.9, 0, 10.5, 5),
    "bed in a corner": (0, 8.4, 2, 10),
    "bed that juts out": (5.6, 7.3, 7, 9.4),
}


def turned(points, turn):
    cos, sin = np.cos(turn), np.sin(turn)
    return np.asarray(points) @ [[cos, sin], [-sin, cos]]


def mapped(spaces, obstacles=(), resolution=0.05, turn=0.0, noise=0.0):
    """The grid of some rectangles, which are turned about the map's origin."""
    corners = turned([(s[i], s[j]) for s in spaces for i in (0, 2) for j in (1, 3)], turn)
    low, high = corners.min(axis=0) - 4.013, corners.max(axis=0) + 4
    centres = np.meshgrid(*(np.arange(a, b, resolution) for a, b in zip(low, high, strict=True)))
    x, y = np.moveaxis(turned(np.dstack(centres) + resolution / 2, -turn), 2, 0)

    def covered(boxes):
        # No wall is thinner than a cell.
        return sum(((w < x) & (x < e) & (s < y) & (y < n) for w, s, e, n in boxes), 0 * x) > 0

    free = ndimage.binary_erosion(covered(spaces) & ~covered(obstacles))
    cells = np.where(free, 0, np.where(ndimage.binary_dilation(free), 100, -1))
    if noise:
        random = np.random.default_rng(0).random(cells.shape)
        cells[ndimage.binary_dilation(cells == 100) & (random < 0.2)] = 100
        cells[free & (random < noise * (resolution / 0.05) ** 2)] = 100
        cells[free & (random > 1 - noise)] = -1
        for slope in np.linspace(-0.6, 0.6, 7):  # Rays that left by the living room's window.
            ray = np.abs(x - 2 - slope * (y - 1)) < resolution * 0.7
            cells[ray & (y > -3.5) & (y < 0.2)] = 0
    return Grid(cells.astype(np.int8), resolution, (*low, 0.0))


def flat(**how):
    return mapped([*ROOMS.values(), *DOORS], FURNITURE.values(), **how)
