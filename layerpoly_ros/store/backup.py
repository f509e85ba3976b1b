"""Copies a store, running or not, into one file."""

from __future__ import annotations

import fcntl
from contextlib import ExitStack
from pathlib import Path

from layerpoly_ros.errors import InputError
from layerpoly_ros.store import layout
from layerpoly_ros.store.writer import FAILURES


def back_up(store: str, copy: str, replace: bool = False) -> int:
    """Write a checked copy with every update answered so far, and give its revision.

    Call it from another process than the one that has the store open.
    """
    source, target = (Path(name).expanduser().resolve() for name in (store, copy))
    if target in (layout.beside(source, suffix) for suffix in ("", "-lock", *layout.SIDE_FILES)):
        raise InputError(f"{copy} is a part of the store itself; give another name")
    if target.is_dir():
        raise InputError(f"{copy} is a folder; give the name of a file")
    if target.exists() and not replace:
        raise InputError(f"{copy} exists; --replace writes over it")
    with ExitStack() as stack, layout.reading(store):
        in_use = not _hold(source, fcntl.LOCK_SH, stack)
        contents = layout.read(source, store, in_use)
        if contents is None:
            raise InputError(f"there is no store at {store}")
        layout.unpacked(contents)
    try:
        with ExitStack() as stack:
            if not _hold(target, fcntl.LOCK_EX, stack):
                raise InputError(f"the store {copy} is in use by another node or program")
            target.parent.mkdir(parents=True, exist_ok=True)
            layout.write(target, contents)
    except FAILURES as error:
        raise InputError(f"{copy}: cannot write: {error}") from None
    return contents.snapshot[0] + len(contents.journal)


def _hold(path: Path, kind: int, stack: ExitStack) -> bool:
    """Keep a node from opening a store meanwhile. False if one has it open."""
    lock = layout.beside(path, "-lock")
    return not lock.exists() or layout.locked(stack.enter_context(lock.open("rb")), kind)
