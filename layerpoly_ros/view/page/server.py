"""Serve the page, where it was asked for and nowhere else."""

from __future__ import annotations

import io
import os
import socket
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout

import viser

from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.view.page.feed import Feed
from layerpoly_ros.view.page.page import Page
from layerpoly_ros.view.page.questions import Questions

_TICK_SECONDS = 0.03


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Open no tunnel to the internet. Hiding the button leaves the request open to a client."""


def free_address(host: str, port: int) -> str:
    """The host's numeric address, or InputError. viser would try other ports, and then hang."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except (socket.gaierror, UnicodeError):
        raise _cannot_listen(host, port, "there is no such address") from None
    except OSError as error:
        raise _cannot_listen(host, port, os.strerror(error.errno or 0)) from None
    return str(address[0])


@contextmanager
def listening(host: str, port: int) -> Iterator[viser.ViserServer]:
    """A server with an empty page. The port 0 is any that is free."""
    with redirect_stdout(io.StringIO()):  # viser prints a banner, whatever it is told.
        server = _Server(free_address(host, port), port, "layerpoly", verbose=False)
    try:
        if port not in (0, server.get_port()):
            raise _cannot_listen(host, port, "another program has just taken it")
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        yield server
    finally:
        with redirect_stdout(io.StringIO()):
            server.stop()


def serve(server: viser.ViserServer, feed: Feed) -> None:
    """Run until interrupted. The page has a thread of its own, so a slow answer cannot stall it."""
    questions, stop = Questions(feed), threading.Event()
    page = Page(server, feed, questions)
    # A browser may leave while its labels are being placed.
    warnings.filterwarnings("ignore", "Queued a .* on a closed connection")

    def draw() -> None:
        while not stop.wait(_TICK_SECONDS):
            page.refresh()

    with ThreadPoolExecutor(1) as pool:
        drawing = pool.submit(draw)
        try:
            while not drawing.done():
                watched = bool(server.get_clients())
                feed.wait(_TICK_SECONDS, watched)
                if watched:
                    questions.ask()
        finally:
            stop.set()
        drawing.result()


def _cannot_listen(host: str, port: int, why: str) -> InputError:
    return InputError(f"cannot listen on {quoted(host)}, port {port}: {why}. See --host and --port")
