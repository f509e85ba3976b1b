"""The object memory's options, once. Node parameters and `layerpoly map` take them from here."""

from __future__ import annotations

from dataclasses import dataclass

from layerpoly_ros.detections.options import Options
from layerpoly_ros.objects.tracking.parameters import Parameters
from layerpoly_ros.settings import setting


@dataclass(frozen=True)
class MemoryOptions(Parameters, Options):
    """How sightings map onto a model, where the memory is kept, and how large it may grow."""

    # Tracks have these off unless they are asked for, and objects on.
    announce_on: bool = setting(True, "Announce a relation when one box rests on another.")
    announce_near: bool = setting(True, "Announce a relation when two boxes are close.")
    places: str = setting("", "A YAML file of places, as polygons in the map frame.")
    grid: str = setting("", "A Nav2 map's YAML file. Its rooms are the places, if none is drawn.")
    grid_map: str = setting("", "The floor or map that this grid is of. Empty is all of them.")
    robot_radius: float = setting(0.3, "Metres that a goal keeps clear.", range=(0.0, 10.0))
    goal_distance: float = setting(0.8, "Metres from a goal to its thing.", range=(0.1, 100.0))
    memory_store: str = setting("", "SQLite file that keeps the objects. Not the world's store.")
    max_sightings: int = setting(1000, "The most sightings in one frame.", range=(1, 10_000))
    max_objects: int = setting(100_000, "The most objects remembered.", range=(1, 2**31))
