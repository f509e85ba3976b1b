"""Saves what a store held, when its file went while it was open."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from layerpoly_ros.errors import InputError
from layerpoly_ros.store import layout
from layerpoly_ros.store.writer import FAILURES

_LOG = logging.getLogger(__name__)


def rescue(path: Path, name: str, contents: layout.Contents) -> None:
    """Write a new store in the first folder that takes it, or raise InputError."""
    stem, failures = f"{path.name}-rescued-{contents.snapshot[0]}", []
    for folder in _folders(path):
        copy = layout.unused(folder, stem)
        try:
            layout.write(copy, contents)
        except FAILURES as error:
            failures.append(f"{folder} ({error})")
        else:
            _LOG.warning("%s was deleted or replaced while open; its world is in %s", name, copy)
            return
    raise InputError(
        f"the store {name} was deleted or replaced while open, and what it held is lost: "
        f"it cannot be saved in {', nor in '.join(failures)}"
    )


def _folders(path: Path) -> Iterator[Path]:
    """A folder that is gone is not made again, since it may be where a disk belongs."""
    yield path.parent
    with suppress(RuntimeError):  # A service's user may have no home.
        yield Path.home().absolute()
    with suppress(OSError):
        yield Path(tempfile.gettempdir()).absolute()
