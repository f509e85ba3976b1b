"""A world that grows as it is seen, and its exact beliefs. No ROS is needed."""

from layerpoly_ros.errors import InputError, NotConverged, QueryError, Refused
from layerpoly_ros.world.results import (
    Entity,
    Explanation,
    Reason,
    Result,
    Statistics,
    Status,
    Structure,
    Trial,
    VariableInfo,
)
from layerpoly_ros.world.world import World

__all__ = [
    "Entity",
    "Explanation",
    "InputError",
    "NotConverged",
    "QueryError",
    "Reason",
    "Refused",
    "Result",
    "Statistics",
    "Status",
    "Structure",
    "Trial",
    "VariableInfo",
    "World",
]
