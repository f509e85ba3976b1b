"""Copy a store into one file, even while its node runs."""

from __future__ import annotations

import argparse

from layerpoly_ros.view.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two files."""
    parser.add_argument("store", metavar="STORE", help="the file given as `store`")
    parser.add_argument("copy", metavar="COPY", help="the file to write")
    parser.add_argument(
        "--replace", action="store_true", help="Write over COPY, unless a node has it open."
    )


def run(args: argparse.Namespace) -> int:
    """Copy, and say which revision the copy holds."""
    from layerpoly_ros.store import back_up

    revision = back_up(args.store, args.copy, args.replace)
    print(printable(f"{args.copy}: revision {revision}"))
    return 0
