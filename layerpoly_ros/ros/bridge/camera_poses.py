"""Detections become frames: the pose comes from tf2, and the camera from CameraInfo."""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.subscription import Subscription
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from layerpoly_ros.detections.depth import COMPRESSED
from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.messages import CLOCK_RESET, bare, seconds
from layerpoly_ros.detections.pairing import DEPTH, Pairing
from layerpoly_ros.detections.poses import NoTransform, Pose, parts
from layerpoly_ros.errors import quoted
from layerpoly_ros.ros.bridge.complaints import Complaints
from layerpoly_ros.ros.bridge.detectors import Detector
from layerpoly_ros.ros.bridge.settings import DetectorSettings
from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.ros.running.process import steady_timer

_RETRY_SECONDS = 0.02
_QUEUED_IMAGES = 30


class _TransformStore:
    """What tf2's listener writes to. Since Lyrical, `Buffer.clear` drops static transforms too."""

    def __init__(self, new_buffer: Callable[[], Any]) -> None:
        self.buffer, self._new_buffer = new_buffer(), new_buffer
        self._static: dict[str, tuple[Any, str]] = {}

    def set_transform(self, transform: Any, authority: str) -> None:
        self.buffer.set_transform(transform, authority)

    def set_transform_static(self, transform: Any, authority: str) -> None:
        self.buffer.set_transform_static(transform, authority)
        if parts(transform.transform):
            self._static[bare(transform.child_frame_id)] = transform, authority

    def restart(self) -> None:
        """Forget what moves. Static transforms are not sent again."""
        self.buffer = self._new_buffer()
        for transform, authority in self._static.values():
            self.buffer.set_transform_static(transform, authority)


class Locator:
    """Hands each message's frame, place and stamp to `deliver`, and never blocks.

    Each detector's frames keep their order, and wait for no other's.
    """

    def __init__(
        self,
        node: Node,
        settings: DetectorSettings,
        detectors: Iterable[Detector],
        complaints: Complaints,
        deliver: Callable[[dict[str, Any], str, Header], None],
    ) -> None:
        self._node, self._settings, self._deliver = node, settings, deliver
        sources: set[str] = set()
        self._pairings = {
            each: Pairing(
                self._pose,
                each.settings,
                partial(self._is_fed, each.prefix),
                complaints.add,
                lambda why, kind: complaints.add(f"skipped a frame: {why}", kind),
                sources,
            )
            for each in detectors
        }
        self._transforms: _TransformStore | None = None
        with suppress(ImportError):
            self._tf2 = importlib.import_module("tf2_ros")
            self._transforms = transforms = _TransformStore(self._tf2.Buffer)
            self._listener = self._tf2.TransformListener(transforms, node)
            # When a simulator or a bag starts again, tf2 would refuse all that comes as too old.
            back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-CLOCK_RESET))
            self._on_jump = node.get_clock().create_jump_callback(
                back, post_callback=lambda _: transforms.restart()
            )
        self._infos = node.create_subscription(
            CameraInfo, "camera_info", self._on_info, qos_profile_sensor_data
        )
        self._depths: Subscription | None = None
        self.match_publishers()
        steady_timer(node, _RETRY_SECONDS, self._drain)

    @property
    def inputs(self) -> list[Subscription]:
        """The present subscriptions, but for tf2's."""
        return [self._infos, *filter(None, [self._depths])]

    def match_publishers(self) -> None:
        """Hear depth reliably if it is sent so. Best effort loses most large images."""
        if not self._settings.place_boxes:
            return
        node, policy = self._node, ReliabilityPolicy.RELIABLE
        topic = node.resolve_topic_name(DEPTH)
        publishers = node.get_publishers_info_by_topic(topic)
        offered = {each.qos_profile.reliability for each in publishers}
        if offered != {policy} and not self._settings.reliable:
            policy = ReliabilityPolicy.BEST_EFFORT
        if self._depths:
            if self._depths.qos_profile.reliability == policy:
                return
            node.destroy_subscription(self._depths)
        qos = QoSProfile(depth=_QUEUED_IMAGES, reliability=policy)
        kind = CompressedImage if topic.endswith(COMPRESSED) else Image
        self._depths = node.create_subscription(kind, DEPTH, self._on_depth, qos)

    def add(
        self,
        detector: Detector,
        topic: str,
        header: Header,
        detections: list[Detection],
        arrived: float,
        place: str,
        map: str,
    ) -> None:
        """Take one message's detections."""
        self._pairings[detector].add(
            topic,
            header,
            detections,
            arrived,
            time.monotonic(),
            place,
            map=map,
            **detector.fields_at(arrived),
        )
        self._drain()

    def _on_info(self, info: CameraInfo) -> None:
        for pairing in self._pairings.values():
            pairing.rig.hear(info)

    def _on_depth(self, image: Image | CompressedImage) -> None:
        for pairing in self._pairings.values():
            pairing.hear_depth(image)
        self._drain()

    def _is_fed(self, prefix: str, topic: str) -> bool:
        node, topic = self._node, topic if topic == DEPTH else prefix + topic
        return self._settings.place_boxes and node.count_publishers(node.resolve_topic_name(topic))

    def _drain(self) -> None:
        for pairing in self._pairings.values():
            for frame, shot in pairing.frames(time.monotonic()):
                given = shot.header.stamp
                stamp = given if seconds(given) else stamp_to_message(shot.stamp)
                self._deliver(frame, shot.place, Header(stamp=stamp))

    def _pose(self, name: str, header: Header) -> Pose:
        target = bare(self._settings.map_frame)
        if name == target:
            return Pose.of()
        wanted = f"no transform from {quoted(name)} to {quoted(target)}"
        if self._transforms is None:
            raise NoTransform(f"{wanted} without tf2: sudo apt install ros-$ROS_DISTRO-tf2-ros-py")
        try:
            stamp = Time.from_msg(header.stamp)
            found = self._transforms.buffer.lookup_transform(target, name, stamp)
        except (self._tf2.TransformException, ValueError) as error:  # Time refuses a negative one.
            raise NoTransform(f"{wanted}: {error}") from None
        if not (valid := parts(found.transform)):
            raise NoTransform(f"{wanted}: the one in tf2 is not valid")
        return Pose.of(*valid)
