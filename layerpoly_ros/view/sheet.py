"""A sheet of SVG: metres to pixels, and labels that do not cover each other."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

MARGIN, FONT = 44, 12  # Pixels, as are the next three.
_SIDES = 800, 1800  # The bounds of the longer side, which grows with the map.
_METRE = 80
_HEIGHT = FONT + 3  # Of a label.
_REACHES = 11, 22, 36, 54, 76, 104  # From a point to its label.
_TURNS = [k * math.pi / 8 for k in (0, 8, 4, 12, 2, 6, 14, 10, 1, 7, 15, 9, 3, 5, 13, 11)]


class Sheet:
    """Holds the points that it is given, with y up."""

    def __init__(self, points: Sequence[Sequence[float]]) -> None:
        xs, ys = ([point[axis] for point in points] or [0.0] for axis in (0, 1))
        pad = 0.5 + 0.02 * max(max(xs) - min(xs), max(ys) - min(ys))
        self.west, self.east = min(xs) - pad, max(xs) + pad
        self.south, self.north = min(ys) - pad, max(ys) + pad
        longer = max(self.east - self.west, self.north - self.south)
        self.scale = min(max(_METRE * longer, _SIDES[0]), _SIDES[1]) / longer
        self.right, self.bottom = self.at((self.east, self.south))
        self._taken = np.zeros((round(self.bottom) + 1, round(self.right) + 1), bool)
        self._written = self._taken.copy()

    def at(self, point: Sequence[float]) -> tuple[float, float]:
        x, y = (point[0] - self.west) * self.scale, (self.north - point[1]) * self.scale
        return round(MARGIN + x, 1), round(MARGIN + y, 1)

    def take(self, x: float, y: float, width: float, height: float) -> None:
        """Keep labels off a rectangle."""
        self._taken[_pixels(x, y, width, height)] = True

    def heading(self, x: float, y: float, name: str, note: str, colour: str) -> str:
        """A bold name above a note, on the nearest free spot to a point, or else on the point."""
        width, height = (
            max(1.1 * text_width(name), text_width(note)) + 4,
            _HEIGHT * (1 + bool(note)),
        )
        middles = [(x, y), *(end for _, end, _, _ in _spots(x, y, width, _REACHES[:4]))]
        boxes = [(a - width / 2, b - height / 2, width, height) for a, b in middles]
        box = left, top, *_ = next(filter(self._is_free, boxes), boxes[0])
        self._taken[_pixels(*box)] = self._written[_pixels(*box)] = True
        x, y = left + width / 2, top + FONT - 0.5
        second = text(x, y + _HEIGHT, note, colour, "middle") if note else ""
        return _backing(*box) + text(x, y, name, colour, "middle", bold=True) + second

    def label(self, x: float, y: float, words: str, colour: str, far: bool) -> str:
        """Text at the nearest free spot to a point, or nothing if there is none.

        A line joins the two, which is short unless it may be `far`.
        """
        width = text_width(words) + 4
        for reach, end, left, top in _spots(x, y, width, _REACHES if far else _REACHES[:2]):
            if not self._is_free(box := (left, top, width, _HEIGHT)):
                continue
            columns, rows = np.linspace((x, y), end, reach).astype(int).T
            if self._written[rows, columns].any():
                continue
            self._taken[_pixels(*box)] = self._written[_pixels(*box)] = True
            self._taken[rows, columns] = True
            anchor, across = "middle", left + width / 2
            if abs(across - end[0]) > width / 4:  # The width is a guess, so it starts at the line.
                anchor, across = ("start", left + 2) if across > x else ("end", left + width - 2)
            line = f'<path d="M{x:.1f} {y:.1f}L{end[0]:.1f} {end[1]:.1f}" stroke="{colour}" '
            words = text(across, top + FONT - 0.5, words, colour, anchor)
            return f'{line}stroke-width="0.7"/>{_backing(*box)}{words}'
        return ""

    def _is_free(self, box: tuple[float, float, float, float]) -> bool:
        left, top, width, height = box
        within = MARGIN <= left <= self.right - width and MARGIN <= top <= self.bottom - height
        return within and not self._taken[_pixels(*box)].any()


def text(
    x: float, y: float, words: str, colour: str, anchor: str = "start", bold: bool = False
) -> str:
    """The element for words that are safe to print."""
    style = f'text-anchor="{anchor}" fill="{colour}"' + ' font-weight="bold"' * bold
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{html.escape(words)}</text>'


def text_width(words: str) -> float:
    """A guess in pixels, since the viewer chooses the font."""
    wide = (unicodedata.east_asian_width(char) in "WF" for char in words)
    return FONT * sum(1.0 if each else 0.54 for each in wide)


def _backing(x: float, y: float, width: float, height: float) -> str:
    box = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height}"'
    return f'<rect {box} rx="3" fill="white" fill-opacity="0.8"/>'


def _spots(
    x: float, y: float, width: float, reaches: Sequence[int]
) -> Iterator[tuple[int, tuple[float, float], float, float]]:
    """Round a point, nearest first: the reach, where it meets the label, and the label's corner."""
    for reach in reaches:
        for turn in _TURNS:
            cos, sin = math.cos(turn), math.sin(turn)
            end, edge = (x + reach * cos, y - reach * sin), max(abs(cos), abs(sin))
            left, top = (
                end[0] - width * (1 - cos / edge) / 2,
                end[1] - _HEIGHT * (1 + sin / edge) / 2,
            )
            yield reach, end, left, top


def _pixels(x: float, y: float, width: float, height: float) -> tuple[slice, slice]:
    return slice(max(int(y), 0), math.ceil(y + height)), slice(max(int(x), 0), math.ceil(x + width))
