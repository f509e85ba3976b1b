"""ObjectMemory: frames in, and updates for a world out. The world may be in another process."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from layerpoly_ros.detections import units
from layerpoly_ros.detections.announcer import relation_id
from layerpoly_ros.detections.frames import Checked, called, parse_frame
from layerpoly_ros.detections.pooling import SILENT
from layerpoly_ros.detections.scores import plain
from layerpoly_ros.errors import InputError, Refused, listed, quoted
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects.answers import RememberedObject
from layerpoly_ros.objects.grids.floor import Floor
from layerpoly_ros.objects.grids.nav2 import read_grid
from layerpoly_ros.objects.intake import Intake
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.goals import Goals
from layerpoly_ros.objects.places.housing import Housing
from layerpoly_ros.objects.places.kinds import RoomModel
from layerpoly_ros.objects.places.plan import Plan
from layerpoly_ros.objects.places.reader import read_places
from layerpoly_ros.objects.queries import Beliefs
from layerpoly_ros.objects.statements import Statements
from layerpoly_ros.objects.store.storage import Storage
from layerpoly_ros.objects.sync.announcer import Account, Link, ObjectAnnouncer
from layerpoly_ros.objects.sync.relations import SpatialRelations
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.things import corrections
from layerpoly_ros.objects.things.identity import Identity
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker
from layerpoly_ros.world.results import Entity

_LOG = logging.getLogger(__name__)
_CATCH_UP = 50  # Shifted things of which the world and the store hear with each frame.


class ObjectMemory(Statements):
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
        floor = Floor.of(read_grid(options.grid)) if options.grid else None
        rooms = RoomModel(model, words)
        super().__init__(
            words, self._plan, Tracker(self._plan, options, options.max_objects, warn), rooms
        )
        self._housing = Housing(
            self._plan, words, self._tracker, self._coverage, self._rooms, options
        )
        self._intake = Intake(words, self._plan, self._tracker, options, warn)
        self._goals = Goals(self._plan, self._coverage, self._tracker, options)
        self._grid_revisions = WeakKeyDictionary()
        self._relations = SpatialRelations(
            self._tracker.track_table,
            options.on_gap if words.on_relation and options.announce_on else 0.0,
            options.near_gap if words.near_relation and options.announce_near else 0.0,
        )
        self._announcer = ObjectAnnouncer(words, self._rooms, self._account)
        self._identity = Identity(self._tracker, words.attributes, words.attribute)
        self._turned_up: dict[Track, tuple[Point, str]] = {}  # With where they were.
        self._storage = None
        if (self.places or floor) and not words.place_relation:
            warn(
                f"the world hears of no place: the model has no fitting {options.place_relation!r}"
            )
        for name in self.places:
            if words.number(name):
                raise InputError(f"the place {quoted(name)} has the name of an object")
        if options.memory_store:
            parts = self._tracker, self._announcer, self._coverage, self._habits, self.events
            self._storage = Storage(options.memory_store, words, self._housing, *parts, warn)
            moved = self._housing.release(self._storage.earlier_places if options.places else ())
            if moved := moved + self._housing.rehouse(self._tracker.tracks.values()):
                self._storage.save_frame(None, Changes(touched=dict.fromkeys(moved)))
            for track in self._tracker.tracks.values():
                denied = self.now < track.thing.removed_until
                if track.confirmed and not (denied or track.has_left(self.now)):
                    self.events.mark(track)
            tracks = self._tracker.tracks.values()
            self._identity.restore(tracks)
            self._arrange(Changes(list(tracks), dict.fromkeys(tracks)))
            self._catalogue.table()  # Or the first frame would wait for it.
            self.resend()
            self._clear_ignored()
        self._stored = self._tracker.last_number
        if floor:
            self.set_floor(floor, options.grid_map)

    def close(self) -> None:
        """Release the store, if there is one. Raises InputError if it could not take the frames."""
        while self._storage and self.catch_up():
            pass
        storage, self._storage = self._storage, None
        if storage:
            storage.close()

    def catch_up(self) -> bool:
        """Pass on a few more of the things that a loop closure has moved. Gives whether it did.

        Each frame does so too. Until then, the world has a thing's old position and relations.
        """
        if self.unsaved():  # Each write would try all the earlier ones again.
            return False
        if tracks := list(islice(self._tracker.track_table.behind, _CATCH_UP)):
            self._commit(None, Changes(touched=dict.fromkeys(tracks)))
        return bool(tracks)

    def unsaved(self) -> str:
        """Why the store is not being written, or "" if it is or there is none."""
        return self._storage.error if self._storage else ""

    def set_floor(self, floor: Floor, map: str = "") -> None:
        """Take the rooms and walls of a new occupancy grid. With no `map`, it is of all maps."""
        self._goals.survey(floor)
        self._grid_revisions[floor] = time.time_ns()  # So it differs after a restart too.
        self._redrawn(self._housing.set_floor(floor, map))

    def rename_place(self, place: str, name: str) -> None:
        """Give a room that was found in a grid another name. Raises QueryError or Refused."""
        tracks = self._housing.rename(place, name)
        try:
            if self._storage:
                self._storage.save_ahead(tracks)
        except Refused:
            self._housing.rename(name, place)
            raise
        self._redrawn(tracks)

    def _redrawn(self, rehoused: list[Track]) -> None:
        """The places have changed, and not the things, so there is no event."""
        self._announcer.redrawn()
        self._commit(None, Changes(touched=dict.fromkeys(rehoused), shifted=rehoused))

    def _clear_ignored(self) -> None:
        """Drop the stored things in areas to ignore, but for those that someone vouched for."""
        table = self._tracker.track_table
        for track in list(table.tracks.values()) if self._plan.ignored else ():
            if not track.thing.pinned and self._plan.excludes(track.map, None, [track])[0]:
                table.drop(track)
        if table.changes.dropped:
            self._commit(None, table.close(self.now))

    def observe(
        self, frame: Mapping[str, Any], place: str = "", beliefs: Beliefs | None = None
    ) -> list[str]:
        """Take in a frame, or raise Refused and change nothing. Gives each sighting's object.

        `place` is where the sensor is, for the things that no polygon holds. A sighting that was
        left out has the id "". With `beliefs`, what the world knows of a thing's attributes helps
        to tell whether it is the one that has turned up elsewhere.
        """
        self.words.check_class_is_fixed()
        if self.words.number(place):
            self._warn(f"ignored the place {quoted(place)}, which has the name of an object")
            place = ""
        checked = parse_frame(frame, self._options.max_sightings)
        sensor = checked.frame.sensor
        if (
            sensor not in self._tracker.sensors
            or checked.frame.map != self._tracker.sensors[sensor].map
        ):
            self._doubt_map(checked.frame.map)
        interval = self._tracker.advance(checked.frame)
        for text in checked.warnings:
            self._warn(text)
        clock = self._tracker.sensors[sensor].clock
        if cause := units.of_intervals(clock.latest - clock.previous, self._gap):
            self._warn(f"the stamps of {called(sensor)} {cause}")
        self._gap = clock.latest - clock.previous
        if checked.frame.classes:
            labels = frozenset(map(self.words.spelling, checked.frame.classes))
            checked = checked._replace(frame=checked.frame._replace(classes=labels))
        kept, screens, rows = self._intake.measure(checked)
        blindness, now = self._tracker.sensors[sensor].blindness, self.now
        was_blind = bool(blindness.blind_to)
        changes = self._tracker.step(checked.frame, interval, kept, screens)
        self._intake.drop_excluded(checked.frame, changes)
        if checked.readings:
            self._read(checked, dict(zip(rows, changes.identities, strict=True)))
        self._recognise(changes, beliefs)
        corrections.uphold(changes, now)
        self._tracker.track_table.close(now)
        if blindness.blind_to and not was_blind:
            self._warn(self.blind())
        table = self._tracker.track_table
        self._housing.rehouse(table.catch_up(changes, islice(table.behind, _CATCH_UP)))
        self.events.stamp = checked.frame.stamp
        names = [""] * checked.given
        for row, track in zip(rows, changes.identities, strict=True):
            if track and now >= track.thing.removed_until:
                names[row] = self.words.name(track.number)
                if track.placed and not track.thing.held:
                    self._housing.locate(track, place)
        self._habits.advance(now)
        if not blindness.blind_to:
            showing = (track.thing.place for track in changes.identities if track)
            self._coverage.look(checked.frame, place, showing, now)
        self._commit(sensor, changes)
        self._housing.doubt(checked.frame, self._warn)
        if checked.frame.sited:
            self._goals.note(checked.viewpoint, checked.frame)
        return names

    def _doubt_map(self, name: str) -> None:
        """Warn of a map that is another one's name, written in another way."""
        for other in self._maps() - {name}:
            if plain(other).strip(".") == plain(name).strip("."):
                self._warn(f"the maps {quoted(name)} and {quoted(other)} are taken to be two")
        if name and self.current_map not in ("", name) and "" in self._plan.floors:
            self._warn("one occupancy grid is taken to be of every map: name its own in grid_map")

    def _read(self, checked: Checked, tracks: Mapping[int, Track | None]) -> None:
        """Take in the sightings' readings. A bad one is skipped."""
        attributes = self.words.attributes
        for row, given in checked.readings.items():
            readings = []
            for item in given if isinstance(given, list | tuple) else [given]:
                try:
                    readings.append(attributes.read(item))
                except Refused as refusal:
                    self._warn(f"skipped a reading from {called(checked.frame.sensor)}: {refusal}")
            if readings and (track := tracks.get(row)):
                attributes.note(track.thing, self.words.name(track.number), readings, self.now)
                self._announcer.changed(track.number)
                if said := attributes.present(track.thing, self.now):
                    self._announcer.read(track.number, said, self.now)

    def _recognise(self, changes: Changes, beliefs: Beliefs | None) -> None:
        """Give things that have turned up elsewhere their old ids, and pool what was merged."""
        belief = partial(self._attribute, beliefs=beliefs)
        for old, new in self._identity.recognise(changes, belief):
            self._turned_up[old] = old.position, old.thing.place
            old.thing.place = new.thing.place
            self._tracker.resume(old, new)
        for keep, drop in changes.merged:
            self.words.attributes.absorb(keep.thing, self.words.name(keep.number), drop.thing)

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
            if (track := tracker.tracks.get(number)) and self.now < track.thing.removed_until:
                self._announcer.disown([number])  # It was removed while this world was away.
            else:
                belief, label = beliefs(words.variable(number)), ""
                if belief is not None and not np.allclose(belief, words.prior):
                    label = words.classes[int(np.argmax(belief))]
                adopted[each.id] = tracker.adopt(number, each.position, label)
                self._announcer.inherit(number, each.position)
        for each in relations if adopted else ():
            kinds = words.place_relation, words.on_relation, words.near_relation
            ours = each.type in kinds and each.id == relation_id(each.type, *each.args)
            if ours and (track := adopted.get(each.args[0])):
                other = words.number(each.args[1]) or each.args[1]
                told[track.number].links.append((each.type, other))
                track.thing.place = each.args[1] if each.type == kinds[0] else track.thing.place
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

    def _save(self, track: Track, change: Callable[[Track], None]) -> None:
        if track in self._tracker.track_table.behind:  # Or the change would pass for the map's.
            self._commit(None, Changes(touched={track: None}))
        if self._storage:
            change(trial := deepcopy(replace(track, gate=((), ()))))
            self._storage.save_ahead([trial])

    def _corrected(self, track: Track) -> RememberedObject:
        self._note_habit(track)
        self._tracker.track_table.add(track)
        changes = self._tracker.track_table.close(self.now)
        changes.identities = [track]
        self._commit(None, changes)
        return self._describe(track, None)

    def _note_habit(self, track: Track) -> None:
        if track.thing.place:
            real = self.now >= track.thing.removed_until
            evidence = corrections.evidence(track, self.words) if real else SILENT
            self._habits.find(track.thing.place, track.number, evidence)

    def _commit(self, sensor: str | None, changes: Changes) -> None:
        self._housing.rehouse(self._tracker.track_table.catch_up(changes))
        self._arrange(changes)
        self.revision += 1
        if self._storage:
            self._storage.save_frame(sensor, changes)

    def _arrange(self, changes: Changes) -> None:
        """Pass a frame's changes on to the relations, the announcer and the history."""
        tracker, related = self._tracker, set()
        heirs = {drop: keep.number for keep, drop in changes.merged}
        news = {*changes.identities, *changes.shifted, *(keep for keep, _ in changes.merged)}
        self._catalogue.changed((*changes.touched, *changes.dropped, *changes.unsighted))
        self._relations.follow(changes.shifted)
        for track in filter(self.events.knows, changes.shifted):  # The map moved, and not they.
            self.events.mark(track)
            self._announcer.shifted(track.number)
        for track in changes.dropped:
            related |= self._relations.discard(track)
            self._announcer.dropped(track.number, heir := heirs.get(track, 0))
            self._identity.forget(track)
            if heir or track.has_left(tracker.now):
                self.events.absent(track, self.words.name(heir) if heir else "")
            self.events.unmark(track)
        while self._turned_up:
            track, (position, place) = self._turned_up.popitem()
            self.events.found(track, position, place)
        for track in changes.touched:
            if not track.confirmed or track.number not in tracker.tracks:
                continue
            if track.exists(tracker.now) < BELIEVED:
                related |= self._relations.discard(track)
                self._announcer.dropped(track.number)
                if track.has_left(tracker.now) or tracker.now < track.thing.removed_until:
                    self.events.absent(track)
            elif track.thing.held:
                related |= self._relations.discard(track)
                self._announcer.changed(track.number)
            elif track in news or not self._announcer.holds(track.number):
                related |= self._relations.put(track)
                if track.last_seen == tracker.now and not changes.merged:
                    self._announcer.sighted(track)
                else:
                    self._announcer.changed(track.number)
                self.events.present(track)
                if track.last_seen == tracker.now and not self._habits.has(
                    track.thing.place, track.label
                ):
                    self._note_habit(track)
        for number in sorted(track.number for track in related):
            self._announcer.changed(number)

    def _account(self, number: int) -> Account | None:
        track, words = self._tracker.tracks.get(number), self.words
        if track is None or self.now < track.thing.removed_until:
            return None
        if track.exists(self.now) < BELIEVED:
            return Account(track.position, SILENT, released=True)
        links: list[Link] = []
        if track.thing.place and words.place_relation:
            links.append((words.place_relation, track.thing.place))
        if spot := self._relations.spots.get(track):
            if spot.base:
                links.append((words.on_relation, spot.base.number))
            numbers = sorted(other.number for other in spot.near)
            links += [(words.near_relation, other) for other in numbers if other > number]
        readings = words.attributes.fixed(track, words.name(number))
        return Account(track.position, corrections.evidence(track, words), links, readings)
