"""Things follow a map that has moved."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.frame_context import Turn
from layerpoly_ros.objects.tracking.map_correction.jumps import Jump
from layerpoly_ros.objects.tracking.map_correction.landmarks import STAY, Witness
from layerpoly_ros.objects.tracking.map_correction.pose_correction import Warp
from layerpoly_ros.objects.tracking.motion import Course
from layerpoly_ros.objects.tracking.sensor_model import Sensor
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.objects.tracking.track_table import Roster

_RELAXES = 60.0  # Seconds. A small offset that all sensors share is given up at this pace.


def correct(roster: Roster, jump: Jump, witnesses: Mapping[Track, Witness], turn: Turn) -> None:
    """Correct a sensor's pose, and with it the things that it has placed since the jump."""
    sensor, name, warp = turn.sensor, turn.frame.sensor, jump.warp
    sensor.warp, sensor.doubt = sensor.warp.then(warp), (assume.MOST_DRIFT / 2) ** 2
    sensor.active = turn.now
    for track in roster.tracks.values():
        witness = witnesses.get(track)
        if witness is None or witness.last < jump.since:
            swing = math.dist(track.position, warp.pivot) ** 2 * jump.twist
            half = math.dist(track.position, warp.of(track.position)) / 2
            track.anchor.slack = min(swing, half * half)
            _shift(roster, track, warp if jump.foreign and track.finder == name else Warp())
        else:
            _shift(roster, track, Warp() if _put_back(witness, jump.since) else warp)


def _put_back(witness: Witness, since: float) -> bool:
    """Give a track its old anchor, if it was at rest and the jump may have put it out of place."""
    track, life = witness.track, witness.track.existence
    if not witness.anchor or witness.since < since or (track.moved and witness.count < STAY):
        return False
    life.resting, life.moving = life.resting + life.moving, 0.0
    track.anchor, track.roaming, track.error = witness.anchor, 0.0, ()
    track.start = witness.anchor.position
    track.course = Course.setting_off(witness.anchor, witness.seen, 0.0)
    return True


def follow(
    roster: Roster, sensors: Iterable[Sensor], jumped: bool, interval: float, now: float
) -> Warp | None:
    """The error that all sensors share is the map's. Gives what the things took of it.

    Those that have lately seen things in their places decide, and the rest go along with the map.
    A jump has had its test. Creep must be large beyond doubt, since a bias looks the same.
    """
    working = [each for each in sensors if now - each.clock.time < assume.PAUSE]
    active = [each for each in working if now - each.active < assume.PAUSE] or working
    if not active:
        return None
    least = min(active, key=lambda each: _extent(each.warp))
    doubt = 0.0 if jumped else math.sqrt(assume.STRAY * assume.RECALL * least.doubt)
    large = _extent(least.warp) > assume.MOST_DRIFT + min(doubt, assume.MOST_DRIFT)
    back = least.warp.undone(1.0 if large else min(interval / len(active) / _RELAXES, 1.0))
    if large and any(_extent(each.warp.then(back)) > _extent(each.warp) for each in active):
        return None
    for sensor in active:
        sensor.warp = sensor.warp.then(back)
    for track in roster.tracks.values() if large else ():
        _shift(roster, track, back)
    return back if large else None


def _extent(warp: Warp) -> float:
    return warp.extent(assume.SIGHT)


def _shift(roster: Roster, track: Track, warp: Warp) -> None:
    track.shift(warp)
    roster.changes.shifted.append(track)
    roster.changes.touched[track] = None
