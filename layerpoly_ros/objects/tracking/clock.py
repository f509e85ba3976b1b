"""One time that only runs forward, from the stamps of any number of sensors."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.errors import Refused, quoted

_APART = 60.0  # Seconds. A stamp that is further behind is from another clock, or was a glitch.
_DAY = 86400.0  # One stamp moves time on by no more, until the next bears it out.
_ERA = 3650 * _DAY  # A stamp that is further ahead is from another clock, such as the wall's.
_RESTART = 100  # Late frames in rising order, after which a sensor's clock has started again.


class LateFrame(Refused):
    """A frame is no newer than its sensor's last. It was skipped, and nothing has changed."""


@dataclass(slots=True)
class SensorClock:
    """A sensor's last two stamps, and what turns its stamps into the memory's time."""

    latest: float = -math.inf
    previous: float = -math.inf
    offset: float = 0.0
    late: int = 0
    latest_late: float = -math.inf

    @property
    def time(self) -> float:
        """The memory's time of its last frame."""
        return self.latest + self.offset

    def advance(self, sensor: str, stamp: float, now: float) -> tuple[float, float]:
        """The memory's time after this frame, and the seconds since the sensor's last one."""
        interval = stamp - self.latest
        if interval <= 0 and not self.previous < stamp < self.latest - _APART:
            self.late = self.late + 1 if stamp > self.latest_late else 1
            self.latest_late = stamp
            if self.late < _RESTART:
                what = "repeats the stamp of" if interval == 0 else "is older than"
                raise LateFrame(f"a frame of {quoted(sensor)} {what} the one before it")
        if interval <= 0 or (now > -math.inf and not -_APART < stamp + self.offset - now < _ERA):
            self.offset, interval = now - stamp, math.inf
        self.previous = self.latest if -math.inf < self.latest < stamp else stamp
        self.latest, self.late = stamp, 0
        time = max(now, stamp + self.offset)
        return min(time, now + _DAY) if _DAY < interval < math.inf else time, interval
