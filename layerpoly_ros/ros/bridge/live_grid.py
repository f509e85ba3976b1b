"""The occupancy grid that a map server or SLAM publishes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.objects import Grid, ObjectMemory
from layerpoly_ros.objects.grids.floor import Floor
from layerpoly_ros.objects.grids.grid import checked
from layerpoly_ros.ros.messages.layout import grid_from_message
from layerpoly_ros.ros.running import forked
from layerpoly_ros.ros.transport.qos import LATCHED


class LiveGrid:
    """A child process finds the rooms of the newest grid, so that frames do not wait.

    `map_at` gives the robot's map at a time, or None while that is not known.
    """

    def __init__(
        self,
        node: Node,
        memory: ObjectMemory,
        frame_id: str,
        map_at: Callable[[float], str | None],
        complain: Callable[[str], None],
    ) -> None:
        self._memory, self._frame_id = memory, frame_id
        self._map_at, self._complain = map_at, complain
        self.subscription = node.create_subscription(OccupancyGrid, "grid", self._hear, LATCHED)
        self._heard: tuple[Grid, float] | None = None  # With when it came.
        self._taken: tuple[Grid, str] | None = None  # With its map.
        self._child: forked.Forked[Floor] | None = None

    def poll(self) -> None:
        """Hand over the rooms that have been found, and start on the next grid."""
        if self._child and self._taken and self._child.done():
            child, self._child = self._child, None
            try:
                self._memory.set_floor(child.result(), self._taken[1])
            except ChildProcessError as error:
                self._complain(f"could not find the rooms of a grid: {error}")
        if self._child or not self._heard:
            return
        grid, arrived = self._heard
        if (on := self._map_at(arrived)) is None and (on := self._map_at(math.inf)) is None:
            return
        self._heard = None
        if self._taken and on == self._taken[1] and _same(grid, self._taken[0]):
            return
        self._taken = grid, on
        with suppress(OSError):  # With no room for a child, frames have to wait.
            self._child = forked.Forked(partial(Floor.of, grid)) if forked.POSSIBLE else None
        if self._child is None:
            self._memory.set_floor(Floor.of(grid), on)

    def close(self) -> None:
        """End the child, if there is one."""
        if self._child:
            self._child.cancel()

    def _hear(self, message: OccupancyGrid) -> None:
        try:
            if (name := message.header.frame_id.lstrip("/")) not in ("", self._frame_id):
                raise InputError(f"it is in {quoted(name)}, and not in map_frame")
            self._heard = checked(grid_from_message(message)), time.time()
        except InputError as error:
            self._complain(f"skipped an occupancy grid: {error}")


def _same(one: Grid, other: Grid) -> bool:
    placed = (one.origin, one.resolution) == (other.origin, other.resolution)
    return placed and np.array_equal(one.cells, other.cells)
