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
from layerpoly_ros.objects.sync.announcer import Account
from layerpoly_ros.objects.things.attributes import Observed
from layerpoly_ros.objects.things.history import MOST_EVENTS
from layerpoly_ros.objects.things.thing import PooledReadings, Thing
from layerpoly_ros.objects.tracking.class_motion import ClassMotion
from layerpoly_ros.objects.tracking.clock import SensorClock
from layerpoly_ros.objects.tracking.detection_probability import LOOKS
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter, StaticFilter
from layerpoly_ros.objects.tracking.sensor_model import MOST_LABELS, LabelStatistics, SensorModel
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.tracker import MOST_SENSORS
from layerpoly_ros.objects.tracking.triangulation import Baseline
from layerpoly_ros.objects.tracking.visits import VisitRecord, Visits
from layerpoly_ros.store.tables import folded

FORMAT = 4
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

    def listed(self, attribute: str) -> Column:
        """As the items of a list in another row."""
        return Column(
            attribute,
            lambda items: list(map(self.write, items)),
            lambda rows: list(map(self.read, rows)),
        )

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


BASELINE = Schema(Baseline, origin="origin", time="time", velocity="velocity")
STATIC = Schema(
    StaticFilter,
    position="position",
    covariance="covariance",
    since="since",
    looks="looks",
    map_variance="map_variance",
    rival_position="rival_position",
    rival_looks="rival_looks",
    baseline=BASELINE.at("baseline"),
    hearsay="hearsay",
)
CONSTANT_VELOCITY = Schema(
    ConstantVelocityFilter,
    position="position",
    velocity="velocity",
    variances="variances",
    process_noise="process_noise",
)
EXISTENCE = Schema(
    Existence,
    resting="resting",
    moving="moving",
    time="time",
    log_odds_real="log_odds_real",
    rest_start="rest_start",
    mobility="mobility",
    miss_likelihood="miss_likelihood",
    misses="misses",
    hit_viewpoint="hit_viewpoint",
    hit_time="hit_time",
    clutter_penalty="clutter_penalty",
    viewpoints=Column(
        "viewpoints", packed, lambda text: unpacked(text).reshape(-1, LOOKS + 1).tolist()
    ),
)
POOL = Schema(Pool, frames="frames", logs=Column("logs", packed, unpacked))
POOLED_READINGS = Schema(
    PooledReadings,
    attribute="attribute",
    sensor="sensor",
    states="states",
    id="id",
    time="time",
    pool=POOL.at("pool"),
)
THING = Schema(
    Thing,
    first_seen="first_seen",
    name="name",
    place="place",
    next_place="next_place",
    next_place_frames="next_place_frames",
    readings=POOLED_READINGS.listed("readings"),
    held="held",
    pinned="pinned",
    vouched="vouched",
    given_class="given_class",
    removed_at="removed_at",
    removed_until="removed_until",
)
TRACK = Schema(
    Track,
    number="number",
    thing=THING.at("thing"),
    static=STATIC.at("static"),
    constant_velocity=CONSTANT_VELOCITY.at("constant_velocity"),
    p_moving="p_moving",
    existence=EXISTENCE.at("existence"),
    birth_time="birth_time",
    last_seen="last_seen",
    last_ranged="last_ranged",
    run_start="run_start",
    size="size",
    heading="heading",
    oriented="oriented",
    face_looks="face_looks",
    wrong_depth_rate="wrong_depth_rate",
    wrong_depth_run="wrong_depth_run",
    last_residual="last_residual",
    labels="labels",
    label="label",
    pool=POOL.at("pool"),
    sightings="sightings",
    stamp="stamp",
    seen_from="seen_from",
    seen_by="seen_by",
    map="map",
    mapped_by="mapped_by",
    confirmed="confirmed",
    counted="counted",
    counted_as_mover="counted_as_mover",
    tracker_ids="tracker_ids",
    duplicate_log_odds="duplicate_log_odds",
)
VISIT = Schema(
    VisitRecord,
    sensor="sensor",
    map="map",
    start="start",
    end="end",
    time="time",
    number="number",
    sightings="sightings",
    misses="misses",
    excused="excused",
    scored="scored",
    score_sum="score_sum",
    best_score="best_score",
    seen_from="seen_from",
    missed_from="missed_from",
    log_odds_real="log_odds_real",
    present="present",
)
VISITS = Schema(  # A track's. They have a table of their own, which is written less often.
    Visits, records=VISIT.listed("records"), other_misses="other_misses", presumed="presumed"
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
    LabelStatistics,
    clutter="clutter",
    wrong_depth_rate="wrong_depth_rate",
    depths="depths",
    usual_log_odds="usual_log_odds",
    scores="scores",
)
SENSOR = Schema(  # Its clock changes with every frame, so that has a table of its own.
    SensorModel,
    map="map",
    last_registered="last_registered",
    frames="frames",
    covariance_scale="covariance_scale",
    translation="translation",
    yaw="yaw",
    pivot="pivot",
    translation_variance="translation_variance",
    drift_variance="drift_variance",
    farthest_range="farthest_range",
    elevation_mean="elevation_mean",
    elevation_variance="elevation_variance",
    rays="rays",
    labels=LABEL_STATISTICS.by_key("label_statistics"),
)
CLASS_MOTION = Schema(ClassMotion, movers="movers", things="things", speed="speed")
ACCOUNT = Schema(
    Account,
    position="position",
    likelihood=Column("likelihood", packed, unpacked),
    links=Column("links", list, lambda links: [(kind, other) for kind, other in links]),
    readings=Column(
        "readings",
        lambda observed: {
            key: [each.attribute, packed(each.likelihood)] for key, each in observed.items()
        },
        lambda rows: {key: Observed(name, unpacked(text)) for key, (name, text) in rows.items()},
    ),
    released="released",
)
