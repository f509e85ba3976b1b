"""Show the running node's beliefs, clusters, waiting items and refusals as they change."""

from __future__ import annotations

import argparse
import os
import select
import signal
import sys
import termios
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from layerpoly_ros.cli.asking import add_node_arguments, connect

_FRAME_SECONDS = 0.2
_PIPE_WIDTH = 160


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pattern",
        metavar="FILTER",
        nargs="?",
        default="",
        help="a part of the names to show, with * and ? as wildcards",
    )
    parser.add_argument(
        "--once", action="store_true", help="Print the present state and exit, as in a pipe."
    )
    add_node_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.live import Live

    from layerpoly_ros.ros.commands.connection import ask, follow
    from layerpoly_ros.view.dashboard import Dashboard

    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    connection = connect(args)
    dashboard = Dashboard(connection.target, args.pattern)
    if args.once or not sys.stdout.isatty() or console.is_dumb_terminal:
        ask(connection, dashboard)
        console.print(dashboard.render(console.width))
        return 0
    follow(connection, dashboard)
    # Both must restore the terminal, and a script's background job starts with SIGINT ignored.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    screen = Live(console=console, screen=True, auto_refresh=False)
    with suppress(KeyboardInterrupt), _keyboard() as typed, screen:
        while True:
            dashboard.press(typed())
            screen.update(dashboard.render(*console.size), refresh=True)
            connection.spin(lambda: False, _FRAME_SECONDS)
    return 0


@contextmanager
def _keyboard() -> Iterator[Callable[[], str]]:
    """A function that gives the keys typed since its last call, without echo or waiting."""
    if not sys.stdin.isatty():
        yield lambda: ""
        return
    terminal = sys.stdin.fileno()

    def typed() -> str:
        ready, _, _ = select.select([terminal], [], [], 0)
        return os.read(terminal, 4096).decode(errors="ignore") if ready else ""

    before = termios.tcgetattr(terminal)
    try:
        tty.setcbreak(terminal)
        yield typed
    finally:
        termios.tcsetattr(terminal, termios.TCSADRAIN, before)
