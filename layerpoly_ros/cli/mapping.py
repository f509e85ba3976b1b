"""Replay frames into an object memory: the arguments and the steps that `map` and `find` share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from layerpoly_ros.cli.loading import add_settings_arguments, open_world, report_line, typed
from layerpoly_ros.cli.progress import track
from layerpoly_ros.errors import InputError, Refused, quoted, unknown
from layerpoly_ros.view.text import printable

if TYPE_CHECKING:
    from layerpoly_ros.objects import ObjectMap

BRIDGE = "layerpoly_detections"
MOST_LATE = 5  # Late frames that are reported one by one.


@dataclass
class Report:
    """What became of the frames. Each field is a key of the JSON."""

    frames: int = 0
    late: int = 0
    refused: list[dict[str, Any]] = field(default_factory=list)


def add_map_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add MODEL, FRAMES, the memory's options and the world's settings."""
    count = "?" if optional else None
    parser.add_argument("model", metavar="MODEL", nargs=count, help="a model file")
    parser.add_argument(
        "frames", metavar="FRAMES", nargs=count, help="a .jsonl or .jsonl.gz log, or a ROS 2 bag"
    )
    group = parser.add_argument_group("object memory")
    group.add_argument("--places", metavar="FILE", help="Places as polygons, in YAML or GeoJSON.")
    group.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="A parameter of the detector bridge, such as type, class_map, memory_store or "
        "map_frame, or the topic of a bag for camera_info or depth_image; may be repeated.",
    )
    add_settings_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print everything as JSON.")


@contextmanager
def replayed(args: argparse.Namespace) -> Iterator[tuple[ObjectMap, Report]]:
    """The objects of MODEL after FRAMES. What is skipped is said on standard error."""
    from layerpoly_ros.detections.recordings import BagOptions, read_frames
    from layerpoly_ros.objects import LateFrame, MemoryOptions, ObjectMap

    options, reading = _options(args.option, vars(MemoryOptions()), vars(BagOptions()))
    if args.places is not None:
        options["places"] = args.places
    report = Report()
    with open_world(args) as world, ObjectMap(world, warn, **options) as objects:
        how = world.settings, BagOptions(**reading), objects.warn
        frames = () if args.frames is None else read_frames(args.frames, *how)
        for line, frame in track(frames, f"Replaying {args.frames}"):
            report.frames += 1
            try:
                objects.observe(frame)
            except LateFrame as late:
                report.late += 1
                if report.late <= MOST_LATE:
                    report_line(args.frames, line, f"skipped: {late}")
            except Refused as refusal:
                report.refused.append({"line": line, "reason": str(refusal)})
                report_line(args.frames, line, f"refused: {refusal}")
        if why := objects.memory.unplaced():
            warn(why)
        yield objects, report


def warn(text: str) -> None:
    """Say something on standard error."""
    print(printable(f"warning: {text}"), file=sys.stderr)


def _options(texts: list[str], *defaults: dict[str, Any]) -> list[dict[str, Any]]:
    """What was given, sorted into the groups of `defaults`. A list takes one entry each time."""
    given: list[dict[str, Any]] = [{} for _ in defaults]
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, not {quoted(text)}")
        groups = [pair for pair in zip(defaults, given, strict=True) if name in pair[0]]
        if not groups:
            raise InputError(unknown("option", name, [key for each in defaults for key in each]))
        [(default, chosen)] = groups
        if isinstance(default[name], tuple):
            chosen[name] = (*chosen.get(name, ()), value)
        else:
            chosen[name] = typed(name, value, type(default[name]))
    return given
