"""The odds that a map has jumped, against things having been moved, or being new."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.geometry.gaussians import Point, minus, moved
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.likelihood import fit
from layerpoly_ros.objects.tracking.map_correction.landmarks import Home, Witness
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.sensor_model import Tally
from layerpoly_ros.objects.tracking.track import Track

_SURE = 1e9  # The weight of what is known exactly.


class Jump(NamedTuple):
    """What takes the sensor's poses since some time to the things, and who is who by that."""

    odds: float  # Their log.
    since: float
    warp: Warp
    twist: float  # The mean square of its turn's error.
    homes: Mapping[Track, Track]
    foreign: bool = False  # The homes are in other sensors' maps, which always differed.


def chance(
    witness: Witness, home: Track, place: Point, share: float, moves: float, tally: Tally
) -> float:
    """A witness's density with no jump: as that thing, drifted, moved or at a bad depth, or as new.

    `share` of the things around have its label, and the share `moves` of things get moved.
    """
    seen = witness.seen
    wrong = fit(seen, place, home.anchor.spread, seen.size).wrong / seen.range**3
    wrong *= tally.wrong_depth * math.sqrt(math.tau * seen.spread[5])
    moves = min(moves + assume.RECALL * home.existence.mobility, 1.0)
    step, variance = minus(place, witness.position), 2 * witness.variance
    drifted = max(_normal(step, variance), _normal(step, variance + assume.MOST_DRIFT**2))
    return drifted + moves * _any(step) + wrong + assume.NEIGHBOURS * share


def jumps(lead: Witness, home: Home, witnesses: Sequence[Witness], sensor: str) -> Iterator[Jump]:
    """For each time at which the map may have jumped, if `lead` is that thing.

    No witness has a veto, so enough of them put right any earlier mistake.
    """
    fitted = _Fit(lead.position, home.position, 1 / lead.variance, assume.TWIST**-2)
    fitted.odds = math.log(assume.JUMP * _any(minus(home.position, lead.position)) / home.chance)
    fitted.homes[lead.track], fitted.after = home.track, home.last
    for since, group in groupby(_latest_first(witnesses), key=lambda each: each.since):
        if since <= fitted.after:
            return
        taken = [each is lead or fitted.take(each, min(since, lead.since)) for each in group]
        if any(taken) and since <= lead.since and len(fitted.homes) > 1 and fitted.odds > 0:
            foreign = all(each.finder not in ("", sensor) for each in fitted.homes.values())
            heard = [each for each in witnesses if not foreign or each.track.finder != sensor]
            yield fitted.jump(since, heard)._replace(foreign=foreign)


def known(warp: Warp, since: float, odds: float, witnesses: Sequence[Witness]) -> Jump:
    """What the witnesses say of a jump that is known exactly, and had those log odds."""
    fitted = _Fit(warp.pivot, warp.of(warp.pivot), weight=_SURE, leverage=_SURE)
    fitted.torque, fitted.odds = _SURE * warp.turn, odds
    for witness in _latest_first(witnesses):
        if witness.since >= since:
            fitted.take(witness, since)
    return fitted.jump(since, witnesses)


def _latest_first(witnesses: Sequence[Witness]) -> list[Witness]:
    return sorted((each for each in witnesses if each.homes), key=lambda each: -each.since)


def _any(step: Point) -> float:
    """The density of a step on the floor, if steps of every scale are as likely."""
    return 1 / (math.pi * (assume.MOST_DRIFT**2 + 4 * gaussians.dot(step, step)))


def _against(witness: Witness, warp: Warp, since: float) -> float:
    """The log odds for a jump from a thing that was known before it, if it is not taken home.

    Under either hypothesis it is in place, or has been moved.
    """
    place, variance = witness.position, 2 * witness.variance
    if not witness.kept_through(since):
        if witness.anchor is None or not witness.track.born < since <= witness.since:
            return 0.0
        place = witness.anchor.position
    steps = minus(warp.of(witness.position), place), minus(witness.position, place)
    jumped, stayed = (_normal(step, variance) + assume.MOVED * _any(step) for step in steps)
    return math.log(min(jumped / stayed, 1.0))


def _normal(step: Point, variance: float) -> float:
    return math.exp(-gaussians.dot(step, step) / variance / 2) / (math.tau * variance)


@dataclass(slots=True)
class _Fit:
    """Weighted least squares for the turn and step that take witnesses to their homes."""

    start: Point  # The weighted mean of the witnesses, and that of their homes.
    end: Point
    weight: float
    leverage: float
    torque: float = 0.0
    odds: float = 0.0
    homes: dict[Track, Track] = field(default_factory=dict)
    after: float = -math.inf  # One of those was still in place then.

    def take(self, witness: Witness, since: float) -> bool:
        """Add a witness, if the fit so far takes it to a home more likely than chance does."""
        taken = self.homes.values()
        free = (each for each in witness.homes if each.last <= since and each.track not in taken)
        gains = ((self._density(witness, each) / each.chance, each) for each in free)
        gain, home = max(gains, key=lambda pair: pair[0], default=(0.0, witness.homes[0]))
        if gain < 1:
            return False
        self.odds += math.log(gain)
        self.homes[witness.track], self.after = home.track, max(self.after, home.last)
        ours, theirs = minus(witness.position, self.start), minus(home.position, self.end)
        share = 1 / (1 + self.weight * witness.variance)
        self.leverage += self.weight * share * (ours[0] ** 2 + ours[1] ** 2)
        self.torque += self.weight * share * (ours[0] * theirs[1] - ours[1] * theirs[0])
        self.start, self.end = moved(self.start, ours, share), moved(self.end, theirs, share)
        self.weight /= 1 - share
        return True

    def jump(self, since: float, witnesses: Sequence[Witness]) -> Jump:
        """Things that kept their places through that time speak against it.

        A turn moves far things a long way, so one that is in doubt is left out.
        """
        warp = self._warp(self.torque**2 / self.leverage > assume.STRAY)
        others = (each for each in witnesses if self.homes.get(each.track) is not each.track)
        kept = sum(_against(each, warp, since) for each in others)
        twist = 1 / self.leverage + (self.torque / self.leverage - warp.turn) ** 2
        return Jump(self.odds + kept, since, warp, twist, dict(self.homes))

    def _density(self, witness: Witness, home: Home) -> float:
        """Of a witness on the floor, were it that thing. An arm's length is surer than its turn."""
        error = minus(home.position, self._warp(True).of(witness.position))
        arm, variance = minus(home.position, self.end), witness.variance + 1 / self.weight
        swing = (arm[0] ** 2 + arm[1] ** 2) / self.leverage
        across = (arm[0] * error[1] - arm[1] * error[0]) ** 2 / self.leverage
        squared = (gaussians.dot(error, error) - across / (variance + swing)) / variance
        return math.exp(-squared / 2) / (math.tau * math.sqrt(variance * (variance + swing)))

    def _warp(self, turns: bool) -> Warp:
        return Warp(minus(self.end, self.start), turns * self.torque / self.leverage, self.start)
