"""Which place each thing is in, while things move and places are drawn anew."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from layerpoly_ros.detections import fields
from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.errors import QueryError, Refused, quoted, unknown
from layerpoly_ros.objects.grids.naming import named
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.coverage import Coverage, spread
from layerpoly_ros.objects.places.plan import Plan, front
from layerpoly_ros.objects.places.polygons import Place, outline, span
from layerpoly_ros.objects.places.rooms import Rooms
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import Tracker

if TYPE_CHECKING:
    from layerpoly_ros.objects.grids.floor import Floor

_SHOWN = 0.15  # Of a room's polygon, which also covers its furniture and reaches into its walls.
_SEVERAL = 5  # Things outside every place, before the places are doubted.


def stored_place(row: Mapping[str, Any]) -> Place:
    """The place in one of the rows of `Housing`."""
    place = Place(**row.get("drawn", row))
    corners = outline([(x, y) for x, y in place.polygon])
    return place._replace(polygon=corners, z=(place.z[0], place.z[1]))


class Housing:
    """The places are those of a file. If it has none, they are the rooms found in grids."""

    def __init__(
        self,
        plan: Plan,
        words: Vocabulary,
        tracker: Tracker,
        coverage: Coverage,
        rooms: Rooms,
        options: MemoryOptions,
    ) -> None:
        self._plan, self._words, self._tracker = plan, words, tracker
        self._coverage, self.rooms, self._confirm_frames = coverage, rooms, options.confirm_frames
        self._has_file = bool(options.places)
        self._drawn, self._finds = dict(plan.areas), not plan.places
        self._redraw({})
        self._tried = self._finds

    def rows(self) -> dict[str, dict[str, Any]]:
        """What a store keeps of the places. It is the same object until they change."""
        return self._rows

    def restore(self, rows: Mapping[str, Any], retiring: Mapping[str, Any]) -> None:
        """Take up the stored rooms, unless a file has others. Forgetting the file loses none."""
        self.rooms.retiring.update(retiring)
        if not self._finds:
            return
        stored = {name: stored_place(row) for name, row in rows.items()}
        if not self._has_file:
            self._drawn = {k: e for k, e in stored.items() if "drawn" in rows[k] and not e.ignore}
        self._redraw({k: e for k, e in stored.items() if "drawn" not in rows[k]})

    def _redraw(self, found: dict[str, Place]) -> None:
        self.found = found
        self._plan.redraw({**found, **self._drawn})
        self.rooms.redraw(self._plan.places)
        self._rows: dict[str, dict[str, Any]] = {
            name: {"drawn": each._asdict()} for name, each in self._drawn.items()
        }  # For reading the store without the file.
        self._rows.update((name, each._asdict()) for name, each in found.items())

    def release(self, places: Iterable[str]) -> list[Track]:
        """Let go of those of some earlier places that are no more. Gives their things."""
        gone = set(places) - {*self._plan.places, *self._coverage.named}
        return [track for place in sorted(gone) for track in self._hand_over(place, "")]

    def set_floor(self, floor: Floor, on: str) -> list[Track]:
        """Take a new grid of the map `on`. Gives the things that are in another place now.

        A room stays where the grid shows nothing yet, as when SLAM has started afresh.
        """
        if not self._finds:
            self._plan.floors[on] = floor
            return []
        known = dict(self._plan.places)  # With those of a file that is no longer given.
        self._drawn = {name: each for name, each in self._drawn.items() if each.ignore}
        maps = {each.map for each in known.values()}
        was = next(iter(maps)) if len(maps) == 1 and (not on or "" in maps) else on
        on = on or was  # One map may have been named at one time, and not at another.
        self._plan.floors.pop(was, None)
        self._plan.floors[on] = floor
        old = {name: each.polygon for name, each in known.items() if each.map == was}
        taken = {*self._plan.areas, *self._coverage.named, *self.rooms.retiring} - old.keys()
        new = {name: Place(each, map=on) for name, each in named(floor.rooms, old, taken).items()}
        stay = {
            name: each._replace(map=on) if name in old else each
            for name, each in known.items()
            if name not in old or (name not in new and not _shows(floor, each))
        }
        self._redraw({**stay, **new})
        self._coverage.redraw()
        return [*self.release(old), *self.rehouse(self._tracker.tracks.values())]

    def rename(self, place: str, name: str) -> list[Track]:
        """Give a room that was found another name. Gives its things. Raises QueryError."""
        if place in self._drawn:
            raise QueryError(f"{quoted(place)} is from the places file, so rename it there")
        if place not in self.found:
            raise QueryError(unknown("room", place, self.found))
        try:
            name = fields.name(name, "a name")
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        if name == place:
            return []
        if not name.strip() or self._words.number(name):
            raise QueryError(f"the name {quoted(name)} is empty, or has the form of an object's id")
        if name in self._plan.areas or name in self._coverage.named:
            raise QueryError(f"there is a place {quoted(name)} already")
        self._redraw({name if key == place else key: each for key, each in self.found.items()})
        return self._hand_over(place, name)

    def rehouse(self, tracks: Iterable[Track]) -> list[Track]:
        """Put things in their places at once, and give those for which that is a change."""
        changed = []
        for track in tracks if self._plan.places else ():
            thing = track.thing
            place = self._place_of(track)
            if place not in ("", thing.place) and not thing.held:
                thing.place = place
                changed.append(track)
        return changed

    def locate(self, track: Track, named: str) -> None:
        """Put a thing in its place at once if it has none. A move takes `confirm_frames`."""
        thing, places = track.thing, self._plan.places
        place = self._place_of(track) if places else ""
        place = place or named or ("" if thing.place in places else thing.place)
        thing.next_place_frames = thing.next_place_frames + 1 if place == thing.next_place else 1
        thing.next_place = place
        if not thing.place or thing.next_place_frames >= self._confirm_frames:
            thing.place = place

    def doubt(self, frame: Frame, warn: Callable[[str], None]) -> None:
        """Warn once if no polygon has held the sensor, nor any of the first things."""
        if self._tried:
            return
        now, plan = self._tracker.now, self._plan.on(frame.map)
        things = [t.position for t in self._tracker.tracks.values() if t.exists(now) >= BELIEVED]
        if any(plan.place_of(at, "") for at in things + [frame.origin] * frame.sited):
            self._tried = True
        elif len(things) >= _SEVERAL:
            self._tried = True
            corners = [at for place in self._plan.places.values() for at in place.polygon]
            warn(
                f"no place holds any of the {len(things)} things, which lie within {span(things)}; "
                f"the places lie within {span(corners)}. Give their corners and z in metres in "
                "the map frame, not in pixels"
            )

    def _place_of(self, track: Track) -> str:
        """What hangs on a wall is in the room that it was seen from."""
        plan, position = self._plan.on(track.map), track.position
        place = plan.place_of(position, track.thing.place)
        if place in self.found and self.found[place].borders(position):
            return plan.place_of((*front(track, track.seen_from), position[2]), "") or place
        return place

    def _hand_over(self, place: str, heir: str) -> list[Track]:
        """Give all that is known of a place to its heir, or forget it if that is ""."""
        self.rooms.retire(place, heir)
        self._coverage.hand_over(place, heir)
        tracks = [track for track in self._tracker.tracks.values() if track.thing.place == place]
        for track in tracks:
            track.thing.place = heir
        return tracks


def _shows(floor: Floor, place: Place) -> bool:
    """Whether a grid has free space in a good part of a place."""
    return bool((floor.at(floor.clearance, spread(place, 0.0)[:, :2]) > 0).mean() > _SHOWN)
