"""The simulated robot's two visits to a room, and the errand that ends the demo."""

from __future__ import annotations

import math
from typing import NamedTuple

from layerpoly_ros.ros.demo.flat import FURNITURE, Thing

TITLE = "The robot returns to a room, and one thing has gone"
FRAMES, DRIVE_SECONDS = 40, 60.0
_CUP, _BOOK = Thing("cup", (2.0, 4.2, 0.5)), Thing("book", (2.6, 4.4, 0.5))
_LEFT = [*FURNITURE[:2], _BOOK]
THINGS = [*_LEFT, _CUP]


class Look(NamedTuple):
    """The words for a stop, its x, y and yaw, and the things that are there."""

    text: str
    pose: tuple[float, float, float]
    things: list[Thing]


LOOKS = (
    Look(
        f"In a third room, the camera gives {FRAMES} noisy frames with no ids. Each thing becomes "
        "one object.",
        (2.0, 2.5, math.pi / 2),
        THINGS,
    ),
    Look(
        "The robot leaves, and someone takes the cup. What is out of view is remembered.",
        (2.0, 1.0, -math.pi / 2),
        _LEFT,
    ),
    Look("It comes back. It knows its things again, and misses the cup.", (2.2, 2.6, 1.6), _LEFT),
)

FETCH = "The robot fetches a thing that has been moved"
WANTED, DESTINATION = "book", "sofa"
ORDER = (
    f'"Put the {WANTED} on the {DESTINATION}." While the robot was in the kitchen, someone took '
    f"the {WANTED} to another room. The example node layerpoly_fetch takes over."
)
START = -1.1, 0.8, -math.pi / 2
LATER = [*FURNITURE, Thing("book", (2.0, -1.5, 0.75))]
