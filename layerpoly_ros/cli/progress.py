"""Progress for long commands: drawn on a terminal, silent in a pipe."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from layerpoly_ros.view.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")


def track(iterable: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, and count them on standard error."""
    if total is None and isinstance(iterable, Sized):
        total = len(iterable)
    with stepping(description, total) as step:
        for item in iterable:
            yield item
            step()


@contextmanager
def stepping(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """A function to call after each step, which counts them on standard error."""
    count = "{task.completed:,.0f}" + (f" of {total:,}" if total else "")
    with _display(count) as progress:
        # A task that has not started gets a moving bar. Rich 11 has no other for an unknown total.
        task = progress.add_task(printable(description), total=total or 1, start=bool(total))
        yield partial(progress.advance, task)


@contextmanager
def working(description: str) -> Iterator[None]:
    """Show that one long step is under way."""
    with _display("") as progress:
        progress.add_task(printable(description), start=False)
        yield


def _display(count: str) -> Progress:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    in_pipe = not sys.stderr.isatty()
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn(count),
        console=Console(stderr=True, quiet=in_pipe),  # Disabled, old versions still end a line.
        transient=True,
        redirect_stdout=False,
        disable=in_pipe,
    )
