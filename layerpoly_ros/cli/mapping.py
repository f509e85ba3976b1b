"""Replay frames into an object memory: the arguments and the steps that `map` and `find` share."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from layerpoly_ros.cli.loading import (
    add_settings_arguments,
    open_world,
    report_line,
    settings_keywords,
    typed,
)
from layerpoly_ros.cli.progress import track
from layerpoly_ros.cli.stores import BRIDGE as BRIDGE
from layerpoly_ros.cli.stores import Inputs, is_store, resolved
from layerpoly_ros.errors import InputError, Refused, quoted, unknown
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import printable

if TYPE_CHECKING:
    from layerpoly_ros.objects import ObjectMap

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
    parser.add_argument("model", metavar="MODEL", nargs=count, help="a model file, or a store")
    parser.add_argument(
        "frames",
        metavar="FRAMES",
        nargs=count,
        help="a .jsonl or .jsonl.gz log, a ROS 2 bag, or a store",
    )
    add_option_arguments(parser)
    add_settings_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print everything as JSON.")


def add_option_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the memory's options."""
    group = parser.add_argument_group("object memory")
    group.add_argument("--places", metavar="FILE", help="Places as polygons, in YAML or GeoJSON.")
    group.add_argument("--grid", metavar="FILE", help="A Nav2 map.yaml, for its rooms and walls.")
    group.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="A parameter of the detector bridge, such as type, class_map, memory_store or "
        "map_frame, or the topic of a bag for camera_info or depth_image; may be repeated.",
    )


def has_options(args: argparse.Namespace) -> bool:
    """Whether any of the memory's options was given."""
    return bool(args.places or args.grid or args.option)


def has_frames(args: argparse.Namespace) -> bool:
    """Whether the log begins with a frame. A bag that has updates too is taken for those."""
    from layerpoly_ros.detections.recordings import BagOptions, read_frames
    from layerpoly_ros.formats import read_updates
    from layerpoly_ros.formats.logs.bags import is_bag

    path, settings = args.updates, Settings.from_keywords(settings_keywords(args))
    # A pipe can be read only once.
    if path is None or is_store(path) or not (os.path.isfile(path) or is_bag(path)):
        return False
    with suppress(InputError):
        for _, first in read_updates(path, settings):
            return not {"sightings", "pose"}.isdisjoint(first)
    with suppress(InputError):
        return any(read_frames(path, settings, BagOptions(), lambda _: None))
    return False


@contextmanager
def replayed(args: argparse.Namespace, write: bool = False) -> Iterator[tuple[ObjectMap, Report]]:
    """The objects of MODEL after FRAMES. What is skipped is said on standard error.

    Either may be a store. Without frames, the memory's store is changed only with `write`.
    """
    from layerpoly_ros.detections.recordings import BagOptions, read_frames
    from layerpoly_ros.objects import LateFrame, MemoryOptions

    options, reading = _options(args.option, vars(MemoryOptions()), vars(BagOptions()))
    files = {"places": args.places, "grid": args.grid}
    options.update((name, path) for name, path in files.items() if path is not None)
    report = Report()
    with _opened(args, options, write) as (objects, log):
        how = objects.world.settings, BagOptions(**reading), objects.warn
        frames = () if log is None else read_frames(log, *how)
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


@contextmanager
def _opened(
    args: argparse.Namespace, options: dict[str, Any], write: bool
) -> Iterator[tuple[ObjectMap, str | None]]:
    """The objects before any frame, and the log of the frames."""
    from layerpoly_ros.objects import ObjectMap
    from layerpoly_ros.objects.store.stored_map import DetachedMap, StoredMap

    stores = settings_keywords(args).get("store", ""), options.get("memory_store", "")
    with resolved(Inputs(args.model, args.frames, *stores), objects=True, write=write) as inputs:
        if write and not inputs.memory_store:
            raise InputError("the correction would be lost: give --option memory_store=FILE")
        if inputs.as_stored and not inputs.memory_store:
            warn("without the object memory's store, only the things in the world are known")
        elif not (inputs.store or isinstance(inputs.model, str)):
            warn("without MODEL, a class rests on its sightings alone, and rooms have no kinds")
        options = {**inputs.options, **options, "memory_store": inputs.memory_store}
        kind = StoredMap if inputs.as_stored else ObjectMap
        if write and inputs.log is None and (inputs.as_stored or not inputs.store):
            kind = DetachedMap
        with open_world(args, inputs) as world, kind(world, warn, **options) as objects:
            yield objects, inputs.log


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
