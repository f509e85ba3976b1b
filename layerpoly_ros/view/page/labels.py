"""What lies where on one browser's screen: which labels fit, and what a click has hit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import viser
from viser.transforms import SO3

from layerpoly_ros.view.page.questions import Selection
from layerpoly_ros.view.text import printable

_MOST_LABELS, _CHARACTERS = 60, 28
_LETTER, _LINE = 6.5, 16.0  # The pixels that a character takes, at a scale of 1.
_ANCHORS: dict[Any, tuple[float, float]] = {
    "bottom-center": (0.5, 1),
    "bottom-left": (0, 1),
    "bottom-right": (1, 1),
    "top-center": (0.5, 0),
}
_LIFT = 0.15  # Metres above its box, so that a label does not cover a small thing.
_REACH = 4.0  # Pixels by which a click may miss a box.


class Mark(NamedTuple):
    """A label above a box, which has no size if there is only the label."""

    selection: Selection
    text: str
    centre: Sequence[float]
    size: Sequence[float] = (0.0, 0.0, 0.0)
    scale: float = 1.0


class Labels:
    """The labels of one browser. Of two that would overlap, the earlier mark has its way."""

    def __init__(self, client: viser.ClientHandle) -> None:
        self._client = client
        self._handles: dict[Selection, viser.LabelHandle] = {}
        self._areas: dict[Selection, tuple[float, float, float, float]] = {}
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
        tops = centres + sizes * (0, 0, 0.5) + (0, 0, _LIFT)
        pixels = self._pixels(tops)
        seen = ((pixels > 0) & (pixels < (camera.image_width, camera.image_height))).all(1)
        for index in np.flatnonzero(seen).tolist():
            if len(self._areas) < _MOST_LABELS:
                self._place(marks[index], tops[index], *pixels[index].tolist())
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

    def _place(self, mark: Mark, top: np.ndarray, x: float, y: float) -> None:
        """Put a label on the first side of its point that is free, if there is one."""
        text = printable(mark.text, _CHARACTERS)
        width, height = (len(text) + 1) * _LETTER * mark.scale, _LINE * mark.scale
        for anchor, (across, down) in _ANCHORS.items():
            left, up = x - across * width, y - down * height
            right, low, taken = left + width, up + height, self._areas.values()
            if not any(left < c and a < right and up < d and b < low for a, b, c, d in taken):
                self._areas[mark.selection] = left, up, right, low
                handle = self._handle(mark.selection)
                handle.text, handle.anchor, handle.font_screen_scale = text, anchor, mark.scale
                handle.position = top
                return

    def _handle(self, selection: Selection) -> viser.LabelHandle:
        if selection not in self._handles:
            self._count += 1  # A name from the world could hold the slash of viser's paths.
            self._handles[selection] = self._client.scene.add_label(f"/label{self._count}", "")
        return self._handles[selection]
