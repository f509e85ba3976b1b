"""What a robot asks in order to get about: where to stand, and what lies around it."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from scipy.spatial.transform import Rotation

from layerpoly_ros.errors import QueryError, quoted, unknown
from layerpoly_ros.objects.answers import Layout, RememberedObject
from layerpoly_ros.objects.grids.floor import Floor
from layerpoly_ros.objects.places.goals import Goal, Goals
from layerpoly_ros.objects.places.search import Prospect
from layerpoly_ros.objects.queries import Beliefs, Queries

Target = str | RememberedObject | Prospect


class Navigation(Queries):
    """More questions, which change nothing."""

    _goals: Goals
    _grid_revisions: WeakKeyDictionary[Floor, int]

    def goal(self, target: Target, beliefs: Beliefs | None = None) -> tuple[Goal, str]:
        """Where to stand to see an object or to search a place, and its map. Raises QueryError.

        `target` is an answer of `find` or `search`, an id, a name, a place or a kind of room.
        """
        if isinstance(target, Prospect):
            return self._place_goal(target.place, beliefs)
        name = target if isinstance(target, str) else target.id
        if name in self.places or not (self.words.number(name) or self._named(name)):
            return self._place_goal(name, beliefs)
        if (track := self._track(name)).thing.held:
            raise QueryError(f"the robot holds {quoted(name)}")
        if (goal := self._goals.for_thing(track)) is None:
            raise QueryError(f"the grid has no spot from which to see {quoted(name)}")
        return goal, track.map

    def layout(self, beliefs: Beliefs | None = None) -> Layout:
        """The places with their kinds, the occupancy grid and the sensors' poses."""
        on = self.current_map
        floor = self._plan.floor(on)
        sensors = {
            name: (*frame.origin, *Rotation.from_matrix(frame.axes).as_quat().tolist())
            for name, frame in self._goals.frames.items()
            if frame.map == on
        }
        kinds = self._kinds(dict.fromkeys([*self.places, *self._coverage.named]), beliefs)
        grid, revision = (floor.grid, self._grid_revisions[floor]) if floor else (None, 0)
        return Layout(on, dict(self._plan.areas), kinds, grid, revision, sensors)

    def _place_goal(self, text: str, beliefs: Beliefs | None) -> tuple[Goal, str]:
        try:
            places = self._places_called(text, beliefs)
        except QueryError:
            known = [*self._known_places(), *self._names()]
            raise QueryError(unknown("object or place", text, known)) from None
        if not places:
            raise QueryError(f"no room is believed to be of the kind {quoted(text)}")
        place = places[0]
        on = (self.places[place].map if place in self.places else "") or self.current_map
        if not self._coverage.areas(place):
            raise QueryError(f"{quoted(place)} has no polygon, and no view from it is known")
        if place in self._housing.found and not self._plan.floor(on):
            raise QueryError(
                f"a goal in {quoted(place)} needs the grid: give `grid`, or publish it"
            )
        if (goal := self._goals.for_place(place, on)) is None:
            raise QueryError(f"the robot fits nowhere in {quoted(place)}: see robot_radius")
        return goal, on
