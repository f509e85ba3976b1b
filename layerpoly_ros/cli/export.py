"""Write a world as a BIF or XDSL network, for other tools."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from layerpoly_ros.cli.asking import DEFAULT_NODE, add_source_arguments, open_source
from layerpoly_ros.cli.mapping import add_option_arguments, has_frames, has_options, replayed
from layerpoly_ros.cli.stores import is_memory_store
from layerpoly_ros.errors import InputError
from layerpoly_ros.view.source import LocalSource, Source
from layerpoly_ros.view.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the world's arguments and the output file."""
    add_source_arguments(parser)
    add_option_arguments(parser)
    parser.epilog = f"{parser.epilog} Frames can stand in the place of UPDATES, and so can a store."
    parser.add_argument(
        "-o", "--output", metavar="FILE", required=True, help="a .bif or .xdsl file to write"
    )


def run(args: argparse.Namespace) -> int:
    """Export. Exit with 1 if an update was refused."""
    from layerpoly_ros.formats import write_network
    from layerpoly_ros.formats.text import extension

    with _opened(args) as (source, refused):
        variables, evidence = source.as_network()
    log = write_network(args.output, variables, evidence)
    print(printable(f"{args.output}: {len(variables)} variables"))
    if log:
        print(printable(f"{log}: evidence on {len(evidence)}; set each evidence_* node to seen"))
    if extension(args.output) == ".xdsl" and any(len(v.parents) > 1 for v in variables):
        print("For pyAgrum, export BIF: it misreads XDSL tables with several parents.")
    return int(refused > 0)


@contextmanager
def _opened(args: argparse.Namespace) -> Iterator[tuple[Source, int]]:
    """As `open_source`, but frames or a memory's store give the world of their objects."""
    if not (
        has_options(args)
        or any(map(is_memory_store, (args.model, args.updates)))
        or has_frames(args)
    ):
        with open_source(args) as opened:
            yield opened
    elif args.model is None or args.node != DEFAULT_NODE:
        raise InputError(
            "options and frames need a MODEL and no --node: the running node has its own"
        )
    else:
        with replayed(argparse.Namespace(**vars(args), frames=args.updates)) as (objects, report):
            yield LocalSource(objects.world), len(report.refused)
