"""The coordinate frames of a recording, at any time that it covers."""

from __future__ import annotations

import bisect
from collections import defaultdict
from typing import Any

from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.messages import bare, seconds
from layerpoly_ros.detections.poses import NoTransform, Pose, parts
from layerpoly_ros.errors import quoted

_LONGEST_GAP = 10.0  # Seconds, which is how long tf2 remembers.
_Sample = tuple[float, str, tuple[float, ...], tuple[float, ...]]  # Time, parent, origin and turn.


class Transforms:
    """As in tf2, a pose is interpolated between two transforms, and never extrapolated."""

    def __init__(self, map_frame: str) -> None:
        self._map_frame = bare(map_frame)
        self._static: dict[str, _Sample] = {}
        self._moving: defaultdict[str, list[_Sample]] = defaultdict(list)
        self._reached: dict[str, tuple[float, str]] = {}  # The latest time so far, and the parent.

    def hear(self, message: Any, static: bool) -> None:
        """Take a `tf2_msgs/TFMessage`."""
        for each in message.transforms:
            if valid := parts(each.transform):
                child = bare(each.child_frame_id)
                sample = (seconds(each.header.stamp), bare(each.header.frame_id), *valid)
                if static:
                    self._static[child] = sample
                else:
                    bisect.insort(self._moving[child], sample)

    def reach(self, message: Any) -> None:
        """Hear that a replay has come to this moving `TFMessage`."""
        for each in message.transforms:
            child, link = bare(each.child_frame_id), each.header
            if parts(each.transform):
                latest = seconds(link.stamp), bare(link.frame_id)
                self._reached[child] = max(latest, self._reached.get(child, latest))

    def pose(self, name: str, header: Any) -> Pose:
        """A frame's place in the map frame, at a header's stamp. As in tf2, 0 is the latest."""
        time = seconds(header.stamp) or self._latest(name)
        ours, theirs = (self._lineage(each, time) for each in (name, self._map_frame))
        for ancestor in ours.keys() & theirs.keys():
            return ours[ancestor].seen_from(theirs[ancestor])
        raise NoTransform(f"no transform from {quoted(name)} to {quoted(self._map_frame)}")

    def _latest(self, name: str) -> float:
        """The last time that the replay has reached for all links between a frame and the map."""
        links: dict[str, tuple[Any, ...]] = {**self._static, **self._reached}
        between: set[str] = set()
        for child in (name, self._map_frame):
            above = set()
            while child in links and child not in above:
                above.add(child)
                child = links[child][1]
            between ^= above
        return min((self._reached[each][0] for each in between & self._reached.keys()), default=0.0)

    def _lineage(self, name: str, time: float) -> dict[str, Pose]:
        """A frame's pose in itself, and in each frame above it that is known at that time."""
        poses = {name: (pose := Pose.of())}
        while (link := self._link(name, time)) and link[0] not in poses:
            name, step = link
            poses[name] = pose = Pose(
                step.origin + step.turn.apply(pose.origin), step.turn * pose.turn
            )
        return poses

    def _link(self, child: str, time: float) -> tuple[str, Pose] | None:
        samples = self._moving.get(child, [])
        index = bisect.bisect_left(samples, (time,))
        exact = samples[index] if index < len(samples) and samples[index][0] == time else None
        if sample := exact or self._static.get(child):
            return sample[1], Pose.of(*sample[2:])
        if not 0 < index < len(samples):
            return None
        earlier, later = samples[index - 1 : index + 1]
        if later[0] - earlier[0] > _LONGEST_GAP or earlier[1] != later[1]:
            return None
        share = (time - earlier[0]) / (later[0] - earlier[0])
        start, end = Pose.of(*earlier[2:]), Pose.of(*later[2:])
        turn = Rotation.from_rotvec(share * (start.turn.inv() * end.turn).as_rotvec())
        return later[1], Pose(start.origin + share * (end.origin - start.origin), start.turn * turn)
