"""What can be asked of the remembered things."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from layerpoly_ros.detections.scores import plain
from layerpoly_ros.errors import QueryError, Refused, listed, quoted, unknown
from layerpoly_ros.geometry import gaussians
from layerpoly_ros.objects.answers import Listing, RememberedObject
from layerpoly_ros.objects.places.coverage import Coverage
from layerpoly_ros.objects.places.habits import Habits
from layerpoly_ros.objects.places.kinds import RoomModel
from layerpoly_ros.objects.places.plan import Plan
from layerpoly_ros.objects.places.rooms import Rooms
from layerpoly_ros.objects.places.search import Prospect, prospects
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.things import corrections, evidence
from layerpoly_ros.objects.things.history import Event, History
from layerpoly_ros.objects.tracking.merging import distinct
from layerpoly_ros.objects.tracking.parameters import RECALL, VACANT, VISIT_GAP
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import Tracker
from layerpoly_ros.view.text import counted

Beliefs = Callable[[str], Sequence[float] | np.ndarray | None]
LISTED = 0.1  # The least chance of existing for which an object is listed.
_LIKELY = 0.5  # The share of the best answer's chance, from which answers are ranked by time.
_LATELY = 10.0  # Seconds since its last sighting that halve the rank of such an answer.


class Queries:
    """The questions. None of them changes anything."""

    def __init__(self, words: Vocabulary, plan: Plan, tracker: Tracker, model: RoomModel) -> None:
        self.words, self.places, self._plan = words, plan.places, plan
        self._tracker, self._coverage = tracker, Coverage(plan)
        self._habits = Habits(words, self._coverage)
        self._rooms = Rooms(model, words, self.places, self._habits, self._label)
        self.events = History(self._naming)

    @property
    def now(self) -> float:
        """The time in seconds, which follows the stamps but only runs forward."""
        return self._tracker.now

    @property
    def current_map(self) -> str:
        """That of the latest frame."""
        return self._tracker.map

    @property
    def asked(self) -> dict[str, str]:
        """For each type of individual, the attribute for which `beliefs` is asked."""
        kind = self._rooms.model.attribute
        return {
            **({self.words.place_type: kind} if kind else {}),
            self.words.type: self.words.attribute,
        }

    def unplaced(self) -> str:
        """Why things that are seen as boxes have no position, or "" if there are none such."""
        waiting = [t for t in self._tracker.track_table.unplaced if t.sightings >= RECALL]
        if not waiting:
            return ""
        what = f"{counted(len(waiting), 'thing')} seen with no depth cannot be placed yet"
        if all(
            t.p_moving > 0.5 or (t.static.baseline and t.static.baseline.velocity) for t in waiting
        ):
            return f"{what}: it may be under way, and only a depth can place what moves"
        return f"{what}: the camera stands still or only turns. Move it sideways, or give depths"

    def blind(self) -> str:
        """Why misses are not being counted, or "" if they are."""
        runs = ((name, each.blindness) for name, each in self._tracker.sensors.items())
        causes = (
            f"{quoted(sensor)} has missed several known things together, "
            + (
                "and sees only new ones: its pose may be wrong, or in another map"
                if each.sees_others
                else "and sees nothing: it may be dark or covered, or its detector may have failed"
            )
            + ". They are kept"
            for sensor, each in runs
            if each.blind_to and self.now - each.last_miss < VISIT_GAP
        )
        return "; ".join(causes)

    def objects(
        self, beliefs: Beliefs | None = None, least: float = LISTED
    ) -> list[RememberedObject]:
        """Those that exist with a chance of `least` or more, oldest first.

        `beliefs` gives the world's belief for a variable, in state order, or None. Without one,
        the class follows from the frames and the model's prior.
        """
        now, tracks = self._tracker.now, self._tracker.tracks.values()
        return [
            self._describe(track, beliefs)
            for track in tracks
            if track.placed and track.exists(now) >= least
        ]

    def object(self, name: str, beliefs: Beliefs | None = None) -> RememberedObject:
        """One object by its id, its name or an id that was merged into it. Raises QueryError."""
        return self._describe(self._track(name), beliefs)

    def explain(self, name: str, beliefs: Beliefs | None = None) -> evidence.Evidence:
        """What an object's existence and position rest on. Raises QueryError."""
        describe = partial(self._describe, beliefs=beliefs)
        return evidence.explain(name, self._track, describe, self.words, self._tracker, self.events)

    def find(
        self,
        category: str = "",
        place: str = "",
        near: Sequence[float] | None = None,
        radius: float = math.inf,
        count: int = 5,
        beliefs: Beliefs | None = None,
        *,
        where: Mapping[str, str] | None = None,
        map: str = "",
    ) -> Listing[RememberedObject]:
        """The objects likeliest to exist and be of a class, best first. "" is any class.

        `category` may be a thing's name too, `place` a kind of room, and `where` has states of
        attributes. Of those that are nearly as likely as the best, one seen lately comes first.
        `near` is x, y, z, or x, y for a distance along the floor. Raises QueryError.
        """
        named, now = self._named(category), self.now
        name = self._class(category, named) if category else ""
        try:
            states = self.words.attributes.positions(where or {})
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        _check(count)
        worths, tracks = {}, self._around(self._inside(place, beliefs), near, radius)
        if map:
            self._map(map)
            tracks = [track for track in tracks if track.map == map]
        for track in tracks:
            if (exists := track.exists(now)) >= LISTED or _only_faded(track, now):
                chance = 1.0 if track in named or not category else 0.0
                if name and not chance:
                    chance = self._chance(track, name, beliefs)
                if chance >= LISTED / 2:
                    for attribute, state in states.items():
                        chance *= float(self._attribute(track, attribute, beliefs)[state])
                    worths[track] = exists * chance
        for track, own in distinct(worths, self._tracker.sensors.values()).items():
            worths[track] *= 1.0 if track.thing.given_class else own
        likely = _LIKELY * max(worths.values(), default=0.0)

        def rank(track: Track) -> tuple[bool, float]:
            worth = worths[track]
            return worth >= likely, worth / (
                _LATELY + now - track.last_seen
            ) if worth >= likely else worth

        best = heapq.nlargest(count, worths, key=rank)
        return Listing(
            (self._describe(t, beliefs, name * (t not in named)) for t in best), len(worths)
        )

    def search(
        self, category: str, count: int = 5, beliefs: Beliefs | None = None
    ) -> Listing[Prospect]:
        """The places likeliest to hold a thing of a class, seen or not, best first.

        `beliefs` is asked for the objects' classes and the places' variables. Raises QueryError.
        """
        name, now = self._class(category), self.now
        _check(count)
        candidates = [
            (track.thing.place, exists * self._chance(track, name, beliefs))
            for track in self._tracker.tracks.values()
            if track.thing.place and (exists := track.exists(now)) >= LISTED
        ]
        places = dict.fromkeys([*self.places, *self._coverage.named, *dict(candidates)])
        searched = {place: self._coverage.share(place, name, now) for place in places}
        every = prospects(self._rooms, name, searched, candidates, beliefs)
        return Listing(every[:count], len(every))

    def history(
        self,
        since: float | None = None,
        category: str = "",
        place: str = "",
        count: int = 100,
        beliefs: Beliefs | None = None,
    ) -> Listing[Event]:
        """The last events from the stamp `since` on, oldest first. Raises QueryError.

        A negative `since` is so many seconds before the latest frame.
        """
        name, events = self._class(category) if category else "", self.events.events
        _check(count)
        if since is not None and math.isnan(since):
            raise QueryError("since must be a number of seconds, not nan")
        start = -math.inf if since is None else since + self.events.stamp * (since < 0)
        names = self._places_called(place, beliefs) if place else []
        polygons = [each for each in map(self.places.get, names) if each and not each.map]
        found = [
            event
            for event in events
            if event.stamp >= start
            and (not name or event.category == name)
            and (
                not place
                or event.place in names
                or event.from_place in names
                or any(each.holds(event.position) for each in polygons)
            )
        ]
        complete = not events or events[0].number == 1 or events[0].stamp < start
        return Listing(found[-count:], len(found), complete)

    def doubted(self) -> dict[str, Any]:
        """An update that would add the listed objects which the world lacks, with no relations."""
        now, words = self._tracker.now, self.words
        tracks = [t for t in self._tracker.tracks.values() if LISTED <= t.exists(now) < BELIEVED]
        return {
            "individuals": [{"id": words.name(t.number), "type": words.type} for t in tracks],
            "observations": [
                each
                for track in tracks
                for each in words.observations(track.number, corrections.evidence(track, words))
            ],
        }

    def _track(self, name: str) -> Track:
        tracks = self._tracker.tracks
        track = tracks.get(self.words.number(name))
        if track is None and len(named := self._named(name)) == 1:
            return named[0]
        if track is None and named:
            both = listed(self.words.name(each.number) for each in named)
            raise QueryError(f"several things are named {quoted(name)}; give one id of {both}")
        for event in reversed(self.events.events) if track is None else ():
            if event.id == name and event.into:
                return self._track(event.into)
        if track is None or not track.placed:
            ids = [self.words.name(t.number) for t in tracks.values() if t.exists(self.now)]
            raise QueryError(unknown("object", name, [*self._names(), *ids]))
        return track

    def _names(self) -> list[str]:
        return [track.thing.name for track in self._tracker.tracks.values() if track.thing.name]

    def _named(self, text: str) -> list[Track]:
        tracks = self._tracker.tracks.values() if text else ()
        return [t for t in tracks if t.thing.name and plain(t.thing.name) == plain(text)]

    def _maps(self) -> set[str]:
        """Those that a frame, a thing or a place has named."""
        tracker = self._tracker
        maps = {track.map for track in tracker.tracks.values()} | self._plan.maps
        maps |= self._plan.floors.keys()
        return (maps | {sensor.map for sensor in tracker.sensors.values()}) - {""}

    def _map(self, name: str) -> str:
        if name not in (known := self._maps()):
            raise QueryError(unknown("map", name, sorted(known)))
        return name

    def _known_places(self) -> list[str]:
        """Those with a polygon, and those that are known only by name."""
        held = (track.thing.place for track in self._tracker.tracks.values())
        return list(filter(None, dict.fromkeys([*self.places, *self._coverage.named, *held])))

    def _kinds(
        self, places: Iterable[str], beliefs: Beliefs | None
    ) -> dict[str, tuple[str, float]]:
        """The likeliest kind of each place, and its belief."""
        model, found = self._rooms.model, {}
        for place in places if model.attribute else ():
            belief = self._rooms.kind(place, beliefs)
            found[place] = model.kinds[int(belief.argmax())], float(belief.max())
        return found

    def _places_called(self, text: str, beliefs: Beliefs | None) -> list[str]:
        """The place of that name, or else those whose likeliest kind it is, surest first."""
        if text in self.places or text in (known := self._known_places()):
            return [text]
        kinds = list(filter(None, self._rooms.model.kinds))
        if plain(text) not in map(plain, kinds):
            raise QueryError(unknown("place", text, [*sorted(known), *kinds]))
        every = self._kinds(known, beliefs)
        found = [place for place, (kind, _) in every.items() if plain(kind) == plain(text)]
        return sorted(found, key=lambda place: -every[place][1])

    def _inside(self, place: str, beliefs: Beliefs | None) -> Iterable[Track]:
        tracks = self._tracker.tracks.values()
        if not place:
            return tracks
        names = self._places_called(place, beliefs)
        polygons = list(filter(None, map(self.places.get, names)))
        return [
            t
            for t in tracks
            if t.thing.place in names
            or (
                not t.thing.held
                and any(each.map in ("", t.map) and each.holds(t.position) for each in polygons)
            )
        ]

    def _around(
        self, tracks: Iterable[Track], near: Sequence[float] | None, radius: float
    ) -> Iterable[Track]:
        if not radius > 0:
            raise QueryError(f"radius must be above 0, not {radius}")
        if near is None or not len(near):
            if radius < math.inf:
                raise QueryError("a radius needs `near`, its centre")
            return tracks
        if len(near) not in (2, 3) or not all(map(math.isfinite, near)):
            raise QueryError(f"near must be x, y or x, y, z, not {quoted(list(near))}")
        distances = {t: math.dist(t.position[: len(near)], near) for t in tracks}
        return sorted((t for t in distances if distances[t] <= radius), key=distances.__getitem__)

    def _class(self, category: str, named: Sequence[Track] | None = None) -> str:
        """The model's name for a class, or else a label that was seen and that the model lacks.

        Where a thing's name would do too, `named` has the things, and if it is only that, "".
        """
        name = self.words.spelling(category)
        if name in self.words.index:
            return name
        seen = dict.fromkeys(self._tracker.class_motions)  # These are only the latest labels.
        for track in self._tracker.tracks.values():
            seen.update(dict.fromkeys((*track.labels, track.thing.given_class)))
        labels = list(filter(self.words.lacks, seen))
        for label in labels:
            if plain(label) == plain(name):
                return label
        if named:
            return ""
        names = [] if named is None else self._names()
        raise QueryError(unknown("class", category, [*self.words.classes, *labels, *names]))

    def _chance(self, track: Track, name: str, beliefs: Beliefs | None) -> float:
        """That a thing is of a class. The labels that the model lacks have their share apart."""
        if track.thing.given_class:
            return float(track.thing.given_class == name)
        words, rest = self.words, 1.0
        if name not in words.index:
            return sum(
                share for label, share in track.labels.items() if plain(label) == plain(name)
            )
        for label in () if words.has_stand_in else track.labels:
            if words.lacks(label):
                rest = max(0.0, rest - track.labels[label])
        return rest * float(self._belief(track, beliefs)[words.index[name]])

    def _belief(self, track: Track, beliefs: Beliefs | None) -> Sequence[float] | np.ndarray:
        given = beliefs(self.words.variable(track.number)) if beliefs else None
        if given is not None:
            return given if isinstance(given, (np.ndarray, list)) else list(given)
        if not track.pool.frames:
            return self.words.prior
        prior, likelihood = self.words.prior, track.likelihood
        return np.asarray(prior * likelihood / prior.dot(likelihood))

    def _attribute(self, track: Track, attribute: str, beliefs: Beliefs | None) -> np.ndarray:
        if attribute == self.words.attribute:
            return np.asarray(self._belief(track, beliefs))
        given = beliefs(f"{self.words.name(track.number)}.{attribute}") if beliefs else None
        if given is None:
            return self.words.attributes.belief(track.thing, attribute)
        return np.asarray(given)

    def _category(self, track: Track, belief: Sequence[float] | np.ndarray) -> str:
        if track.thing.given_class or (
            self.words.lacks(track.label) and not self.words.has_stand_in
        ):
            return track.thing.given_class or track.label
        return self.words.classes[int(np.argmax(belief))]

    def _label(self, number: int) -> str:
        return track.label if (track := self._tracker.tracks.get(number)) else ""

    def _naming(self, track: Track) -> tuple[str, str]:
        return self.words.name(track.number), self._category(track, self._belief(track, None))

    def _describe(self, track: Track, beliefs: Beliefs | None, name: str = "") -> RememberedObject:
        belief = self._belief(track, beliefs)
        name = name or self._category(track, belief)
        return RememberedObject(
            self.words.name(track.number),
            tuple(track.position),
            gaussians.by_rows(track.covariance),
            tuple(track.bounds),
            track.exists(self.now),
            name,
            self._chance(track, name, lambda _: belief),
            track.stamp,
            track.thing.place,
            track.sightings,
            map=track.map,
            name=track.thing.name,
            held=track.thing.held,
            age=self.now - track.last_seen,
            attributes={
                key: dict(zip(states, self._attribute(track, key, beliefs).tolist(), strict=True))
                for key, states in self.words.attributes.states.items()
                if key != self.words.attribute
            },
        )


def _only_faded(track: Track, now: float) -> bool:
    """Whether nothing but time speaks against a thing, so its spot is still the best guess."""
    existence = track.existence
    stays = track.placed and (track.is_landmark or track.thing.pinned)
    denied = track.thing.removed_until > -math.inf or existence.real < BELIEVED
    after_misses = (existence.resting + existence.moving) * existence.real
    unmissed = existence.miss_likelihood >= VACANT or after_misses >= LISTED
    return stays and unmissed and not denied and not track.has_left(now)


def _check(count: int) -> None:
    if count < 1:
        raise QueryError(f"count must be 1 or more, not {count}")
