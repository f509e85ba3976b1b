"""Fit stores to a model in which something was renamed or removed, and list what that drops."""

from __future__ import annotations

import argparse
import os
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from layerpoly_ros.cli.asking import print_lines
from layerpoly_ros.cli.loading import add_settings_arguments, settings_keywords
from layerpoly_ros.cli.progress import working
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import printable

if TYPE_CHECKING:
    from layerpoly_ros.model.schema import Model
    from layerpoly_ros.store import Stored
    from layerpoly_ros.store.edited import Edited


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the model, the stores, and what may be done to them."""
    parser.add_argument("model", metavar="MODEL", help="the edited model")
    parser.add_argument(
        "stores", metavar="STORE", nargs="+", help="a world's store, or an object memory's"
    )
    parser.add_argument(
        "--rename",
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="OLD is TYPE, TYPE.ATTRIBUTE or TYPE.ATTRIBUTE.STATE in the old names, and NEW is the "
        "new name of its last part. A relation stands as a type does. May be repeated.",
    )
    parser.add_argument("--drop", action="store_true", help="Go on although something is dropped.")
    parser.add_argument("--dry-run", action="store_true", help="List it all, and change nothing.")
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """No store is changed until all are known to fit."""
    from layerpoly_ros.formats import read_model
    from layerpoly_ros.store import Journal
    from layerpoly_ros.world.saving.replay import compacted

    settings = Settings.from_keywords(settings_keywords(args))
    model, plans = read_model(args.model, settings), []
    with ExitStack() as stack:
        for store in dict.fromkeys(args.stores):
            if not os.path.isfile(os.path.expanduser(store)):
                raise InputError(f"there is no store {quoted(store)}")
            journal = Journal(store, "power", partial(compacted, model, settings))
            if (stored := stack.enter_context(closing(journal)).read({})) is None:
                raise InputError(f"there is no store {quoted(store)}")
            with working(f"Reading {store}"):
                edited = _edited(stored, store, model, settings, args.rename)
            if edited.model == stored.model and not args.rename:
                print(printable(f"{store}: it fits the model already"))
                continue
            lines = [*edited.changes, *(f"drops {each}" for each in edited.dropped)]
            print_lines(printable(f"{store}: {line}") for line in lines)
            plans.append((store, journal, edited))
        if args.dry_run:
            return 0
        if any(edited.dropped for *_, edited in plans) and not args.drop:
            raise InputError("nothing was changed. Give --rename for what was renamed, or --drop")
        for store, journal, edited in plans:
            print(
                printable(
                    f"{store}: migrated. The old store is {journal.start_edited(edited).name}"
                )
            )
    return 0


def _edited(
    stored: Stored, store: str, model: Model, settings: Settings, renames: list[str]
) -> Edited:
    from layerpoly_ros.objects.store import editing
    from layerpoly_ros.world.editing.opening import edited
    from layerpoly_ros.world.parts import State

    if editing.PART in stored.model:
        return editing.migrated(stored, store, model, renames)
    return edited(State(model, settings), stored, store, renames)
