"""Misses that share one cause: darkness, a covered lens, or a robot that is not where it thinks."""

from __future__ import annotations

import math
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING

from layerpoly_ros.objects.tracking import parameters as assume

if TYPE_CHECKING:
    from layerpoly_ros.objects.tracking.existence import Existence
    from layerpoly_ros.objects.tracking.frame_context import FrameContext
    from layerpoly_ros.objects.tracking.hypotheses import Sighted
    from layerpoly_ros.objects.tracking.track import Track


@dataclass(slots=True)
class _Vanished:
    last_seen: float
    before: Existence | None  # As it was before these misses, while they count against it.
    likelihood: float = 1.0  # Of the misses, were it there and the sensor working.


class Blindness:
    """Weighs one detector's run of misses: each thing has gone, or it can see none of them.

    A sighting shows that it works for the things that were known when that one was. One that it has
    found since says nothing, as a lost robot finds plenty.
    """

    def __init__(self) -> None:
        self.vanished: dict[Track, _Vanished] = {}
        self.sees_others = False  # Whether it has sighted anything during the run.
        self.last_miss = -math.inf
        self._eldest = math.inf  # The earliest birth of a thing that this frame shows.

    @property
    def blind(self) -> bool:
        """Whether the run is likelier to have one cause."""
        each_gone = math.prod(
            assume.MOVED + (1 - assume.MOVED) * each.likelihood for each in self.vanished.values()
        )
        return each_gone < assume.BLIND

    def missed(self, track: Track, since: float) -> float:
        """The chance of a thing's misses since a time, were it there and the sensor working."""
        if each := self.vanished.get(track):
            return each.likelihood if self.last_miss >= since else 1.0
        return track.existence.miss_likelihood if track.existence.time >= since else 1.0

    def look(self, sighted: Sighted, interval: float, now: float) -> None:
        """Take in what a frame shows, before its tracks do."""
        births = [t.birth_time for t, (_, found) in sighted.items() if found and t.confirmed]
        self._eldest = eldest = min(births, default=math.inf)
        if not self.vanished:
            self.sees_others = False
        elif interval > assume.VISIT_GAP or (births and now - self.last_miss > assume.VISIT_GAP):
            self.vanished = {}
        elif births:
            self.vanished = {
                t: each for t, each in self.vanished.items() if each.last_seen < eldest
            }
            self.sees_others = True

    def excuse(self, missed: list[Track], context: FrameContext) -> tuple[list[Track], list[Track]]:
        """Of a frame's misses, those that count, and the tracks whose earlier ones no longer do."""
        doubtful = {track for track in missed if track.last_seen < self._eldest}
        for track in missed:
            new = track in doubtful and track not in self.vanished
            if new and track.is_landmark and not track.has_left(context.now):
                self.vanished[track] = _Vanished(track.last_seen, None)
            if each := self.vanished.get(track):
                each.likelihood *= (1 - context[track].p_detection) ** context.look
                self.last_miss = context.now
        if not (doubtful and self.blind):
            for track in doubtful & self.vanished.keys():
                record = self.vanished[track]
                record.before = record.before or deepcopy(track.existence)
            return missed, []
        restored = []
        for track, each in self.vanished.items():
            if each.before and track.last_seen == each.last_seen:
                track.existence, each.before = each.before, None
                restored.append(track)
        return [track for track in missed if track not in doubtful], restored
