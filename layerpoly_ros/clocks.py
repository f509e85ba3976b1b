"""One time that only runs forward, from the stamps of any number of sources.

A source's stamp and its clock's offset give that time. A clock that is set changes its offset.

- A step back takes no time, and is a debt. A later step forward, if it is nearer to the debt than
  to nothing, repays it. Only the rest counts.
- A long step, or leap, waits for the other sources that were speaking steadily. It counts if they
  leap too or stay silent, and never if they go on as they were.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from dataclasses import dataclass

APART = 60.0  # Seconds. Clocks that differ by more are two.
TRUSTED = 840.0  # A leap that needs no bearing out. Time zones differ by more.
DAY = 86400.0
_ERA = 3650 * DAY  # A longer leap is to another clock, as from 1970 to the present.
_PATIENCE = 4  # It takes so many stamps, and so many seconds, to show a restart or a silence.


@dataclass(slots=True)
class SourceClock:
    """`latest`, `previous` and those of late stamps are stamps. The other times are the common."""

    latest: float = -math.inf
    previous: float = -math.inf
    offset: float = 0.0
    debt: float = 0.0
    heard: float = -math.inf
    doubted: float = math.inf  # Since when its leap has waited.
    late: int = 0  # Late stamps in rising order, with the first of them and the last.
    first_late: float = -math.inf
    latest_late: float = -math.inf
    boot: float = math.nan  # `_boot()` at its first stamp. After a restart, it is not known.

    @property
    def time(self) -> float:
        """The common time that its last stamp stands for."""
        return self.latest + self.offset

    def is_late(self, stamp: float) -> bool:
        """Whether a stamp is old. It is not if the last was a glitch, or the clock starts again."""
        if stamp > self.latest or self.previous < stamp < self.latest - APART:
            return False
        if stamp < self.latest_late or not self.late:
            self.late, self.first_late = 1, stamp
        elif stamp > self.latest_late:
            self.late += 1
        self.latest_late = stamp
        return stamp == self.latest or min(self.late - 1, stamp - self.first_late) < _PATIENCE

    def advance(
        self,
        stamp: float,
        now: float,
        clocks: Collection[SourceClock],
        trusted: float = TRUSTED,
        most: float = math.inf,
    ) -> tuple[float, float]:
        """The common time after a stamp, and the seconds by which this clock proves to be set.

        `clocks` are those of all sources. A leap of up to `trusted` does not wait for them. With
        none to wait for, a leap counts for at `most` so much, until the next stamp bears it out.
        """
        step, now = stamp - self.latest, stamp if now == -math.inf else now
        anew = not -APART <= step < math.inf and self._join(stamp, now, clocks)
        offset, lead = self.offset, stamp + self.offset - now
        if lead < (0 if step < 0 and not anew else -APART):
            self.offset, self.debt = now - stamp, self.debt - lead
        elif lead > 0:
            if lead > _PATIENCE or self.debt:
                lead = self._repay(stamp, lead)
            if lead > (trusted if self.doubted == math.inf else APART):
                now = self._leap(stamp, now, clocks, most)
            else:
                now = max(now, stamp + self.offset)
        if stamp + self.offset - now <= APART:
            self.doubted = math.inf
        self.previous = self.latest if 0 < step < math.inf else stamp
        self.latest, self.heard, self.late = stamp, now, 0
        return now, step if anew and step < 0 else offset - self.offset

    def follow(self, other: SourceClock) -> None:
        """Be the same clock as another."""
        self.offset, self.debt, self.boot = other.offset, other.debt, other.boot

    def _join(self, stamp: float, now: float, clocks: Collection[SourceClock]) -> bool:
        """Be on the clock of the source with the nearest stamp, if new or if that one is near."""
        new, others = self.latest == -math.inf, (each for each in clocks if each is not self)
        other = min(others, key=lambda each: abs(each.latest - stamp), default=None)
        if other and (new or abs(other.latest - stamp) < APART):
            self.follow(other)
            return True
        if new:
            self.offset, self.boot = now - stamp, _boot()
        return False

    def _repay(self, stamp: float, lead: float) -> float:
        """Take off a step forward what is not time. Gives the rest."""
        if lead > _PATIENCE and abs(stamp - time.time()) < APART:  # It is this computer's clock.
            boot = _boot()
            if boot - self.boot > _PATIENCE:
                self.debt, self.boot = max(self.debt, boot - self.boot), boot
        repaid = min(lead, self.debt) if 2 * lead > self.debt else 0.0
        if lead - repaid > _ERA:
            repaid = lead
        self.offset, self.debt = self.offset - repaid, max(self.debt - repaid, 0.0)
        return lead - repaid

    def _leap(
        self, stamp: float, now: float, clocks: Collection[SourceClock], most: float
    ) -> float:
        """The common time, as far as the other sources bear this one out."""
        others, claim = [each for each in clocks if each is not self], stamp + self.offset
        if self.doubted < math.inf:
            now, most = max(now, self.heard + min(stamp - self.latest, APART)), math.inf
            if any(each.heard > self.doubted and each.time < now + APART for each in others):
                self.offset, self.debt = now - stamp, max(self.debt - (claim - now), 0.0)
                return now
        claims = [each.time for each in others if each._is_awaited(now)]
        now = max(now, min(claim, *claims or [now + most]))
        if claim - now <= APART:
            return claim
        self.doubted = min(self.doubted, now)
        return now

    def _is_awaited(self, now: float) -> bool:
        """Whether it was speaking steadily, or has just leapt, and is not yet overdue."""
        step = 1.0 if self.doubted < math.inf else self.latest - self.previous
        return 0 < step < APART and now - self.heard < _PATIENCE * max(step, 1.0)


def how_set(seconds: float) -> str:
    """Words for what `advance` found, or "" if it is too little to speak of."""
    if abs(seconds) < _PATIENCE:
        return ""
    way = "ahead" if seconds > 0 else "back"
    return f"has been set, or is wrong: its step of {abs(seconds):.0f} s {way} counts as no time"


def _boot() -> float:
    """When this computer started, by its own clock. That changes only as the clock is set."""
    return time.time() - time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
