"""How long frames wait for the bridge, and which have waited too long."""

from __future__ import annotations

import time
from collections import deque

_RECENT_SECONDS = 3.0
_REPLAY_SPEED = 2.0  # Frames whose stamps run this much faster than they come are a recording's.


class Lag:
    """A live frame is stale after `most` seconds. A burst from a recording is never stale."""

    def __init__(self, most: float) -> None:
        self._most = most
        self._starts: dict[object, tuple[float, float]] = {}  # Of each queue: a stamp and arrival.
        self._lags: deque[tuple[float, float]] = deque(maxlen=1000)

    def is_stale(self, topic: object, stamp: float, arrived: float, last: bool) -> bool:
        """Note a frame whose turn has come. `last` says that none queues behind it."""
        lag = max(time.time() - arrived, 0.0)
        self._lags.append((time.monotonic(), lag))
        first_stamp, first_arrival = self._starts.setdefault(topic, (stamp, arrived))
        if last:
            del self._starts[topic]
        live = stamp - first_stamp < _REPLAY_SPEED * (arrived - first_arrival)
        return lag > self._most and live and not last

    def recent(self) -> float:
        """The longest wait of the last few seconds."""
        since = time.monotonic() - _RECENT_SECONDS
        return max((lag for when, lag in self._lags if when > since), default=0.0)
