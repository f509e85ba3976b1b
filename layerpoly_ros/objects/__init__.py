"""One individual for each real thing, from frames with no identities. No ROS is needed."""

from layerpoly_ros.objects.answers import RememberedObject
from layerpoly_ros.objects.grids.grid import Grid
from layerpoly_ros.objects.memory import ObjectMemory
from layerpoly_ros.objects.object_map import ObjectMap
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.goals import Goal
from layerpoly_ros.objects.places.search import Prospect
from layerpoly_ros.objects.things.evidence import Evidence
from layerpoly_ros.objects.things.history import Event
from layerpoly_ros.objects.tracking.clock import LateFrame

__all__ = [
    "Event",
    "Evidence",
    "Goal",
    "Grid",
    "LateFrame",
    "MemoryOptions",
    "ObjectMap",
    "ObjectMemory",
    "Prospect",
    "RememberedObject",
]
