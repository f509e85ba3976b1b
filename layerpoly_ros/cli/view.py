"""Show the map, the objects and the layered polytree on a live page in the browser."""

from __future__ import annotations

import argparse
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from layerpoly_ros.cli.asking import DEFAULT_NODE, add_node_arguments, connect, print_json
from layerpoly_ros.cli.loading import loaded_world, settings_keywords
from layerpoly_ros.cli.mapping import BRIDGE, add_map_arguments, replayed
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.source import LocalSource

if TYPE_CHECKING:
    from layerpoly_ros.view.page.feed import Feed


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
    for number in (signal.SIGINT, signal.SIGTERM):  # A script's background job ignores the first.
        signal.signal(number, signal.default_int_handler)
    with _feed(args) as feed, listening(args.host, args.port) as server:
        host = server.get_host()
        url = f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
        with suppress(KeyboardInterrupt):
            if args.json:
                print_json({"url": url})
            else:
                print(f"The page is at {url} until you press Ctrl-C.")
            print(end="", flush=True)
            serve(server, feed)
    return 0


@contextmanager
def _feed(args: argparse.Namespace) -> Iterator[Feed]:
    from layerpoly_ros.detections.recordings import holds_frames
    from layerpoly_ros.view.page.feed import Feed

    of_objects = bool(args.places or args.option)
    if args.model is None:
        if of_objects or settings_keywords(args):
            raise InputError("settings and options need a MODEL: the running nodes have their own")
        from layerpoly_ros.ros.commands.following import RunningNodes

        yield RunningNodes(connect(args), args.bridge)
        return
    if (args.node, args.bridge) != (DEFAULT_NODE, BRIDGE):
        raise InputError("give either MODEL or the names of running nodes, not both")
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory())
        args.set = [_copied(text, "store", folder) for text in args.set]
        args.option = [_copied(text, "memory_store", folder) for text in args.option]
        settings = Settings(**settings_keywords(args))
        if of_objects or (args.frames is not None and holds_frames(args.frames, settings)):
            objects, _ = stack.enter_context(replayed(args))
            yield Feed(LocalSource(objects.world), objects)
        else:
            args.updates = args.frames
            world, _ = stack.enter_context(loaded_world(args))
            yield Feed(LocalSource(world))


def _copied(text: str, name: str, folder: str) -> str:
    """NAME=VALUE, with a copy in place of the store. Opening a store writes to it."""
    from layerpoly_ros.store.backup import back_up

    key, _, store = text.partition("=")
    if key != name or not store:
        return text
    back_up(store, copy := f"{folder}/{name}.db", replace=True)
    return f"{name}={copy}"


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not a port from 0 to 65535")
    return int(text)
