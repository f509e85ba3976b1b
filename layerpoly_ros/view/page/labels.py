"""What lies where on one browser's screen: which labels fit, and what a click has hit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import viser
from viser.transforms import SO3

from layerpoly_ros.view.page.questions import Selection
from layerpoly_ros.view.text import printable

_MOST_LABELS, _MOST_TRIED, _CHARACTERS = 60, 200, 28
_LETTER, _LINE = 6.5, 16.0  # The pixels that a character takes, at a scale of 1.
# Above, below, right and left of a box: the way there on the screen, and the label's near edge.
_WAYS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)])
_ANCHORS: tuple[Any, ...] = "bottom-center", "top-center", "center-left", "center-right"
_GAP = 0.03  # Metres between a box and its label.
_REACH = 4.0  # Pixels by which a click may miss a box.


class Mark(NamedTuple):
    """A label beside a box, which may have no size. No label covers a box that is kept `clear`."""

    selection: Selection
    text: str
    centre: Sequence[float]
    size: Sequence[float] = (0.0, 0.0, 0.0)
    scale: float = 1.0
    clear: bool = False


class Labels:
    """The labels of one browser. Of two that would overlap, the earlier mark has its way."""

    def __init__(self, client: viser.ClientHandle) -> None:
        self._client = client
        self._handles: dict[Selection, viser.LabelHandle] = {}
        self._areas: dict[Selection, tuple[float, float, float, float]] = {}
        self._clear: list[tuple[float, ...]] = []
        self._marks: Sequence[Mark] = ()
        self._seen_at = 0.0
        self._count = 0

    def show(self, marks: Sequence[Mark]) -> None:
        """Bring them up to date with the marks and the camera."""
        moved_at = self._client.camera.update_timestamp
        if marks is self._marks and moved_at == self._seen_at:
            return
        self._marks, self._seen_at, self._areas = marks, moved_at, {}
        camera = self._client.camera
        centres, sizes = self._boxes()
        ways = _WAYS @ SO3(camera.wxyz).as_matrix().T[:2]
        sides = centres[:, None] + (sizes @ abs(ways).T / 2 + _GAP)[..., None] * ways
        pixels = self._pixels(sides)
        self._clear = [(*at.min(0), *at.max(0)) for at in pixels[[each.clear for each in marks]]]
        inside = np.asarray((pixels > 0) & (pixels < (camera.image_width, camera.image_height)))
        for index in np.flatnonzero(np.any(inside.all(2), 1))[:_MOST_TRIED].tolist():
            if len(self._areas) < _MOST_LABELS:
                self._place(marks[index], sides[index], pixels[index])
        for gone in self._handles.keys() - self._areas.keys():
            self._handles.pop(gone).remove()

    def hit(self, across: float, down: float) -> Selection:
        """The label at these shares of the picture, or else the smallest box, or else nothing."""
        camera = self._client.camera
        x, y = point = across * camera.image_width, down * camera.image_height
        for selection, (a, b, c, d) in self._areas.items():
            if a <= x <= c and b <= y <= d:
                return selection
        centres, sizes = self._boxes()
        signs = np.array(list(np.ndindex(2, 2, 2))) - 0.5
        corners = self._pixels(centres + signs[:, None] * sizes)
        low, high = corners.min(0) - _REACH, corners.max(0) + _REACH
        hits = np.flatnonzero(((low <= point) & (point <= high)).all(1))
        if not len(hits):
            return Selection()
        return self._marks[int(hits[(high - low)[hits].prod(1).argmin()])].selection

    def _boxes(self) -> tuple[np.ndarray, np.ndarray]:
        boxes = np.array([(mark.centre, mark.size) for mark in self._marks]).reshape(-1, 2, 3)
        return boxes[:, 0], boxes[:, 1]

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        """NaN for what is behind the camera, which looks along its +z with y down."""
        camera = self._client.camera
        local = (points - camera.position) @ SO3(camera.wxyz).as_matrix()
        depth = np.where(local[..., 2:] > 0, local[..., 2:], np.nan)
        focal = camera.image_height / 2 / np.tan(camera.fov / 2)
        middle = camera.image_width / 2, camera.image_height / 2
        return np.asarray(local[..., :2] / depth * focal + middle)

    def _place(self, mark: Mark, sides: np.ndarray, pixels: np.ndarray) -> None:
        """Put a label on the first side of its box that is free, if there is one."""
        text, camera = printable(mark.text, _CHARACTERS), self._client.camera
        half = np.array([(len(text) + 1) * _LETTER, _LINE]) * mark.scale / 2
        middles, taken = pixels + _WAYS * (half + 1), [*self._clear, *self._areas.values()]
        areas = np.hstack([middles - half, middles + half]).tolist()
        for anchor, side, (left, up, right, low) in zip(_ANCHORS, sides, areas, strict=True):
            inside = (
                left > 0 and up > 0 and right < camera.image_width and low < camera.image_height
            )
            if inside and not any(
                left < c and a < right and up < d and b < low for a, b, c, d in taken
            ):
                self._areas[mark.selection] = left, up, right, low
                handle = self._handle(mark.selection)
                handle.text, handle.anchor, handle.font_screen_scale = text, anchor, mark.scale
                handle.position = side
                return

    def _handle(self, selection: Selection) -> viser.LabelHandle:
        if selection not in self._handles:
            self._count += 1  # A name from the world could hold the slash of viser's paths.
            self._handles[selection] = self._client.scene.add_label(f"/label{self._count}", "")
        return self._handles[selection]
