"""Apply a log without ROS and print the beliefs."""

from __future__ import annotations

import argparse
import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from layerpoly_ros.cli.asking import beliefs_data, finite, print_json, print_lines
from layerpoly_ros.cli.loading import (
    Outcome,
    add_world_arguments,
    open_world,
    replay,
    report_line,
    totals,
)
from layerpoly_ros.cli.progress import working
from layerpoly_ros.errors import NotConverged, Refused
from layerpoly_ros.view.doubts import doubts
from layerpoly_ros.view.listing import belief_lines, waiting_line
from layerpoly_ros.view.source import Belief, LocalSource
from layerpoly_ros.view.text import counted, from_log

if TYPE_CHECKING:
    from layerpoly_ros.world import Structure

_MOST_SURPRISES = 3


@dataclass
class _Report:
    """What became of a log's lines. Each field is a key of the JSON."""

    updates: int = 0
    refused: list[dict[str, Any]] = field(default_factory=list)
    dropped: list[dict[str, Any]] = field(default_factory=list)
    gaps: list[dict[str, Any]] = field(default_factory=list)
    duplicates: list[int] = field(default_factory=list)
    surprise: list[dict[str, Any]] = field(default_factory=list)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_world_arguments(parser)
    parser.add_argument("--json", action="store_true", help="Print everything as JSON.")


def run(args: argparse.Namespace) -> int:
    with open_world(args) as world:
        report = _report(replay(world, args.updates), args.updates)
        with working("Computing beliefs"), doubts():  # The summary says it.
            beliefs = LocalSource(world).beliefs([])
        structure, converged = world.structure(), world.statistics().converged
    if args.json:
        print_json(
            {
                **beliefs_data(beliefs),
                "converged": converged,
                **vars(report),
                "waiting": structure["waiting"],
                "structure": structure,
            }
        )
    else:
        print_lines(belief_lines(beliefs))
        print_lines(_summary(report, beliefs, structure, converged))
    return 1 if report.refused else 0


def _report(outcomes: Iterable[Outcome], path: str) -> _Report:
    """Go through the log, and say on standard error what is lost on the way."""
    from layerpoly_ros.world import Status

    report = _Report()
    for line, _, result in outcomes:
        report.updates += 1
        if isinstance(result, Refused):
            report.refused.append({"line": line, "reason": str(result)})
            report_line(path, line, f"refused: {result}")
            continue
        for reason in result.dropped:
            report.dropped.append({"line": line, "reason": reason})
            report_line(path, line, f"dropped: {reason}")
        if result.missed:
            report.gaps.append({"line": line, "source": result.source, "missed": result.missed})
            report_line(path, line, f"{counted(result.missed, 'update')} missing before this one")
        if result.status is Status.DUPLICATE:
            report.duplicates.append(line)
        if finite(result.log_probability):
            report.surprise.append({"line": line, "log_probability": result.log_probability})
    return report


def _summary(
    report: _Report, beliefs: dict[str, Belief], structure: Structure, converged: bool
) -> Iterator[str]:
    if beliefs:
        yield ""
    log = totals(report.updates, refused=len(report.refused), repeated=len(report.duplicates))
    size = (
        f"{counted(len(beliefs), 'variable')} in {counted(len(structure['clusters']), 'cluster')}"
    )
    approximate = sum(not belief.exact for belief in beliefs.values())
    exactness = f"{approximate:,} approximate" if approximate else "all exact"
    yield f"{log}; {size}, {exactness}"
    if not converged:
        yield str(NotConverged())
    for item in structure["waiting"]:
        yield f"Waiting: {waiting_line(item)}"
    least = heapq.nsmallest(_MOST_SURPRISES, report.surprise, key=lambda s: s["log_probability"])
    if least:
        lines = (f"line {s['line']} (p = {from_log(s['log_probability'])})" for s in least)
        yield f"Most surprising: {', '.join(lines)}"
