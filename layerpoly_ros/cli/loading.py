"""Load a model and apply a log: the arguments and the steps that commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple

from layerpoly_ros.cli.progress import track, working
from layerpoly_ros.cli.stores import Inputs, check_whole, resolved
from layerpoly_ros.errors import InputError, NotConverged, Refused, quoted, unknown
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import counted, printable

if TYPE_CHECKING:
    from layerpoly_ros.world import Result, World

_SETTINGS = {spec.name: spec for spec in fields(Settings)}
_FLAGS = ("engine", "max_table_entries", "over_budget")


class Outcome(NamedTuple):
    """What became of one line of a log."""

    line: int
    update: Mapping[str, Any]
    result: Result | Refused


def add_world_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add MODEL, UPDATES and the settings."""
    parser.add_argument(
        "model", metavar="MODEL", nargs="?" if optional else None, help="a model or network file"
    )
    parser.add_argument("updates", metavar="UPDATES", nargs="?", help="a .jsonl log or a ROS 2 bag")
    add_settings_arguments(parser)


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each common setting, and `--set` for all of them."""
    group = parser.add_argument_group("settings")
    for name in _FLAGS:
        spec = _SETTINGS[name]
        choices = spec.metadata.get("choices")
        group.add_argument(
            "--" + name.replace("_", "-"),
            type=type(spec.default),
            choices=choices,
            metavar=None if choices else "N",
            help=f"{spec.metadata['description']} Default: {spec.default}.",
        )
    others = ", ".join(name for name in _SETTINGS if name not in _FLAGS)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"Any other setting; may be repeated. One of {others}.",
    )


def settings_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that the command line gave, as keywords for `World` or `Settings`."""
    flags = {name: getattr(args, name) for name in _FLAGS if getattr(args, name) is not None}
    return {**dict(map(_parse_setting, args.set)), **flags}


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, not {quoted(text)}")
    if name not in _SETTINGS:
        raise InputError(unknown("setting", name, _SETTINGS))
    return name, typed(name, value, type(_SETTINGS[name].default))


def typed(name: str, value: str, kind: type) -> Any:
    """The text given for `name` on the command line, as a value of this type."""
    try:
        return {"true": True, "false": False}[value.lower()] if kind is bool else kind(value)
    except (KeyError, ValueError):
        wanted = {bool: "true or false", int: "a whole number", float: "a number"}[kind]
        raise InputError(f"{name} must be {wanted}, not {quoted(value)}") from None


def open_world(args: argparse.Namespace, inputs: Inputs | None = None) -> World:
    """The world of MODEL, or of what `inputs` has in its place, before any update."""
    from layerpoly_ros.world import World

    model, settings = inputs.model if inputs else args.model, settings_keywords(args)
    if inputs:
        settings["store"] = inputs.store
    with working(f"Loading {args.model}"):
        if isinstance(model, str):
            return World.from_file(model, **settings)
        world = World(model, **settings)
        check_whole(world, args.model)
        return world


def replay(world: World, path: str | None) -> Iterator[Outcome]:
    """Apply each update of a log, if there is one. A refusal does not stop the rest."""
    from layerpoly_ros.formats import read_updates

    if path is None:
        return
    for line, update in track(read_updates(path, world.settings), f"Applying {path}"):
        result: Result | Refused
        try:
            result = world.apply(update)
        except Refused as refusal:
            result = refusal
        yield Outcome(line, update, result)


@contextmanager
def loaded_world(args: argparse.Namespace) -> Iterator[tuple[World, int]]:
    """The world of MODEL after UPDATES, and how many were refused. Reasons go to standard error."""
    given = Inputs(args.model, args.updates, settings_keywords(args).get("store", ""))
    with resolved(given) as inputs, open_world(args, inputs) as world:
        refused = 0
        for line, _, result in replay(world, inputs.log):
            if isinstance(result, Refused):
                refused += 1
                report_line(args.updates, line, f"refused: {result}")
        if not world.statistics().converged:
            print(NotConverged(), file=sys.stderr)
        yield world, refused


def report_line(path: str, line: int, message: str) -> None:
    """Say something about a line of a log, on standard error."""
    print(printable(f"{path}:{line}: {message}"), file=sys.stderr)


def totals(updates: int, **fates: int) -> str:
    """What became of a whole log, such as "9 updates, 2 refused"."""
    others = (f"{count:,} {fate}" for fate, count in fates.items() if count)
    return ", ".join([counted(updates, "update"), *others])
