"""What has appeared, moved or gone, as far back as a fixed number of events."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.tracking.parameters import GATE_CHI2
from layerpoly_ros.objects.tracking.track import Track

MOST_EVENTS = 10_000
_MOVE = 0.25  # Metres, beyond half of the thing's longest side.


class Event(NamedTuple):
    """One change to a thing. `stamp` is that of the frame which showed it, and `number` counts up.

    `change` is appeared, moved, went or merged, or a person's added, renamed or removed. A move has
    `from_position` and `from_place`, and a merge has the id that it went `into`.
    """

    number: int
    stamp: float
    change: str
    id: str
    category: str
    position: tuple[float, ...]
    place: str
    from_position: tuple[float, ...] = ()
    from_place: str = ""
    into: str = ""


class History:
    """Follows the believed things. `naming` gives a thing's id and class."""

    def __init__(self, naming: Callable[[Track], tuple[str, str]]) -> None:
        self._naming = naming
        self.stamp = 0.0  # Of the latest frame.
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self._spots: dict[int, tuple[Point, str]] = {}  # Where each was last said to be.

    @property
    def last_number(self) -> int:
        return self.events[-1].number if self.events else 0

    def after(self, number: int) -> list[Event]:
        """The kept events with a higher number, oldest first."""
        return list(islice(reversed(self.events), max(self.last_number - number, 0)))[::-1]

    def restore(self, rows: Iterable[Sequence[Any]]) -> None:
        """Take up stored events."""
        for row in rows:
            self.events.append(Event._make(tuple(e) if isinstance(e, list) else e for e in row))

    def knows(self, track: Track) -> bool:
        return track.number in self._spots

    def mark(self, track: Track) -> None:
        """Take a thing to be where it is, with no event."""
        self._spots[track.number] = track.position, track.thing.place

    def unmark(self, track: Track) -> None:
        """Take a thing not to be there, with no event."""
        self._spots.pop(track.number, None)

    def present(self, track: Track) -> None:
        """Hear that a thing is believed. One under way has moved when it stops or changes place."""
        position, place = self._spots.get(track.number, ((), ""))
        if not position:
            self.record("appeared", track)
        elif place not in ("", track.thing.place) or _far_from(position, track):
            self.record("moved", track, from_position=tuple(position), from_place=place)
        elif place == track.thing.place:
            return
        self.mark(track)

    def found(self, track: Track, position: Point, place: str) -> None:
        """Hear that a thing has turned up, after it was last known at that position and place."""
        if not self.knows(track) and not _far_from(position, track) and place == track.thing.place:
            self.record("appeared", track)
        elif _far_from(position, track) or place != track.thing.place:
            self.record("moved", track, from_position=tuple(position), from_place=place)
        self.mark(track)

    def absent(self, track: Track, into: str = "") -> None:
        """Hear that a thing has left its spot, or was the same as another."""
        if self._spots.pop(track.number, None):
            self.record("merged" if into else "went", track, into=into)

    def record(self, change: str, track: Track, **more: Any) -> None:
        """Add an event."""
        what = *self._naming(track), tuple(track.position), track.thing.place
        self.events.append(Event(self.last_number + 1, self.stamp, change, *what, **more))


def _far_from(position: Point, track: Track) -> bool:
    """Whether it rests further off than another view of it, or a better estimate, would explain."""
    distance = math.dist(position, track.position) - max(track.size) / 2
    return (
        distance > _MOVE
        and track.p_moving <= 0.5
        and distance**2 > GATE_CHI2 * gaussians.widest(track.static.covariance)
    )
