"""What the commands about remembered things share: they ask files, a store or the bridge."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from layerpoly_ros.cli.asking import add_node_arguments, connect, print_json, print_lines
from layerpoly_ros.cli.loading import settings_keywords
from layerpoly_ros.cli.mapping import BRIDGE, Report, add_map_arguments, has_options, replayed
from layerpoly_ros.cli.stores import is_store
from layerpoly_ros.errors import InputError, QueryError, quoted
from layerpoly_ros.view.objects import goal_text
from layerpoly_ros.view.source import LocalSource, Source

if TYPE_CHECKING:
    from layerpoly_ros.objects import Goal, ObjectMap
    from layerpoly_ros.objects.answers import Listing
    from layerpoly_ros.ros.commands.objects import RemoteObjects


def add_memory_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `open_objects` reads."""
    add_map_arguments(parser, optional=True)
    add_node_arguments(parser)
    parser.set_defaults(node=BRIDGE)
    parser.epilog = (
        "Without MODEL, the running detector bridge is asked. "
        "A store can stand in the place of FRAMES, or alone."
    )


def memory_store(args: argparse.Namespace) -> str:
    """The file that the options name for the memory, or ""."""
    return str(dict(text.partition("=")[::2] for text in args.option).get("memory_store", ""))


@contextmanager
def open_objects(
    args: argparse.Namespace, write: bool = False
) -> Iterator[tuple[ObjectMap | RemoteObjects, int]]:
    """The objects of the files, or else of the bridge, and the exit code: 1 for refused frames.

    Without frames, a store is changed only with `write`.
    """
    _check(args)
    if args.model is None:
        from layerpoly_ros.ros.commands.objects import RemoteObjects

        yield RemoteObjects(connect(args)), 0
    else:
        with replayed(args, write) as (objects, report):
            yield objects, int(bool(report.refused))


@contextmanager
def open_with_world(
    args: argparse.Namespace,
) -> Iterator[tuple[ObjectMap | RemoteObjects, Source, Report]]:
    """As `open_objects`, with the world that holds them, and what became of any frames."""
    _check(args)
    if args.model is None:
        from layerpoly_ros.ros.commands.connection import RemoteSource
        from layerpoly_ros.ros.commands.objects import RemoteObjects

        bridge = connect(args)
        yield RemoteObjects(bridge), RemoteSource(bridge.to_world()), Report()
    else:
        with replayed(args) as (objects, report):
            yield objects, LocalSource(objects.world), report


def _check(args: argparse.Namespace) -> None:
    """Raise InputError unless the arguments name one source."""
    alone = args.frames is None and not is_store(args.model)
    if args.model is None:
        if has_options(args) or settings_keywords(args):
            raise InputError("settings and options need a MODEL: the running node has its own")
    elif alone and not os.path.exists(args.model):
        raise InputError(f"there is no model or store {quoted(args.model)}")
    elif args.node != BRIDGE or (alone and not memory_store(args)):
        raise InputError("give either MODEL and FRAMES or --node. A memory_store can be the FRAMES")
    elif alone and not os.path.isfile(memory_store(args)):
        raise InputError(f"there is no store {quoted(memory_store(args))}")


def goals_of(
    args: argparse.Namespace, objects: ObjectMap | RemoteObjects, targets: Sequence[str]
) -> list[Goal | None]:
    """The goal of each, or None where there is none, as for a thing that the robot holds.

    A table shows only the first, and only if there is a grid.
    """
    if not args.json:
        targets = targets[:1] if targets and objects.layout().grid else []
    goals: list[Goal | None] = [None] * len(targets)
    for row, target in enumerate(targets):
        with suppress(QueryError):
            goals[row] = objects.goal(target)
    return goals


def show(
    args: argparse.Namespace,
    key: str,
    found: Listing[Any],
    lines: list[str],
    end: str = "best",
    goals: Sequence[Goal | None] = (),
) -> None:
    """Print a list as JSON or as `lines`, and say if it was cut to one `end`."""
    if args.json:
        items = [each.to_dict() if key == "objects" else each._asdict() for each in found]
        for item, goal in zip(items, goals, strict=False):
            item["goal"] = goal and goal._asdict()
        print_json({key: items, "total": found.total, "complete": found.complete})
        return
    print_lines(lines)
    if goals and goals[0]:
        print(f"The goal for the first is {goal_text(goals[0])}.")
    if len(found) < found.total:
        print(f"The {end} {len(found):,} of {found.total:,} {key}. See --top.")
    if not found.complete:
        print(f"Older {key} are no longer kept.")


def point(text: str) -> list[float]:
    """An argparse type for numbers with commas between."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not X,Y or X,Y,Z") from None
