"""Say what an object's existence and position rest on."""

from __future__ import annotations

import argparse

from layerpoly_ros.cli.asking import print_json, print_lines
from layerpoly_ros.cli.remembered import add_memory_arguments, open_objects
from layerpoly_ros.view.evidence import evidence_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("object", metavar="OBJECT", help="its id or its name; it may have gone")
    add_memory_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with open_objects(args) as (objects, code):
        evidence = objects.explain(args.object)
    if args.json:
        print_json(evidence.to_dict())
    else:
        print_lines(evidence_lines(evidence))
    return code
