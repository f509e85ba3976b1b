"""What every step of one frame's cycle needs to know."""

from __future__ import annotations

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.detection_probability import Detectability, detectability
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter
from layerpoly_ros.objects.tracking.parameters import Parameters
from layerpoly_ros.objects.tracking.sensor_model import SensorModel
from layerpoly_ros.objects.tracking.track import Track


class FrameContext(dict[Track, Detectability]):
    """Indexed by a track, it gives what the frame should expect of it."""

    __slots__ = ("_predictions", "frame", "look", "now", "parameters", "sensor")

    def __init__(
        self, frame: Frame, sensor: SensorModel, interval: float, now: float, parameters: Parameters
    ) -> None:
        self.frame, self.sensor, self.now, self.parameters = frame, sensor, now, parameters
        self.look = min(1.0, interval / assume.LOOK)  # The share of a look that the frame is.
        self._predictions: dict[Track, ConstantVelocityFilter] = {}

    def predicted(self, track: Track) -> ConstantVelocityFilter:
        """A track's course, carried on to this frame."""
        if (found := self._predictions.get(track)) is None:
            found = track.constant_velocity.after(self.now - track.last_seen)
            self._predictions[track] = found
        return found

    def __missing__(self, track: Track) -> Detectability:
        origin = self.frame.origin if self.frame.sited else None
        self[track] = found = detectability(track.existence.viewpoints, origin, track.position)
        return found
