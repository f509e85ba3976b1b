"""Reads places from YAML or GeoJSON. JSON is YAML too, so both come as nodes with their lines."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.formats.checks import Checks, Mistake, ModelError
from layerpoly_ros.formats.text import FilePath, read_text
from layerpoly_ros.formats.yaml_nodes.tree import Node, parse_yaml
from layerpoly_ros.formats.yaml_nodes.values import Fields, as_list, as_mapping, as_number, as_text
from layerpoly_ros.objects.places.polygons import Place, outline, self_crossing
from layerpoly_ros.settings import Settings

_CORNER = "a corner is [x, y], [x, y, z] or {x: ..., y: ...}"
_HEIGHTS = "z is [lowest, highest]"
_DEGREES = 0.05  # No place is this narrow in metres, and as degrees it is kilometres.
_LEAST_AREA = 1e-12  # Square metres.
_MORE = "z", "kind", "map", "ignore"


class _Entry(NamedTuple):
    """A place as any form of the file gives it."""

    name: Node
    corners: Node
    geojson: bool = False
    heights: Node | None = None
    kind: Node | None = None
    map: Node | None = None
    ignore: Node | None = None


def read_places(path: FilePath) -> dict[str, Place]:
    """The places of a file. Raises InputError, with file and line."""
    checks, places = Checks(path, Settings()), {}
    with checks.part():
        text = read_text(path, checks.settings)
        if all(line.lstrip()[:1] in ("", "#") for line in text.splitlines()):
            raise Mistake(1, "the file is empty; it starts with `places:`")
        root = parse_yaml(text, checks)
        geojson = isinstance(root.value, dict) and "type" in root.value
        for entry in (_features if geojson else _listed)(checks, root):
            with checks.part():
                name = checks.name(entry.name.line, as_text(entry.name))
                if name in places:
                    raise Mistake(entry.name.line, f"the name {quoted(name)} is given twice")
                places[name] = _place(checks, name, entry)
    try:
        checks.finish()
    except ModelError as error:
        raise InputError("\n".join(error.mistakes)) from None
    return places


def _listed(checks: Checks, node: Node) -> Iterator[_Entry]:
    """A mapping by name under `places`, or a list with names, which may be the whole file."""
    if not isinstance(node.value, list):
        node = Fields(checks, node, ["places"]).need("places", "the file")
    if isinstance(node.value, list):
        for item in node.value:
            with checks.part():
                fields = Fields(checks, item, ["name", "polygon", *_MORE])
                name = fields.need("name", "a place in a list")
                corners = fields.need("polygon", "a place")
                yield _Entry(name, corners, False, *map(fields.get, _MORE))
        return
    for key, item in as_mapping(node, "places").items():
        with checks.part():
            if isinstance(item.value, list):
                yield _Entry(Node(item.line, key), item)
            else:
                fields = Fields(checks, item, ["polygon", *_MORE])
                corners = fields.need("polygon", f"the place {quoted(key)}")
                yield _Entry(Node(item.line, key), corners, False, *map(fields.get, _MORE))


def _features(checks: Checks, root: Node) -> Iterator[_Entry]:
    """GeoJSON allows members of any name, so unknown ones are no mistake."""
    top, found = as_mapping(root, "members"), False
    if top["type"].value not in ("Feature", "FeatureCollection"):
        raise Mistake(root.line, "GeoJSON must be a Feature or a FeatureCollection, to have names")
    single = top["type"].value == "Feature"
    for node in [root] if single else as_list(top.get("features"), "features"):
        with checks.part():
            feature = as_mapping(node, "a feature's members")
            geometry = as_mapping(feature.get("geometry"), "a geometry's members")
            kind = as_text(geometry["type"]) if "type" in geometry else "nothing"
            if kind not in ("Polygon", "MultiPolygon"):
                checks.warn(node.line, f"a feature is passed over: it holds {kind}, not a Polygon")
                continue
            found = True
            given = as_mapping(feature.get("properties"), "properties")
            known = {key.lower(): item for key, item in given.items() if item.value != "null"}
            if (name := known.get("name") or feature.get("id")) is None:
                raise Mistake(node.line, "a feature needs a `name` among its properties")
            rings = geometry.get("coordinates", Node(node.line, []))
            if kind == "MultiPolygon":
                rings = _only(rings, "has several parts; make each a place of its own")
            rings = _only(rings, "has a hole; fill it, and make it a place of its own")
            yield _Entry(name, rings, True, *map(known.get, _MORE))
    if not found:
        raise Mistake(root.line, "no feature is a Polygon, so there is no place")


def _only(node: Node, otherwise: str) -> Node:
    items = as_list(node, "coordinates")
    if items and any(isinstance(each.value, str) for each in as_list(items[0], "coordinates")):
        raise Mistake(node.line, "the coordinates lack a pair of brackets around the corners")
    if len(items) > 1:
        raise Mistake(node.line, f"the polygon {otherwise}")
    return items[0] if items else node


def _place(checks: Checks, name: str, entry: _Entry) -> Place:
    node, polygon = entry.corners, f"the polygon of {quoted(name)}"
    if isinstance(node.value, dict) and "points" in node.value:  # A geometry_msgs/Polygon.
        node = node.value["points"]
    corners = [_corner(checks, each) for each in as_list(node, "corners [x, y]")]
    kind = as_text(entry.kind, "a kind of room") if entry.kind else ""
    on = as_text(entry.map, "the name of a map") if entry.map else ""
    points = [(x, y) for x, y, *_ in corners]
    if points and points[0] == points[-1]:
        points.pop()
    place = Place(outline(points), kind=kind, map=on, ignore=_ignores(entry.ignore))
    if crossing := self_crossing(place.polygon):
        where = "({:.6g}, {:.6g})".format(*crossing)
        raise Mistake(
            node.line, f"{polygon} crosses itself near {where}; list the corners in order round it"
        )
    if len(place.polygon) < 3 or place.area < _LEAST_AREA:
        raise Mistake(node.line, f"{polygon} needs three corners, and an area")
    if entry.geojson and all(max(v) - min(v) < _DEGREES for v in zip(*place.polygon, strict=True)):
        raise Mistake(
            node.line, f"{polygon} seems to be in degrees; give it in metres in the map frame"
        )
    if entry.heights is None:
        if any(any(corner[2:]) for corner in corners):
            checks.warn(
                node.line, f"{polygon} reaches all heights, whatever its corners' z; {_HEIGHTS}"
            )
        return place
    given = entry.heights.value
    heights = _metres(given, _HEIGHTS) if isinstance(given, list) else []
    if len(heights) != 2 or heights[0] >= heights[1]:
        raise Mistake(entry.heights.line, f"{_HEIGHTS}, in metres")
    return place._replace(z=(heights[0], heights[1]))


def _ignores(node: Node | None) -> bool:
    text = as_text(node, "true or false").lower() if node else "false"
    if node and text not in ("true", "false"):
        raise Mistake(node.line, f"ignore is true or false, not {quoted(text)}")
    return text == "true"


def _corner(checks: Checks, node: Node) -> list[float]:
    if isinstance(node.value, dict):
        fields = Fields(checks, node, ["x", "y", "z"])
        items = [fields.need("x", "a corner"), fields.need("y", "a corner"), fields.get("z")]
        return _metres([item for item in items if item], _CORNER)
    if isinstance(node.value, str) or len(node.value) not in (2, 3):
        raise Mistake(node.line, f"{_CORNER}, in metres")
    return _metres(node.value, _CORNER)


def _metres(nodes: list[Node], form: str) -> list[float]:
    values = list(map(as_number, nodes))
    if not all(abs(value) <= 1e8 for value in values):
        raise Mistake(nodes[0].line, f"{form}, in metres")
    return values
