"""Show the map, the objects and the layered polytree on a live page in the browser."""

from __future__ import annotations

import argparse
import json
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from layerpoly_ros.cli.asking import DEFAULT_NODE, add_node_arguments, connect
from layerpoly_ros.cli.loading import loaded_world, settings_keywords
from layerpoly_ros.cli.mapping import BRIDGE, add_map_arguments, has_frames, has_options, replayed
from layerpoly_ros.cli.remembered import memory_store
from layerpoly_ros.cli.stores import Inputs, is_store, resolved
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.view.source import LocalSource

if TYPE_CHECKING:
    from layerpoly_ros.view.page.feed import Feed

_NICENESS = 5  # On a busy robot, frames come before the page.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_arguments(parser, optional=True)
    add_node_arguments(parser)
    parser.set_defaults(timeout=5.0)
    parser.add_argument(
        "--bridge",
        default=BRIDGE,
        help="The detector bridge's name, in the namespace of --node. Default: %(default)s.",
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="The address to listen on. The page has no password. Default: %(default)s.",
    )
    parser.add_argument(
        "--port", type=_port, default=8080, help="0 takes any free one. Default: %(default)s."
    )
    parser.epilog = (
        "Without MODEL, the running nodes are shown. FRAMES may be a log of updates, or left out."
    )


def run(args: argparse.Namespace) -> int:
    if find_spec("viser") is None:
        raise InputError(
            "the page needs viser: run `pip install '.[view]'` in the source folder, "
            "or `pip install 'viser>=1.1,<2'`"
        )
    from layerpoly_ros.view.page.server import free_address, listening, serve

    free_address(args.host, args.port)  # Before a long replay.
    with _feed(args) as feed, listening(args.host, args.port) as server:
        for number in (signal.SIGINT, signal.SIGTERM):  # A background job may ignore the first.
            signal.signal(number, signal.default_int_handler)
        host = server.get_host()
        url = f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
        said = f"The page is at {url} until you press Ctrl-C."
        with suppress(KeyboardInterrupt):
            print(json.dumps({"url": url}) if args.json else said, flush=True)
            serve(server, feed)
    return 0


@contextmanager
def _feed(args: argparse.Namespace) -> Iterator[Feed]:
    from layerpoly_ros.view.page.feed import Feed

    args.updates = args.frames
    if args.model is None:
        if has_options(args) or settings_keywords(args):
            raise InputError("settings and options need a MODEL: the running nodes have their own")
        from layerpoly_ros.ros.commands.following import RunningNodes

        os.nice(_NICENESS)
        yield RunningNodes(connect(args), args.bridge)
        return
    _check_files(args)
    with resolved(Inputs(args.model, args.frames), objects=True) as inputs:
        of_objects = inputs.memory_store or has_options(args) or has_frames(args)
    if of_objects:
        with replayed(args) as (objects, _):
            yield Feed(LocalSource(objects.world), objects)
    else:
        with loaded_world(args) as (world, _):
            yield Feed(LocalSource(world))


def _check_files(args: argparse.Namespace) -> None:
    """A store is copied, unless a log is applied to it or it is new. Then it would be written."""
    if (args.node, args.bridge) != (DEFAULT_NODE, BRIDGE):
        raise InputError("give either MODEL or the names of running nodes, not both")
    for store in filter(None, (settings_keywords(args).get("store"), memory_store(args))):
        if not is_store(store):
            raise InputError(f"there is no store {quoted(store)}")
        if args.frames is not None and not is_store(args.frames):
            raise InputError("the page changes no store, so give a log or a store, not both")


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a port from 0 to 65535")
    return int(text)
