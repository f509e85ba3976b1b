"""Time: how old the world is, and what falls due when."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import fields
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from layerpoly_ros.clocks import APART, DAY, TRUSTED, SourceClock
from layerpoly_ros.undo import UndoLog

K = TypeVar("K", str, int)

_MOMENT = 1e-5
_MOST_CLOCKS = 256
_HEARD = attrgetter("heard")
_FIELDS = attrgetter(*(each.name for each in fields(SourceClock)))


class Step(NamedTuple):
    """How far the clock proved to be set, and the age and length of a leap that was borne out."""

    set_by: float = 0.0
    borne_out: tuple[float, float] | None = None


_PLAIN = Step()


class Clock:
    """`age` counts the seconds that have passed by the sources' clocks, and never goes back.

    The source "" is the caller's own clock, and is never doubted.
    """

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.age = 0.0
        self._sources: dict[str, SourceClock] = {}
        self._held = math.inf  # Updates after this age came while a leap was in doubt.
        self.unsaved = False  # Whether `offsets()` has changed since it was stored.

    @property
    def time(self) -> float | None:
        """The stamp that last moved it, if any has."""
        return self._last().latest if self._sources else None

    def advance(self, stamp: float, source: str | None) -> Step:
        """Take a source's stamp, which may be late. With None it is the present, and is not."""
        age, sources, name = self.age, self._sources, source or ""
        known = sources.get(name)
        if (
            known
            and stamp > known.latest
            and 0 < (after := stamp + known.offset) - age <= 1
            and not (known.debt or known.late)
            and known.doubted == self._held == math.inf
        ):  # A short step of a sound clock, as nearly all are, needs no copy and no rule.
            self._undo.add(self._tick, known, known.previous, known.latest, known.heard, age)
            self._tick(known, known.latest, stamp, after, after)
            return _PLAIN
        clock = SourceClock(*_FIELDS(known)) if known else SourceClock()
        self._undo.add(self._restore, age, sources, self._held, self.unsaved)
        if source is None and sources and not known:  # So an earlier present is a step back.
            clock.follow(last := self._last())
            clock.latest, clock.heard = last.latest, age
        self._sources = sources = {**sources, name: clock}
        if stamp == clock.latest or (source is not None and clock.is_late(stamp)):
            return _PLAIN
        # An update is not repeated as a frame is, so it costs more to doubt one wrongly.
        trusted = math.inf if not name else DAY if known else TRUSTED
        self.age, set_by = clock.advance(stamp, age, sources.values(), trusted)
        if not known or clock.offset != known.offset:
            self.unsaved = True
            if len(sources) > _MOST_CLOCKS:
                del sources[min(sources, key=lambda each: sources[each].heard)]
        elif clock.doubted == self._held == math.inf:
            return _PLAIN
        held, leap = self._held, self.age - age
        if clock.doubted == math.inf:
            self._held = math.inf
        elif held == math.inf:
            self._held, self.age = self.age + _MOMENT, self.age + 2 * _MOMENT
        return Step(set_by, (held, leap) if held < math.inf and leap > APART else None)

    def offsets(self) -> dict[str, list[float]]:
        """Each source's offset and debt."""
        return {name: [each.offset, each.debt] for name, each in self._sources.items()}

    def set(self, reading: list[Any], offsets: dict[str, list[float]] | None) -> None:
        """Take a recorded age and time. Without `offsets`, they stay as they are."""
        (age, time), sources = reading, {}
        if time is not None:
            offsets = offsets or self.offsets()
            if offsets.keys() <= {""}:  # An old store has none, and a lone clock needs none.
                offsets = {"": [age - time, offsets.get("", [0.0, 0.0])[1]]}
            for name, (offset, debt) in offsets.items():
                latest = time if abs(time + offset - age) < _MOMENT else age - offset
                sources[name] = SourceClock(latest, latest, offset, debt, age)
        self._restore(age, sources, math.inf, False)

    def take_over(self, other: Clock) -> None:
        """Go on from another world's clock."""
        self._restore(other.age, other._sources, math.inf, False)

    def _last(self) -> SourceClock:
        return max(self._sources.values(), key=_HEARD)

    def _tick(self, clock: SourceClock, *times: float) -> None:
        clock.previous, clock.latest, clock.heard, self.age = times

    def _restore(self, *state: Any) -> None:
        self.age, self._sources, self._held, self.unsaved = state


class Deadlines(Generic[K]):
    """The age at which each key falls due."""

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.at: dict[K, float] = {}
        self._heap: list[tuple[float, K]] = []

    def set(self, key: K, age: float | None) -> None:
        """Give a key its deadline, or none."""
        if self.at.get(key) != age:
            self._undo.add(self._set, key, self.at.get(key))
            self._set(key, age)

    def postpone(self, since: float, seconds: float, span: Callable[[K], float | None]) -> None:
        """Put off the deadlines that were given after the age `since`, each `span` ahead."""
        for key, deadline in list(self.at.items()):
            if deadline - (span(key) or 0.0) > since:
                self.set(key, deadline + seconds)

    def take_due(self, age: float) -> list[K]:
        """Take out the keys whose deadlines have passed, earliest first."""
        due = []
        while self._heap and self._heap[0][0] <= age:
            deadline, key = heapq.heappop(self._heap)
            if self.at.get(key) == deadline:
                self.set(key, None)
                due.append(key)
        return due

    def _set(self, key: K, age: float | None) -> None:
        if age is None:
            del self.at[key]
        else:
            self.at[key] = age
            heapq.heappush(self._heap, (age, key))
        # Superseded entries stay in the heap, until they are most of it.
        if len(self._heap) > 2 * len(self.at) + 64:
            self._heap = sorted((deadline, each) for each, deadline in self.at.items())
