"""ObjectMap: an object memory that feeds a world in the same process."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from types import TracebackType
from typing import Any

import numpy as np

from layerpoly_ros.errors import InputError, Refused, unknown
from layerpoly_ros.objects.answers import Layout, Listing, RememberedObject
from layerpoly_ros.objects.grids.floor import Floor
from layerpoly_ros.objects.grids.grid import Grid, checked
from layerpoly_ros.objects.memory import ObjectMemory
from layerpoly_ros.objects.navigation import Target
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.goals import Goal
from layerpoly_ros.objects.places.search import Prospect
from layerpoly_ros.objects.queries import LISTED
from layerpoly_ros.objects.things.evidence import Evidence
from layerpoly_ros.objects.things.history import Event
from layerpoly_ros.repeats import Repeats
from layerpoly_ros.world import World

_QUIET_SECONDS, _MOST_ALIKE = 3600.0, 100


class ObjectMap:
    """Keeps one individual in `world` for each thing that is believed to exist.

    Keywords are the fields of `MemoryOptions`. `warn` hears of classes that the model lacks, and
    of updates that the world refuses.
    """

    def __init__(
        self, world: World, warn: Callable[[str], None] | None = None, **options: Any
    ) -> None:
        names = [spec.name for spec in fields(MemoryOptions)]
        for key, value in options.items():
            if key not in names:
                raise InputError(unknown("option", key, names))
            options[key] = os.fspath(value) if isinstance(value, os.PathLike) else value
        self.world = world
        self.warn = _once(warn or logging.getLogger(__name__).warning)
        self.memory = ObjectMemory(world.model, MemoryOptions(**options), self.warn)
        self.memory.adopt(world.individuals(), world.relations(), self._belief)
        self._revision = world.revision
        self._timed = any(each.lasts for each in world.model.attributes())
        self._feed()

    def close(self) -> None:
        """Release the memory's store, if there is one. The world stays open.

        Raises InputError if the store could not take the latest frames.
        """
        self.memory.close()

    def __enter__(self) -> ObjectMap:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def observe(self, frame: Mapping[str, Any], place: str = "") -> list[str]:
        """Take in a frame, or raise Refused and change nothing. Gives each sighting's object."""
        before = self.memory.now
        names = self.memory.observe(frame, place, self._belief)
        # A slow detector's stamp would take the world's clock back, and count that time twice.
        if self._timed and self.memory.now > before and self.memory.events.stamp > 0:
            self.world.expire(self.memory.events.stamp)
        self._feed()
        return names

    def objects(self, least: float = LISTED) -> list[RememberedObject]:
        """Those that exist with a chance of `least` or more, oldest first."""
        return self.memory.objects(self._belief, least)

    def explain(self, name: str) -> Evidence:
        """What an object's existence and position rest on, by its id or name. It may have gone."""
        return self.memory.explain(name, self._belief)

    def find(
        self,
        category: str = "",
        place: str = "",
        near: Sequence[float] | None = None,
        radius: float = math.inf,
        count: int = 5,
        *,
        where: Mapping[str, str] | None = None,
        map: str = "",
    ) -> Listing[RememberedObject]:
        """The objects likeliest to exist, have a class or name, and have the states in `where`."""
        return self.memory.find(
            category, place, near, radius, count, self._belief, where=where, map=map
        )

    def search(self, category: str, count: int = 5) -> Listing[Prospect]:
        """The places likeliest to hold a thing of a class, seen or not, best first."""
        return self.memory.search(category, count, self.world.beliefs().get)

    def history(
        self, since: float | None = None, category: str = "", place: str = "", count: int = 100
    ) -> Listing[Event]:
        """The last events from the stamp `since` on. Below 0, it counts from the latest frame."""
        return self.memory.history(since, category, place, count, self._belief)

    def goal(self, target: Target) -> Goal:
        """Where the robot should stand to see an object, or to search a place."""
        return self.memory.goal(target, self._belief)[0]

    def layout(self) -> Layout:
        """The places with their kinds, the occupancy grid and the sensors' poses."""
        return self.memory.layout(self._belief)

    def set_grid(self, grid: Grid, map: str = "") -> None:
        """Take a new occupancy grid, as SLAM extends it. Raises InputError."""
        self.memory.set_floor(Floor.of(checked(grid)), map)
        self._feed()

    def rename_place(self, place: str, name: str) -> None:
        """Give a room that was found in the grid another name."""
        self.memory.rename_place(place, name)
        self._feed()

    def rename(self, name: str, category: str) -> RememberedObject:
        """Say what an object is, whatever the detector calls it."""
        return self._fed(self.memory.rename(name, category))

    def remove(self, name: str) -> RememberedObject:
        """Say that an object is not there, though it may go on being sighted."""
        return self._fed(self.memory.remove(name))

    def add(
        self,
        category: str,
        position: Sequence[float],
        size: Sequence[float] | None = None,
        place: str = "",
        map: str = "",
    ) -> RememberedObject:
        """Say that a thing is at a position in the map frame, though it may never be sighted."""
        return self._fed(self.memory.add(category, position, size, place, map))

    def set_name(self, name: str, text: str) -> RememberedObject:
        """Give an object a name, by which it is also found."""
        return self._fed(self.memory.set_name(name, text))

    def pick_up(self, name: str) -> RememberedObject:
        """Say that the robot holds an object."""
        return self._fed(self.memory.pick_up(name))

    def put_down(
        self, name: str, position: Sequence[float], place: str = "", map: str = ""
    ) -> RememberedObject:
        """Say that an object is at a position now, as if it had been seen there."""
        return self._fed(self.memory.put_down(name, position, place, map))

    def _fed(self, thing: RememberedObject) -> RememberedObject:
        self._feed()
        return thing._replace(attributes=self.memory.object(thing.id, self._belief).attributes)

    def _belief(self, name: str) -> np.ndarray | None:
        return self.world.beliefs([name])[name] if name in self.world else None

    def _feed(self) -> None:
        """Updates carry no stamp: it is for the memory to say when a thing has gone."""
        if self.world.revision != self._revision:  # Another hand is at work.
            self.memory.check(self.world.__contains__)
        while updates := self.memory.updates():
            for update in updates:
                try:
                    self.world.apply(update)
                except Refused as refusal:
                    self.memory.refused(update)
                    self.warn(f"the world refused an update: {refusal}")
        self._revision = self.world.revision


def _once(warn: Callable[[str], None]) -> Callable[[str], None]:
    repeats = Repeats(_QUIET_SECONDS, _MOST_ALIKE)
    return lambda text: warn(text) if repeats.passes(text) else None
