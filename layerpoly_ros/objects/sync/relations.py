"""Which believed things rest on or are near which, whether or not they were seen together."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from layerpoly_ros.geometry.boxes import RELEASE_FACTOR, Box, base_of, gap, is_close, resting_gap
from layerpoly_ros.geometry.gaussians import Point, moved
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import TrackTable

_MOST_NEAR = 6  # For one thing. More would make a crowded shelf too dense for exact beliefs.
_SETTLED = 0.02  # Metres, and a share of its size, by which a box may change unjudged.
_LEAST_SIDE = 0.01
_HUGE = 5.0  # Metres: half the diagonal of a box that is too large to widen every search.


@dataclass(eq=False)
class Spot:
    """A thing's box, as last judged, and its relations."""

    box: Box
    shape: Point  # The position, size and heading that gave it.
    base: Track | None = None
    tops: set[Track] = field(default_factory=set)
    near: set[Track] = field(default_factory=set)


class SpatialRelations:
    """A gap of 0 turns its relation off. A change gives the tracks whose relations it touched."""

    def __init__(self, track_table: TrackTable, on_gap: float, near_gap: float) -> None:
        self._index, self._behind = track_table.index, track_table.behind
        self._on_gap, self._near_gap = on_gap, near_gap
        self.spots: dict[Track, Spot] = {}
        self._largest = 0.0  # Half the diagonal of any box so far, but for the huge ones.
        self._huge: dict[Track, None] = {}

    def put(self, track: Track) -> set[Track]:
        """Add a believed thing, or hear that it may have moved."""
        if not (self._on_gap or self._near_gap):
            return set()
        shape, spot = (*track.position, *track.size, track.heading), self.spots.get(track)
        if spot and math.dist(shape, spot.shape) < _SETTLED * (1 + math.hypot(*track.size)):
            return set()
        box = _box(track.position, track.bounds)
        spot = self.spots.setdefault(track, Spot(box, shape))
        spot.box, spot.shape = box, shape
        neighbours = self._neighbours(track)
        touched = self._judge_near(track, neighbours) if self._near_gap else set()
        if self._on_gap:
            touched |= self._judge_base(track, neighbours)
            for top in spot.tops | {t for t in neighbours if self._gap(t, track) <= self._on_gap}:
                touched |= self._judge_base(top, self._neighbours(top))
        return touched

    def follow(self, tracks: Iterable[Track]) -> None:
        """Take the boxes of some things along with the map. `put` is still to judge them."""
        for track in tracks:
            if spot := self.spots.get(track):
                spot.box = _box(track.position, track.bounds)

    def discard(self, track: Track) -> set[Track]:
        """Take out a thing that is no longer believed."""
        spot = self.spots.get(track)
        if spot is None:
            return set()
        self._rest(track, None)
        for top in list(spot.tops):
            self._judge_base(top, [each for each in self._neighbours(top) if each is not track])
            spot.near.add(top)
        del self.spots[track]
        self._huge.pop(track, None)
        for other in spot.near:
            self.spots[other].near.discard(track)
        return spot.near

    def _neighbours(self, track: Track) -> list[Track]:
        box = self.spots[track].box
        radius = math.dist(*box) / 2
        if radius > _HUGE:
            self._huge[track] = None
        else:
            self._huge.pop(track, None)
            self._largest = max(self._largest, radius)
        radius += self._largest + RELEASE_FACTOR * max(self._on_gap, self._near_gap)
        found = self._index.within(track.position, radius, track.map)
        found += [each for each in self._huge if each.map == track.map and each not in found]
        self.follow(filter(self._behind.__contains__, found))
        return [each for each in found if each in self.spots and each is not track]

    def _gap(self, top: Track, base: Track) -> float:
        if not any(base.size):
            return math.inf
        return resting_gap(self.spots[top].box, self.spots[base].box, loose=True)

    def _judge_base(self, top: Track, neighbours: list[Track]) -> set[Track]:
        held = self.spots[top].base
        sized = {each: self.spots[each].box for each in neighbours if any(each.size)}
        base = base_of(self.spots[top].box, sized, self._on_gap, held, loose=True)
        if base is held:
            return set()
        self._rest(top, base)
        return {top}

    def _rest(self, top: Track, base: Track | None) -> None:
        spot = self.spots[top]
        if spot.base:
            self.spots[spot.base].tops.discard(top)
        spot.base = base
        if base:
            self.spots[base].tops.add(top)

    def _judge_near(self, track: Track, neighbours: list[Track]) -> set[Track]:
        spot = self.spots[track]
        gaps = {each: gap(spot.box, self.spots[each].box) for each in neighbours}
        ended = {t for t in spot.near if not is_close(gaps.get(t, math.inf), self._near_gap, True)}
        spot.near -= ended
        for other in ended:
            self.spots[other].near.discard(track)
        begun = set()
        for other in sorted(gaps.keys() - spot.near, key=lambda t: (gaps[t], t.number)):
            theirs = self.spots[other].near
            if gaps[other] <= self._near_gap and max(len(spot.near), len(theirs)) < _MOST_NEAR:
                spot.near.add(other)
                theirs.add(track)
                begun.add(other)
        return {track, *ended, *begun} if ended or begun else set()


def _box(centre: Point, size: Point) -> Box:
    sides = [max(side, _LEAST_SIDE) for side in size]
    return Box(tuple(moved(centre, sides, -0.5)), tuple(moved(centre, sides, 0.5)))
