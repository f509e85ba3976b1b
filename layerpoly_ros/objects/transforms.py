"""The coordinate frames of a recording, at any time that it covers."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from typing import Any

from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.cameras import NoTransform, Pose
from layerpoly_ros.detections.messages import seconds, xyz, xyzw
from layerpoly_ros.errors import quoted

_LONGEST_GAP = 10.0  # Seconds, which is how long tf2 remembers.
_Sample = tuple[float, str, tuple[float, ...], tuple[float, ...]]  # Time, parent, origin and turn.


class Transforms:
    """As in tf2, a pose is interpolated between two transforms, and never extrapolated."""

    def __init__(self, map_frame: str) -> None:
        self._map_frame = map_frame.lstrip("/")
        self._static: dict[str, _Sample] = {}
        self._moving: defaultdict[str, list[_Sample]] = defaultdict(list)

    def hear(self, message: Any, static: bool) -> None:
        """Take a `tf2_msgs/TFMessage`."""
        for each in message.transforms:
            origin, turn = xyz(each.transform.translation), xyzw(each.transform.rotation)
            if all(map(math.isfinite, origin + turn)) and any(turn):
                child, parent = each.child_frame_id.lstrip("/"), each.header.frame_id.lstrip("/")
                sample = (seconds(each.header.stamp), parent, origin, turn)
                if static:
                    self._static[child] = sample
                else:
                    bisect.insort(self._moving[child], sample)

    def pose(self, name: str, header: Any) -> Pose:
        """A frame's place in the map frame, at a header's stamp."""
        ours, theirs = (self._lineage(each, header) for each in (name, self._map_frame))
        for ancestor in ours.keys() & theirs.keys():
            return ours[ancestor].seen_from(theirs[ancestor])
        raise NoTransform(f"no transform from {quoted(name)} to {quoted(self._map_frame)}")

    def _lineage(self, name: str, header: Any) -> dict[str, Pose]:
        """A frame's pose in itself, and in each frame above it that is known at that time."""
        poses = {name: (pose := Pose.of())}
        while (link := self._link(name, seconds(header.stamp))) and link[0] not in poses:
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
