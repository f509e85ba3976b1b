"""3D detections become frames: the pose comes from tf2, and the view from CameraInfo."""

from __future__ import annotations

import importlib
import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from layerpoly_ros.detections import cameras
from layerpoly_ros.detections.cameras import Camera, Pose
from layerpoly_ros.detections.converter import Detection
from layerpoly_ros.detections.messages import frame_of, seconds, xyz, xyzw
from layerpoly_ros.errors import quoted
from layerpoly_ros.ros.complaints import Complaints
from layerpoly_ros.ros.detector_settings import DetectorSettings
from layerpoly_ros.ros.process import steady_timer

_RETRY_SECONDS = 0.02
_MOST_WAITING = 1000
_MOST_CAMERAS = 256


class _NoTransform(Exception):
    """A frame's place in the map is not known at a stamp."""


class _Waiting(NamedTuple):
    header: Header
    detections: list[Detection]
    place: str
    deadline: float


class Locator:
    """Hands each message's frame, place and stamp to `deliver`, in order, and never blocks."""

    def __init__(
        self,
        node: Node,
        settings: DetectorSettings,
        complaints: Complaints,
        deliver: Callable[[dict[str, Any], str, Header], None],
    ) -> None:
        self._settings, self._complaints, self._deliver = settings, complaints, deliver
        self._waiting: deque[_Waiting] = deque()
        self._cameras: dict[str, Camera] = {}
        self._sources: set[str] = set()  # Only whether there are several matters.
        self._buffer: Any = None
        with suppress(ImportError):
            self._tf2 = importlib.import_module("tf2_ros")
            self._buffer = self._tf2.Buffer()
            self._listener = self._tf2.TransformListener(self._buffer, node)
        self.camera_info = node.create_subscription(
            CameraInfo, "camera_info", self._on_camera, qos_profile_sensor_data
        )
        steady_timer(node, _RETRY_SECONDS, self._drain)

    def add(self, header: Header, detections: list[Detection], place: str) -> None:
        """Take one message's detections."""
        deadline = time.monotonic() + self._settings.transform_timeout
        self._waiting.append(_Waiting(header, detections, place, deadline))
        self._drain()

    def _on_camera(self, info: CameraInfo) -> None:
        name = _bare(info.header.frame_id)
        camera = self._cameras.pop(name, None) or Camera(name)
        if not camera.calibrate(info):
            self._complaints.add(f"the CameraInfo of {quoted(name)} has no calibration")
        elif len(self._cameras) < _MOST_CAMERAS:
            self._cameras[name] = camera

    def _drain(self) -> None:
        while self._waiting:
            header, detections, place, deadline = self._waiting[0]
            try:
                frame = self._frame(header, detections)
            except _NoTransform as error:
                if time.monotonic() < deadline and len(self._waiting) < _MOST_WAITING:
                    return
                self._waiting.popleft()
                self._complaints.add(f"skipped a frame: {error}", "no_transform")
            else:
                self._waiting.popleft()
                self._deliver(frame, place, Header(stamp=header.stamp))

    def _frame(self, header: Header, detections: list[Detection]) -> dict[str, Any]:
        name = _bare(header.frame_id)
        placed = list(filter(cameras.has_position, detections))
        source = self._pose(frame_of(placed) or name, header)
        frame: dict[str, Any] = {"stamp": seconds(header.stamp), "sensor": name}
        if camera := self._camera(name):
            lens = self._pose(camera.frame_id, header)
            camera.learn_axes(cameras.centres(placed, source.seen_from(lens)))
            sensor = lens.as_sensor(camera.optical)
            frame["view"] = {
                "horizontal": camera.horizontal,
                "vertical": camera.vertical,
                "near": self._settings.view_near,
                "far": self._settings.view_far,
            }
        else:
            sensor = self._pose(name, header).as_sensor(cameras.is_optical(name))
        if len(placed) < len(detections):
            # It may be any of the things in view, so none of them was missed for certain.
            frame.pop("view", None)
            self._complaints.add("skipped a detection with no position")
        return {**frame, **cameras.frame(placed, source, sensor)}

    def _camera(self, name: str) -> Camera | None:
        """The camera in the message's frame, or the only one if there is only one detector."""
        if len(self._sources) < 2:
            self._sources.add(name)
        if name in self._cameras:
            return self._cameras[name]
        if len(self._cameras) == len(self._sources) == 1:
            return next(iter(self._cameras.values()))
        self._complaints.add(
            f"no CameraInfo for {quoted(name)} on {self.camera_info.topic_name}: "
            "a thing that has gone is not noticed"
        )
        return None

    def _pose(self, name: str, header: Header) -> Pose:
        name, target = _bare(name), _bare(self._settings.map_frame)
        if name == target:
            return Pose.of()
        wanted = f"no transform from {quoted(name)} to {quoted(target)}"
        if self._buffer is None:
            raise _NoTransform(f"{wanted} without tf2: sudo apt install ros-$ROS_DISTRO-tf2-ros-py")
        try:
            found = self._buffer.lookup_transform(target, name, Time.from_msg(header.stamp))
        except (self._tf2.TransformException, ValueError) as error:  # Time refuses a negative one.
            raise _NoTransform(f"{wanted}: {error}") from None
        origin, turn = xyz(found.transform.translation), xyzw(found.transform.rotation)
        if not (all(map(math.isfinite, origin + turn)) and any(turn)):
            raise _NoTransform(f"{wanted}: the one in tf2 is not valid")
        return Pose.of(origin, turn)


def _bare(frame_id: str) -> str:
    """Some drivers begin a frame's name with a slash, which tf2 refuses."""
    return frame_id.lstrip("/")
