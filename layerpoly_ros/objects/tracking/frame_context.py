"""One frame's turn: what every step of its cycle needs to know."""

from __future__ import annotations

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.objects.tracking import assumptions as assume
from layerpoly_ros.objects.tracking.detection_probability import Outlook, outlook
from layerpoly_ros.objects.tracking.sensor_model import Sensor
from layerpoly_ros.objects.tracking.track import Track


class Turn(dict[Track, Outlook]):
    """Indexed by a track, it gives what the frame should expect of it."""

    __slots__ = ("frame", "look", "now", "sensor")

    def __init__(self, frame: Frame, sensor: Sensor, interval: float, now: float) -> None:
        self.frame, self.sensor, self.now = frame, sensor, now
        self.look = min(1.0, interval / assume.LOOK)  # The share of a look that the frame is.

    def __missing__(self, track: Track) -> Outlook:
        self[track] = found = outlook(track.existence.spots, self.frame, track.position)
        return found
