"""The parameters of `layerpoly_detections`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from layerpoly_ros.detections.cameras import CameraOptions
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.objects import MemoryOptions
from layerpoly_ros.settings import setting


@dataclass(frozen=True)
class DetectorSettings(CameraOptions, MemoryOptions):
    """The options of the conversion and of the memory, and those of the node's topics."""

    announce_on: bool = setting(False, "Announce on for tracks. Objects have it unless set false.")
    announce_near: bool = setting(False, "The same for near.")
    model: str = setting("", "The model file that the layerpoly node has.")
    store: str = setting("", "The layerpoly node's store. The default memory_store is beside it.")
    target: str = setting("layerpoly", "The name of the layerpoly node.")
    reliable: bool = setting(False, "Lose no frame on the way, but hear no best-effort publisher.")
    max_lag: float = setting(
        1.0, "Seconds after which a live frame is skipped for newer ones.", range=(0.01, 1e9)
    )
    max_backlog: int = setting(30, "The most frames of tracks that wait.", range=(1, 5000))
    place_latched: bool = setting(False, "Set this if the place's publisher is transient local.")
    current_map_latched: bool = setting(False, "The same for current_map.")
    detector_classes_latched: bool = setting(False, "The same for detector_classes.")
    extra_detectors: tuple[str, ...] = setting(
        (), "The names of more detectors. Each has topics and parameters under its name."
    )
    objects_rate: float = setting(
        5.0, "The most publications a second of objects and markers.", range=(0.01, 1000.0)
    )

    def __post_init__(self) -> None:
        MemoryOptions.__post_init__(self)
        CameraOptions.__post_init__(self)
        names = list(filter(None, self.extra_detectors))  # ROS spells an empty list [""].
        for name in names:
            if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
                raise InputError(
                    f"extra_detectors: {quoted(name)} cannot be part of a topic's name. "
                    "Begin with a letter, and use letters, digits and single underscores"
                )
            if [*names, self.detector_name].count(name) > 1:
                raise InputError(f"two detectors have the name {quoted(name)}")

    @property
    def wants_objects(self) -> bool:
        """Whether any parameter is given that only the object memory has a use for."""
        return bool(self.map_frame or self.places or self.grid or self.memory_store)

    def memory_path(self, node_name: str) -> str:
        """Where the objects are kept. The node's full name keeps one world's bridges apart."""
        if self.memory_store or not self.store:
            return self.memory_store
        suffix = Path(self.store).suffix
        return self.store.removesuffix(suffix) + node_name.replace("/", ".") + suffix
