"""Remembered objects as plain lines, and those that belong in one picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from layerpoly_ros.view.listing import columns
from layerpoly_ros.view.text import percent

if TYPE_CHECKING:
    from layerpoly_ros.objects import Event, Goal, Prospect, RememberedObject
    from layerpoly_ros.objects.places.polygons import Place

NO_CLASS = "(no class)"
_AXES = "     x      y      z"
_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


def object_lines(objects: Sequence[RememberedObject]) -> list[str]:
    """A heading and a line for each, or nothing if there is none. An empty column is left out."""
    rows = [
        {
            "id": each.id,
            "name": each.name,
            "class": class_text(each),
            "exists": percent(each.exists),
            _AXES: _point(each.position),
            "last seen": f"{each.last_seen:.1f}",
            "age": duration(each.age),
            "map": each.map,
            "place": each.place,
            "held": "yes" * each.held,
            **{f".{key}": _likeliest(belief) for key, belief in each.attributes.items()},
        }
        for each in objects
    ]
    keys = [key for key in (rows[0] if rows else ()) if any(row[key] for row in rows)]
    heading = [key.removeprefix(".") for key in keys]  # An attribute may be called `name` too.
    return columns([heading, *([row[key] for key in keys] for row in rows)]) if rows else []


def class_text(thing: RememberedObject) -> str:
    """A thing's class and its probability."""
    return f"{thing.category} {percent(thing.probability)}" if thing.category else NO_CLASS


def on_map(
    name: str, objects: Sequence[RememberedObject], places: Mapping[str, Place]
) -> tuple[list[RememberedObject], dict[str, Place]]:
    """The objects and the places of one map, which is all that one picture can show."""
    return (
        [each for each in objects if each.map == name],
        {key: each for key, each in places.items() if each.map in ("", name)},
    )


def prospect_lines(places: Sequence[Prospect]) -> list[str]:
    """The same for places to look in."""
    rows = [(e.place, *map(percent, (e.probability, e.seen, e.searched)), e.kind) for e in places]
    kind = "kind" if any(each.kind for each in places) else ""
    return columns([("place", "holds one", "seen", "searched", kind), *rows]) if rows else []


def goal_text(goal: Goal) -> str:
    """A pose in metres and radians."""
    return ", ".join(f"{key} {round(part, 2) + 0.0:.2f}" for key, part in goal._asdict().items())


def event_lines(events: Sequence[Event]) -> list[str]:
    """The same for events."""
    rows = [
        (
            f"{e.stamp:.1f}",
            e.id,
            e.category or NO_CLASS,
            e.change,
            _point(e.position),
            e.place,
            _remark(e),
        )
        for e in events
    ]
    place = "place" if any(each.place for each in events) else ""
    return columns([("stamp", "id", "class", "change", _AXES, place, ""), *rows]) if rows else []


def duration(seconds: float) -> str:
    """In the largest unit of which there are two. Nothing for less than a second."""
    unit, length = next((each for each in _UNITS if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / length:.0f} {unit}" if seconds >= 1 else ""


def _likeliest(belief: Mapping[str, float]) -> str:
    state = max(belief, key=belief.__getitem__)
    return f"{state} {percent(belief[state])}"


def _remark(event: Event) -> str:
    if event.from_position:
        start = " ".join(_point(event.from_position).split())
        return f"from {event.from_place if event.from_place != event.place else start}"
    return f"into {event.into}" if event.into else ""


def _point(position: Sequence[float]) -> str:
    return " ".join(f"{round(part, 2) + 0.0:6.2f}" for part in position)
