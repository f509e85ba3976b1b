"""One remembered thing: where it is, what it is, and whether it is there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Point, Spread, greater, lesser, scaled
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.motion import Anchor, Course
from layerpoly_ros.objects.tracking.sensor_model import Habit, Tally

BELIEVED = 0.5  # From this chance of existing, a thing is an individual of the world.
UNDECIDED = 0.45  # No one sighting gives a thing a greater chance of being under way.
_MOST_NAMES = 8  # Labels, and sensors' tracker ids.


@dataclass(slots=True, eq=False)
class Track:
    """A source of sightings. Times are the memory's own, but for `stamp`."""

    number: int
    anchor: Anchor
    course: Course
    existence: Existence
    born: float
    seen: float  # The time of the last sighting.
    ranged: float  # And of the last with a depth.
    start: Point  # Where its present run of sightings began.
    roaming: float = 0.0  # The chance that it was under way when last seen.
    size: Point = ZERO
    whole: float = 0.0  # Looks in which no edge cut it.
    wrong_depth: float = assume.WRONG_DEPTH  # The share, lately.
    error: Point = ()  # Of the last sighting.
    astray: float | None = 0.0  # Wrong depths since its last right one, if that was on this visit.
    labels: dict[str, float] = field(default_factory=dict)
    label: str = ""  # The commonest.
    pool: Pool = field(default_factory=Pool)
    sightings: int = 0
    stamp: float = 0.0  # Of the last sighting, as the sensor gave it.
    seen_from: Point = ZERO
    finder: str = ""  # The sensor in whose map it was placed, until another sees it there.
    confirmed: bool = False  # It has been believed at some time.
    counted: bool = False  # Its class has counted it.
    moved: bool = False  # And counted it as a mover.
    hints: dict[str, str] = field(default_factory=dict)  # Each sensor's last tracker id for it.
    twins: dict[str, float] = field(default_factory=dict)  # See `merging`.
    place: str = ""
    next_place: str = ""
    next_place_frames: int = 0
    given: str = ""  # The class that a person gave it. See `corrections` for these three.
    denied_at: float = -math.inf
    denied_until: float = -math.inf
    gate: tuple[object, Sequence[float]] = ((), ())  # See `association`. It is not stored.

    @classmethod
    def first(cls, number: int, seen: Sighting, tally: Tally, habit: Habit, now: float) -> Track:
        """For a sighting that nothing explains."""
        anchor = Anchor.at(seen, now)
        roaming = lesser(greater(habit.mobility, assume.SETTING_OFF), UNDECIDED)
        present = assume.RECURRING / (1 + tally.clutter / assume.QUIET)
        life = Existence(present * (1 - roaming), present * roaming, now, assume.CREDIT, now)
        life.suspect(tally.noise)
        return cls(
            number,
            anchor,
            Course.setting_off(anchor, seen, habit.speed),
            life,
            born=now,
            seen=now,
            ranged=now if seen.ranged else now - assume.PAUSE,
            start=seen.position,
            roaming=roaming,
            size=seen.size,
            wrong_depth=tally.wrong_depth,
        )

    @classmethod
    def known(cls, number: int, position: Point, label: str, chance: float, now: float) -> Track:
        """A thing at rest that is known by hearsay, and so only as well as a map holds."""
        variance, chance = assume.MOST_DRIFT**2, lesser(greater(chance, 1e-6), 1 - 1e-6)
        anchor = Anchor(position, (variance, 0.0, 0.0, variance, 0.0, variance), now)
        real = greater(chance, 1 - assume.RETURN)
        return cls(
            number,
            anchor,
            Course(position, ZERO, (variance, 0.0, assume.AGILITY**2)),
            Existence(chance / real, 0.0, now, math.log(real / (1 - real)), now),
            born=now,
            seen=now,
            ranged=now,
            start=position,
            labels={label: 1.0} if label else {},
            label=label,
            seen_from=position,
            confirmed=True,
        )

    @property
    def position(self) -> Point:
        return self.course.position if self.roaming > 0.5 else self.anchor.position

    @property
    def spread(self) -> Spread:
        """Of the position. The filter takes looks as independent, but an error lasts some time."""
        if self.roaming > 0.5:
            return self.course.spread
        spread = scaled(self.anchor.spread, lesser(self.anchor.support, assume.RECALL))
        return gaussians.widened(spread, self.anchor.slack)

    @property
    def placed(self) -> bool:
        """Whether its range is known. Rays give none for a thing under way."""
        if self.roaming > 0.5:
            return self.seen - self.ranged < assume.JOURNEY
        return self.anchor.survey is None

    @property
    def settled(self) -> bool:
        """Whether it is no likelier to be under way than to set off in the next look."""
        return self.roaming < self.existence.mobility * assume.LOOK

    @property
    def landmark(self) -> bool:
        """Whether it can show a map's error. People move together, and along with a robot."""
        return self.confirmed and self.existence.mobility < assume.LIVING_MOBILITY / 2

    @property
    def likelihood(self) -> np.ndarray:
        """Of its frames, over the model's classes. It is empty if they said nothing."""
        return self.pool.likelihood(assume.READINGS)

    def exists(self, now: float) -> float:
        """The probability that it is a real thing, and at `position` now."""
        if now < self.denied_until or (self.given and not self.sightings):
            return float(now >= self.denied_until)  # On a person's word.
        resting, moving = self.existence.presence(now)
        return (resting + moving) * self.existence.real if self.placed else 0.0

    def may_move(self, seconds: float) -> bool:
        """Whether its course is worth weighing, so long after its last sighting."""
        if seconds < assume.WATCHED:
            return True
        lively = self.roaming > 0.01 or self.existence.mobility > assume.SETTING_OFF or self.hints
        return bool(lively) and seconds < 4 * assume.JOURNEY

    def describe(self, seen: Sighting, frame: Frame) -> None:
        """Take in what a sighting says of its class, and its tracker's id."""
        self.sightings += 1
        self.stamp, self.seen_from, self.gate = frame.stamp, frame.origin, ((), ())
        if seen.labels and seen.labels != self.labels:
            share = 1 / lesser(self.sightings, assume.LABELS) if self.labels else 1.0
            labels = {name: (1 - share) * each for name, each in self.labels.items()}
            for name, each in seen.labels.items():
                labels[name] = labels.get(name, 0.0) + share * each
            if len(labels) > _MOST_NAMES:
                labels = dict(sorted(labels.items(), key=lambda pair: -pair[1])[:_MOST_NAMES])
            self.labels, self.label = labels, max(labels, key=labels.__getitem__)
        if seen.likelihood is not None:
            self.pool.add(seen.likelihood, assume.LABELS)
        if seen.hint:
            self.hints[frame.sensor] = seen.hint
            if len(self.hints) > _MOST_NAMES:
                del self.hints[next(iter(self.hints))]

    def shift(self, warp: Warp) -> None:
        """Follow the map."""
        self.anchor.shift(warp)
        self.course.position = warp.of(self.course.position)
        self.start, self.seen_from = warp.of(self.start), warp.of(self.seen_from)
