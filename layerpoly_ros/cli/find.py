"""Find the likeliest remembered objects of a class, or with a name."""

from __future__ import annotations

import argparse
import math

from layerpoly_ros.cli.asking import add_top, positive
from layerpoly_ros.cli.remembered import add_memory_arguments, goals_of, open_objects, point, show
from layerpoly_ros.formats.conditions import read_conditions
from layerpoly_ros.view.objects import object_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "category", metavar="CLASS", help='a class of the model, a thing\'s name, or "" for any'
    )
    add_memory_arguments(parser)
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="ATTRIBUTE=STATE",
        help="Rank by the belief that this holds, too; may be repeated.",
    )
    parser.add_argument("--map", default="", metavar="NAME", help="Look only on this floor or map.")
    parser.add_argument(
        "--in",
        dest="place",
        default="",
        metavar="PLACE",
        help="Look only there, or in rooms of that kind.",
    )
    parser.add_argument(
        "--near",
        type=point,
        metavar="X,Y[,Z]",
        help="The centre for --radius. Write --near=-1,2 if it starts with a minus sign.",
    )
    parser.add_argument(
        "--radius",
        type=positive(float),
        default=math.inf,
        metavar="METRES",
        help="Look no further.",
    )
    add_top(parser, "objects", 5)


def run(args: argparse.Namespace) -> int:
    where = read_conditions(args.where)
    with open_objects(args) as (objects, code):
        found = objects.find(
            args.category, args.place, args.near, args.radius, args.top, where=where, map=args.map
        )
        goals = goals_of(args, objects, [each.id for each in found])
    lines = object_lines(found) or ["Nothing of the kind is remembered there."]
    show(args, "objects", found, lines, goals=goals)
    return code
