"""Print or draw the remembered objects: of frames, of a store, or of the running nodes."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from layerpoly_ros.cli.asking import beliefs_data, print_json, print_lines
from layerpoly_ros.cli.remembered import add_memory_arguments, open_with_world
from layerpoly_ros.cli.stores import is_store
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.view.listing import belief_lines
from layerpoly_ros.view.objects import object_lines
from layerpoly_ros.view.text import counted

if TYPE_CHECKING:
    from layerpoly_ros.objects import ObjectMap
    from layerpoly_ros.ros.commands.objects import RemoteObjects


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_memory_arguments(parser)
    parser.add_argument(
        "--of",
        dest="classes",
        action="append",
        default=[],
        metavar="CLASS",
        help="Only things whose likeliest class this is; may be repeated.",
    )
    parser.add_argument("--all", action="store_true", help="List the things that have gone, too.")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="Draw the map, as .svg.")


def run(args: argparse.Namespace) -> int:
    from layerpoly_ros.formats.text import write_text
    from layerpoly_ros.objects import ObjectMap
    from layerpoly_ros.objects.tracking.track import BELIEVED
    from layerpoly_ros.view.floor_plan import floor_plan

    if args.output and args.output.suffix.lower() != ".svg":
        raise InputError(f"{quoted(str(args.output))} must end in .svg")
    with open_with_world(args) as (remembered, source, report):
        objects = remembered.objects(0.0) if args.all else remembered.objects()
        if args.classes:
            classes = {name for each in args.classes for name in _spellings(remembered, each)}
            objects = [each for each in objects if each.category in classes]
        beliefs, layout, doubted = source.beliefs([]), remembered.layout(), {}
        # A listed thing has its beliefs, even if it is too doubtful to sway any other.
        if args.json and isinstance(remembered, ObjectMap):
            doubted = source.what_if(remembered.memory.doubted(), []).beliefs
        relations = source.entities().relations
    if args.json:
        print_json(
            {
                "objects": [each.to_dict() for each in objects],
                **beliefs_data({**doubted, **beliefs}),
                "relations": [
                    {"id": name, "type": kind, "args": ids}
                    for name, (kind, ids) in relations.items()
                ],
                **vars(report),
            }
        )
    else:
        places = [name for name in beliefs if name.rpartition(".")[0] in layout.places]
        believed = sum(each.exists >= BELIEVED for each in objects)
        fates = {"refused": len(report.refused), "late": report.late}
        totals = [counted(report.frames, "frame"), *(f"{n:,} {k}" for k, n in fates.items() if n)]
        frames = f"{', '.join(totals)}; " if args.frames and not is_store(args.frames) else ""
        summary = [f"{frames}{counted(believed, 'object')} believed to exist"]
        for lines in (object_lines(objects), belief_lines({key: beliefs[key] for key in places})):
            print_lines([*lines, ""] if lines else [])
        print_lines(summary)
    if args.output:
        write_text(args.output, floor_plan(objects, layout))
    return 1 if report.refused else 0


def _spellings(remembered: ObjectMap | RemoteObjects, category: str) -> set[str]:
    """A class as it was typed, and as the memory has it. Raises QueryError if it is unknown."""
    events, found = remembered.history(category=category, count=1), remembered.find(category)
    # A thing may have been found by its name.
    return {category, *(e.category for e in events), *(e.category for e in found if not e.name)}
