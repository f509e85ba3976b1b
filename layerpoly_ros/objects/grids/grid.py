"""An occupancy grid, and where its cells lie in the map frame."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from layerpoly_ros.errors import InputError

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
_FREE_UP_TO, _OCCUPIED_FROM = 25, 65  # The defaults of Nav2's map saver.
_MOST_CELLS = 40_000_000
_FINEST, _COARSEST = 0.001, 1.0
_FARTHEST = 1e7  # Metres, which leaves room for UTM coordinates.


@dataclass(frozen=True, eq=False)
class Grid:
    """As a nav_msgs/OccupancyGrid has it: `cells[row, column]` is -1, or from 0 to 100.

    `origin` is the x, y and yaw of the outer corner of the first cell. Columns run along that yaw.
    `unexplored` marks cells that read as free although the mapper never saw them.
    """

    cells: np.ndarray
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    unexplored: np.ndarray | None = None

    @property
    def free(self) -> np.ndarray:
        """Whether each cell was seen to be free."""
        free = (self.cells >= FREE) & (self.cells <= _FREE_UP_TO)
        return free if self.unexplored is None else free & ~self.unexplored

    @property
    def occupied(self) -> np.ndarray:
        """Whether each cell was seen to be occupied."""
        return self.cells >= _OCCUPIED_FROM

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        """The column and row of each x and y. The first cell reaches from 0 to 1 in both."""
        return np.asarray((points - self.origin[:2]) @ self._axes / self.resolution)

    def to_map(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `to_cells`."""
        return np.asarray(cells * self.resolution @ self._axes.T + self.origin[:2])

    @property
    def _axes(self) -> np.ndarray:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, -sin], [sin, cos]])


def check_size(width: int, height: int) -> None:
    """Raise InputError if a grid of so many cells cannot be used."""
    if not 0 < width * height <= _MOST_CELLS:
        raise InputError(
            f"the map has {width} by {height} cells; it must have from 1 to {_MOST_CELLS:,}"
        )


def checked(grid: Grid) -> Grid:
    """The grid, if rooms can be looked for in it. Otherwise InputError says why not."""
    check_size(*grid.cells.shape[::-1])
    if not _FINEST <= grid.resolution <= _COARSEST:
        raise InputError(
            f"the resolution must be from {_FINEST:g} to {_COARSEST:g} metres a cell, "
            f"not {grid.resolution:g}"
        )
    if not all(abs(value) <= _FARTHEST for value in grid.origin):
        raise InputError(f"the origin must be within {_FARTHEST:g} of zero, not {grid.origin}")
    if not grid.free.any():
        raise InputError("the map has no free cell")
    return grid
