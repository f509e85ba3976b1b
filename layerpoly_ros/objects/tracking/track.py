"""What the filters follow of a thing: where it is, what it looks like, and whether it is there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Covariance, Point, greater, lesser, scaled
from layerpoly_ros.objects.things.thing import Thing
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.class_motion import ClassMotion
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.geometry import sides_at, with_variances
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Move
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter, StaticFilter
from layerpoly_ros.objects.tracking.sensor_model import LabelStatistics
from layerpoly_ros.objects.tracking.visits import Visits

BELIEVED = 0.5  # From this chance of existing, a thing is an individual of the world.
UNDECIDED = 0.45  # No one sighting gives a thing a greater chance of being under way.
_UNSEEN = (0.0,) * 6
_MOST_NAMES = 8  # Labels, and sensors' tracker ids.


@dataclass(slots=True, eq=False)
class Track:
    """A source of sightings. Times are the memory's own, but for `stamp`."""

    number: int
    thing: Thing
    static: StaticFilter
    constant_velocity: ConstantVelocityFilter
    existence: Existence
    birth_time: float
    last_seen: float  # The time of the last sighting.
    last_ranged: float  # And of the last with a depth.
    run_start: Point  # Where its present run of sightings began.
    p_moving: float = 0.0  # The chance that it was under way when last seen.
    size: Point = ZERO  # On its own axes, whose yaw in the map is `heading`.
    heading: float = 0.0
    oriented: bool = False  # If not, it is an ellipsoid on the axes from which it was first seen.
    face_looks: Sequence[float] = _UNSEEN  # That showed each face: low x, high x, low y and so on.
    wrong_depth_rate: float = assume.WRONG_DEPTH  # The share, lately.
    last_residual: Point = ()  # Of the last sighting.
    # Wrong depths since its last right one, if that was on this visit.
    wrong_depth_run: float | None = 0.0
    labels: dict[str, float] = field(default_factory=dict)
    label: str = ""  # The commonest.
    pool: Pool = field(default_factory=Pool)
    sightings: int = 0
    stamp: float = 0.0  # Of the last sighting, as the sensor gave it.
    seen_from: Point = ZERO
    seen_by: str = ""  # The sensor of the last sighting.
    map: str = ""
    mapped_by: str = ""  # The sensor in whose map it was placed, until another sees it there.
    confirmed: bool = False  # It has been believed at some time.
    counted: bool = False  # Its class has counted it.
    counted_as_mover: bool = False  # And counted it as a mover.
    tracker_ids: dict[str, str] = field(
        default_factory=dict
    )  # Each sensor's last tracker id for it.
    duplicate_log_odds: dict[str, float] = field(default_factory=dict)  # See `merging`.
    visits: Visits = field(default_factory=Visits)
    gate: tuple[object, Sequence[float]] = ((), ())  # See `association`. It is not stored.

    @classmethod
    def first(
        cls,
        number: int,
        measurement: Measurement,
        statistics: LabelStatistics,
        class_motion: ClassMotion,
        now: float,
    ) -> Track:
        """For a sighting that nothing explains."""
        static = StaticFilter.at(measurement, now)
        p_moving = lesser(greater(class_motion.mobility, assume.SETTING_OFF), UNDECIDED)
        present = assume.RECURRING / (1 + statistics.clutter / assume.QUIET)
        existence = Existence(
            present * (1 - p_moving), present * p_moving, now, assume.BIRTH_LOG_ODDS, now
        )
        existence.suspect(statistics.noise)
        return cls(
            number,
            Thing(now),
            static,
            ConstantVelocityFilter.setting_off(static, measurement, class_motion.speed),
            existence,
            birth_time=now,
            last_seen=now,
            last_ranged=now if measurement.ranged else -math.inf,
            run_start=measurement.position,
            p_moving=p_moving,
            size=measurement.size,
            heading=measurement.heading,
            oriented=measurement.oriented,
            wrong_depth_rate=statistics.wrong_depth_rate,
        )

    @classmethod
    def known(cls, number: int, position: Point, label: str, chance: float, now: float) -> Track:
        """A thing at rest that is known by hearsay, and so only as well as a map holds."""
        variance, chance = assume.MOST_DRIFT**2, lesser(greater(chance, 1e-6), 1 - 1e-6)
        static = StaticFilter(position, (variance, 0.0, 0.0, variance, 0.0, variance), now)
        static.hearsay = "adopted"
        real = greater(chance, 1 - assume.RETURN)
        return cls(
            number,
            Thing(now),
            static,
            ConstantVelocityFilter(position, ZERO, (variance, 0.0, assume.PROCESS_NOISE**2)),
            Existence(chance / real, 0.0, now, math.log(real / (1 - real)), now),
            birth_time=now,
            last_seen=now,
            last_ranged=now,
            run_start=position,
            labels={label: 1.0} if label else {},
            label=label,
            seen_from=position,
            confirmed=True,
        )

    @property
    def position(self) -> Point:
        return self.constant_velocity.position if self.p_moving > 0.5 else self.static.position

    @property
    def covariance(self) -> Covariance:
        """Of the position."""
        if self.p_moving > 0.5:
            return self.constant_velocity.covariance
        covariance = gaussians.widened(self.measured_covariance, self.static.map_variance)
        return with_variances(covariance, self.extent_variances, self.heading)

    @property
    def measured_covariance(self) -> Covariance:
        """At rest. The filter takes looks as independent, but an error lasts some time."""
        return scaled(self.static.covariance, lesser(self.static.looks, assume.RECALL))

    @property
    def extent_variances(self) -> Point:
        """What its faces leave unknown of its centre, on its own axes.

        The depth of a box with no orientation is a guess, so there the wider side gives the scale.
        """
        (x, y, z), looks = self.size, self.face_looks
        sides = (x, y, z) if self.oriented else (greater(x, y), greater(x, y), z)
        return [
            (assume.RESIZING * side / 2) ** 2 * (1 / (1 + low) + 1 / (1 + high))
            for side, low, high in zip(sides, looks[::2], looks[1::2], strict=True)
        ]

    @property
    def bounds(self) -> Point:
        """Its sides on the map's axes."""
        if not self.oriented:
            return sides_at(self.size, self.heading)
        (x, y, z), cos, sin = self.size, abs(math.cos(self.heading)), abs(math.sin(self.heading))
        return cos * x + sin * y, sin * x + cos * y, z

    @property
    def placed(self) -> bool:
        """Whether its range is known. Rays give none for a thing under way."""
        if self.p_moving > 0.5:
            return self.last_seen - self.last_ranged < assume.COAST_SECONDS
        return self.static.baseline is None

    @property
    def settled(self) -> bool:
        """Whether it is no likelier to be under way than to set off in the next look."""
        return self.p_moving < self.existence.mobility * assume.LOOK

    @property
    def is_landmark(self) -> bool:
        """Whether it can show a map's error. People move together, and along with a robot."""
        return self.confirmed and self.existence.mobility < assume.MOVING_MOBILITY / 2

    @property
    def likelihood(self) -> np.ndarray:
        """Of its frames, over the model's classes. It is empty if they said nothing."""
        return self.pool.likelihood(assume.READINGS)

    @property
    def unlabelled(self) -> bool:
        """Whether neither a detector nor a person has said what it is."""
        return not (self.label or self.pool.frames or self.thing.given_class)

    def exists(self, now: float) -> float:
        """The probability that it is a real thing, and at `position` now."""
        thing = self.thing
        if thing.pinned and (
            now < thing.removed_until or thing.held or (thing.given_class and not self.sightings)
        ):
            return float(now >= thing.removed_until)  # On a person's word, or the robot's.
        resting, moving = self.existence.presence(now)
        return (resting + moving) * self.existence.real if self.placed else 0.0

    def has_left(self, now: float, doubt: float = assume.VACANT) -> bool:
        """Whether its spot was seen empty, or it was seen on its way. Time alone never says so."""
        existence = self.existence
        if self.p_moving > 0.5:
            return sum(existence.presence(now)) < doubt
        after_misses = existence.resting + existence.moving
        return existence.miss_likelihood < doubt and after_misses < doubt and not self.thing.held

    def may_move(self, seconds: float) -> bool:
        """Whether its course is worth weighing, so long after its last sighting."""
        if seconds < assume.WATCHED:
            return True
        lively = (
            self.p_moving > 0.01 or self.existence.mobility > assume.SETTING_OFF or self.tracker_ids
        )
        return bool(lively) and seconds < 4 * assume.COAST_SECONDS

    def take_shape(self, other: Measurement | Track) -> None:
        """Take another's box for its own."""
        self.size, self.heading, self.oriented = other.size, other.heading, other.oriented
        self.face_looks = other.face_looks if isinstance(other, Track) else _UNSEEN

    def describe(self, measurement: Measurement, frame: Frame) -> None:
        """Take in what the sighting of `last_seen` says of its class, and its tracker's id."""
        self.sightings += 1
        self.stamp, self.seen_from, self.gate = frame.stamp, frame.origin, ((), ())
        self.seen_by = frame.sensor
        self.visits.sighted(frame, measurement.score, self.existence, self.last_seen)
        if measurement.labels and measurement.labels != self.labels:
            share = 1 / lesser(self.sightings, assume.LABELS) if self.labels else 1.0
            labels = {name: (1 - share) * each for name, each in self.labels.items()}
            for name, each in measurement.labels.items():
                labels[name] = labels.get(name, 0.0) + share * each
            if len(labels) > _MOST_NAMES:
                labels = dict(sorted(labels.items(), key=lambda pair: -pair[1])[:_MOST_NAMES])
            self.labels, self.label = labels, max(labels, key=labels.__getitem__)
        if measurement.likelihood is not None:
            self.pool.add(measurement.likelihood, assume.LABELS)
        if measurement.tracker_id:
            self.tracker_ids[frame.sensor] = measurement.tracker_id
            if len(self.tracker_ids) > _MOST_NAMES:
                del self.tracker_ids[next(iter(self.tracker_ids))]

    def shift(self, move: Move, yaw: float) -> None:
        """Follow the map."""
        self.static.shift(move)
        self.heading += yaw
        self.constant_velocity.position = move(self.constant_velocity.position)
        self.run_start, self.seen_from = move(self.run_start), move(self.seen_from)
        self.visits.shift(move, self.map)
