"""Remembered objects and places from above, as SVG."""

from __future__ import annotations

import html
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.tracking.track import BELIEVED
from layerpoly_ros.view.objects import on_map
from layerpoly_ros.view.text import counted, percent, printable

_LONGER_SIDE, _MARGIN, _LEGEND = 760, 44, 150  # Pixels.
_MOST_LABELS = 300
_INK, _GREY, _GRID = "#1f2933", "#5f6b76", "#e4e8ec"
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


class _Sheet:
    """Metres to pixels, with y up, and room for labels that do not cover each other."""

    def __init__(self, points: Sequence[Sequence[float]]) -> None:
        xs, ys = ([point[axis] for point in points] or [0.0] for axis in (0, 1))
        pad = 0.6 + 0.04 * max(max(xs) - min(xs), max(ys) - min(ys))
        self.west, self.east = min(xs) - pad, max(xs) + pad
        self.south, self.north = min(ys) - pad, max(ys) + pad
        self.scale = _LONGER_SIDE / max(self.east - self.west, self.north - self.south)
        self.right, self.bottom = self.at((self.east, self.south))
        self._taken: list[tuple[float, float, float, float]] = []

    def at(self, point: Sequence[float]) -> tuple[float, float]:
        x, y = (point[0] - self.west) * self.scale, (self.north - point[1]) * self.scale
        return round(_MARGIN + x, 1), round(_MARGIN + y, 1)

    def take(self, x: float, y: float, width: float, height: float) -> None:
        self._taken.append((x, y, x + width, y + height))

    def label(self, x: float, y: float, text: str, colour: str) -> str:
        """Text beside a point, on the first side that is free, or nothing if none is."""
        width = 6.0 * len(text)
        for down in (0, -13, 13):
            for left in (x + 8, x - 8 - width):
                top = y + down - 6
                if left > 0 and not any(
                    left < c and a < left + width and top < d and b < top + 12
                    for a, b, c, d in self._taken
                ):
                    self.take(left, top, width, 12)
                    side = (left, "start") if left > x else (left + width, "end")
                    return _text(side[0], top + 10, text, colour, side[1])
        return ""


def floor_plan(objects: Sequence[RememberedObject], places: Mapping[str, Place]) -> str:
    """The picture, with each map below the last.

    A doubtful thing is hollow, and a ring marks two standard deviations.
    """
    names = {each.map for each in objects} | ({each.map for each in places.values()} - {""})
    parts, width, height = [], 0, 0
    for name in sorted(names) or [""]:
        panel, across, down = _panel(name, *on_map(name, objects, places))
        parts += [f'<g transform="translate(0 {height})">', *panel, "</g>"] if height else panel
        width, height = max(width, across), height + down
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="Helvetica, sans-serif" font-size="11">',
            f'<rect width="{width}" height="{height}" fill="white"/>',
            *filter(None, parts),
            "</svg>\n",
        ]
    )


def _panel(
    map: str, objects: Sequence[RememberedObject], places: Mapping[str, Place]
) -> tuple[list[str], int, int]:
    """One map's elements, and their width and height."""
    corners = [corner for place in places.values() for corner in place.polygon]
    sheet = _Sheet(corners + [point for each in objects for point in _footprint(each)])
    counts = Counter(each.category for each in objects if each.exists >= BELIEVED)
    common = [name for name, _ in counts.most_common(len(_COLOURS))]
    colours = dict(zip(common, _COLOURS, strict=False))
    believed = sum(counts.values())
    title = f"{counted(believed, 'object')}, and {len(objects) - believed:,} in doubt (hollow)"
    title = f"{printable(map, 30)}: {title}" if map else title
    parts = [_text(_MARGIN, _MARGIN - 14, f"{title}. Axes in metres.", _INK), *_grid(sheet)]
    for name, place in sorted(places.items(), key=lambda item: -item[1].area):
        points = " ".join("{},{}".format(*sheet.at(corner)) for corner in place.polygon)
        parts.append(f'<polygon points="{points}" fill-opacity="0.04" stroke="{_GREY}"/>')
        x, y = sheet.at(max(place.polygon, key=lambda corner: corner[1] - corner[0]))
        parts.append(sheet.label(x - 2, y + 11, printable(name, 30), _GREY))
    for each in sorted(objects, key=lambda each: -each.size[0] * each.size[1]):
        parts.append(_mark(sheet, each, colours.get(each.category, _GREY)))
    for each in sorted(objects, key=lambda each: -each.exists)[:_MOST_LABELS]:
        name = each.name or (each.id if len(counts) == 1 else f"{each.id} {each.category}")
        ink = _INK if each.exists >= BELIEVED else _GREY
        parts.append(sheet.label(*sheet.at(each.position), printable(name, 30), ink))
    for row, (name, colour) in enumerate(colours.items()):
        x, y = sheet.right + 24, _MARGIN + 10 + 18 * row
        parts.append(f'<circle cx="{x}" cy="{y}" r="4" fill="{colour}"/>')
        parts.append(_text(x + 10, y + 4, f"{printable(name, 16)} ({counts[name]:,})", _INK))
    return parts, round(sheet.right + _LEGEND), round(max(sheet.bottom, 140) + _MARGIN)


def _footprint(thing: RememberedObject) -> list[tuple[float, float]]:
    """The north-west and south-east corners."""
    (x, y, _), (across, deep, _) = thing.position, thing.size
    return [(x - across / 2, y + deep / 2), (x + across / 2, y - deep / 2)]


def _grid(sheet: _Sheet) -> Iterator[str]:
    power = 10 ** math.floor(math.log10(60 / sheet.scale))
    step = next(power * times for times in (1, 2, 5, 10) if power * times * sheet.scale >= 60)
    line = f'<path d="M{{}} {{}}{{}}" stroke="{_GRID}"/>'
    for index in range(math.ceil(sheet.west / step), math.floor(sheet.east / step) + 1):
        x, _ = sheet.at((index * step, 0))
        yield line.format(x, _MARGIN, f"V{sheet.bottom}")
        yield _text(x, sheet.bottom + 14, f"{index * step:.9g}", _GREY, "middle")
    for index in range(math.ceil(sheet.south / step), math.floor(sheet.north / step) + 1):
        _, y = sheet.at((0, index * step))
        yield line.format(_MARGIN, y, f"H{sheet.right}")
        yield _text(_MARGIN - 4, y + 4, f"{index * step:.9g}", _GREY, "end")


def _mark(sheet: _Sheet, thing: RememberedObject, colour: str) -> str:
    x, y = sheet.at(thing.position)
    sheet.take(x - 4, y - 4, 8, 8)
    xx, xy, _, _, yy, *_ = thing.covariance
    mean, skew = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * sheet.scale * math.sqrt(max(mean + each, 0)) for each in (skew, -skew))
    turn = -math.degrees(math.atan2(2 * xy, xx - yy) / 2)
    (left, top), (right, bottom) = map(sheet.at, _footprint(thing))
    fill = colour if thing.exists >= BELIEVED else "white"
    tip = f"{thing.id}: {thing.category} {percent(thing.probability)}"
    return (
        f'<g stroke="{colour}" fill="{fill}" fill-opacity="0.12">'
        f"<title>{html.escape(printable(tip))}, exists {html.escape(percent(thing.exists))}</title>"
        f'<rect x="{left}" y="{top}" width="{right - left:.1f}" height="{bottom - top:.1f}"/>'
        f'<ellipse rx="{long:.1f}" ry="{short:.1f}" stroke-opacity="0.5" fill="none" '
        f'transform="translate({x} {y}) rotate({turn:.0f})"/>'
        f'<circle cx="{x}" cy="{y}" r="3.5" fill-opacity="1"/></g>'
    )


def _text(x: float, y: float, text: str, colour: str, anchor: str = "start") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}">{html.escape(text)}</text>'
