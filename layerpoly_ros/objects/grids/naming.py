"""Names for rooms, which last while the map grows or shifts."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np
from PIL import Image, ImageDraw
from scipy.sparse import csr_matrix

from layerpoly_ros.objects.grids.outlines import Polygon
from layerpoly_ros.objects.places.polygons import Place

_SIDE = 500  # Cells across the raster on which overlaps are measured.


def is_numbered(name: str) -> bool:
    """Whether a name is one that `named` gives, and so not a user's."""
    return bool(re.fullmatch(r"room[0-9]+", name))


def named(
    rooms: Sequence[Polygon], known: Mapping[str, Polygon], taken: Collection[str] = ()
) -> dict[str, Polygon]:
    """The rooms in their order, by name. A new one gets a number that is not known or taken.

    Each known name seeks the room that it overlaps most. Where several seek one room, a user's name
    beats a number, and then the larger overlap wins.
    """
    names = list(known)
    heirs = _matched(rooms, list(known.values()), list(map(is_numbered, names)))
    fresh = (name for n in count(1) if (name := f"room{n}") not in known and name not in taken)
    return {names[heirs[i]] if i in heirs else next(fresh): room for i, room in enumerate(rooms)}


def _matched(
    rooms: Sequence[Polygon], known: list[Polygon], numbered: list[bool]
) -> dict[int, int]:
    """The index of the known polygon that each room succeeds, if any."""
    if not rooms or not known:
        return {}
    polygons, first = [*known, *rooms], len(known)
    shared = _overlaps(polygons, np.concatenate(rooms))
    areas = np.array([Place(each).area for each in polygons])
    alike = 2 * shared > np.minimum.outer(areas, areas)
    fit = shared / np.maximum(np.add.outer(areas, areas) - shared, shared)
    sought = first + (shared * alike)[:first, first:].argmax(axis=1)
    heirs = {}
    for room in np.unique(sought).tolist():
        rivals = np.flatnonzero((sought == room) & alike[:first, room]).tolist()
        # Rooms that merge lay side by side. Of two that overlap, one is an area that a user drew.
        rivals = [
            each
            for each in rivals
            if not any(alike[each, k] and fit[k, room] > fit[each, room] for k in rivals)
        ]
        if rivals:
            heirs[room - first] = min((numbered[k], -shared[k, room], k) for k in rivals)[2]
    return heirs


def _overlaps(polygons: list[Polygon], points: np.ndarray) -> np.ndarray:
    """The area that each two polygons share, within the bounds of some points."""
    low, cell = points.min(axis=0), np.ptp(points, axis=0).max() / _SIDE
    covered = []
    for polygon in polygons:
        corners = ((np.array(polygon) - low) / cell).clip(-1e6, 1e6)
        start = corners.min(axis=0).clip(0, _SIDE).astype(int)
        width, height = (np.ceil(corners.max(axis=0)).clip(0, _SIDE).astype(int) - start).tolist()
        image = Image.new("L", (width + 1, height + 1))
        ImageDraw.Draw(image).polygon((corners - start).ravel().tolist(), fill=1)
        rows, columns = np.nonzero(np.asarray(image)[:-1, :-1])
        covered.append((rows + start[1]) * _SIDE + columns + start[0])
    cells, ends = np.concatenate(covered), np.cumsum([0, *map(len, covered)])
    matrix = csr_matrix((np.ones(len(cells)), cells, ends), (len(polygons), _SIDE**2))
    return np.asarray((matrix @ matrix.T).toarray() * cell**2)
