"""How often a thing is detected from each side and distance: a beta estimate, smoothed."""

from __future__ import annotations

import math
from dataclasses import dataclass

from layerpoly_ros.compiled import twinned
from layerpoly_ros.geometry.gaussians import Point, greater, lesser, polar
from layerpoly_ros.objects.tracking import parameters as assume

MOST_VIEWPOINTS = 16


# The looks from about one viewpoint: the unit vector to the thing and the log of its range, then
# the recent hits and misses, and the count of all looks.
ViewpointCounts = list[float]
HITS, MISSES, LOOKS = 4, 5, 6


@dataclass(slots=True)
class Detectability:
    """What to expect of a thing from a viewpoint, if it is there."""

    p_detection: float
    novelty: float  # Looks from one viewpoint repeat each other, so the nth is worth 1 / n.
    counts: ViewpointCounts
    viewpoint: Point


def detectability(
    viewpoints: list[ViewpointCounts], origin: Point | None, position: Point
) -> Detectability:
    """From the counts so far, each weighed by how like the sensor's viewpoint it is, if any."""
    view: Point = 0.0, 0.0, 0.0, 0.0
    if origin is not None:
        ray, distance = polar(origin, position)
        view = *ray, math.log(distance)
    hits, misses, looks, nearest = smoothed(viewpoints, view, assume.VIEWPOINT)
    hits, misses = hits + assume.HITS, misses + assume.MISSES
    rate, least = hits / (hits + misses), assume.FLICKER * (1 - assume.HITS / hits)
    counts = viewpoints[nearest] if nearest >= 0 else [*view, 0.0, 0.0, 0.0]
    return Detectability(greater(rate, least), 1 / (1 + looks), counts, view)


@twinned
def smoothed(
    viewpoints: list[ViewpointCounts], view: Point, width: float
) -> tuple[float, float, float, int]:
    """The weighted hits, misses and looks, and the nearest row within half the width, or -1."""
    hits = misses = looks = 0.0
    nearest, least = -1, 0.5
    for row, counts in enumerate(viewpoints):
        gap = math.dist(counts[:HITS], view) / width
        weight = math.exp(-gap * gap)
        hits += weight * counts[HITS]
        misses += weight * counts[MISSES]
        looks += weight * counts[LOOKS]
        if gap < least:
            nearest, least = row, gap
    return hits, misses, looks, nearest


def note(
    viewpoints: list[ViewpointCounts], counts: ViewpointCounts, hits: float, misses: float
) -> None:
    """Count a look. Only hits make the past fade, so a long run of misses says less and less."""
    if not counts[LOOKS]:
        if not hits + misses:
            return
        if len(viewpoints) >= MOST_VIEWPOINTS:
            viewpoints.remove(min(viewpoints, key=lambda each: each[HITS]))
        viewpoints.append(counts)
    counts[LOOKS] += hits + misses
    kept = (
        lesser(1.0, (assume.RECALL - hits) / (counts[HITS] + counts[MISSES] or 1.0))
        if hits
        else 1.0
    )
    counts[HITS], counts[MISSES] = kept * counts[HITS] + hits, kept * counts[MISSES] + misses
