"""An occupancy grid, and where its cells lie in the map frame."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

UNKNOWN, FREE, OCCUPIED = -1, 0, 100


@dataclass(frozen=True, eq=False)
class Grid:
    """As a nav_msgs/OccupancyGrid has it: `cells[row, column]` is -1, or from 0 to 100.

    `origin` is the x, y and yaw of the outer corner of the first cell. Columns run along that yaw.
    """

    cells: np.ndarray
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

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
