"""Which place each thing is in, while things move and places are drawn anew."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from layerpoly_ros.detections import fields
from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.errors import QueryError, Refused, quoted, unknown
from layerpoly_ros.objects.grids.naming import named
from layerpoly_ros.objects.places.coverage import Coverage
from layerpoly_ros.objects.places.plan import Plan, front
from layerpoly_ros.objects.places.polygons import Place, outline, span
from layerpoly_ros.objects.places.rooms import Rooms
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import Tracker

if TYPE_CHECKING:
    from layerpoly_ros.objects.grids.floor import Floor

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
        confirm_frames: int,
    ) -> None:
        self._plan, self._words, self._tracker = plan, words, tracker
        self._coverage, self._rooms, self._confirm_frames = coverage, rooms, confirm_frames
        self._drawn, self._finds = dict(plan.areas), not plan.places
        self._redraw({})
        self._tried = self._finds

    def rows(self) -> dict[str, dict[str, Any]]:
        """What a store keeps of the places. It is the same object until they change."""
        return self._rows

    def restore(self, rows: Mapping[str, Any]) -> None:
        """Take up the stored rooms, unless a file has others. So forgetting the file loses none."""
        if self._finds:
            stored = {name: stored_place(row) for name, row in rows.items()}
            self._redraw({k: e for k, e in stored.items() if not (e.ignore or k in self._drawn)})

    def _redraw(self, found: dict[str, Place]) -> None:
        self.found = found
        self._plan.redraw({**found, **self._drawn})
        self._rooms.redraw(self._plan.places)
        self._rows: dict[str, dict[str, Any]] = {
            name: {"drawn": each._asdict()} for name, each in self._drawn.items()
        }  # For reading the store without the file.
        self._rows.update((name, each._asdict()) for name, each in found.items())

    def release(self, places: Iterable[str]) -> list[Track]:
        """Let go of those of some earlier places that others have replaced. Gives their things."""
        kept = {*self._plan.places, *self._coverage.named}
        gone = set(places) - kept if self._plan.areas else ()
        return [track for place in sorted(gone) for track in self._hand_over(place, "")]

    def set_floor(self, floor: Floor, on: str) -> list[Track]:
        """Take a new grid of the map `on`. Gives the things that are in another place now."""
        self._plan.floors[on] = floor
        if not self._finds:
            return []
        old = {name: each.polygon for name, each in self.found.items() if each.map == on}
        taken = {*self._plan.areas, *self._coverage.named, *self._rooms.retiring} - old.keys()
        others = {name: each for name, each in self.found.items() if name not in old}
        new = {name: Place(each, map=on) for name, each in named(floor.rooms, old, taken).items()}
        self._redraw({**others, **new})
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
        self._rooms.retire(place, heir)
        self._coverage.hand_over(place, heir)
        tracks = [track for track in self._tracker.tracks.values() if track.thing.place == place]
        for track in tracks:
            track.thing.place = heir
        return tracks
