"""Publish a log of updates to the running node, or one of frames to the detector bridge."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

from layerpoly_ros.cli.asking import DEFAULT_NODE, add_node_arguments, connect, positive
from layerpoly_ros.cli.loading import report_line
from layerpoly_ros.cli.mapping import BRIDGE, MOST_LATE, warn
from layerpoly_ros.cli.progress import track, working
from layerpoly_ros.errors import QueryError, Refused
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "updates", metavar="LOG", help="updates or frames, as a .jsonl log or a ROS 2 bag"
    )
    parser.add_argument(
        "--speed",
        type=positive(float),
        metavar="FACTOR",
        help="Follow the stamps, this many times as fast. Default: as fast as the node answers.",
    )
    add_node_arguments(parser)
    parser.epilog = f"Frames go to the node {BRIDGE}, unless --node names another."


def run(args: argparse.Namespace) -> int:
    from layerpoly_ros.ros.commands.player import FramePlayer, Player

    with working(f"Reading {args.updates}"):
        log, of_frames = _read(args.updates)  # A broken file must not be half played.
    if of_frames and args.node == DEFAULT_NODE:
        args.node = BRIDGE
    how = connect(args), args.speed
    player = FramePlayer(*how, cache(warn)) if of_frames else Player(*how)  # It warns once of each.
    fates = Counter(dict.fromkeys(("refused", "late", "repeated", "waited"), 0))
    for line, entry in track(log, f"Playing {args.updates}"):
        try:
            result = player.play(entry)
        except Refused as refusal:
            fates["refused"] += 1
            report_line(args.updates, line, f"refused: {refusal}")
            continue
        except QueryError as error:
            raise QueryError(f"stopped at {args.updates}:{line}: {error}") from None
        if result is None:
            fates["repeated"] += 1
        elif not of_frames:
            fates["waited"] += result.status == result.WAITING
            for reason in result.dropped:
                report_line(args.updates, line, f"dropped: {reason}")
        elif result.status == result.LATE:
            fates["late"] += 1
            if fates["late"] <= MOST_LATE:
                report_line(args.updates, line, f"skipped: {result.reason}")
    others = (f"{count:,} {fate}" for fate, count in fates.items() if count)
    print(", ".join([counted(len(log), "frame" if of_frames else "update"), *others]))
    return 1 if fates["refused"] else 0


def _read(path: str) -> tuple[list[tuple[int, Mapping[str, Any]]], bool]:
    """A log's entries, and whether they are frames."""
    from layerpoly_ros.detections.recordings import BagOptions, holds_frames, read_frames
    from layerpoly_ros.formats import read_updates

    if holds_frames(path, Settings()):
        return list(read_frames(path, Settings(), BagOptions(), warn)), True
    return list(read_updates(path)), False
