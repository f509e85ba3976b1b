"""What a thing's existence and position rest on, read from its track and the history."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.errors import QueryError, quoted
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import ZERO, Covariance
from layerpoly_ros.objects.answers import RememberedObject
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.things.history import Event, History
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import Tracker
from layerpoly_ros.objects.tracking.visits import VisitRecord

_MOST_EVENTS = 10


class Visit(NamedTuple):
    """One sensor's looks at a thing, with no long break. `msg/Visit.msg` describes the fields."""

    id: str
    sensor: str
    map: str
    start: float
    end: float
    age: float
    sightings: int
    misses: int
    excused: int
    mean_score: float
    best_score: float
    seen_from: tuple[float, ...]
    missed_from: tuple[float, ...]
    real: float
    present: float


class Evidence(NamedTuple):
    """Why an object is believed, or is not. `srv/ExplainObject.srv` describes the fields."""

    object: RememberedObject
    basis: str
    real: float = 0.0
    vouched: bool = False
    clutter: float = 1.0
    present: float = 0.0
    present_then: float = 0.0
    unwatched: float = 0.0
    half_life: float = 0.0
    mobility: float = 0.0
    misses: int = 0
    miss_likelihood: float = 1.0
    written_off: bool = False
    given_class: str = ""
    labels: tuple[tuple[str, float], ...] = ()
    visits: tuple[Visit, ...] = ()
    other_sightings: int = 0
    other_misses: int = 0
    position_basis: str = ""
    seen_by: str = ""
    seen_from: tuple[float, ...] = ()
    measurement_error: float = 0.0
    map_error: float = 0.0
    extent_error: float = 0.0
    wrong_depths: float = 0.0
    rival_position: tuple[float, ...] = ()
    duplicates: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """All of it, as JSON can hold it."""
        return {
            **self._asdict(),
            "object": self.object.to_dict(),
            "labels": dict(self.labels),
            "visits": [each._asdict() for each in self.visits],
            "events": [each._asdict() for each in self.events],
        }


def explain(
    name: str,
    find: Callable[[str], Track],
    describe: Callable[[Track], RememberedObject],
    words: Vocabulary,
    tracker: Tracker,
    history: History,
) -> Evidence:
    """For an id or a name, even of a thing that is not placed yet or no longer kept."""
    for event in history.events:
        if event.id == name and event.into and words.number(name) not in tracker.tracks:
            name = event.into
    try:
        track = tracker.tracks.get(words.number(name)) or find(name)
    except QueryError:
        if events := _events(history.events, name):
            return _forgotten(events)
        if 0 < words.number(name) <= tracker.last_number:
            raise QueryError(
                f"nothing is kept of {quoted(name)}: it was never believed, or went long ago"
            ) from None
        raise
    thing, existence, now = describe(track), track.existence, tracker.now
    records = track.visits.records
    unlisted = track.sightings - track.visits.presumed - sum(each.sightings for each in records)
    return Evidence(
        thing,
        _basis(track, now),
        real=existence.real,
        vouched=track.thing.vouched,
        clutter=math.exp(existence.clutter_penalty),
        present=sum(existence.presence(now)),
        present_then=existence.resting + existence.moving,
        unwatched=now - existence.time,
        half_life=existence.half_life,
        mobility=existence.mobility,
        misses=existence.misses,
        miss_likelihood=existence.miss_likelihood,
        written_off=existence.written_off,
        given_class=track.thing.given_class,
        labels=tuple(sorted(track.labels.items(), key=lambda pair: -pair[1])),
        visits=tuple(
            _visit(each, words.name(each.number or track.number), now) for each in records
        ),
        other_sightings=max(unlisted, 0),
        other_misses=track.visits.other_misses,
        duplicates=tuple(words.name(each.number) for each in _duplicates(track, tracker)),
        events=_events(history.events, thing.id),
        **_position(track),
    )


def _basis(track: Track, now: float) -> str:
    """The case of `Track.exists` that holds."""
    if now < track.thing.removed_until:
        return "removed"
    if track.thing.held:
        return "held"
    if track.thing.given_class and not track.sightings:
        return "added"
    return "looks" if track.placed else "unplaced"


def _position(track: Track) -> dict[str, Any]:
    static, fields = track.static, dict[str, Any](seen_by=track.seen_by)
    # A sensor with no pose has the origin for one, and a held thing's goes along with the robot.
    seen = [each for each in track.visits.records if each.sightings]
    last = max(seen, key=lambda each: each.time, default=None)
    sited = track.sightings > track.visits.presumed and any(track.seen_from)
    if not last or (last.seen_from and not track.thing.held):
        fields["seen_from"] = tuple(track.seen_from) if last or sited else ()
    if track.thing.held or not track.placed:
        return {**fields, "position_basis": "held" if track.thing.held else ""}
    if track.p_moving > 0.5:
        error = _deviation(track.covariance)
        return {**fields, "position_basis": "course", "measurement_error": error}
    ranged = track.last_seen - track.last_ranged < assume.VISIT_GAP
    return {
        **fields,
        "position_basis": static.hearsay or ("depths" if ranged else "rays"),
        "measurement_error": _deviation(track.measured_covariance),
        "map_error": math.sqrt(static.map_variance),
        "extent_error": math.sqrt(max(track.extent_variances)),
        "wrong_depths": track.wrong_depth_rate if ranged and not static.hearsay else 0.0,
        "rival_position": tuple(static.rival_position) if static.rival_looks > 1 else (),
    }


def _deviation(covariance: Covariance) -> float:
    """Along the widest axis."""
    return math.sqrt(np.linalg.eigvalsh(np.reshape(gaussians.by_rows(covariance), (3, 3)))[-1])


def _visit(record: VisitRecord, name: str, now: float) -> Visit:
    return Visit(
        name,
        record.sensor,
        record.map,
        record.start,
        record.end,
        now - record.time,
        record.sightings,
        record.misses,
        record.excused,
        record.score_sum / (record.scored or 1),
        record.best_score,
        tuple(record.seen_from),
        tuple(record.missed_from),
        1 / (1 + math.exp(-record.log_odds_real)),
        record.present,
    )


def _duplicates(track: Track, tracker: Tracker) -> list[Track]:
    """The believed things with which it takes turns. See `merging`."""
    return [
        other
        for other in tracker.tracks.values()
        if any(
            one.duplicate_log_odds.get(str(two.number), 0.0) > 0
            for one, two in ((track, other), (other, track))
        )
        and other.exists(tracker.now) >= BELIEVED
    ]


def _events(events: Iterable[Event], name: str) -> tuple[Event, ...]:
    return tuple(each for each in events if name and name in (each.id, each.into))[-_MOST_EVENTS:]


def _forgotten(events: Sequence[Event]) -> Evidence:
    """The thing is as its last event had it."""
    last = events[-1]
    where = last.position, (0.0,) * 9, tuple(ZERO)
    thing = RememberedObject(
        last.into or last.id, *where, 0.0, last.category, 0.0, 0.0, last.place, 0
    )
    return Evidence(thing, "forgotten", events=tuple(events))
