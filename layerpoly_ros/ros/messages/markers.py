"""The world and the remembered objects, as markers for RViz and Foxglove."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from layerpoly_ros.view.objects import NO_CLASS
from layerpoly_ros.view.source import Belief, LocalSource
from layerpoly_ros.view.text import percent, printable

if TYPE_CHECKING:
    from layerpoly_ros.objects import RememberedObject
    from layerpoly_ros.objects.places.polygons import Place
    from layerpoly_ros.world import Entity, World

_BALL_METRES, _TEXT_METRES, _LINE_METRES = 0.1, 0.08, 0.01
_NAME_CHARACTERS = 40
_UNSURE, _SURE = (0.95, 0.55, 0.1), (0.2, 0.6, 1.0)

_Key = tuple[str, str]  # A marker's namespace, and the id of what it shows.
_Shape = tuple[_Key, dict[str, Any]]


class MarkerBuilder:
    """Builds complete marker arrays, and remembers enough to delete what has gone."""

    def __init__(self) -> None:
        self._numbers: dict[_Key, int] | None = None
        self._count = 0

    def build(self, world: World, frame_id: str, stamp: Time) -> MarkerArray:
        """A ball and a label for each individual with a position, and a line for each relation."""
        return self._array(_shapes(world), Header(frame_id=frame_id, stamp=stamp))

    def build_objects(
        self, objects: Iterable[RememberedObject], places: Mapping[str, Place], header: Header
    ) -> MarkerArray:
        """A box and a label for each object, which fade with it, and each place's outline."""
        return self._array(_object_shapes(objects, places), header)

    def _array(self, shapes: Iterable[_Shape], header: Header) -> MarkerArray:
        earlier, numbers, markers = self._numbers or {}, {}, []
        for key, fields in shapes:
            if key not in earlier:
                self._count += 1
            numbers[key] = earlier.get(key, self._count % 2**31)
            markers.append(Marker(header=header, ns=key[0], id=numbers[key], **fields))
        deletions = [
            Marker(header=header, ns=key[0], id=number, action=Marker.DELETE)
            for key, number in earlier.items()
            if key not in numbers
        ]
        if self._numbers is None:  # A viewer may still show what an earlier run left.
            deletions.append(Marker(header=header, action=Marker.DELETEALL))
        self._numbers = numbers
        return MarkerArray(markers=deletions + markers)


def _shapes(world: World) -> Iterator[_Shape]:
    placed = {entity.id: entity for entity in world.individuals() if entity.position}
    firsts = [entity.variables[0] for entity in placed.values() if entity.variables]
    beliefs = LocalSource(world).beliefs(firsts) if firsts else {}
    for entity in placed.values():
        belief = beliefs[entity.variables[0]] if entity.variables else None
        yield ("individuals", entity.id), _ball(entity, belief)
        yield ("labels", entity.id), _label(entity, belief)
    for relation in world.relations():
        ends = [placed[name].position for name in relation.args if name in placed]
        if len(set(ends)) > 1:
            yield (f"relations/{printable(relation.type)}", relation.id), _lines(ends)


def _object_shapes(
    objects: Iterable[RememberedObject], places: Mapping[str, Place]
) -> Iterator[_Shape]:
    for each in objects:
        # A box is at least as wide as two standard deviations of its position on each side.
        x, y, z = (
            max(side, 4 * math.sqrt(variance), _BALL_METRES)
            for side, variance in zip(each.size, each.covariance[::4], strict=True)
        )
        box = {
            "type": Marker.CUBE,
            "pose": _pose(each.position),
            "scale": Vector3(x=float(x), y=float(y), z=float(z)),
            "color": _colour(each.probability, 0.5 * each.exists),
        }
        yield ("objects", each.id), box
        kind = f"{_name(each.category)} {percent(each.probability)}" if each.category else NO_CLASS
        text = f"{_name(each.name or each.id)}\n{kind}"
        text += "\nheld" * each.held
        yield ("labels", each.id), _text(text, each.position, each.exists)
    for name, place in places.items():
        floor = place.z[0] if math.isfinite(place.z[0]) else 0.0
        corners = [(x, y, floor) for x, y in place.polygon]
        outline = {"type": Marker.LINE_STRIP, "points": list(map(_point, [*corners, corners[0]]))}
        yield ("places", name), {**_lines([]), **outline}
        middle = [sum(axis) / len(corners) for axis in zip(*corners, strict=True)]
        yield ("place_names", name), _text(_name(name), middle)


def _ball(entity: Entity, belief: Belief | None) -> dict[str, Any]:
    return {
        "type": Marker.SPHERE,
        "pose": _pose(entity.position),
        "scale": Vector3(x=_BALL_METRES, y=_BALL_METRES, z=_BALL_METRES),
        "color": _colour(belief.ranked()[0][1] if belief else 1.0),
    }


def _colour(confidence: float, opacity: float = 1.0) -> ColorRGBA:
    red, green, blue = (a + (b - a) * confidence for a, b in zip(_UNSURE, _SURE, strict=True))
    return ColorRGBA(r=red, g=green, b=blue, a=opacity)


def _label(entity: Entity, belief: Belief | None) -> dict[str, Any]:
    text = _name(entity.id)
    if belief:
        state, confidence = belief.ranked()[0]
        text += f"\n{_name(state)} {'' if belief.exact else '~'}{percent(confidence)}"
    return _text(text, entity.position)


def _name(name: str) -> str:
    return printable(name, _NAME_CHARACTERS)


def _text(text: str, position: Sequence[float], opacity: float = 1.0) -> dict[str, Any]:
    return {
        "type": Marker.TEXT_VIEW_FACING,
        "pose": _pose(position, lift=_BALL_METRES + _TEXT_METRES),
        "scale": Vector3(x=0.4 * _TEXT_METRES, z=_TEXT_METRES),  # In RViz, x is a space's width.
        "color": ColorRGBA(r=1.0, g=1.0, b=1.0, a=opacity),
        "text": text,
    }


def _lines(ends: list[tuple[float, ...]]) -> dict[str, Any]:
    """From the first argument to each of the others."""
    return {
        "type": Marker.LINE_LIST,
        "pose": _pose((0, 0, 0)),
        "scale": Vector3(x=_LINE_METRES),
        "color": ColorRGBA(r=0.7, g=0.7, b=0.7, a=0.8),
        "points": [_point(end) for other in ends[1:] for end in (ends[0], other)],
    }


def _pose(position: Sequence[float], lift: float = 0.0) -> Pose:
    return Pose(position=_point(position, lift), orientation=Quaternion(w=1.0))


def _point(position: Sequence[float], lift: float = 0.0) -> Point:
    x, y, z = map(float, position)
    return Point(x=x, y=y, z=z + lift)
