"""Misses that share one cause: darkness, a covered lens, or a robot that is not where it thinks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from layerpoly_ros.objects.tracking import parameters as assume

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.existence import Existence
    from layerpoly_ros.objects.tracking.frame_context import FrameContext
    from layerpoly_ros.objects.tracking.hypotheses import Sighted
    from layerpoly_ros.objects.tracking.track import Track
    from layerpoly_ros.objects.tracking.visits import VisitRecord


@dataclass(slots=True)
class _Vanished:
    last_seen: float
    first_miss: float
    before: Existence | None = None  # As it was before these misses, while they count against it.
    misses: dict[VisitRecord, int] = field(default_factory=dict)  # Its visits' counts then.
    likelihood: float = 1.0  # Of the misses, were it there and the sensor working.


class Blindness:
    """Weighs one detector's run of misses: each thing has gone, or it can see none of them.

    A sighting shows that it works for the things that were known when that one was. One that it has
    found since says nothing, as a lost robot finds plenty.
    """

    def __init__(self) -> None:
        self.vanished: dict[Track, _Vanished] = {}
        self.blind_to: list[Track] = []  # Those whose misses are likelier to have one cause.
        self.last_miss = self.last_hit = -math.inf
        self._eldest = math.inf  # The earliest birth of a thing that this frame shows.
        self._since = -math.inf  # When that cause began.

    @property
    def sees_others(self) -> bool:
        """Whether it has seen anything since then."""
        return self.last_hit >= self._since

    def missed(self, track: Track, since: float) -> float:
        """The chance of a thing's misses since a time, were it there and the sensor working."""
        if each := self.vanished.get(track):
            return each.likelihood if self.last_miss >= since else 1.0
        return track.existence.miss_likelihood if track.existence.time >= since else 1.0

    def look(self, sighted: Sighted, now: float) -> None:
        """Take in what a frame shows, before its tracks do."""
        births = [t.birth_time for t, (_, found) in sighted.items() if found and t.confirmed]
        self._eldest = eldest = min(births, default=math.inf)
        if births:
            self.last_hit = now
        if now - self.last_miss > assume.BLIND_SECONDS:
            eldest = -math.inf
        if self.vanished and eldest < math.inf:
            self.vanished = {t: e for t, e in self.vanished.items() if e.last_seen < eldest}
            self._weigh()

    def excuse(self, missed: list[Track], context: FrameContext) -> tuple[list[Track], list[Track]]:
        """Of a frame's misses, those that count, and the tracks whose earlier ones no longer do."""
        doubtful, now = [track for track in missed if track.last_seen < self._eldest], context.now
        if not doubtful:
            return missed, []
        for track in doubtful:
            each = self.vanished.get(track)
            if each is None or each.last_seen < track.last_seen:
                if not track.is_landmark or track.has_left(now):
                    continue
                each = self.vanished[track] = _Vanished(track.last_seen, now)
            each.likelihood *= (1 - context[track].p_detection) ** context.look
            self.last_miss = now
        self._weigh()
        counted = []
        for track in missed:
            if track.last_seen < min(self._since, self._eldest):
                track.visits.missed(context.frame, track.existence, now, counts=False)
                continue
            counted.append(track)
            if (each := self.vanished.get(track)) and not each.before:
                each.before, each.misses = track.existence.copy(), track.visits.misses()
        restored = []
        for track in self.blind_to:
            each = self.vanished[track]
            if each.before and track.last_seen == each.last_seen:
                track.existence, each.before = each.before, None
                track.visits.take_back(each.misses, track.existence)
                restored.append(track)
        return counted, restored

    def _weigh(self) -> None:
        """The cause began with the first of the misses, or after the last that was seen of any."""
        run, self.blind_to, self._since = self.vanished.items(), [], -math.inf
        if run:
            latest = max(each.last_seen for _, each in run)
            for since in min(each.first_miss for _, each in run), math.nextafter(latest, math.inf):
                together = {t: e.likelihood for t, e in run if e.last_seen < since <= e.first_miss}
                gone = math.prod(assume.MOVED + (1 - assume.MOVED) * m for m in together.values())
                if gone < assume.BLIND:
                    self.blind_to += together
                    self._since = max(self._since, since)
