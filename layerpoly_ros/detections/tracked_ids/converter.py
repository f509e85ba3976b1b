"""One detector's frames, as updates for one model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from layerpoly_ros.detections.announcer import Announcer, Update
from layerpoly_ros.detections.detection import Detection, Solid
from layerpoly_ros.detections.options import Options
from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.detections.scores import likelihood, score_model
from layerpoly_ros.detections.tracked_ids.matching import Matcher
from layerpoly_ros.detections.tracked_ids.relations import Relations
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.geometry.boxes import Box
from layerpoly_ros.model.schema import Model

MOST_POOLS = 10_000


class _Sighting(NamedTuple):
    scores: dict[int, float]
    box: Box | None
    position: list[float]


class Converter:
    """Checks the options against the model, and then converts frame after frame.

    `observer` goes into observation ids, so that two detectors that see one track do not replace
    each other's evidence. `warn` hears of everything that is skipped.
    """

    def __init__(
        self, model: Model, options: Options, observer: str, warn: Callable[[str], None]
    ) -> None:
        self._model, self._options, self._observer, self._warn = model, options, observer, warn
        self._type, self._attribute = options.subject(model)
        states = model.types[self._type].attributes[self._attribute].states
        self._names = score_model(model, options.sensor, states, options, warn).names
        wanted = {"on_relation": options.announce_on, "near_relation": options.announce_near}
        for option in filter(wanted.get, wanted):
            if options.second_role(model, option) != self._type:
                raise InputError(f"{option} must join two of type {quoted(self._type)}")
        self._matcher = Matcher()
        self._announcer = Announcer[str](self._type)  # An update is about a relation's id, or "".
        self._relations = Relations(options, self._announcer)
        self._lifetime = model.types[self._type].forget_after or math.inf
        self._pools: dict[str, tuple[Pool, float]] = {}  # The one seen longest ago comes first.

    def convert(self, detections: Iterable[Detection], now: float, place: str = "") -> list[Update]:
        """An update for the frame's individuals and evidence, then one for each relation change.

        Ask only when all of the last frame's updates have been answered.
        """
        self._relations.settle()
        sightings = self._identify(detections, now)
        if not sightings:
            return []
        observations = [
            self._observation(name, seen.scores, now)
            for name, seen in sightings.items()
            if seen.scores
        ]
        positions = {name: seen.position for name, seen in sightings.items()}
        self._announcer.announce(positions, observations, "")
        if place:
            self._place(list(sightings), place, now)
        boxes = {name: seen.box for name, seen in sightings.items() if seen.box}
        self._relations.from_boxes(boxes, now)
        return [sent.update for sent in self._announcer.sent]

    def refused(self, update: Mapping[str, Any]) -> None:
        """Hear that the world refused one of the last frame's updates."""
        self._announcer.refused(update)

    def _place(self, things: list[str], place: str, now: float) -> None:
        if place in things or place in self._pools:
            self._warn(f"ignored the place {quoted(place)}, which has the name of a track")
            return
        try:
            place_type = self._options.second_role(self._model, "place_relation")
        except InputError as error:  # No fault at start-up, as a model need not have places.
            self._warn(f"ignored the place: {error}")
        else:
            self._relations.from_place(things, place, place_type, now)

    def _identify(self, detections: Iterable[Detection], now: float) -> dict[str, _Sighting]:
        """The frame's usable detections, by the id of their individual."""
        tracked: dict[str, _Sighting] = {}
        untracked: list[tuple[_Sighting, Box]] = []
        for track, hypotheses, box, solid, _ in detections:
            scores = self._names.read(hypotheses)
            if not scores.known:
                continue
            seen = _Sighting(scores.by_class, box, _position(box, solid))
            if track in tracked:
                self._warn("a frame has one track id twice: kept the higher score")
                if _best(seen) > _best(tracked[track]):
                    tracked[track] = seen
            elif track:
                tracked[track] = seen
            elif not self._options.match_untracked:
                self._warn("skipped a detection with no id, as match_untracked is off")
            elif box and all(box.sides):
                untracked.append((seen, box))
            else:
                self._warn("skipped a detection with no id and no box to follow it by")
        tracks = self._matcher.match([box for _, box in untracked], now)
        tracked.update(zip(tracks, (seen for seen, _ in untracked), strict=True))
        return {self._options.id_prefix + track: seen for track, seen in tracked.items()}

    def _observation(self, name: str, scores: dict[int, float], now: float) -> dict[str, Any]:
        variable = f"{name}.{self._attribute}"
        evidence = likelihood(scores, len(self._names.classes), self._options.floor)
        accumulate = self._options.accumulate
        return {
            "id": "" if accumulate else f"{self._observer}:{variable}",
            "variable": variable,
            "sensor": self._options.sensor,
            "likelihood": evidence if accumulate else self._pooled(name, evidence, now),
        }

    def _pooled(self, name: str, evidence: list[float], now: float) -> list[float]:
        """A track's frames so far. They go when the world forgets it, or they would count twice."""
        pool, seen = self._pools.pop(name, (Pool(), now))
        if now - seen > self._lifetime:
            pool = Pool()
        pool.add(evidence)
        self._pools[name] = pool, now
        if len(self._pools) > MOST_POOLS:
            del self._pools[next(iter(self._pools))]
        return list(pool.likelihood().tolist())


def _best(seen: _Sighting) -> float:
    return max(seen.scores.values(), default=0.0)


def _position(box: Box | None, solid: Solid | None) -> list[float]:
    if box and len(box.low) == 3:
        return box.centre
    return list(solid.centre) if solid and all(map(math.isfinite, solid.centre)) else []
