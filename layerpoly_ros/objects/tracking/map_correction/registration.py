"""The things that one sensor has seen lately, as witnesses to a jump of its map."""

from __future__ import annotations

import math
from collections.abc import Sequence

from layerpoly_ros.geometry.gaussians import greater
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.hypotheses import Sighted
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump, chance, jumps, known
from layerpoly_ros.objects.tracking.map_correction.landmarks import STAY, Home, Witness, followed
from layerpoly_ros.objects.tracking.map_correction.odometry import Evidence, Odometer
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.sensor_model import Sensor
from layerpoly_ros.objects.tracking.track import Track

# Sightings of a witness. Each further vote would be one more chance to err.
_VOTES_AT = STAY, STAY**2
_MOST_WITNESSES, _MOST_HOMES, _MOST_LEADS = 48, 8, 16


class Lookout:
    """Watches one sensor for a jump: several things are out of place, all in the same way."""

    def __init__(self) -> None:
        self._odometer = Odometer()
        self._witnesses: dict[Track, Witness] = {}  # The last that was seen comes last.
        self._horizon = -math.inf  # They are all that it has seen since.
        self._moves = assume.MOVED  # The share of those before that seemed to have been moved.
        self._taken: Jump | None = None  # While all that it has seen since are still witnesses.

    def leap(self, given: Turn, interval: float, evidence: Evidence) -> Jump | None:
        """Take in a frame's pose as it was given. Gives a jump that its leaps have shown."""
        self._odometer.advance(given.frame, interval, given.now)
        if jump := self._odometer.decide(given.sensor.warp, evidence, given.now):
            found = known(jump.warp, jump.since, 0.0, list(self._witnesses.values()))
            return jump._replace(homes=found.homes)
        return None

    def watch(self, sighted: Sighted, nearby: Sequence[Track], turn: Turn) -> Jump | None:
        """Take in a frame's sightings, before their tracks do. Gives the likeliest jump, if any.

        A thing in its place bears out the sensor's pose, and belongs to no one sensor's map.
        """
        witnesses, due, now = self._witnesses, [], turn.now
        for track, (seen, why) in sighted.items():
            witness = witnesses[track] = followed(witnesses.pop(track, None), track, seen, why, now)
            if witness.last < now:
                continue
            if track.finder != turn.frame.sensor and not witness.anchor:
                track.finder = ""
            if witness.count > STAY and track.landmark and not witness.homes:
                turn.sensor.active = now
            if witness.count in _VOTES_AT and witness.since > self._horizon:
                due.append(witness)
        while len(witnesses) > _MOST_WITNESSES + 2 * len(sighted):
            oldest = witnesses.pop(next(iter(witnesses)))
            self._horizon, self._taken = greater(self._horizon, oldest.last), None
            if oldest.track.confirmed:
                self._moves += (bool(oldest.homes) - self._moves) / assume.WINDOW
        for witness in due[:_MOST_WITNESSES]:
            witness.homes = self._homes(witness, nearby, turn.sensor)
        leads = [(each, home) for each in due if each.track.confirmed for home in each.homes]
        return self._vote(leads, turn.frame.sensor) if leads else None

    def restart(self, jump: Jump, now: float) -> dict[Track, Witness]:
        """Give up the witnesses of a jump that is taken. They have no say in undoing it."""
        witnesses = {track: each.rival or each for track, each in self._witnesses.items()}
        self._witnesses = {}
        self._horizon, self._taken = now, jump._replace(since=now)
        for track, each in witnesses.items():
            if each.last >= jump.since:
                home = jump.homes.get(track, track)
                position = jump.warp.of(each.position)
                self._witnesses[home] = Witness(home, each.seen, position, now, now, each.count)
        return witnesses

    def shift(self, warp: Warp) -> None:
        """Follow the map."""
        for witness in self._witnesses.values():
            witness.shift(warp)

    def _vote(self, leads: list[tuple[Witness, Home]], sensor: str) -> Jump | None:
        present = [each for each in self._witnesses.values() if each.track.confirmed]
        for each in present:
            each.homes = [home._replace(last=self._last(home.track)) for home in each.homes]
        leads.sort(key=lambda lead: math.dist(lead[0].position, lead[1].position))
        found = [jump for lead in leads[:_MOST_LEADS] for jump in jumps(*lead, present, sensor)]
        if taken := self._taken:  # If it never happened, every thing goes back exactly.
            found.append(known(taken.warp.undone(), taken.since, -taken.odds, present))
        best = max(found, key=lambda jump: jump.odds, default=None)
        return best if best and best.odds > 0 else None

    def _homes(self, witness: Witness, nearby: Sequence[Track], sensor: Sensor) -> list[Home]:
        """The nearest like things that were at rest and there, until about when it came."""
        label, sure = witness.track.label, [track for track in nearby if track.confirmed]
        alike, places = [track for track in sure if track.label == label and track.landmark], {}
        for track in alike:
            other, life = self._witnesses.get(track), track.existence
            anchor = other.anchor if other else None
            rests = anchor or (track.roaming < 0.5 and track.placed)
            there = life.resting > assume.RETURN or life.time > witness.since - assume.PAUSE
            if rests and there and self._last(track) < witness.since:
                places[track] = (anchor or track.anchor).position
        gaps = {track: math.dist(place, witness.position) for track, place in places.items()}
        share = greater(len(alike) / (len(sure) + 1), assume.RETURN)
        rates = share, greater(self._moves, assume.MOVED), sensor.tally(label)
        return [
            Home(each, places[each], self._last(each), chance(witness, each, places[each], *rates))
            for each in sorted(gaps, key=gaps.__getitem__)[:_MOST_HOMES]
            if gaps[each] < assume.FARTHEST_JUMP
        ]

    def _last(self, track: Track) -> float:
        """The latest time at which this sensor may have seen a thing in place, or it was found."""
        last = greater(track.born, self._horizon)
        if witness := self._witnesses.get(track):
            return greater(last, witness.left if witness.anchor else witness.last)
        return last
