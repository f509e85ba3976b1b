"""Report every mistake in a model or network file, with its line."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sized
from typing import TYPE_CHECKING

from layerpoly_ros.cli.loading import add_settings_arguments, settings_keywords
from layerpoly_ros.cli.progress import working
from layerpoly_ros.errors import InputError, listed, quoted
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import counted, printable

if TYPE_CHECKING:
    from layerpoly_ros.model.schema import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the model, and the settings that it must load under."""
    parser.add_argument("model", metavar="MODEL", help="a model or network file")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print the mistakes and exit with 2, or print what the model holds."""
    from layerpoly_ros.formats import ModelError, read_model
    from layerpoly_ros.world import World

    keywords = {**settings_keywords(args), "store": ""}
    try:
        with working(f"Checking {args.model}"):
            model = read_model(args.model, Settings.from_keywords(keywords))
            World(model, **keywords).close()  # Only compiling shows that a network is too dense.
    except ModelError as error:
        for mistake in error.mistakes:
            print(printable(mistake))
        raise InputError(f"{args.model}: {counted(len(error.mistakes), 'mistake')}") from None
    for warning in _warnings(model):
        print(printable(f"{args.model}: warning: {warning}"))
    sections: dict[str, Sized] = {
        "type": model.types,
        "relation": model.relations,
        "sensor": model.sensors,
        "variable": model.variables,
    }
    held = ", ".join(counted(len(items), noun) for noun, items in sections.items() if items)
    print(printable(f"{args.model}: no mistakes; {held or 'an empty model'}"))
    return 0


def _warnings(model: Model) -> Iterator[str]:
    """Sensors that look mistyped. They are no mistake, since updates may bring their variables."""
    spaces = {frozenset(each.states) for each in model.attributes()}
    spaces.update(frozenset(each.states) for each in model.variables)
    known = frozenset({"*"}).union(*spaces)
    for name, sensor in model.sensors.items():
        rows = sensor.rows
        if not isinstance(rows, dict):
            fits = any(len(states) == len(rows) for states in spaces)
        elif strays := [state for state in rows if state not in known]:
            yield f"the sensor {quoted(name)} has rows for states of no variable: {listed(strays)}"
            continue
        else:
            fits = "*" in rows or any(states <= rows.keys() for states in spaces)
        if not fits:
            yield f"the rows of the sensor {quoted(name)} cover no variable in this model"
