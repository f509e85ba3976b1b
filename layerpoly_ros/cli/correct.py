"""Rename, remove, add, name, pick up or put down an object, or rename a room."""

from __future__ import annotations

import argparse

from layerpoly_ros.cli.asking import print_json, print_lines
from layerpoly_ros.cli.remembered import add_memory_arguments, open_objects, point
from layerpoly_ros.errors import InputError
from layerpoly_ros.view.objects import object_lines
from layerpoly_ros.view.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_memory_arguments(parser)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--rename", nargs=2, metavar=("ID", "CLASS"), help="Say what it is.")
    action.add_argument("--remove", metavar="ID", help="Say that it is not there.")
    action.add_argument("--add", metavar="CLASS", help="Say that there is one, --at a position.")
    action.add_argument(
        "--set-name", nargs=2, metavar=("ID", "NAME"), help='Give it a name. "" takes that back.'
    )
    action.add_argument("--pick-up", metavar="ID", help="Say that the robot holds it.")
    action.add_argument("--put-down", metavar="ID", help="Say that it is now --at a position.")
    action.add_argument(
        "--rename-place", nargs=2, metavar=("ROOM", "NAME"), help="Rename a room of the grid."
    )
    parser.add_argument(
        "--at",
        type=point,
        metavar="X,Y,Z",
        help="In the map frame. Write --at=-1,2,0 if it starts with a minus sign.",
    )
    parser.add_argument("--size", type=point, metavar="X,Y,Z", help="The sides of the new thing.")
    parser.add_argument(
        "--in", dest="place", default="", metavar="PLACE", help="Its place, if no polygon holds it."
    )
    parser.add_argument(
        "--map", default="", metavar="NAME", help="Its floor or map. Default: the latest frame's."
    )


def run(args: argparse.Namespace) -> int:
    placing = args.add is not None or args.put_down is not None
    if not args.at if placing else args.at or args.place or args.map:
        raise InputError(
            "--add needs --at, and so does --put-down. --at, --in and --map need one of the two"
        )
    if args.size and args.add is None:
        raise InputError("--size needs --add, and --add needs --at")
    with open_objects(args, write=True) as (objects, code):
        if args.rename_place:
            place, name = args.rename_place
            objects.rename_place(place, name)
            if args.json:
                print_json({"place": name})
            else:
                print(printable(f"{place} is now {name}."))
            return code
        if args.rename:
            thing = objects.rename(*args.rename)
        elif args.set_name:
            thing = objects.set_name(*args.set_name)
        elif args.remove is not None:
            thing = objects.remove(args.remove)
        elif args.pick_up is not None:
            thing = objects.pick_up(args.pick_up)
        elif args.put_down is not None:
            thing = objects.put_down(args.put_down, args.at, args.place, args.map)
        else:
            thing = objects.add(args.add, args.at, args.size, args.place, args.map)
    if args.json:
        print_json({"object": thing.to_dict()})
    else:
        print_lines(object_lines([thing]))
    return code
