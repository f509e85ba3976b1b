"""The detectors that one bridge hears, each with its own topics and settings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from layerpoly_ros.detections.messages import FORMATS
from layerpoly_ros.errors import InputError
from layerpoly_ros.ros.bridge.notices import Notice
from layerpoly_ros.ros.bridge.settings import DetectorSettings
from layerpoly_ros.ros.running import parameters

OWN = (
    "detector_classes",
    "detections_format",
    "network_size",
    "network_fit",
    "view_near",
    "view_far",
    "sure_score",
)
"""The parameters that each of `extra_detectors` has under its name."""


class Detector:
    """`prefix` starts the names of its topics, and the ids of its tracks."""

    def __init__(self, node: Node, settings: DetectorSettings, prefix: str = "") -> None:
        self.settings, self.prefix = settings, prefix
        self.format = FORMATS[settings.detections_format]
        self.classes = Notice(node, f"{prefix}detector_classes", settings.detector_classes_latched)

    def fields_at(self, arrived: float) -> dict[str, Any]:
        """What its settings and its topic of classes say of a frame whose detections came then."""
        fields: dict[str, Any] = {"sure_score": self.settings.sure_score}
        if (text := self.classes.at(arrived)) is not None:
            fields["classes"] = [label for each in text.split(",") if (label := each.strip())]
        return fields


def detectors(node: Node, settings: DetectorSettings) -> Iterator[Detector]:
    """The one on the bridge's plain topics, and the extra ones. Raises InputError."""
    yield Detector(node, settings)
    for name in filter(None, settings.extra_detectors):
        # Another network's classes and input size would be no guide.
        usual = replace(
            settings,
            extra_detectors=(),
            detector_name=name,
            detector_classes=(),
            network_size="",
            network_fit="",
            id_prefix=f"{settings.id_prefix}{name}/",
        )
        try:
            own = parameters.group(node, name, usual, OWN)
        except InputError as error:
            raise InputError(f"the detector {name}: {error}") from None
        yield Detector(node, own, f"{name}/")
