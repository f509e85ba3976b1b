"""Find the rooms of a Nav2 map, and write them as a places file."""

from __future__ import annotations

import argparse
import os
from itertools import count
from typing import TYPE_CHECKING

from layerpoly_ros.errors import InputError, listed
from layerpoly_ros.view.text import counted, printable

if TYPE_CHECKING:
    from layerpoly_ros.objects.grids.outlines import Polygon
    from layerpoly_ros.objects.places.polygons import Place

_PART = 0.25  # A user's area that covers less of a room is a part of it, and not the room.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two files, and the map's name."""
    parser.add_argument("grid", metavar="MAP", help="the map's YAML file, as Nav2 reads it")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PLACES",
        help="The file to write. If it exists, its rooms keep their names and other areas stay.",
    )
    parser.add_argument(
        "--map", default="", metavar="NAME", help="Say which map the rooms are in, if several."
    )


def run(args: argparse.Namespace) -> int:
    """Print the places, or write them and say what changed."""
    from layerpoly_ros.formats.text import extension, write_text
    from layerpoly_ros.objects.grids.floor import rooms_of
    from layerpoly_ros.objects.grids.nav2 import read_grid
    from layerpoly_ros.objects.places.reader import read_places
    from layerpoly_ros.objects.places.writer import places_text

    path = args.output
    if path and extension(path) in (".json", ".geojson"):
        raise InputError(f"{path}: places are written as YAML, so give a name that ends in .yaml")
    old: dict[str, Place] = {}
    if path and os.path.exists(path) and os.path.getsize(path):
        try:
            old = read_places(path)
        except InputError as error:
            raise InputError(f"{error}\n{path} is left as it is") from None
    rooms = _renewed(rooms_of(read_grid(args.grid)), old, args.map)
    if not rooms:
        raise InputError(f"{args.grid}: no stretch of free cells is large enough to be a room")
    text = places_text(old | rooms)
    if not path:
        print(text, end="")
        return 0
    copy = _copy_if_edited(path, places_text(old))
    write_text(path, text)
    print(printable(f"{path}: {counted(len(rooms), 'room')}"))
    for what, names in {
        "kept their names": [name for name in rooms if name in old],
        "new": [name for name in rooms if old and name not in old],
        "left as they were": [name for name in old if name not in rooms],
    }.items():
        if names:
            print(f"  {what}: {listed(names)}")
    if copy:
        print(printable(f"  the old file, with its comments and layout, is now {copy}"))
    return 0


def _renewed(rooms: list[Polygon], old: dict[str, Place], on: str) -> dict[str, Place]:
    """The rooms as places, each with the name and keys of the old place that it succeeds."""
    from layerpoly_ros.objects.grids.naming import is_numbered, named
    from layerpoly_ros.objects.places.polygons import Place

    known = {
        name: place.polygon
        for name, place in old.items()
        if place == Place(place.polygon, kind=place.kind, map=on)
    }
    while parts := [
        name
        for name, room in named(rooms, known, old).items()
        if name in known and not is_numbered(name) and old[name].area < _PART * Place(room).area
    ]:
        known = {name: polygon for name, polygon in known.items() if name not in parts}
    return {
        name: old.get(name, Place([], map=on))._replace(polygon=room)
        for name, room in named(rooms, known, old).items()
    }


def _copy_if_edited(path: str, plain: str) -> str:
    """Copy a file that holds more than its plain text, such as comments. Gives the copy's name."""
    from layerpoly_ros.formats.text import read_text, write_text
    from layerpoly_ros.settings import Settings

    if not os.path.isfile(path) or (text := read_text(path, Settings())) in ("", plain):
        return ""
    copy = next(name for n in count(1) if not os.path.lexists(name := f"{path}.{n}.bak"))
    write_text(copy, text)
    return copy
