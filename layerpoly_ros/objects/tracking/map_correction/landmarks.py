"""Where one sensor has been seeing a thing, apart from where its track has it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point, lesser, minus, moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.hypotheses import Explanation
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.measurement import Sighting
from layerpoly_ros.objects.tracking.motion import Anchor
from layerpoly_ros.objects.tracking.track import Track

STAY = 3  # Sightings in a row that agree on a new position.


class Home(NamedTuple):
    """A known thing that a witness would be, had the map jumped."""

    track: Track
    position: Point
    last: float  # No jump before this time can have put it out of place.
    chance: float  # The witness's density on the floor, with no jump.


@dataclass(slots=True, eq=False)
class Witness:
    """A track's sightings have agreed on `position` from `since` to `last`."""

    track: Track
    seen: Sighting
    position: Point
    since: float
    last: float
    count: int = 1
    anchor: Anchor | None = None  # The track's own, if it was elsewhere before.
    came: float = -math.inf  # From when to when it was there.
    left: float = -math.inf
    rival: Witness | None = None  # Its latest sightings, if they are elsewhere again.
    homes: list[Home] = field(default_factory=list)

    @property
    def variance(self) -> float:
        """Of its mean position, or of that of a thing which it could be."""
        return (gaussians.level_variance(self.seen.spread) + (assume.MOST_DRIFT / 2) ** 2) / 2

    def kept_through(self, time: float) -> bool:
        """Whether it was seen in one place before and after."""
        return self.since < time <= self.last or self.came < time <= self.left

    def agrees(self, position: Point, seen: Sighting, now: float, count: int = 1) -> bool:
        """Take in the mean of some sightings, if it is in the same place."""
        offset = minus(position, self.position)
        if gaussians.surprise(offset, seen.spread)[0] * count > assume.STRAY:
            return False
        self.seen, self.last, self.count, self.rival = seen, now, self.count + 1, None
        self.position = moved(self.position, offset, 1 / lesser(self.count, assume.RECALL))
        return True

    def shift(self, warp: Warp) -> None:
        """Follow the map."""
        self.position = warp.of(self.position)
        self.homes = [each._replace(position=warp.of(each.position)) for each in self.homes]
        for part in (self.anchor, self.rival):
            if part:
                part.shift(warp)


def followed(
    witness: Witness | None, track: Track, seen: Sighting, why: Explanation | None, now: float
) -> Witness:
    """A track's witness, after a sighting that the track has yet to take in."""
    anchor = track.anchor
    if why is None or anchor.survey:
        return Witness(track, seen, anchor.position, track.born, now, int(seen.ranged))
    if witness is None:
        witness = Witness(track, seen, anchor.position, anchor.since, -math.inf, track.sightings)
    position, seen = moved(anchor.position, why.at_rest.offset), why.seen
    watched = now - witness.last < assume.JOURNEY
    if watched and witness.agrees(position, seen, now):
        return witness
    rival = witness.rival
    if not (rival and rival.agrees(position, seen, now)):
        witness.rival = rival = Witness(track, seen, position, now, now, anchor=replace(anchor))
        rival.came, rival.left = witness.since, witness.last
    elif rival.count >= STAY and not witness.agrees(rival.position, seen, now, STAY):
        return rival
    return witness
