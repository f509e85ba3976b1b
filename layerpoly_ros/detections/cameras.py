"""Detections in an image or in space, as a frame from a sensor that looks along its +x."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from layerpoly_ros.detections.depth import DepthImage
from layerpoly_ros.detections.detection import Detection, Solid
from layerpoly_ros.detections.lenses import FITS, Lens
from layerpoly_ros.detections.messages import (
    CLOCK_RESET,
    FORMATS,
    bare,
    by_class,
    frame_of,
    seconds,
)
from layerpoly_ros.detections.poses import OPTICAL, NoTransform, Pose, is_optical
from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.settings import setting

_MOST_CAMERAS = _MOST_LENSES = 256
_MOMENT = 1.0  # Seconds.


@dataclass(frozen=True)
class CameraOptions:
    """How detections become frames, live or in a bag."""

    detections_format: str = setting(
        "vision_msgs", "Whose messages the detection topics carry.", choices=tuple(FORMATS)
    )
    detector_name: str = setting("", "Tells the detector apart from others on its sensor.")
    detector_classes: tuple[str, ...] = setting(
        (), "The labels that it looks for. No other thing is missed. Empty is all."
    )
    current_map: str = setting("", "The floor or map that the robot is in, for frames with none.")
    map_frame: str = setting("", "Remember 3D detections as objects in this frame, not as tracks.")
    odom_frame: str = setting(
        "odom", "The frame whose pose in the map changes when the robot's is corrected."
    )
    place_boxes: bool = setting(
        False, "Remember 2D detections as objects too. An empty map_frame is then `map`."
    )
    network_size: str = setting(
        "", "Such as 640x640, if boxes are in the pixels of the network's input."
    )
    network_fit: str = setting(
        "",
        "How the image was fitted to network_size. Empty is letterbox, or stretch for depthai.",
        choices=("", *FITS),
    )
    transform_timeout: float = setting(
        0.5, "Seconds for which detections wait for their transform and depth.", range=(0.0, 60.0)
    )
    view_near: float = setting(0.4, "Metres from which a camera detects things.", range=(0.0, 1e6))
    view_far: float = setting(4.0, "Metres up to which a camera detects things.", range=(0.0, 1e6))

    def __post_init__(self) -> None:
        if self.detections_format not in FORMATS:
            raise InputError(unknown("detections_format", self.detections_format, FORMATS))
        if not 0 <= self.view_near < self.view_far:
            raise InputError("view_near must be less than view_far, and not negative")
        if not re.fullmatch(r"([1-9][0-9]{0,5}x[1-9][0-9]{0,5})?", self.network_size):
            raise InputError(f"network_size is WIDTHxHEIGHT, not {quoted(self.network_size)}")
        if self.network_fit and self.network_fit not in FITS:
            raise InputError(unknown("network_fit", self.network_fit, FITS))
        if self.network_fit and not self.network_size:
            raise InputError("network_fit needs network_size, such as 640x640")

    def frame_fields(self) -> dict[str, Any]:
        """What these options say of every frame that is made from detections."""
        classes = list(filter(None, self.detector_classes))  # ROS spells an empty list [""].
        fields = {"map": self.current_map, "detector": self.detector_name, "classes": classes}
        return {key: value for key, value in fields.items() if value}


@dataclass
class Camera:
    """A camera's recent lenses, each with the stamp from which it holds, and its frame's axes."""

    frame_id: str
    lenses: deque[tuple[float, Lens]] = field(default_factory=lambda: deque(maxlen=_MOST_LENSES))
    distorted: bool = False
    optical: bool = True
    gave_boxes: bool = False

    def calibrate(self, info: Any) -> bool:
        """Take a `sensor_msgs/CameraInfo`, or raise InputError and stay as before.

        Gives whether that brings back a lens of a moment ago, as when two sources take turns.
        """
        stamp, lens = seconds(info.header.stamp), Lens.of(info)
        self.distorted = any(info.d)
        if self.lenses and stamp < self.lenses[-1][0] - CLOCK_RESET:
            self.lenses.clear()
        if self.lenses and lens == self.lenses[-1][1]:
            return False
        self.lenses.append((stamp, lens))
        spans = pairwise(self.lenses)
        return any(old == lens and stamp - end < _MOMENT for (_, old), (end, _) in spans)

    def shift(self, lens: Lens) -> float:
        """How far the lens is to the right of this frame.

        Both cameras of a stereo pair are meant to name the first one's frame. Some drivers name the
        second one's own, and still give its baseline.
        """
        sides = re.findall("left|right", self.frame_id.lower())
        return 0.0 if sides[-1:] == ["right" if lens.shift > 0 else "left"] else lens.shift

    def lens(self, stamp: float) -> Lens:
        """A zoom or a region of interest may have changed while the detector was at work."""
        held = (lens for since, lens in reversed(self.lenses) if since <= stamp or not stamp)
        return next(held, self.lenses[0][1])

    def learn_axes(self, points: np.ndarray, lens: Lens) -> None:
        """Tell optical axes from a body's by where detections lie, in the camera's own frame.

        CameraInfo is meant to name an optical frame, but simulators often name the camera's link.
        """
        optical = lens.shows_any(OPTICAL.apply(points, inverse=True))
        if optical != lens.shows_any(points):
            self.optical = optical


class Rig:
    """A robot's cameras. `pose` places a bare frame name at a header's stamp.

    The rigs of one robot's detectors share `sources`, the frames that detections have named.
    """

    def __init__(
        self,
        pose: Callable[[str, Any], Pose],
        options: CameraOptions,
        warn: Callable[[str], None],
        sources: set[str] | None = None,
    ) -> None:
        self._pose, self._options, self._warn = pose, options, warn
        width, _, height = options.network_size.partition("x")
        self._network = (int(width), int(height)) if width else None
        self._fit = options.network_fit or FORMATS[options.detections_format].network_fit
        self._cameras: dict[str, Camera] = {}
        self._sources = (
            set() if sources is None else sources
        )  # It matters only if they are several.

    def hear(self, info: Any) -> None:
        """Take a `sensor_msgs/CameraInfo`."""
        name = bare(info.header.frame_id)
        camera = self._cameras.get(name) or Camera(name)
        try:
            disputed = camera.calibrate(info)
        except InputError as error:
            self._warn(f"ignored the CameraInfo of {quoted(name)}: {error}")
            return
        if disputed:
            self._warn(
                f"two CameraInfos of {quoted(name)} disagree, so its boxes may be misplaced: "
                "publish only that of the detector's image on camera_info"
            )
        if len(self._cameras) < _MOST_CAMERAS:
            self._cameras[name] = camera

    def camera(self, header: Any) -> Camera | None:
        """The camera in the message's frame, or the only one if it cannot be another detector's."""
        name = bare(header.frame_id)
        if len(self._sources) < 2:
            self._sources.add(name)
        if len(self._cameras) == 1 and (len(self._sources) == 1 or not name):
            return next(iter(self._cameras.values()))
        return self._cameras.get(name)

    def is_alone(self) -> bool:
        """Whether there is one camera."""
        return len(self._cameras) == 1

    def frame(
        self, header: Any, detections: list[Detection], depth: DepthImage | None = None
    ) -> dict[str, Any]:
        """The frame for one message's detections, but for its stamp. Raises NoTransform."""
        name, placed = bare(header.frame_id), list(filter(has_position, detections))
        source = self._pose(bare(frame_of(placed)) or name, header) if placed else None
        fields: dict[str, Any] = {"sensor": name}
        sightings: list[dict[str, Any]] = [
            {"id": each.id, "scores": by_class(each.hypotheses)} for each in detections
        ]
        if camera := self.camera(header):
            lens, mount = camera.lens(seconds(header.stamp)), self._pose(camera.frame_id, header)
            if source and not is_optical(camera.frame_id):
                camera.learn_axes(centres(placed, source.seen_from(mount)), lens)
            if not camera.gave_boxes and any(each.pixels for each in detections):
                self._meet_boxes(camera, None if source else mount)
                self._name_assumptions(camera, lens, name)
            sensor = mount.as_sensor(camera.optical)
            if shift := camera.shift(lens):
                sensor = Pose(sensor.origin + sensor.turn.apply([0, -shift, 0]), sensor.turn)
            lens, depth = self._as_seen(camera, lens, depth)
            fields["camera"] = lens.pinhole()
            fields["view"] = {"near": self._options.view_near, "far": self._options.view_far}
            self._add_boxes(sightings, detections, lens, depth)
            if depth:
                fields["depth_image"] = depth.overview()
        else:
            sensor = self._pose(name, header).as_sensor(is_optical(name))
            self._warn(f"no CameraInfo for {quoted(name)}: a thing that has gone is not noticed")
        solids = iter(solid_fields(placed, source.seen_from(sensor)) if source else ())
        for sighting, each in zip(sightings, detections, strict=True):
            if has_position(each):
                sighting.update(next(solids))
            elif "box" not in sighting:
                sighting["position"] = [math.nan] * 3  # The memory skips it, and says so.
        return {**fields, "pose": sensor.numbers(), **self._odom(header), "sightings": sightings}

    def _odom(self, header: Any) -> dict[str, list[float]]:
        """Nothing waits for it. With no stamp, the latest one could be newer than the pose."""
        name = bare(self._options.odom_frame)
        if name not in ("", bare(self._options.map_frame)) and seconds(header.stamp):
            with suppress(NoTransform):
                return {"odom": self._pose(name, header).numbers()}
        return {}

    def _meet_boxes(self, camera: Camera, mount: Pose | None) -> None:
        """Boxes say nothing of axes. But an optical frame's z is seldom more upright than its y."""
        camera.gave_boxes, name = True, quoted(camera.frame_id)
        in_map = camera.frame_id == bare(self._options.map_frame)
        if mount and not (in_map or is_optical(camera.frame_id)):
            _, y, z = mount.turn.as_matrix()[2]
            if z > abs(y):
                camera.optical = False
                self._warn(f"{name} has z up, so its camera is taken to look along its x")

    def _name_assumptions(self, camera: Camera, lens: Lens, boxes_frame: str) -> None:
        """Say each thing that is taken for granted about a camera's boxes, and may not be so."""
        name = quoted(camera.frame_id)
        if camera.distorted:
            self._warn(f"{name} has distortion: its boxes are taken to be in the rectified image")
        if boxes_frame not in ("", camera.frame_id):
            self._warn(f"boxes in {quoted(boxes_frame)} are taken to be in the image of {name}")
        if camera.shift(lens) != lens.shift:
            self._warn(f"{name} is taken to be the camera's own frame, so its Tx is not added")
        if self._network and not (self._options.network_fit or lens.has_shape(self._network)):
            self._warn(
                f"network_size has another shape than the image of {name}, and {self._fit} is "
                f"assumed: set network_fit to one of {', '.join(FITS)}"
            )

    def _as_seen(
        self, camera: Camera, lens: Lens, depth: DepthImage | None
    ) -> tuple[Lens, DepthImage | None]:
        """The part of both images that the network saw. Nothing outside it can be missed."""
        if depth and not lens.has_shape(depth.size):
            self._warn(
                "depth images of {} by {} cannot cover the {} by {} image of {}: give those that "
                "are aligned with it".format(
                    *depth.size, lens.width, lens.height, quoted(camera.frame_id)
                )
            )
        if not (self._network and self._fit == "crop"):
            return lens, depth
        part = lens.cropped(self._network)
        return part, depth and depth.middle(part.width / lens.width, part.height / lens.height)

    def _add_boxes(
        self,
        sightings: list[dict[str, Any]],
        detections: list[Detection],
        lens: Lens,
        depth: DepthImage | None,
    ) -> None:
        size, boxed = self._network, []
        for sighting, each in zip(sightings, detections, strict=True):
            if box := each.pixels:
                sighting["box"] = lens.from_network(box, size, self._fit) if size else list(box)
                boxed.append(sighting)
        if not all(lens.shows_centre(each["box"]) for each in boxed):
            self._warn(
                f"a box lies outside the {lens.width} by {lens.height} image of its CameraInfo: "
                "check camera_info, network_size and network_fit"
            )
        if depth and boxed:
            depths = depth.depths([each["box"] for each in boxed], lens.width, lens.height)
            for sighting, metres in zip(boxed, depths, strict=True):
                if metres:
                    sighting["depth"] = metres


def has_position(detection: Detection) -> bool:
    """Detectors say that depth is unknown with zeros, or with numbers that are not finite."""
    numbers = (*detection.solid.centre, *detection.solid.size) if detection.solid else ()
    return any(numbers) and all(map(math.isfinite, numbers))


def centres(detections: Sequence[Detection], source: Pose) -> np.ndarray:
    """The positions of detections that are given in the frame at `source`, one in each row."""
    points = np.array([each.solid.centre for each in detections if each.solid]).reshape(-1, 3)
    return np.asarray(points @ source.turn.as_matrix().T + source.origin)


def solid_fields(detections: Sequence[Detection], source: Pose) -> list[dict[str, Any]]:
    """What sightings say of space, for detections that each have a position."""
    return [
        {"position": position, **_turned(each.solid, source.turn)}
        for each, position in zip(detections, centres(detections, source).tolist(), strict=True)
        if each.solid
    ]


def _turned(solid: Solid, turn: Rotation) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if any(solid.size):
        # All zeros, as some detectors send, is no turn.
        usable = 0 < math.hypot(*solid.orientation) < math.inf
        own = turn * Rotation.from_quat(solid.orientation) if usable else turn
        fields.update(size=[abs(side) for side in solid.size], orientation=own.as_quat().tolist())
    if solid.covariance and any(solid.covariance) and solid.covariance[0] != -1:  # -1 is unknown.
        matrix = turn.as_matrix()
        turned = matrix @ np.reshape(solid.covariance, (3, 3)) @ matrix.T
        fields["covariance"] = turned.ravel().tolist()
    return fields
