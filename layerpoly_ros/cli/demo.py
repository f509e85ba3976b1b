"""Start the nodes and a simulated perception node, and show beliefs as they change."""

from __future__ import annotations

import argparse
import json
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from layerpoly_ros.errors import InputError
from layerpoly_ros.ros.demo.processes import started
from layerpoly_ros.ros.loopback import go_private

_PAUSE_SECONDS = 1.5
_WATCH = "\nTo watch this in a browser, run `make demo ARGS=--view` or `layerpoly demo --view`."
_STAYING = "\nThe story has ended. The page stays until you press Ctrl-C."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The story pauses between steps on a terminal, and not in a pipe."""
    parser.add_argument(
        "--view", action="store_true", help="Show it in a browser too, and stay until Ctrl-C."
    )


def run(args: argparse.Namespace) -> int:
    """Run the processes until the story ends."""
    for module in ("rclpy", "layerpoly_ros.msg"):  # Fail here, with one message.
        import_module(module)
    go_private()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    pause = _PAUSE_SECONDS if sys.stdout.isatty() else 0.0
    common = ("--ros-args", *_file("model", "home.yaml"), "--log-level", "warn")
    bridge_only = (*_file("places", "home_places.yaml"), "-p", "reliable:=true")
    print("ROS 2 nodes: a simulated robot's perception, layerpoly and its bridge.", flush=True)
    with ExitStack() as stack:
        commands = [("ros.world_node.node", *common), ("ros.bridge.node", *common, *bridge_only)]
        commands += [("cli.main", "view")] * args.view
        others = [stack.enter_context(started(*command)) for command in commands]
        story = "ros.demo.perception", "--ros-args", "-p", f"pause:={pause}"
        if code := _await(stack.enter_context(started(*story)), others):
            return code
        print(_STAYING if args.view else _WATCH, flush=True)
        return _await(others.pop(), others) if args.view else 0


def _await(process: subprocess.Popen[bytes], others: list[subprocess.Popen[bytes]]) -> int:
    """A process's exit code. The others must outlast it."""
    while not (codes := [each.returncode for each in others if each.poll() is not None]):
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.2)
    raise InputError(f"a node ended early, with the exit code {codes[0]}")


def _file(parameter: str, name: str) -> tuple[str, str]:
    """Arguments that name a file in the prefix that we are installed in, or in a checkout."""
    for folder in Path(__file__).absolute().parents:
        for config in (folder / "share/layerpoly_ros/config", folder / "config"):
            if (config / name).is_file():  # ROS reads the value as YAML.
                return "-p", f"{parameter}:={json.dumps(str(config / name), ensure_ascii=False)}"
    raise InputError(f"the demo's config/{name} is not installed")
