"""Replay frames without ROS, and print or draw the objects that were seen."""

from __future__ import annotations

import argparse
from pathlib import Path

from layerpoly_ros.cli.asking import beliefs_data, print_json, print_lines
from layerpoly_ros.cli.mapping import add_map_arguments, replayed
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.view.listing import belief_lines
from layerpoly_ros.view.objects import object_lines
from layerpoly_ros.view.source import LocalSource
from layerpoly_ros.view.text import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser)
    parser.add_argument("--all", action="store_true", help="List the things that have gone, too.")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="Draw the map, as .svg.")


def run(args: argparse.Namespace) -> int:
    from layerpoly_ros.formats.text import write_text
    from layerpoly_ros.objects.tracking.track import BELIEVED
    from layerpoly_ros.view.floor_plan import floor_plan

    if args.output and args.output.suffix.lower() != ".svg":
        raise InputError(f"{quoted(str(args.output))} must end in .svg")
    with replayed(args) as (remembered, report):
        objects = remembered.objects(0.0) if args.all else remembered.objects()
        source = LocalSource(remembered.world)
        beliefs = source.beliefs([])
        # A listed thing has its beliefs, even if it is too doubtful to sway any other.
        doubted = source.what_if(remembered.memory.doubted(), []).beliefs if args.json else {}
        relations = remembered.world.relations()
    if args.json:
        print_json(
            {
                "objects": [each.to_dict() for each in objects],
                **beliefs_data({**doubted, **beliefs}),
                "relations": [
                    {"id": each.id, "type": each.type, "args": each.args} for each in relations
                ],
                **vars(report),
            }
        )
    else:
        places = [name for name in beliefs if name.rpartition(".")[0] in remembered.memory.places]
        believed = sum(each.exists >= BELIEVED for each in objects)
        fates = {"refused": len(report.refused), "late": report.late}
        totals = [counted(report.frames, "frame"), *(f"{n:,} {k}" for k, n in fates.items() if n)]
        summary = [f"{', '.join(totals)}; {counted(believed, 'object')} believed to exist"]
        for lines in (object_lines(objects), belief_lines({key: beliefs[key] for key in places})):
            print_lines([*lines, ""] if lines else [])
        print_lines(summary)
    if args.output:
        write_text(args.output, floor_plan(objects, remembered.memory.places))
    return 1 if report.refused else 0
