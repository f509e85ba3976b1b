"""Remembered objects and places from above, as SVG."""

from __future__ import annotations

import html
import io
import math
import re
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from PIL import Image

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.objects.answers import Layout
from layerpoly_ros.objects.grids.grid import Grid
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.tracking.track import BELIEVED
from layerpoly_ros.view.objects import on_map
from layerpoly_ros.view.sheet import FONT, MARGIN, Sheet, text, text_width
from layerpoly_ros.view.text import counted, percent, printable

_LEGEND = 180  # Pixels.
_MOST_LABELS = 500
_INK, _GREY, _ROOM = "#1f2933", "#5f6b76", "#5b4b9a"
_SHADES = 240, 255, 185  # Of a cell that is unknown, free and occupied.
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_HATCH = (
    '<pattern id="hatch" width="8" height="8" patternUnits="userSpaceOnUse" '
    f'patternTransform="rotate(45)"><path d="M4 0V8" stroke="{_GREY}" opacity="0.5"/></pattern>'
)


def floor_plan(objects: Sequence[RememberedObject], layout: Layout) -> str:
    """The picture, with each map below the last.

    A doubtful thing is hollow, and a ring marks two standard deviations.
    """
    names = {each.map for each in objects} | ({each.map for each in layout.places.values()} - {""})
    names |= {layout.map} if layout.grid else set()
    parts, width, height = [], 0, 0
    for name in sorted(names) or [""]:
        panel, across, down = _panel(name, objects, layout)
        parts += [f'<g transform="translate(0 {height})">', *panel, "</g>"] if height else panel
        width, height = max(width, across), height + down
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif" '
            f'font-size="{FONT}">',
            _HATCH,
            f'<rect width="{width}" height="{height}" fill="white"/>',
            *filter(None, parts),
            "</svg>\n",
        ]
    )


def _panel(
    map: str, objects: Sequence[RememberedObject], layout: Layout
) -> tuple[list[str], int, int]:
    """One map's elements, and their width and height."""
    objects, places = on_map(map, objects, layout.places)
    grid = _known_part(layout.grid) if layout.grid and map == layout.map else None
    points = [corner for place in places.values() for corner in place.polygon]
    points += [point for each in objects for point in _footprint(each)]
    sheet = Sheet(points + (_corners(grid) if grid else []))
    counts = Counter(each.category for each in objects if each.exists >= BELIEVED)
    common = [name for name, _ in counts.most_common(len(_COLOURS))]
    colours = dict(zip(common, _COLOURS, strict=False))
    under = [*([_image(sheet, grid)] if grid else []), *_rules(sheet), *_outlines(sheet, places)]
    for each in sorted(objects, key=lambda e: (e.exists >= BELIEVED, -e.size[0] * e.size[1])):
        under.append(_mark(sheet, each, colours.get(each.category, _GREY)))
    labels = [_place_label(sheet, name, each, layout) for name, each in places.items()]
    unlabelled = 0
    for rank, each in enumerate(sorted(objects, key=lambda each: -each.exists)):
        sure, name = each.exists >= BELIEVED, printable(_name(each, len(counts) == 1), 30)
        at, ink = sheet.at(each.position), _INK if sure else _GREY
        labels.append(sheet.label(*at, name, ink, far=sure) if rank < _MOST_LABELS else "")
        unlabelled += not labels[-1]
    believed = sum(counts.values())
    title = f"{counted(believed, 'object')}, and {len(objects) - believed:,} in doubt (hollow)"
    title = f"{printable(map, 30)}: {title}" if map else title
    title += f". No room for {counted(unlabelled, 'label')}" if unlabelled else ""
    title += ". Axes in metres."
    parts = [text(MARGIN, MARGIN - 14, title, _INK), *under, *labels]
    for row, (name, colour) in enumerate(colours.items()):
        x, y = sheet.right + 24, MARGIN + 10 + 18 * row
        parts.append(f'<circle cx="{x}" cy="{y}" r="4" fill="{colour}"/>')
        parts.append(text(x + 10, y + 4, f"{printable(name, 16)} ({counts[name]:,})", _INK))
    width = max(sheet.right + _LEGEND, MARGIN + text_width(title))
    return parts, round(width), round(max(sheet.bottom, 140) + MARGIN)


def _name(thing: RememberedObject, alike: bool) -> str:
    """Its name, or its class and the number in its id. Among things all `alike`, its id."""
    number = re.sub(r".*\D", "", thing.id, flags=re.DOTALL)
    return thing.name or (thing.id if alike else f"{thing.category} {number}")


def _outlines(sheet: Sheet, places: Mapping[str, Place]) -> Iterator[str]:
    for place in sorted(places.values(), key=lambda each: -each.area):
        points = " ".join("{},{}".format(*sheet.at(corner)) for corner in place.polygon)
        room = f'fill="{_ROOM}" fill-opacity="0.04" stroke="{_ROOM}"'
        ignored = f'fill="url(#hatch)" stroke="{_GREY}" stroke-dasharray="4 3"'
        yield f'<polygon points="{points}" {ignored if place.ignore else room}/>'


def _place_label(sheet: Sheet, name: str, place: Place, layout: Layout) -> str:
    """Its name, and below that its kind, near the middle of its widest part."""
    corners, z = np.array(place.polygon), max(place.z[0], min(place.z[1], 0.0))
    xs, ys = (np.linspace(min(each), max(each), 11)[1:-1] for each in corners.T)
    inside = np.array([(x, y) for x in xs for y in ys if place.holds((x, y, z))] or corners)
    x, y = sheet.at(min(inside, key=lambda point: math.dist(point, inside.mean(axis=0))))
    kind, chance = layout.kinds.get(name, ("", 0.0))
    note = "ignored" if place.ignore else f"{printable(kind, 20)} {percent(chance)}" * bool(kind)
    return sheet.heading(x, y, printable(name, 30), note, _GREY if place.ignore else _ROOM)


def _known_part(grid: Grid) -> Grid | None:
    """The rectangle of cells that holds all that was seen."""
    known = grid.free | grid.occupied
    rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return None
    cells = np.where(known, grid.cells, -1)[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    x, y = grid.to_map(np.array([columns[0], rows[0]]))
    return Grid(cells, grid.resolution, (x, y, grid.origin[2]))


def _corners(grid: Grid) -> list[tuple[float, float]]:
    rows, columns = grid.cells.shape
    cells = np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)])
    return [(x, y) for x, y in grid.to_map(cells).tolist()]


def _image(sheet: Sheet, grid: Grid) -> str:
    """The grid as a PNG, whose first row is the grid's first."""
    unknown, free, occupied = map(np.uint8, _SHADES)
    shades = np.where(grid.occupied, occupied, np.where(grid.free, free, unknown))
    Image.fromarray(shades).save(png := io.BytesIO(), "PNG")
    (rows, columns), (x, y) = shades.shape, sheet.at(grid.origin)
    cell, turn = grid.resolution * sheet.scale, -math.degrees(grid.origin[2])
    return (
        f'<image width="{columns}" height="{rows}" '
        f'transform="matrix(1 0 0 1 {x} {y}) rotate({turn:.4f}) scale({cell:.6g} {-cell:.6g})" '
        + 'style="image-rendering:pixelated" '
        * (cell > 1)
        + 'xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'xlink:href="data:image/png;base64,{b64encode(png.getvalue()).decode()}"/>'
    )


def _footprint(thing: RememberedObject) -> list[tuple[float, float]]:
    """The north-west and south-east corners."""
    (x, y, _), (across, deep, _) = thing.position, thing.size
    return [(x - across / 2, y + deep / 2), (x + across / 2, y - deep / 2)]


def _rules(sheet: Sheet) -> Iterator[str]:
    power = 10 ** math.floor(math.log10(60 / sheet.scale))
    step = next(power * times for times in (1, 2, 5, 10) if power * times * sheet.scale >= 60)
    line = f'<path d="M{{}} {{}}{{}}" stroke="{_GREY}" opacity="0.15"/>'
    for index in range(math.ceil(sheet.west / step), math.floor(sheet.east / step) + 1):
        x, _ = sheet.at((index * step, 0))
        yield line.format(x, MARGIN, f"V{sheet.bottom}")
        yield text(x, sheet.bottom + 14, f"{index * step:.9g}", _GREY, "middle")
    for index in range(math.ceil(sheet.south / step), math.floor(sheet.north / step) + 1):
        _, y = sheet.at((0, index * step))
        yield line.format(MARGIN, y, f"H{sheet.right}")
        yield text(MARGIN - 4, y + 4, f"{index * step:.9g}", _GREY, "end")


def _mark(sheet: Sheet, thing: RememberedObject, colour: str) -> str:
    x, y = sheet.at(thing.position)
    sheet.take(x - 4, y - 4, 8, 8)
    xx, xy, _, _, yy, *_ = thing.covariance
    mean, skew = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * sheet.scale * math.sqrt(max(mean + each, 0)) for each in (skew, -skew))
    turn = -math.degrees(math.atan2(2 * xy, xx - yy) / 2)
    (left, top), (right, bottom) = map(sheet.at, _footprint(thing))
    fill = colour if thing.exists >= BELIEVED else "white"
    tip = f"{thing.id}: {thing.category} {percent(thing.probability)}"
    box = f'x="{left}" y="{top}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
    faint = 1.0 if thing.exists >= BELIEVED else 0.4
    return (
        f'<g stroke="{colour}" fill="{fill}">'
        f"<title>{html.escape(printable(tip))}, exists {html.escape(percent(thing.exists))}</title>"
        f'<rect {box} fill-opacity="0.1" stroke-opacity="{0.6 * faint:.2f}"/>'
        f'<ellipse rx="{long:.1f}" ry="{short:.1f}" stroke-opacity="{0.35 * faint:.2f}" '
        f'fill="none" transform="translate({x} {y}) rotate({turn:.0f})"/>'
        f'<circle cx="{x}" cy="{y}" r="3.5"/></g>'
    )
