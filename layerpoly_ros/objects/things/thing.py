"""What is known of a thing, apart from where its track has it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from layerpoly_ros.detections.pooling import Pool


@dataclass(slots=True, eq=False)
class PooledReadings:
    """What one sensor's readings say of one attribute, pooled so that like frames count once."""

    attribute: str
    sensor: str
    states: list[str]
    id: str  # Of the observation that stands for it in the world.
    time: float  # Of the latest reading.
    pool: Pool = field(default_factory=Pool)


@dataclass(slots=True, eq=False)
class Thing:
    """It stays through misses and moves. Times are the memory's own."""

    first_seen: float
    name: str = ""
    place: str = ""
    next_place: str = ""
    next_place_frames: int = 0
    readings: list[PooledReadings] = field(default_factory=list)
    held: bool = False  # The robot has it.
    pinned: bool = False  # A person or the robot has said something of it, so it is never dropped.
    vouched: bool = False  # One of them has said that it is real.
    given_class: str = ""  # See `corrections` for these three.
    removed_at: float = -math.inf
    removed_until: float = -math.inf
