"""A short record of the looks at a thing, for explaining it. Nothing is inferred from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Move
from layerpoly_ros.objects.tracking.parameters import VISIT_GAP

MOST_VISITS = 8


@dataclass(slots=True, eq=False)
class VisitRecord:
    """One sensor's looks at a thing, with no gap of VISIT_GAP between them."""

    sensor: str
    map: str
    start: float  # The stamps of the first look and the last.
    end: float = 0.0
    time: float = math.inf  # Of the last, by the memory's clock.
    number: int = 0  # Of the track that it was of, if that has been merged into this one.
    sightings: int = 0
    misses: int = 0
    excused: int = 0  # Misses that do not count. See `blindness`.
    scored: int = 0  # The sightings that had a score.
    score_sum: float = 0.0
    best_score: float = 0.0
    seen_from: Point = ()
    missed_from: Point = ()
    log_odds_real: float = 0.0  # These two are as the last look left them.
    present: float = 0.0


@dataclass(slots=True, eq=False)
class Visits:
    """A track's first visit, and its latest."""

    records: list[VisitRecord] = field(default_factory=list)
    other_misses: int = 0  # Those of the visits that are no longer kept.
    presumed: int = 0  # Sightings that the track counts, though no frame had them.

    def sighted(self, frame: Frame, score: float, existence: Existence, now: float) -> None:
        """Note a sighting that `existence` has taken in. A score of 0 is none."""
        visit = self._current(frame, existence, now)
        visit.sightings += 1
        visit.seen_from = frame.origin if frame.sited else ()
        if score:
            visit.scored += 1
            visit.score_sum += score
            if score > visit.best_score:
                visit.best_score = score

    def missed(self, frame: Frame, existence: Existence, now: float, counts: bool = True) -> None:
        """Note a miss that `existence` has taken in, or that does not count."""
        visit = self._current(frame, existence, now)
        visit.missed_from = frame.origin if frame.sited else ()
        if counts:
            visit.misses += 1
        else:
            visit.excused += 1
            visit.present = sum(existence.presence(now))

    def misses(self) -> dict[VisitRecord, int]:
        return {visit: visit.misses for visit in self.records}

    def take_back(self, before: Mapping[VisitRecord, int], existence: Existence) -> None:
        """Excuse the misses since `misses` gave `before`, now that `existence` is as it was."""
        for visit in self.records:
            if since := visit.misses - before.get(visit, 0):
                visit.misses, visit.excused = visit.misses - since, visit.excused + since
                visit.log_odds_real = existence.log_odds_real
                visit.present = sum(existence.presence(max(visit.time, existence.time)))

    def absorb(self, other: Visits, number: int) -> None:
        """Take over those of the track with that number."""
        for visit in other.records:
            visit.number = visit.number or number
        self.records = sorted(self.records + other.records, key=lambda visit: visit.start)
        self.other_misses += other.other_misses
        self.presumed += other.presumed
        self._shorten()

    def shift(self, move: Move, map: str) -> None:
        """Follow a map."""
        for visit in self.records:
            if visit.map == map:
                visit.seen_from = visit.seen_from and move(visit.seen_from)
                visit.missed_from = visit.missed_from and move(visit.missed_from)

    def _current(self, frame: Frame, existence: Existence, now: float) -> VisitRecord:
        for visit in reversed(self.records):
            goes_on = visit.sensor == frame.sensor and now - visit.time < VISIT_GAP
            if goes_on and visit.map == frame.map and not visit.number:
                break
        else:
            self.records.append(visit := VisitRecord(frame.sensor, frame.map, frame.stamp))
            self._shorten()
        visit.end, visit.time = frame.stamp, now
        visit.log_odds_real = existence.log_odds_real
        visit.present = existence.resting + existence.moving
        return visit

    def _shorten(self) -> None:
        while len(self.records) > MOST_VISITS:
            self.records.remove(stalest := min(self.records[1:], key=lambda visit: visit.time))
            self.other_misses += stalest.misses
