"""The memory's time, from the stamps of its sensors."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from layerpoly_ros.clocks import DAY, SourceClock, how_set
from layerpoly_ros.detections.frames import Frame, called
from layerpoly_ros.errors import Refused


class LateFrame(Refused):
    """A frame is no newer than its sensor's last. It was skipped, and nothing has changed."""


def advance(
    clock: SourceClock,
    frame: Frame,
    now: float,
    clocks: Collection[SourceClock],
    warn: Callable[[str], None],
) -> tuple[float, float]:
    """The memory's time after a frame, and the seconds since its sensor's last one."""
    interval = frame.stamp - clock.latest
    if clock.is_late(frame.stamp):
        what = "repeats the stamp of" if interval == 0 else "is older than"
        raise LateFrame(f"a frame of {called(frame.sensor)} {what} the one before it")
    now, set_by = clock.advance(frame.stamp, now, clocks, most=DAY)
    if how := how_set(set_by):
        warn(f"the clock of {called(frame.sensor)} {how}")
    return now, math.inf if how or interval < 0 else interval
