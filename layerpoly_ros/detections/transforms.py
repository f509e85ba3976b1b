"""The coordinate frames of a recording, at any time that it covers."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.messages import CLOCK_RESET, bare, seconds
from layerpoly_ros.detections.poses import NoTransform, Pose, parts
from layerpoly_ros.errors import quoted

_LONGEST_GAP = 10.0  # Seconds, which is how long tf2 remembers.
_STAMP = attrgetter("stamp")


class _Sample(NamedTuple):
    stamp: float
    received: float
    parent: str
    place: tuple[tuple[float, ...], tuple[float, ...]]  # The origin and the turn.


_Run = list[_Sample]  # One link's transforms between two resets of the clock, by stamp.


class Transforms:
    """As in tf2, a pose is interpolated between two transforms, and never extrapolated.

    First it hears the whole recording. A replay then tells it how far it has come, which decides
    between the runs of a recording in which the clock starts again.
    """

    def __init__(self, map_frame: str, warn: Callable[[str], None]) -> None:
        self._map_frame, self._warn = bare(map_frame), warn
        self._static: dict[str, _Sample] = {}
        self._moving: defaultdict[str, list[_Run]] = defaultdict(list)
        self._reached: dict[str, _Sample] = {}  # The latest so far.
        self._disputed: set[str] = set()
        self.now = 0.0  # The time of receipt that the replay has come to.

    def hear(self, message: Any, received: float, static: bool) -> None:
        """Take a `tf2_msgs/TFMessage`, ahead of the replay."""
        for child, sample in _samples(message, received):
            if static:
                self._static.setdefault(child, sample)
                continue
            runs = self._moving[child]
            if not runs or not _continues(runs[-1][-1], sample):
                runs.append([])
            elif len(runs) > 1 and len(runs[-1]) == 1 and _continues(runs[-2][-1], sample):
                (straggler,) = runs.pop()  # One old stamp is no reset.
                self._insert(child, straggler)
            self._insert(child, sample)

    def _insert(self, child: str, sample: _Sample) -> None:
        """As in tf2, the later of two with one stamp counts."""
        run = self._moving[child][-1]
        index = bisect.bisect_left(run, sample.stamp, key=_STAMP)
        if index == len(run) or run[index].stamp != sample.stamp:
            run.insert(index, sample)
            return
        earlier, run[index] = run[index], sample
        at_once = earlier.received == sample.received
        if at_once and earlier != sample and child not in self._disputed:
            self._disputed.add(child)
            self._warn(
                f"two transforms of {quoted(child)} disagree at one time, so things may be "
                "misplaced. If the bag spans a reset, record it without --use-sim-time"
            )

    def reach(self, message: Any, static: bool) -> None:
        """Hear that the replay has come to this `TFMessage`."""
        for child, sample in _samples(message, self.now):
            latest = self._reached.get(child, sample)
            if static:
                self._static[child] = sample
            elif sample.stamp >= latest.stamp or not _continues(latest, sample):
                self._reached[child] = sample

    def pose(self, name: str, header: Any) -> Pose:
        """A frame's place in the map frame, at a header's stamp. As in tf2, 0 is the latest."""
        time = seconds(header.stamp) or self._latest(name)
        ours, theirs = (self._lineage(each, time) for each in (name, self._map_frame))
        for ancestor in ours.keys() & theirs.keys():
            return ours[ancestor].seen_from(theirs[ancestor])
        raise NoTransform(f"no transform from {quoted(name)} to {quoted(self._map_frame)}")

    def _latest(self, name: str) -> float:
        """The last time that the replay has reached for all links between a frame and the map."""
        links = {**self._static, **self._reached}
        between: set[str] = set()
        for child in (name, self._map_frame):
            above = set()
            while child in links and child not in above:
                above.add(child)
                child = links[child].parent
            between ^= above
        moving = between & self._reached.keys()
        return min((self._reached[each].stamp for each in moving), default=0.0)

    def _lineage(self, name: str, time: float) -> dict[str, Pose]:
        """A frame's pose in itself, and in each frame above it that is known at that time."""
        poses = {name: (pose := Pose.of())}
        while (link := self._link(name, time)) and link[0] not in poses:
            name, step = link
            poses[name] = pose = Pose(
                step.origin + step.turn.apply(pose.origin), step.turn * pose.turn
            )
        return poses

    def _run(self, child: str, time: float) -> _Run:
        """The run whose clock showed about that time when the replay was where it is now."""

        def distance(run: _Run) -> float:
            near = run[min(bisect.bisect_left(run, time, key=_STAMP), len(run) - 1)]
            return abs(near.received - self.now) + abs(near.stamp - time)

        return min(self._moving.get(child, ()), key=distance, default=[])

    def _link(self, child: str, time: float) -> tuple[str, Pose] | None:
        run = self._run(child, time)
        index = bisect.bisect_left(run, time, key=_STAMP)
        exact = run[index] if index < len(run) and run[index].stamp == time else None
        if sample := exact or self._static.get(child):
            return sample.parent, Pose.of(*sample.place)
        if not 0 < index < len(run):
            return None
        earlier, later = run[index - 1 : index + 1]
        if later.stamp - earlier.stamp > _LONGEST_GAP or earlier.parent != later.parent:
            return None
        share = (time - earlier.stamp) / (later.stamp - earlier.stamp)
        start, end = Pose.of(*earlier.place), Pose.of(*later.place)
        turn = Rotation.from_rotvec(share * (start.turn.inv() * end.turn).as_rotvec())
        origin = start.origin + share * (end.origin - start.origin)
        return later.parent, Pose(origin, start.turn * turn)


def _samples(message: Any, received: float) -> Iterator[tuple[str, _Sample]]:
    """Each valid transform, with its child frame."""
    for each in message.transforms:
        if place := parts(each.transform):
            stamp, parent = seconds(each.header.stamp), bare(each.header.frame_id)
            yield bare(each.child_frame_id), _Sample(stamp, received, parent, place)


def _continues(last: _Sample, sample: _Sample) -> bool:
    return sample.stamp >= last.stamp - CLOCK_RESET
