"""ObjectMemory: frames in, and updates for a world out. The world may be in another process."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from layerpoly_ros.detections import fields, units
from layerpoly_ros.detections.frames import Frame, parse_frame
from layerpoly_ros.detections.pooling import SILENT
from layerpoly_ros.errors import InputError, QueryError, Refused, listed, quoted
from layerpoly_ros.geometry.gaussians import ZERO
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects import corrections
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.kinds import RoomModel
from layerpoly_ros.objects.places.polygons import Plan, span
from layerpoly_ros.objects.places.reader import read_places
from layerpoly_ros.objects.queries import Beliefs, Queries, RememberedObject
from layerpoly_ros.objects.store.storage import Storage
from layerpoly_ros.objects.sync.announcer import Account, Link, ObjectAnnouncer
from layerpoly_ros.objects.sync.relations import SpatialRelations
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker
from layerpoly_ros.world.results import Entity

_LOG = logging.getLogger(__name__)
_SEVERAL = 5  # Things outside every place, before the places are doubted.


class ObjectMemory(Queries):
    """Gives each real thing one id, and says what a world must be told of it.

    `warn` hears of classes that the model lacks, and of a store that cannot be written.
    """

    def __init__(
        self,
        model: Model,
        options: MemoryOptions | None = None,
        warn: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self._options = options = options or MemoryOptions()
        self._warn = warn
        words = Vocabulary(model, options, warn)
        self._plan = Plan(read_places(options.places) if options.places else {})
        self.revision = 0
        self._gap = 0.0  # Between the last two stamps of a sensor.
        self._met = False
        self._places_tried = not self._plan.places
        rooms = RoomModel(model, words)
        super().__init__(
            words, self._plan, Tracker(self._plan, options, options.max_objects, warn), rooms
        )
        self._relations = SpatialRelations(
            self._tracker.track_table.index,
            options.on_gap if words.on_relation else 0.0,
            options.near_gap if words.near_relation else 0.0,
        )
        self._announcer = ObjectAnnouncer(words, self._rooms, self._account)
        self._storage = None
        if self.places and not words.place_relation:
            warn(
                f"the world hears of no place: the model has no fitting {options.place_relation!r}"
            )
        for name in self.places:
            if words.number(name):
                raise InputError(f"the place {quoted(name)} has the name of an object")
        if options.memory_store:
            parts = self._tracker, self._announcer, self._coverage, self._habits, self.events
            self._storage = Storage(options.memory_store, words, *parts, warn)
            self._rehouse(self._tracker.tracks.values())
            for track in self._tracker.tracks.values():
                if track.exists(self.now) >= BELIEVED:
                    self.events.mark(track)
            tracks = self._tracker.tracks.values()
            self._arrange(Changes(list(tracks), dict.fromkeys(tracks)))
            self.resend()
        self._stored = self._tracker.last_number

    def close(self) -> None:
        """Release the store, if there is one."""
        if self._storage:
            self._storage.close()
            self._storage = None

    def observe(self, frame: Mapping[str, Any], place: str = "") -> list[str]:
        """Take in a frame, or raise Refused and change nothing. Gives each sighting's object.

        `place` is where the sensor is, for the things that no polygon holds. A sighting that was
        left out has the id "".
        """
        self.words.check_class_is_fixed()
        checked = parse_frame(frame, self._options.max_sightings)
        sensor = checked.frame.sensor
        interval = self._tracker.advance(checked.frame)
        for text in checked.warnings:
            self._warn(text)
        clock = self._tracker.sensors[sensor].clock
        if cause := units.of_intervals(clock.latest - clock.previous, self._gap):
            self._warn(f"the stamps of {quoted(sensor)} {cause}")
        self._gap = clock.latest - clock.previous
        kept, screens, rows = [], [], []
        for row, sighting in checked.sightings.items():
            scores, likelihood = self.words.read(sensor, sighting.scores)
            if max(scores.by_label.values(), default=1.0) < self._options.least_score:
                continue
            measurement = Measurement.of(checked.frame, sighting, self._options)
            measurement.classify(checked.frame, scores, likelihood)
            if scores.ignored:
                screens += [measurement] * measurement.ranged
            else:
                kept.append(measurement)
                rows.append(row)
        changes = self._tracker.step(checked.frame, interval, kept, screens)
        corrections.uphold(changes, now := self.now)
        self._rehouse(changes.shifted)
        self.events.stamp = checked.frame.stamp
        names = [""] * checked.given
        for row, track in zip(rows, changes.identities, strict=True):
            if track and now >= track.removed_until:
                names[row] = self.words.name(track.number)
                if track.placed:
                    self._locate(track, place)
        self._habits.advance(now)
        self._coverage.look(checked.frame, place, (t.place for t in changes.identities if t), now)
        self._commit(sensor, changes)
        if not self._places_tried:
            self._try_places(checked.frame)
        return names

    def rename(self, name: str, category: str) -> RememberedObject:
        """Say what an object is, whatever the detector calls it. Raises QueryError."""
        track, category = self._track(name), self._class(category)
        corrections.rename(track, category)
        self.events.record("renamed", track)
        return self._corrected(track)

    def remove(self, name: str) -> RememberedObject:
        """Say that an object is not there, though it may go on being sighted. Raises QueryError."""
        track = self._track(name)
        if self.now >= track.removed_until:
            self.events.record("removed", track)
            self.events.unmark(track)
            corrections.remove(track, self.now)
        return self._corrected(track)

    def add(
        self,
        category: str,
        position: Sequence[float],
        size: Sequence[float] | None = None,
        place: str = "",
    ) -> RememberedObject:
        """Say that a thing is at a position in the map frame. Raises QueryError.

        `place` is for a position that no polygon holds.
        """
        category = self._class(category)
        try:
            self.words.check_class_is_fixed()
            point = fields.numbers(position, "position", 3)
            sides = fields.optional({"size": size}, "size", 3) or ZERO
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        if min(sides) < 0:
            raise QueryError("size holds a negative number")
        if place:
            self._polygon(place)
        track = corrections.add(self._tracker, category, point, sides)
        track.stamp = self.events.stamp
        self._locate(track, place)
        self.events.mark(track)
        self.events.record("added", track)
        return self._corrected(track)

    def updates(self) -> list[dict[str, Any]]:
        """What the world has yet to hear, to be applied in order. Ask until there is nothing.

        Ask only when all of the last updates have been answered.
        """
        updates = self._announcer.updates(self._tracker.now)
        if self._storage:
            self._storage.save_told()
        else:
            self._announcer.unsaved.clear()
        return updates

    def refused(self, update: Mapping[str, Any]) -> None:
        """Hear that the world refused an update. It is tried again later."""
        self._announcer.refused(update)

    def resend(self) -> None:
        """Have `updates` announce everything again, for a world that may have lost it."""
        self._announcer.resend()

    def meet(self, held: Iterable[str]) -> None:
        """Hear the ids, or the variables, that the world holds, before it is sent anything.

        No new thing gets one of those ids. Objects that the memory has not told the world of, as
        after a restart without its store, are removed from the world with a warning.
        """
        if orphans := self._reserve(held):
            names = listed([self.words.name(number) for number in orphans])
            self._warn(f"removing {names} from the world: the memory does not know them")
            self._announcer.disown(orphans)

    def _reserve(self, held: Iterable[str]) -> list[int]:
        """Keep new things off the world's ids. Gives the numbers that it was not told by us."""
        words, tracker = self.words, self._tracker
        numbers = {words.number(name) or words.number(name.rpartition(".")[0]) for name in held}
        orphans = sorted(numbers - {0} - self._announcer.told.keys())
        tracker.last_number = max([tracker.last_number, *numbers])
        for number in orphans if not self._met else ():
            if number > self._stored and (track := tracker.tracks.get(number)):
                self._arrange(tracker.renumber(track))
        self._met = True
        return orphans

    def adopt(
        self, individuals: Iterable[Entity], relations: Iterable[Entity], beliefs: Beliefs
    ) -> None:
        """As `meet`, but take over the unknown objects, at the positions that the world has."""
        words, tracker, told = self.words, self._tracker, self._announcer.told
        individuals, adopted = list(individuals), {}
        self._reserve(each.id for each in individuals)
        for each in individuals:
            number = words.number(each.id)
            if not number or number in told or each.type != words.type or not each.position:
                continue
            if (track := tracker.tracks.get(number)) and self.now < track.removed_until:
                self._announcer.disown([number])  # It was removed while this world was away.
            else:
                belief = beliefs(words.variable(number))
                label = "" if belief is None else words.classes[int(np.argmax(belief))]
                adopted[each.id] = tracker.adopt(number, each.position, label)
                self._announcer.inherit(number, each.position)
        for each in relations if adopted else ():
            kinds = words.place_relation, words.on_relation, words.near_relation
            ours = each.type in kinds and each.id == f"{each.type}({','.join(each.args)})"
            if ours and (track := adopted.get(each.args[0])):
                other = words.number(each.args[1]) or each.args[1]
                told[track.number].links.append((each.type, other))
                track.place = each.args[1] if each.type == kinds[0] else track.place
        for track in adopted.values():
            self.events.mark(track)
        changes = tracker.track_table.close(tracker.now)
        changes.identities = list(adopted.values())
        self._arrange(changes)
        self.revision += bool(adopted)
        if self._storage and adopted:
            self._storage.save_frame(None, changes)

    def check(self, holds: Callable[[str], bool]) -> None:
        """Resend if the world lacks a variable. It asks about a few objects each time, in turn."""
        if not all(holds(self.words.variable(number)) for number in self._announcer.sample()):
            self.resend()

    def _corrected(self, track: Track) -> RememberedObject:
        self._note_habit(track)
        self._tracker.track_table.add(track)
        changes = self._tracker.track_table.close(self.now)
        changes.identities = [track]
        self._commit(None, changes)
        return self._describe(track, None)

    def _note_habit(self, track: Track) -> None:
        if track.place:
            real = self.now >= track.removed_until
            evidence = corrections.evidence(track, self.words) if real else SILENT
            self._habits.find(track.place, track.number, evidence)

    def _commit(self, sensor: str | None, changes: Changes) -> None:
        self._arrange(changes)
        self.revision += 1
        if self._storage:
            self._storage.save_frame(sensor, changes)

    def _try_places(self, frame: Frame) -> None:
        """Warn once if no polygon has held the sensor, nor any of the first things."""
        things = [
            t.position for t in self._tracker.tracks.values() if t.exists(self.now) >= BELIEVED
        ]
        if any(self._plan.place_of(at, "") for at in things + [frame.origin] * frame.sited):
            self._places_tried = True
        elif len(things) >= _SEVERAL:
            self._places_tried = True
            corners = [at for place in self.places.values() for at in place.polygon]
            self._warn(
                f"no place holds any of the {len(things)} things, which lie within {span(things)}; "
                f"the places lie within {span(corners)}. Give their corners and z in metres in "
                "the map frame, not in pixels"
            )

    def _rehouse(self, tracks: Iterable[Track]) -> None:
        """Put things in their places at once, when the map or the places may have changed."""
        for track in tracks if self.places else ():
            track.place = self._plan.place_of(track.position, track.place) or track.place

    def _locate(self, track: Track, named: str) -> None:
        """Put a thing in its place at once if it has none. A move takes `confirm_frames`."""
        place = self._plan.place_of(track.position, track.place) if self.places else ""
        place = place or named or ("" if track.place in self.places else track.place)
        track.next_place_frames = track.next_place_frames + 1 if place == track.next_place else 1
        track.next_place = place
        if not track.place or track.next_place_frames >= self._options.confirm_frames:
            track.place = place

    def _arrange(self, changes: Changes) -> None:
        """Pass a frame's changes on to the relations, the announcer and the history."""
        tracker, related = self._tracker, set()
        heirs = {drop: keep.number for keep, drop in changes.merged}
        news = {*changes.identities, *changes.shifted, *(keep for keep, _ in changes.merged)}
        for track in filter(self.events.knows, changes.shifted):  # The map moved, and not they.
            self.events.mark(track)
        for track in changes.dropped:
            related |= self._relations.discard(track)
            self._announcer.dropped(track.number, heir := heirs.get(track, 0))
            self.events.absent(track, self.words.name(heir) if heir else "")
        for track in changes.touched:
            if track.number not in tracker.tracks:
                continue
            if track.exists(tracker.now) < BELIEVED:
                related |= self._relations.discard(track)
                self._announcer.dropped(track.number)
                self.events.absent(track)
            elif track in news or not self.events.knows(track):
                related |= self._relations.put(track)
                if track.last_seen == tracker.now and not changes.merged:
                    self._announcer.sighted(track)
                else:
                    self._announcer.changed(track.number)
                self.events.present(track)
                if track.last_seen == tracker.now and not self._habits.has(
                    track.place, track.label
                ):
                    self._note_habit(track)
        for number in sorted(track.number for track in related):
            self._announcer.changed(number)

    def _account(self, number: int) -> Account | None:
        track, words = self._tracker.tracks.get(number), self.words
        if track is None or track.exists(self._tracker.now) < BELIEVED:
            return None
        links: list[Link] = []
        if track.place and words.place_relation:
            links.append((words.place_relation, track.place))
        if spot := self._relations.spots.get(track):
            if spot.base:
                links.append((words.on_relation, spot.base.number))
            numbers = sorted(other.number for other in spot.near)
            links += [(words.near_relation, other) for other in numbers if other > number]
        return Account(track.position, corrections.evidence(track, words), links)
