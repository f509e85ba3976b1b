"""Finds doorways as gaps in walls: the end of a wall points at another end, or at a corner."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from layerpoly_ros.objects.grids.shapes import EIGHT, grown

_RING = 0.4  # Metres from a cell to the ring on which its surroundings are judged.
_WIDEST = 2.5  # Metres across the widest doorway.
_AIM = 0.2  # Radians by which a wall's end may miss the far jamb.
# The largest share of the ring that is blocked, and the least mean resultant length of that share.
_END = 0.2, 0.9
_CORNER = 0.33, 0.55


def doorways(floor: np.ndarray, cell: float) -> np.ndarray:
    """The floor's cells on a line across each doorway. Points are row + column * 1j."""
    rim = grown(floor, 1) & ~floor
    points = np.argwhere(rim) @ [1, 1j]
    radius = _RING / cell
    ring = np.exp(2j * np.pi * np.linspace(0, 1, round(8 * radius), endpoint=False))
    blocked = ~floor[_cells(points[:, None] + radius * ring)]
    shares = blocked.mean(axis=1)
    outwards = -(blocked * ring).sum(axis=1) / np.maximum(blocked.sum(axis=1), 1)
    ends, corners = ((shares <= most) & (abs(outwards) >= least) for most, least in (_END, _CORNER))
    marked, lines = np.zeros_like(floor), np.zeros_like(floor)
    marked[rim] = ends
    groups, count = ndimage.label(grown(marked, 1), EIGHT)
    group_of, jambs = groups[marked], points[corners]
    points, outwards = points[ends], outwards[ends]
    for group in range(1, count + 1):
        end, heading = points[group_of == group], outwards[group_of == group].sum()
        heading /= abs(heading) or 1
        tip = end.mean() + heading * ((end - end.mean()) * heading.conjugate()).real.max()
        gaps = (jambs - tip) * heading.conjugate()
        ahead = (abs(np.angle(gaps)) <= _AIM) & (radius < gaps.real) & (abs(gaps) < _WIDEST / cell)
        if ahead.any():
            gap = gaps[ahead][abs(gaps[ahead]).argmin()] * heading
            lines[_cells(tip + gap * np.linspace(0, 1, round(2 * abs(gap))))] = True
    return np.asarray(grown(lines, 1) & floor)


def _cells(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.rint(points.real).astype(int), np.rint(points.imag).astype(int)
