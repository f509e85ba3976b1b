"""One detection of a message, whatever the message's type."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from layerpoly_ros.geometry.boxes import Box


class Solid(NamedTuple):
    """Where a detection is, in metres. `frame` is empty for that of the message's header."""

    centre: Sequence[float]
    size: Sequence[float] = (0.0, 0.0, 0.0)
    orientation: Sequence[float] = (0.0, 0.0, 0.0, 1.0)
    covariance: Sequence[float] | None = None
    frame: str = ""


class Detection(NamedTuple):
    """A track id, which may be empty, pairs of class and score, and a box if it has a valid one.

    `pixels` are the left, top, right and bottom of a box in an image, be it valid or not.
    """

    id: str
    hypotheses: Sequence[tuple[str, float]]
    box: Box | None = None
    solid: Solid | None = None
    pixels: tuple[float, ...] = ()
