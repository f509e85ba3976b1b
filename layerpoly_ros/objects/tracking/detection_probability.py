"""How often a thing is detected from each side and distance: a beta estimate, smoothed."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.compiled import twinned
from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import Point, greater, lesser, polar
from layerpoly_ros.objects.tracking import assumptions as assume

MOST_SPOTS = 16


# The looks from about one viewpoint: the unit vector to the thing and the log of its range, then
# the recent hits and misses, and the count of all looks.
Spot = list[float]
HITS, MISSES, LOOKS = 4, 5, 6


@dataclass(slots=True)
class Outlook:
    """What to expect of a thing from a viewpoint, if it is there."""

    detection: float
    novelty: float  # Looks from one spot repeat each other, so the nth is worth 1 / n.
    spot: Spot
    view: Point


def outlook(spots: list[Spot], frame: Frame, position: Point) -> Outlook:
    """From the spots so far, each weighed by how like the frame's viewpoint it is."""
    view: Point = 0.0, 0.0, 0.0, 0.0
    if frame.sited:
        ray, distance = polar(frame.origin, position)
        view = *ray, math.log(distance)
    hits, misses, looks, nearest = smoothed(spots, view, assume.VIEWPOINT)
    hits, misses = hits + assume.HITS, misses + assume.MISSES
    rate, least = hits / (hits + misses), assume.FLICKER * (1 - assume.HITS / hits)
    spot = spots[nearest] if nearest >= 0 else [*view, 0.0, 0.0, 0.0]
    return Outlook(greater(rate, least), 1 / (1 + looks), spot, view)


@twinned
def smoothed(spots: list[Spot], view: Point, width: float) -> tuple[float, float, float, int]:
    """The weighted hits, misses and looks, and the nearest spot within half the width, or -1."""
    hits = misses = looks = 0.0
    nearest, least = -1, 0.5
    for row, spot in enumerate(spots):
        gap = math.dist(spot[:HITS], view) / width
        weight = math.exp(-gap * gap)
        hits += weight * spot[HITS]
        misses += weight * spot[MISSES]
        looks += weight * spot[LOOKS]
        if gap < least:
            nearest, least = row, gap
    return hits, misses, looks, nearest


def note(spots: list[Spot], spot: Spot, hits: float, misses: float) -> None:
    """Count a look. Only hits make the past fade, so a long run of misses says less and less."""
    if not spot[LOOKS]:
        if not hits + misses:
            return
        if len(spots) >= MOST_SPOTS:
            spots.remove(min(spots, key=lambda each: each[HITS]))
        spots.append(spot)
    spot[LOOKS] += hits + misses
    kept = lesser(1.0, (assume.RECALL - hits) / (spot[HITS] + spot[MISSES] or 1.0)) if hits else 1.0
    spot[HITS], spot[MISSES] = kept * spot[HITS] + hits, kept * spot[MISSES] + misses
