"""Rank places by the chance that they hold a class, seen or not."""

from __future__ import annotations

import argparse

from layerpoly_ros.cli.asking import add_top
from layerpoly_ros.cli.remembered import add_memory_arguments, goals_of, open_objects, show
from layerpoly_ros.view.objects import prospect_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("category", metavar="CLASS", help="a class of the model")
    add_memory_arguments(parser)
    add_top(parser, "places", 5)


def run(args: argparse.Namespace) -> int:
    with open_objects(args) as (objects, code):
        found = objects.search(args.category, args.top)
        goals = goals_of(args, objects, [each.place for each in found])
    lines = prospect_lines(found) or ["No place is known: see --places and --grid."]
    show(args, "places", found, lines, goals=goals)
    return code
