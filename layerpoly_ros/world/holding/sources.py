"""Which numbers each source has had applied."""

from __future__ import annotations

from typing import NamedTuple

from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.settings import Settings
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.deadlines import Clock

_MOST_GAPS = 256  # for each source; a number in an older gap counts as a repeat


class Record(NamedTuple):
    """The highest number seen, the ranges below it that were not applied, and when it spoke."""

    highest: int
    gaps: tuple[tuple[int, int], ...]
    age: float


class Sources:
    """`records` is in order of last use, so its first entry is the one to give way."""

    def __init__(self, undo: UndoLog, clock: Clock, settings: Settings) -> None:
        self._undo = undo
        self._clock = clock
        self._settings = settings
        self.records: dict[str, Record] = {}

    def is_repeat(self, source: str, seq: int) -> bool:
        """Whether this number has been applied."""
        record = self.records.get(source)
        if record is None or seq > record.highest:
            return False
        return not any(first <= seq <= last for first, last in record.gaps)

    def is_next(self, source: str, seq: int) -> bool:
        """Whether this number follows the highest seen."""
        return seq == 1 + (self.records[source].highest if source in self.records else 0)

    def note(self, source: str, seq: int, applied: bool = True) -> int:
        """Record a number that is no repeat, and say how many were skipped before it.

        A number that was refused may come again, and the one after it is no gap.
        """
        if source in self.records:
            highest, gaps, _ = self._undo.pop(self.records, source)
        else:
            self._make_room(source)
            highest, gaps = 0, ()
        if seq > highest + 1 or (seq > highest and not applied):
            gaps += ((highest + 1, seq),)
        if applied and gaps:
            parts = [
                part
                for first, last in gaps
                for part in ((first, min(last, seq - 1)), (max(first, seq + 1), last))
            ]
            gaps = tuple(part for part in parts if part[0] <= part[1])
        record = Record(max(highest, seq), gaps[-_MOST_GAPS:], self._clock.age)
        self._undo.put(self.records, source, record)
        return max(seq - highest - 1, 0)

    def _make_room(self, source: str) -> None:
        most, timeout = self._settings.max_sources, self._settings.source_timeout
        while len(self.records) >= most:
            oldest = next(iter(self.records))
            if (
                self._clock.time is not None
                and self._clock.age - self.records[oldest].age < timeout
            ):
                raise Refused(
                    f"source {quoted(source)}: max_sources ({most}) sources have spoken within "
                    f"source_timeout ({timeout:g} s)"
                )
            self._undo.pop(self.records, oldest)
