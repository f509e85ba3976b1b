"""The rows of the memory's store. Each stored key is written out here, beside its attribute.

So an attribute can be renamed freely. To add, drop or change a key, raise FORMAT and add a step to
`migrations`.
"""

from __future__ import annotations

from base64 import b64decode, b64encode
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.objects.history import MOST_EVENTS
from layerpoly_ros.objects.sync.announcer import Account
from layerpoly_ros.objects.tracking.clock import SensorClock
from layerpoly_ros.objects.tracking.detection_probability import LOOKS
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.motion import Anchor, Course
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS, Habit, Sensor, Tally
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.tracker import MOST_SENSORS
from layerpoly_ros.objects.tracking.triangulation import Survey
from layerpoly_ros.store.tables import folded

FORMAT = 3
Row = dict[str, Any]
T = TypeVar("T")

_DOUBLE = np.dtype("<f8")
_MOST = {"clocks": MOST_SENSORS, "sensors": MOST_SENSORS, "classes": MOST_LABELS}
compacted = partial(folded, most={**_MOST, "events": MOST_EVENTS})


class Column(NamedTuple):
    """An attribute that JSON cannot hold as it is."""

    attribute: str
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class Schema(Generic[T]):
    """A dataclass as a row. Each keyword is a stored key, and gives the attribute that it holds."""

    def __init__(self, kind: type[T], /, **columns: str | Column) -> None:
        self.kind = kind
        self.attributes = {k: c if isinstance(c, str) else c.attribute for k, c in columns.items()}
        self._coded = [(key, each) for key, each in columns.items() if isinstance(each, Column)]
        self._values = attrgetter(*self.attributes.values())

    def write(self, value: T | None) -> Row | None:
        """None stays None, which in an entry of the log deletes the row."""
        if value is None:
            return None
        row = dict(zip(self.attributes, self._values(value), strict=True))
        for key, column in self._coded:
            row[key] = column.write(row[key])
        return row

    def read(self, row: Row) -> T:
        """Raises KeyError if a key is missing."""
        values = {attribute: row[key] for key, attribute in self.attributes.items()}
        for key, column in self._coded:
            values[column.attribute] = None if row[key] is None else column.read(row[key])
        return self.kind(**values)

    def at(self, attribute: str) -> Column:
        """As a part of another row."""
        return Column(attribute, self.write, self.read)

    def by_key(self, attribute: str) -> Column:
        """As the values of a mapping in another row."""
        return Column(
            attribute,
            lambda values: {key: self.write(each) for key, each in values.items()},
            lambda rows: {key: self.read(row) for key, row in rows.items()},
        )


def packed(values: Any) -> str:
    """Numbers as little-endian doubles in base64. Digits take far longer to write."""
    return b64encode(np.asarray(values, _DOUBLE).tobytes()).decode()


def unpacked(text: str) -> np.ndarray:
    """What `packed` was given, as a flat array."""
    return np.array(np.frombuffer(b64decode(text), _DOUBLE))


BASELINE = Schema(Survey, origin="origin", time="time", velocity="velocity")
STATIC = Schema(
    Anchor,
    position="position",
    covariance="spread",
    since="since",
    looks="support",
    map_variance="slack",
    rival_position="rival",
    rival_looks="rival_support",
    baseline=BASELINE.at("survey"),
)
CONSTANT_VELOCITY = Schema(
    Course,
    position="position",
    velocity="velocity",
    variances="variances",
    process_noise="agility",
)
EXISTENCE = Schema(
    Existence,
    resting="resting",
    moving="moving",
    time="time",
    log_odds_real="credit",
    rest_start="since",
    mobility="mobility",
    miss_likelihood="unseen",
    hit_viewpoint="hit_view",
    hit_time="hit_time",
    clutter_penalty="suspicion",
    viewpoints=Column("spots", packed, lambda text: unpacked(text).reshape(-1, LOOKS + 1).tolist()),
)
POOL = Schema(Pool, frames="frames", logs=Column("logs", packed, unpacked))
TRACK = Schema(
    Track,
    number="number",
    static=STATIC.at("anchor"),
    constant_velocity=CONSTANT_VELOCITY.at("course"),
    p_moving="roaming",
    existence=EXISTENCE.at("existence"),
    birth_time="born",
    last_seen="seen",
    last_ranged="ranged",
    run_start="start",
    size="size",
    uncut_looks="whole",
    wrong_depth_rate="wrong_depth",
    wrong_depth_run="astray",
    last_residual="error",
    labels="labels",
    label="label",
    pool=POOL.at("pool"),
    sightings="sightings",
    stamp="stamp",
    seen_from="seen_from",
    mapped_by="finder",
    confirmed="confirmed",
    counted="counted",
    counted_as_mover="moved",
    tracker_ids="hints",
    duplicate_log_odds="twins",
    place="place",
    next_place="next_place",
    next_place_frames="next_place_frames",
    given_class="given",
    removed_at="denied_at",
    removed_until="denied_until",
)
CLOCK = Schema(
    SensorClock,
    latest="latest",
    previous="previous",
    offset="offset",
    late="late",
    latest_late="latest_late",
)
LABEL_STATISTICS = Schema(
    Tally,
    clutter="clutter",
    wrong_depth_rate="wrong_depth",
    depths="depths",
    usual_log_odds="odds",
    scores="scores",
)
SENSOR = Schema(  # Its clock changes with every frame, so that has a table of its own.
    Sensor,
    last_registered="active",
    frames="frames",
    covariance_scale="scale",
    translation="offset",
    yaw="turn",
    pivot="pivot",
    translation_variance="doubt",
    drift_variance="drift",
    farthest_range="reach",
    elevation_mean="elevation",
    elevation_variance="band",
    rays="rays",
    labels=LABEL_STATISTICS.by_key("tallies"),
)
CLASS_MOTION = Schema(Habit, prior="prior", movers="movers", things="things", speed="speed")
ACCOUNT = Schema(
    Account,
    position="position",
    likelihood=Column("likelihood", packed, unpacked),
    links=Column("links", list, lambda links: [(kind, other) for kind, other in links]),
)
