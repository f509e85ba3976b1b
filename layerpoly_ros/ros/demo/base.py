"""A simulated robot in the flat. It takes goals as Nav2 does, and sends its camera's frames."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Iterator

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default
from scipy import ndimage
from std_msgs.msg import Header

from layerpoly_ros.detections.messages import xyz
from layerpoly_ros.msg import Frame, FrameResult
from layerpoly_ros.objects.grids.grid import FREE
from layerpoly_ros.ros.demo import flat
from layerpoly_ros.ros.messages.layout import goal_from_message, grid_to_message
from layerpoly_ros.ros.transport.qos import DEEP, LATCHED

Pose = tuple[float, float, float]
_RADIUS, _FRAME_SECONDS, _TURN = 0.22, 0.1, 0.15  # The last is in radians a frame.
_REACH, _GRIP = 1.2, 0.1  # Metres from the robot to what it grasps, and by which it may err.
_STEPS = [(a, b) for a in (0, -1, 1) for b in (0, -1, 1) if a or b]


class Base:
    """It refuses a goal where it does not fit. Its time runs only as its frames are answered."""

    def __init__(self, node: Node, pose: Pose) -> None:
        self.pose, self.stamp = pose, 60.0
        self.things: list[flat.Thing] = []
        self._held: list[flat.Thing] = []
        self.goals: list[Pose] = []
        self._grid, self._chance = flat.grid(), random.Random(1)
        self._fits = (
            ndimage.distance_transform_edt(self._grid.cells == FREE) * flat.RESOLUTION > _RADIUS
        )
        self._way: deque[Pose] = deque()
        self.answered = True
        self.frames = node.create_publisher(Frame, "frames", DEEP)
        self._status = node.create_publisher(
            GoalStatusArray, "navigate_to_pose/_action/status", qos_profile_action_status_default
        )
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal, 1)
        node.create_subscription(Point, "grasp", self._on_grasp, 1)
        node.create_subscription(Point, "release", self._on_release, 1)
        node.create_subscription(
            FrameResult, "layerpoly_detections/frame_results", self._on_result, DEEP
        )
        self._map = node.create_publisher(OccupancyGrid, "grid", LATCHED)
        self._map.publish(grid_to_message(self._grid, Header(frame_id="map")))

    def step(self) -> None:
        """Move on and send a frame, unless the last has not been answered."""
        if not self.answered:
            return
        if self._way:
            self.pose = self._way.popleft()
            if not self._way:
                self._report(GoalStatus.STATUS_SUCCEEDED)
        self.stamp, self.answered = self.stamp + _FRAME_SECONDS, False
        self.frames.publish(flat.frame(self.things, self.pose, self.stamp, self._chance))

    def _on_result(self, _: FrameResult) -> None:
        self.answered = True

    def _on_grasp(self, at: Point) -> None:
        if math.dist(xyz(at)[:2], self.pose[:2]) < _REACH:
            self._held = [e for e in self.things if math.dist(e.position, xyz(at)) < _GRIP]
            self.things = [each for each in self.things if each not in self._held]

    def _on_release(self, at: Point) -> None:
        self.things = [*self.things, *(each._replace(position=xyz(at)) for each in self._held)]
        self._held = []

    def _on_goal(self, message: PoseStamped) -> None:
        x, y, yaw = goal_from_message(message.pose)
        self.goals.append((x, y, yaw))
        points = self._path((x, y)) if message.header.frame_id == "map" else []
        self._way = deque(self._drive(points, yaw) if points else ())
        self._report(GoalStatus.STATUS_EXECUTING if points else GoalStatus.STATUS_ABORTED)

    def _report(self, code: int) -> None:
        status = GoalStatus(status=code)
        status.goal_info.goal_id.uuid = list(len(self.goals).to_bytes(16, "big"))
        self._status.publish(GoalStatusArray(status_list=[status]))

    def _path(self, goal: tuple[float, float]) -> list[tuple[float, float]]:
        """The centres of the cells on a shortest way, and then the goal. Empty if there is none."""
        start, end = map(tuple, self._grid.to_cells(np.array([self.pose[:2], goal])).astype(int))
        came_from, queue = {start: start}, deque([start])
        while queue and end not in came_from:
            column, row = cell = queue.popleft()
            for beside in ((column + a, row + b) for a, b in _STEPS):
                if beside not in came_from and self._fits[beside[::-1]]:
                    came_from[beside] = cell
                    queue.append(beside)
        if end not in came_from:
            return []
        cells = [end]
        while cells[-1] != start:
            cells.append(came_from[cells[-1]])
        return [*map(tuple, self._grid.to_map(np.array(cells[::-1]) + 0.5).tolist()), goal]

    def _drive(self, points: list[tuple[float, float]], last_yaw: float) -> Iterator[Pose]:
        yaw = self.pose[2]
        for index, (x, y) in enumerate(points):
            ahead = points[min(index + 6, len(points) - 1)]
            wanted = last_yaw if ahead == (x, y) else math.atan2(ahead[1] - y, ahead[0] - x)
            while abs(turn := math.remainder(wanted - yaw, math.tau)) > _TURN:
                yield x, y, (yaw := yaw + math.copysign(_TURN, turn))
            yield x, y, (yaw := wanted)
