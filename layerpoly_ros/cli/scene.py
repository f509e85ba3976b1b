"""Print a compact scene graph of the rooms, things and relations, for a planner."""

from __future__ import annotations

import argparse

from layerpoly_ros.cli.asking import print_json, print_lines
from layerpoly_ros.cli.remembered import add_memory_arguments, open_with_world
from layerpoly_ros.errors import InputError

_ALL = 2**31 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_memory_arguments(parser)
    parser.add_argument("--in", dest="place", default="", metavar="PLACE", help="Only there.")
    parser.add_argument(
        "--least",
        type=float,
        default=0.5,
        metavar="PROBABILITY",
        help="Leave out things that are less sure to exist. Default: %(default)s.",
    )


def run(args: argparse.Namespace) -> int:
    from layerpoly_ros.detections.scores import plain
    from layerpoly_ros.view.scene_graph import scene_graph, scene_lines

    if not 0 <= args.least <= 1:
        raise InputError(f"--least must be from 0 to 1, not {args.least:g}")
    with open_with_world(args) as (objects, source, report):
        known, layout = objects.objects(0.0), objects.layout()
        found = objects.find("", args.place, count=_ALL) if args.place else []
        entities, beliefs = source.entities(), source.beliefs([])
    drawn = [name for name, place in layout.places.items() if not place.ignore]
    places = dict.fromkeys([*drawn, *(each.place for each in known if each.place)])
    types = {entities.individuals.get(name) for name in places}
    rooms = list(
        places | {name: None for name, kind in entities.individuals.items() if kind in types}
    )
    things = [each for each in known if each.exists >= args.least]
    if args.place:
        inside, others = {each.id for each in found}, []
        things = [each for each in things if each.id in inside or each.place == args.place]
        asked = {args.place, *(each.place for each in things)}
        if args.place not in places:  # It is a kind of room.
            asked |= {
                k for k, (kind, _) in layout.kinds.items() if plain(kind) == plain(args.place)
            }
        rooms = [name for name in rooms if name in asked]
    else:
        listed = {*rooms, *(each.id for each in known)}
        others = [name for name in entities.individuals if name not in listed]
    graph = scene_graph(things, rooms, others, entities, beliefs)
    if args.json:
        print_json(graph)
    else:
        print_lines(scene_lines(graph))
    return int(bool(report.refused))
