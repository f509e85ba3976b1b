"""Say where the robot should stand to see an object, or to search a place."""

from __future__ import annotations

import argparse

from layerpoly_ros.cli.asking import print_json
from layerpoly_ros.cli.remembered import add_memory_arguments, open_objects
from layerpoly_ros.view.objects import goal_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "target", metavar="TARGET", help="an object's id or name, a place, or a kind of room"
    )
    add_memory_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with open_objects(args) as (objects, code):
        goal = objects.goal(args.target)
    if args.json:
        print_json({"goal": goal._asdict()})
    else:
        print(goal_text(goal))
    return code
