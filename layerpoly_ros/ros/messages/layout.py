"""Occupancy grids, places and goals, to and from messages."""

from __future__ import annotations

import array
import math
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Header

from layerpoly_ros import msg
from layerpoly_ros.detections.messages import xyz, xyzw
from layerpoly_ros.errors import InputError
from layerpoly_ros.objects import Goal, Grid
from layerpoly_ros.objects.answers import Layout
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.srv import GetLayout


def goal_to_message(goal: Sequence[float]) -> Pose:
    """The pose on the floor with this x, y and yaw."""
    x, y, yaw = goal
    return _pose((x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def goal_from_message(pose: Pose) -> Goal:
    """The x, y and yaw of a pose. A quaternion of zeros is no turn."""
    x, y, z, w = xyzw(pose.orientation)
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return Goal(pose.position.x, pose.position.y, yaw)


def grid_to_message(grid: Grid, header: Header) -> OccupancyGrid:
    """The message for a grid."""
    message = OccupancyGrid(header=header, data=array.array("b", grid.cells.tobytes()))
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = grid.resolution, goal_to_message(grid.origin)
    return message


def grid_from_message(message: OccupancyGrid) -> Grid:
    """The grid in a message. Raises InputError if its size and its cells disagree."""
    info, cells = message.info, np.array(message.data, np.int8)
    if len(cells) != info.width * info.height:
        raise InputError(f"a grid of {info.width} by {info.height} has {len(cells):,} cells")
    x, y, yaw = goal_from_message(info.origin)
    return Grid(cells.reshape(info.height, info.width), info.resolution, (x, y, yaw))


def fill_layout(layout: Layout, known_grid: int, response: GetLayout.Response) -> None:
    """Put a layout into a response that has its header."""
    response.map, response.grid_revision = layout.map, layout.grid_revision
    for name, place in layout.places.items():
        kind, probability = layout.kinds.get(name, ("", 0.0))
        corners = [float(part) for corner in place.polygon for part in corner]
        shape = {"polygon": corners, "z": list(place.z), "map": place.map, "ignore": place.ignore}
        response.places.append(msg.Place(name=name, kind=kind, probability=probability, **shape))
    for name, (kind, probability) in layout.kinds.items():
        if name not in layout.places:
            response.places.append(msg.Place(name=name, kind=kind, probability=probability))
    if layout.grid and layout.grid_revision != known_grid:
        response.grid = grid_to_message(layout.grid, response.header)
    response.sensors = list(layout.sensors)
    response.poses = list(map(_pose, layout.sensors.values()))


def layout_from_message(response: GetLayout.Response, known: Layout | None = None) -> Layout:
    """The layout in a response. `known` is the one whose `grid_revision` the request gave."""
    places = {
        each.name: Place(
            list(zip(each.polygon[::2], each.polygon[1::2], strict=True)),
            (float(each.z[0]), float(each.z[1])),
            map=each.map,
            ignore=each.ignore,
        )
        for each in response.places
        if each.polygon
    }
    kinds = {each.name: (each.kind, each.probability) for each in response.places if each.kind}
    if known and known.grid_revision == response.grid_revision:
        grid = known.grid
    else:
        grid = grid_from_message(response.grid) if response.grid_revision else None
    poses = [(*xyz(each.position), *xyzw(each.orientation)) for each in response.poses]
    sensors = dict[str, tuple[float, ...]](zip(response.sensors, poses, strict=True))
    return Layout(response.map, places, kinds, grid, response.grid_revision, sensors)


def _pose(numbers: Sequence[float]) -> Pose:
    x, y, z, a, b, c, w = map(float, numbers)
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=a, y=b, z=c, w=w))
