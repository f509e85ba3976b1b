"""What a person or the robot can tell the memory, apart from frames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

from layerpoly_ros.detections import fields
from layerpoly_ros.errors import QueryError, Refused, quoted, unknown
from layerpoly_ros.geometry.gaussians import ZERO, Point
from layerpoly_ros.objects.answers import RememberedObject
from layerpoly_ros.objects.navigation import Navigation
from layerpoly_ros.objects.things import corrections
from layerpoly_ros.objects.tracking import carrying
from layerpoly_ros.objects.tracking.track import Track


class Statements(Navigation, ABC):
    """Each is checked and saved before it changes anything, and gives the thing as it then is.

    One that the store cannot take raises Refused.
    """

    def rename(self, name: str, category: str) -> RememberedObject:
        """Say what an object is, whatever the detector calls it. Raises QueryError."""
        track, category = self._track(name), self._class(category)
        self._change(track, partial(corrections.rename, category=category))
        self.events.record("renamed", track)
        return self._corrected(track)

    def remove(self, name: str) -> RememberedObject:
        """Say that an object is not there, though it may go on being sighted. Raises QueryError."""
        track = self._track(name)
        if self.now >= track.thing.removed_until:
            remove = partial(corrections.remove, since=self.now)
            self._save(track, remove)
            self.events.record("removed", track)
            self.events.unmark(track)
            remove(track)
        return self._corrected(track)

    def add(
        self,
        category: str,
        position: Sequence[float],
        size: Sequence[float] | None = None,
        place: str = "",
        map: str = "",
    ) -> RememberedObject:
        """Say that a thing is at a position in the map frame. Raises QueryError.

        `place` is for a position that no polygon holds. `map` is the latest frame's by default.
        """
        category, (point, sides) = self._class(category), self._box(position, size, place)
        on = self._map(map) if map else self._tracker.map
        track = corrections.new(self._tracker, category, point, sides)
        track.map, track.stamp = on, self.events.stamp
        self._housing.locate(track, place)
        self._save(track, lambda _: None)
        self._tracker.last_number = track.number
        self._tracker.add(track)
        self.events.mark(track)
        self.events.record("added", track)
        return self._corrected(track)

    def set_name(self, name: str, text: str) -> RememberedObject:
        """Give an object a name, by which it is also found. "" takes it back. Raises QueryError."""
        track = self._track(name)
        try:
            text = fields.name(text, "a name")
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        if self.words.number(text):
            raise QueryError(f"the name {quoted(text)} has the form of an id")
        self._change(track, partial(corrections.set_name, name=text))
        return self._corrected(track)

    def pick_up(self, name: str) -> RememberedObject:
        """Say that the robot holds an object. Raises QueryError."""
        track = self._present(name)
        if not track.thing.held:

            def lift(track: Track) -> None:
                corrections.vouch(track)
                carrying.lift(track, self.now)
                track.thing.place = ""

            self._save(track, lift)
            self.events.mark(track)
            lift(track)
        return self._corrected(track)

    def put_down(
        self, name: str, position: Sequence[float], place: str = "", map: str = ""
    ) -> RememberedObject:
        """Say that an object is at a position now, as if it had been seen there. Raises QueryError.

        `place` is for a position that no polygon holds. `map` is the latest frame's by default.
        """
        track, (point, _) = self._present(name), self._box(position, None, place)
        on = self._map(map) if map else self._tracker.map

        def set_down(track: Track) -> None:
            corrections.vouch(track)
            carrying.set_down(track, point, self.now)
            track.map, track.stamp, track.thing.place = on, self.events.stamp, ""
            self._housing.locate(track, place)

        self._change(track, set_down)
        return self._corrected(track)

    def _change(self, track: Track, change: Callable[[Track], None]) -> None:
        self._save(track, change)
        change(track)

    def _present(self, name: str) -> Track:
        """One that has not been denied."""
        track = self._track(name)
        if self.now < track.thing.removed_until:
            raise QueryError(f"{quoted(name)} was removed; rename it to take that back")
        return track

    def _box(
        self, position: Sequence[float], size: Sequence[float] | None, place: str
    ) -> tuple[Point, Point]:
        try:
            self.words.check_class_is_fixed()
            point = fields.numbers(position, "position", 3)
            sides = fields.optional({"size": size}, "size", 3) or ZERO
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        if min(sides) < 0:
            raise QueryError("size holds a negative number")
        if place and place not in (known := self._known_places()):
            raise QueryError(unknown("place", place, sorted(known)))
        return point, sides

    @abstractmethod
    def _save(self, track: Track, change: Callable[[Track], None]) -> None:
        """Store a track as a change would leave it, without making the change."""

    @abstractmethod
    def _corrected(self, track: Track) -> RememberedObject:
        """Pass a change on to the world and the store."""
