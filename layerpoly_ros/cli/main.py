"""Parse the command line, run one command, and turn its errors into an exit code.

A command is a module with a one-line docstring, `add_arguments(parser)` and `run(args)`. It
imports NumPy and ROS inside `run`, so that help is quick and needs neither.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Sequence

from layerpoly_ros.errors import InputError, QueryError, Refused
from layerpoly_ros.view.text import error_text

COMMANDS = (
    "demo",
    "node",
    "run",
    "map",
    "find",
    "search",
    "places",
    "goal",
    "history",
    "explain",
    "scene",
    "correct",
    "play",
    "watch",
    "view",
    "draw",
    "joint",
    "most-probable",
    "what-if",
    "information",
    "why",
    "check",
    "fit",
    "export",
    "backup",
    "migrate",
)
_ROS_MODULE = re.compile(r"rclpy|rosidl|\w+_(msgs|interfaces)|layerpoly_ros($|\.msg|\.srv)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit with 1 for a refused update, and 2 for input that cannot be used."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names come in any script.
    args = _parse(list(sys.argv[1:] if argv is None else argv))
    code = 1
    try:
        code = _run(args)
    finally:
        if args.connection is not None:
            args.connection.close(code)
    return code


def _run(args: argparse.Namespace) -> int:
    try:
        code: int = args.command_module.run(args)
        sys.stdout.flush()
    except Refused as error:
        return _fail(f"refused: {error}", 1)
    except (InputError, QueryError) as error:
        return _fail(str(error), 2)
    except ImportError as error:
        if not _ROS_MODULE.match(error.name or ""):
            raise
        return _fail(f"this needs ROS 2 and the package's built messages: {error}", 2)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again in its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return code


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="layerpoly",
        description="Exact beliefs about a world that a robot is still discovering.",
        epilog="`layerpoly COMMAND --help` lists a command's options.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"layerpoly_ros.cli.{name.replace('-', '_')}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(command_module=module, connection=None)
        module.add_arguments(command)
    if not words or words[0] not in COMMANDS:
        return parser.parse_args(words)  # This prints the help or the mistake, and exits.
    chosen, rest = commands.choices[words[0]], words[1:]
    if words[0] == "node" and rest not in (["-h"], ["--help"]):
        return chosen.parse_args([], argparse.Namespace(rest=rest))  # ROS has its own grammar.
    return chosen.parse_intermixed_args(rest)  # An option may stand between MODEL and UPDATES.


def _fail(message: str, code: int) -> int:
    print(error_text(message), file=sys.stderr)
    return code
