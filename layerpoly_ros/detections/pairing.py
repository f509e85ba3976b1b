"""Detections wait here for what else makes their frame. A bag's go through it as live ones do."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from layerpoly_ros.detections.cameras import Camera, CameraOptions, Rig
from layerpoly_ros.detections.depth import FURTHEST_SECONDS, DepthImage, DepthImages
from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.messages import FORMATS, bare, seconds
from layerpoly_ros.detections.poses import NoTransform, Pose
from layerpoly_ros.errors import InputError, listed, quoted

FLAT, SOLID, DEPTH = "detections_2d", "detections_3d", "depth_image"
_MOST_WAITING = 1000
_MOST_SENSORS = 256


class _NoCamera(Exception):
    """Boxes have no CameraInfo."""


@dataclass
class Shot:
    """The detections of one image, and the topics on which they came."""

    header: Any
    detections: list[Detection]
    topics: set[str]
    stamp: float
    deadline: float
    place: str
    fields: Mapping[str, Any]


class Pairing:
    """Gives one detector's frames in the order of its detections, and never blocks.

    `is_fed` says whether FLAT, SOLID or DEPTH has a publisher, and so is worth waiting for. `warn`
    hears of what is amiss, and `skip` why a frame was skipped, with the kind of reason.
    """

    def __init__(
        self,
        pose: Callable[[str, Any], Pose],
        options: CameraOptions,
        is_fed: Callable[[str], bool],
        warn: Callable[[str], None],
        skip: Callable[[str, str], None],
        sources: set[str] | None = None,
    ) -> None:
        self.rig = Rig(pose, options, warn, sources)
        self._fields = options.frame_fields()
        self._is_fed, self._warn, self._skip = is_fed, warn, skip
        self._timeout = options.transform_timeout
        self._joins = options.place_boxes and FORMATS[options.detections_format].drops_unranged
        self._waiting: deque[Shot] = deque()
        self._depths = DepthImages()
        self._latest = {FLAT: 0.0, SOLID: 0.0}
        self._clocks: dict[str, tuple[float, float]] = {}  # A sensor's last stamp, and its arrival.
        self._unaligned: set[str] = set()

    def hear_depth(self, image: Any) -> None:
        """Take a `sensor_msgs/Image` or `CompressedImage`."""
        try:
            self._depths.add(DepthImage.of(image))
        except InputError as error:
            self._warn(f"ignored a depth image of {quoted(image.header.frame_id)}: {error}")

    def add(
        self,
        topic: str,
        header: Any,
        detections: list[Detection],
        arrived: float,
        now: float,
        place: str = "",
        **fields: Any,
    ) -> None:
        """Take the detections of a message on FLAT or SOLID. `now` is on the clock of `frames`.

        `fields` are those of its frame that differ from the options.
        """
        stamp = self._stamp(bare(header.frame_id), seconds(header.stamp), arrived)
        shot = Shot(header, detections, {topic}, stamp, now + self._timeout, place, fields)
        self._latest[topic] = seconds(header.stamp)
        if not (self._joins and any(_join(each, shot) for each in self._waiting)):
            self._waiting.append(shot)

    def frames(self, now: float) -> Iterator[tuple[dict[str, Any], Shot]]:
        """Those that are complete, or have waited long enough."""
        while self._waiting:
            shot = self._waiting[0]
            patient = now < shot.deadline and len(self._waiting) < _MOST_WAITING
            try:
                frame = self._frame(shot, patient)
            except (NoTransform, _NoCamera) as error:
                if patient:
                    return
                self._waiting.popleft()
                self._skip(str(error), "no_camera" if type(error) is _NoCamera else "no_transform")
                continue
            if frame is None:
                return
            self._waiting.popleft()
            yield {"stamp": shot.stamp, **self._fields, **shot.fields, **frame}, shot

    def _stamp(self, sensor: str, stamp: float, arrived: float) -> float:
        """A stamp of zero is none: the sensor's time runs on by the time between the arrivals."""
        last, then = self._clocks.pop(sensor, (0.0, arrived))
        stamp = stamp or last + max(arrived - then, 0.0)
        self._clocks[sensor] = stamp, arrived
        if len(self._clocks) > _MOST_SENSORS:
            del self._clocks[next(iter(self._clocks))]
        return stamp

    def _frame(self, shot: Shot, patient: bool) -> dict[str, Any] | None:
        """None if it is better to wait."""
        stamp, depth = seconds(shot.header.stamp), None
        if self._joins and patient:
            for twin in {FLAT, SOLID} - shot.topics:
                if self._latest[twin] <= stamp and self._is_fed(twin):
                    return None
        camera = self.rig.camera(shot.header)
        if FLAT in shot.topics and not camera:
            raise _NoCamera(f"no CameraInfo for {quoted(bare(shot.header.frame_id))}")
        if camera and self._is_fed(DEPTH):
            source = self._depth_frame(camera)
            depth, more = self._depths.nearest(source, stamp)
            # Where only other cameras have depth, this one is not held up for it.
            others = self._depths.frame_ids() if depth is None else set()
            expected = not others or source in others
            if more and patient and expected:
                return None
            if depth is None and expected:
                self._warn(
                    f"no depth image of {quoted(camera.frame_id)} came within "
                    f"{FURTHEST_SECONDS} s of a frame's stamp: its boxes have no depth"
                )
        frame = self.rig.frame(shot.header, shot.detections, depth)
        if depth:
            self._depths.release(depth)
        return frame

    def _depth_frame(self, camera: Camera) -> str:
        """The frame id of a camera's depth images. One camera and one source belong together."""
        names = self._depths.frame_ids()
        if camera.frame_id in names or not names or not self.rig.is_alone():
            return camera.frame_id
        if len(names) > 1:
            self._warn(f"no depth image is in {quoted(camera.frame_id)}: {listed(sorted(names))}")
            return camera.frame_id
        if self._unaligned != names:
            self._unaligned = names
            self._warn(
                f"depth images are in {listed(sorted(names))}, and are taken to be aligned with "
                f"{quoted(camera.frame_id)}"
            )
        return min(names)


def _join(first: Shot, second: Shot) -> bool:
    """Put `second` into `first`, if one has the boxes of an image and the other those it ranged.

    The two share nothing but their stamp, and each detection's classes and scores.
    """
    if first.topics & second.topics or seconds(first.header.stamp) != seconds(second.header.stamp):
        return False
    flat, solid = (first, second) if FLAT in first.topics else (second, first)
    in_image, ranged = (Counter(tuple(d.hypotheses) for d in s.detections) for s in (flat, solid))
    if ranged - in_image:
        return False
    joined, left = [], list(solid.detections)
    for each in flat.detections:
        twins = [other for other in left if other.hypotheses == each.hypotheses]
        twin = next((other for other in twins if other.id == each.id), twins[0] if twins else None)
        if twin:
            left.remove(twin)
        if twin and twin.solid:
            frame = twin.solid.frame or solid.header.frame_id
            each = each._replace(solid=twin.solid._replace(frame=frame))
        joined.append(each)
    first.header, first.stamp = flat.header, flat.stamp
    first.detections, first.topics = joined, {FLAT, SOLID}
    return True
