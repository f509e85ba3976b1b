"""The occupancy grid and the places as one picture, to lie on the floor."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from PIL import Image, ImageDraw

from layerpoly_ros.objects.grids.grid import FREE, UNKNOWN, Grid
from layerpoly_ros.objects.places.polygons import Place

_BOX = 4  # Pillow's averaging filter, whose name differs between its versions.
_SIDE = 1600  # Pixels along the longer side.
_TINTS = ("#dcebf7", "#fbe9d5", "#dff2e1", "#f5e1ee", "#f7f3cf", "#e6e3f7", "#d8f1f0")
_IGNORED, _OUTLINE, _UNSEEN, _WALL = "#d5d9dd", "#aab3bc", (240, 242, 244), (62, 72, 84)


def blank_grid(places: Mapping[str, Place]) -> Grid:
    """Free floor that holds the places, of which there must be one."""
    corners = np.array([corner for place in places.values() for corner in place.polygon])
    low, size = corners.min(0) - 0.1, np.ptp(corners, axis=0) + 0.2
    resolution = float(size.max()) / 200
    columns, rows = np.ceil(size / resolution).astype(int)
    return Grid(np.full((rows, columns), FREE, np.int8), resolution, (low[0], low[1], 0.0))


def inner_point(place: Place) -> tuple[float, float, float]:
    """A spot for its label. The middle may be outside an L, and is where the table stands."""
    ys = [y for _, y in place.polygon]
    y = min(ys) + 0.3 * (max(ys) - min(ys))
    sides = pairwise([*place.polygon, place.polygon[0]])
    xs = sorted(a + (y - b) * (c - a) / (d - b) for (a, b), (c, d) in sides if (b > y) != (d > y))
    inside = zip(xs[::2], xs[1::2], strict=True)
    west, east = max(inside, key=lambda ends: ends[1] - ends[0], default=(place.polygon[0][0],) * 2)
    return (west + east) / 2, y, 0.0


def floor_image(grid: Grid, places: Mapping[str, Place]) -> np.ndarray:
    """RGB, with its rows in the order of the grid's."""
    rows, columns = grid.cells.shape
    scale = _SIDE / max(rows, columns)
    size = max(1, round(columns * scale)), max(1, round(rows * scale))

    def mask(values: np.ndarray) -> Image.Image:
        return Image.fromarray(values.astype(np.uint8)).resize(size, _BOX)

    image = Image.new("RGB", size, "white")
    image.paste(_UNSEEN, mask=mask(255 * (grid.cells == UNKNOWN).view(np.uint8)))
    draw = ImageDraw.Draw(image)
    for index, place in sorted(enumerate(places.values()), key=lambda pair: -pair[1].area):
        corners = (grid.to_cells(np.array(place.polygon)) * scale).ravel().tolist()
        tint = _IGNORED if place.ignore else _TINTS[index % len(_TINTS)]
        draw.polygon(corners, tint)
        draw.line(corners + corners[:2], _OUTLINE, 3)
    image.paste(_WALL, mask=mask(np.float32(2.55) * grid.cells.clip(0, 100)))
    return np.asarray(image)
