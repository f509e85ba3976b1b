"""One remembered thing: where it is, what it is, and whether it is still there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.objects.experience import Habit
from layerpoly_ros.objects.gaussians import Point
from layerpoly_ros.objects.motion import Motion

BELIEVED = 0.5  # From this chance of existing, a thing is an individual of the world.
_HALF_LIFE = 7 * 86400.0  # Seconds, for a thing that stays, of a class that stays.
LEAST_ODDS, _MOST_ODDS = -4.5, 12.0
_PAUSE_SECONDS = 20.0
_UNMOVED = 4  # How much longer a thing lingers if it was never seen to move.
_ASTRAY = 0.3  # Metres from its last position, at which a moving thing is no longer there.


@dataclass(slots=True, eq=False)
class Track:
    """`odds` are the log odds that it exists, from sightings and misses alone.

    Time lowers that further, in `exists`: quickly if it may be under way, and otherwise slowly.
    """

    number: int
    motion: Motion
    odds: float
    half_life: float
    finder: str  # The sensor that saw it first.
    grain: float  # The usual variance of its sightings.
    stamp: float = 0.0  # Of the last sighting, as the sensor gave it.
    seen_from: Point = (0.0, 0.0, 0.0)
    born: float = 0.0
    novelty: float = 1.0  # Its share of what was new in its first frame.
    sightings: int = 1
    size: Point = (0.0, 0.0, 0.0)
    pool: Pool = field(default_factory=Pool)
    kind: int = -1  # The likeliest class, if any was given.
    confirmed: bool = False  # It has been believed at some time.
    moved: bool = False
    judged: bool = False  # Its class's habit has counted it as staying.
    restless: float = 0.0  # The chance that it was under way when last seen.
    fade: float = 1.0  # Seconds in which it would then be elsewhere.
    misses: float = 0.0  # In plain view, since the last sighting.
    unproved: dict[str, list[float]] = field(default_factory=dict)  # Those, by sensor and cell.
    hits: float = 0.0  # In plain view, beside the number that its sensors' rates would give.
    expected_hits: float = 0.0
    hints: dict[str, str] = field(default_factory=dict)  # Each sensor's last tracker id for it.
    predecessor: int = 0  # A track that may have jumped here.
    company: dict[str, list[float]] = field(default_factory=dict)  # See `duplicates`.
    place: str = ""
    next_place: str = ""
    next_place_frames: int = 0

    @property
    def under_way(self) -> bool:
        return self.moved and self.restless > 0.5

    @property
    def landmark(self) -> bool:
        """Whether it has been seen often, and only ever at rest."""
        return self.motion.views >= 30 and not self.moved

    @property
    def position(self) -> Point:
        return self.motion.course if self.under_way else self.motion.anchor

    @property
    def real(self) -> float:
        """The chance that it exists, leaving time aside."""
        return 1 / (1 + math.exp(-self.odds))

    def exists(self, now: float) -> float:
        """The probability that it is at `position` now."""
        return self.real * sum(self._presence(now))

    def holds_until(self, chance: float, now: float) -> float:
        """A time before which `exists` cannot fall below `chance`, at the rate of its fall now."""
        stays, goes = self._presence(now)
        rate = (stays * math.log(2) / self.half_life + goes / self.fade) / (stays + goes)
        return now + math.log(self.real * (stays + goes) / chance) / rate

    def _presence(self, now: float) -> tuple[float, float]:
        """The chances that it is at rest and still there, and under way but not yet gone."""
        unseen = now - self.motion.time
        return (
            (1 - self.restless) * 2.0 ** (-unseen / self.half_life),
            self.restless * math.exp(-unseen / self.fade),
        )

    def seen(self, evidence: float, now: float) -> None:
        """Raise the odds by a sighting. A thing seen often and for long is harder to lose."""
        doubted = self.exists(now) < (0.9 if self.moved else BELIEVED)
        if doubted and now - self.motion.time > _PAUSE_SECONDS and not self.landmark:
            self.motion.since = now  # It may have been away, or this may be a passer-by.
        if not self.confirmed:
            aged = self.real * 2.0 ** ((self.motion.time - now) / self.half_life)
            self.odds = max(LEAST_ODDS, math.log(max(aged, 1e-9) / (1 - aged)))
        elif self.odds < 0:  # The misses before a sighting say little about the time after it.
            self.odds = max(self.odds, -1.0)
        self.sightings += 1
        stayed = now - self.motion.since
        most = min(math.log(20 * self.sightings * (1 + stayed / 60)), _MOST_ODDS)
        regained = (most - self.odds) / 2 if self.confirmed and self.odds > 0 else 0.0
        self.odds = min(most, self.odds + max(evidence, regained))

    def missed(self, detection: float, weight: float) -> None:
        """Lower the odds by a miss that had the chance `1 - detection`."""
        self.odds = max(LEAST_ODDS, self.odds + weight * math.log1p(-detection))
        self.misses += weight

    @property
    def visibility(self) -> float:
        """Below 1 for a thing that is missed more often than others."""
        return min(1.0, (self.hits + 5) / (self.expected_hits + 5))

    def reckon(self, habit: Habit) -> None:
        """Work out how it will age, from how long it has stayed and how its class behaves."""
        motion = self.motion
        stayed = motion.time - motion.since
        speed = max(habit.speed, motion.speed) if self.moved else habit.speed
        # Had it been under way, by now it would have been seen to depart.
        unnoticed = 1 / (1 + (speed * stayed / (5 * math.sqrt(self.grain))) ** 4)
        # Or it is one of those that move, and has only paused.
        paused = habit.mobility / (1 + (stayed / _PAUSE_SECONDS) ** 2)
        self.restless = max(
            _posterior(0.98 if self.moved else habit.mobility, unnoticed),
            _posterior(habit.mobility, paused),
        )
        self.fade = max(2.0, _ASTRAY / speed)
        if self.confirmed:
            # It will stay the longer, the longer it has and the more of its class do.
            lingers = (_PAUSE_SECONDS + stayed) ** 2 / (_PAUSE_SECONDS)
            lingers *= (habit.stayers / habit.movers) ** 3 * (1 if self.moved else _UNMOVED)
            self.half_life = min(max(lingers, _PAUSE_SECONDS), _HALF_LIFE)
        if unnoticed < 0.05 and self.confirmed and not (self.judged or self.moved):
            self.judged = True
            habit.note_verdict(moves=False)

    def recant(self, habit: Habit) -> None:
        """Take back the verdict that it stays."""
        if self.judged:
            self.judged, habit.stayers = False, max(habit.stayers - 1, 1.0)


def _posterior(prior: float, ratio: float) -> float:
    return prior * ratio / (prior * ratio + 1 - prior)
