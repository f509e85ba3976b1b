"""What a grid says about one storey: its rooms, its walls, and where there is space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.furniture import REACH, Furnished, furnished
from layerpoly_ros.objects.grids.grid import FREE, OCCUPIED, UNKNOWN, Grid
from layerpoly_ros.objects.grids.outlines import Polygon, outlines
from layerpoly_ros.objects.grids.segmentation import segmented
from layerpoly_ros.objects.grids.shapes import Window, grown

_CELL = 0.05  # Metres. Finer cells are pooled to about this size.
_TOLERANCE = 0.1  # Metres by which a polygon may stray from its room's cells.
_LEAK = 1.0  # Metres across the widest gap in an outer wall.
_CLEAR, _WALL, _OCCUPIED = 1, 2, 4  # The bits of a cell that rays are tested against.


@dataclass(frozen=True, eq=False)
class Floor:
    """`rooms` are polygons in the map frame, which cover their furniture.

    `clearance` has the metres from each cell's centre to that of the nearest cell that is not free.
    """

    grid: Grid
    rooms: list[Polygon]
    clearance: np.ndarray
    _bits: Grid

    @classmethod
    def of(cls, grid: Grid) -> Floor:
        """Find the rooms and walls of a checked grid. This takes about a second."""
        free, clearance = grid.free, np.zeros(grid.cells.shape, np.float32)
        window = _bounds(free)
        distance = ndimage.distance_transform_edt(np.pad(free[window], 1))
        clearance[window] = distance[1:-1, 1:-1] * grid.resolution
        pooled, found = _analysed(grid)
        bits = ~found.doubtful * _CLEAR + found.walls * _WALL + pooled.occupied * _OCCUPIED
        return cls(
            grid,
            _polygons(pooled, found),
            clearance,
            Grid(bits.astype(np.uint8), pooled.resolution, pooled.origin),
        )

    def at(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Of an array like the cells, the value at each x and y, or 0 off the grid."""
        columns, rows = np.floor(self.grid.to_cells(points)).T
        return np.asarray(ndimage.map_coordinates(values, [rows, columns], order=0))

    def walled(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether each straight line between two points (x, y) passes through a wall.

        One that ends in a wall, or on what may be furniture along it, has not passed through.
        """
        starts, ends = np.broadcast_arrays(np.asarray(starts, float), np.asarray(ends, float))
        bits = self._along(starts.reshape(-1, 2), ends.reshape(-1, 2))
        walled = np.bitwise_or.reduce(bits, axis=1) == _CLEAR | _WALL | _OCCUPIED
        if walled.any():
            bits = bits[walled]
            clear, steps = (bits & _CLEAR) > 0, np.arange(bits.shape[1])
            first, last = clear.argmax(axis=1), steps[-1] - clear[:, ::-1].argmax(axis=1)
            between = (first[:, None] < steps) & (steps < last[:, None])
            walled[walled] = (between & (bits & _WALL > 0)).any(axis=1)
        return np.asarray(walled.reshape(starts.shape[:-1]))

    def _along(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The bits along the part of each line that is on the grid, at most a cell apart."""
        cells = self._bits.cells
        size = np.array(cells.shape[::-1])
        with np.errstate(all="ignore"):
            start = self._bits.to_cells(starts)
            span = self._bits.to_cells(ends) - start
            low, high = (0.5 - start) / span, (size - 0.5 - start) / span
            enter = np.maximum(np.minimum(low, high).max(axis=1, keepdims=True), 0)
            leave = np.minimum(np.maximum(low, high).min(axis=1, keepdims=True), 1)
            both = np.where(enter <= leave, start + np.stack([enter, leave]) * span, 0)
        start, end = np.fmin(np.fmax(both, 0.5), size - 0.5).astype(np.float32)
        span = end - start
        count = int(np.abs(span).max(initial=0)) + 2
        shares = np.arange(count, dtype=np.float32) / np.float32(count - 1)
        columns, rows = ((start[:, [k]] + span[:, [k]] * shares).astype(np.int32) for k in (0, 1))
        return np.asarray(cells.take(rows * np.int32(size[0]) + columns))


def rooms_of(grid: Grid) -> list[Polygon]:
    """The rooms alone, which is quicker."""
    return _polygons(*_analysed(grid))


def _analysed(grid: Grid) -> tuple[Grid, Furnished]:
    pooled = _pooled(grid)
    floors = segmented(pooled.free, pooled.occupied, pooled.resolution)
    return pooled, furnished(floors, pooled.occupied, pooled.resolution)


def _polygons(grid: Grid, found: Furnished) -> list[Polygon]:
    return outlines(found.rooms, max(_TOLERANCE / grid.resolution, 1), grid.to_map)


def _bounds(mask: np.ndarray) -> Window:
    window: Window = ndimage.find_objects(mask.view(np.uint8))[0]
    return window


def _explored(grid: Grid) -> np.ndarray:
    """The free cells, less those that only read as free because the grid has no unknown ones.

    Such a grid is free round most of its edge.
    """
    free = grid.free
    edge = np.concatenate([free[0], free[-1], free[:, 0], free[:, -1]])
    if edge.mean() < 0.5 or grid.unexplored is not None or (grid.cells == UNKNOWN).any():
        return free
    radius = round(_LEAK / 2 / grid.resolution)
    wide, count = ndimage.label(np.pad(~grown(~free, radius), 1, constant_values=True))
    return free & ~grown(wide[1:-1, 1:-1] == 1, radius) if count > 1 else free


def _pooled(grid: Grid) -> Grid:
    """The known part of a grid, in cells of about the usual size, with an unknown margin."""
    free, occupied = _explored(grid), grid.occupied
    window, factor = _bounds(free | occupied), max(int(_CELL / grid.resolution + 0.01), 1)
    cell = grid.resolution * factor
    margin = int(REACH / cell) + 3

    def anywhere(mask: np.ndarray) -> np.ndarray:
        mask = np.pad(mask, [(0, -length % factor) for length in mask.shape])
        blocks = mask.reshape(len(mask) // factor, factor, -1, factor)
        return np.pad(blocks.any(axis=(1, 3)), margin)

    free, occupied = anywhere(free[window]), anywhere(occupied[window])
    # A line could slip between two cells that meet only at a corner.
    below, above = occupied[:-1], occupied[1:]
    below[:, 1:] |= below[:, :-1] & above[:, 1:] & ~above[:, :-1]
    below[:, :-1] |= below[:, 1:] & above[:, :-1] & ~above[:, 1:]
    cells = np.select([occupied, free], [np.int8(OCCUPIED), np.int8(FREE)], np.int8(UNKNOWN))
    x, y = grid.to_map(np.array([window[1].start, window[0].start]) - margin * factor)
    return Grid(cells, cell, (x, y, grid.origin[2]))
