"""Remembered objects as plain lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.view.listing import columns
from layerpoly_ros.view.text import percent

if TYPE_CHECKING:
    from layerpoly_ros.objects import RememberedObject


def object_lines(objects: Sequence[RememberedObject]) -> list[str]:
    """A heading and a line for each, or nothing if there is none."""
    rows = [
        (
            each.id,
            f"{each.category} {percent(each.probability)}",
            percent(each.exists),
            " ".join(f"{round(part, 2) + 0.0:6.2f}" for part in each.position),
            f"{each.last_seen:.1f}",
            each.place,
        )
        for each in objects
    ]
    place = "place" if any(each.place for each in objects) else ""
    heading = ("id", "class", "exists", "     x      y      z", "last seen", place)
    return columns([heading, *rows]) if rows else []
