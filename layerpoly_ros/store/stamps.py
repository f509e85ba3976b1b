"""Ties a SQLite file to its `-wal`, which SQLite would apply to any file of that name.

The view `stamp` names the run that last opened the store. It is made anew at the start of each
`-wal`, which raises SQLite's schema cookie, and it then also names the stamp before. Both are in
the file's first page. So a `-wal` fits only a file whose stamp it names.
"""

from __future__ import annotations

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path

PAGE = 4096
"""Bytes at a file's start that hold its stamp."""

_VIEW = re.compile(rb"'([0-9a-f]{16})' AS run, '([0-9a-f]{24})' AS previous")
_NO_RUN = "0" * 16
_WAL_HEADER, _FRAME_HEADER = 32, 24


def new_run() -> str:
    """A name that no other run has."""
    return os.urandom(8).hex()


def run_of(database: sqlite3.Connection) -> str:
    """The run that last opened a store."""
    stamped = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'stamp'").fetchall()
    return database.execute("SELECT run FROM stamp").fetchall()[0][0] if stamped else _NO_RUN


def current(database: sqlite3.Connection) -> str:
    """The stamp of an open store, with its `-wal` applied."""
    [(cookie,)] = database.execute("PRAGMA schema_version").fetchall()
    return f"{cookie % 2**32:08x}{run_of(database)}"


def renew(database: sqlite3.Connection, run: str) -> None:
    """Give an open store its next stamp, within the caller's transaction."""
    previous = current(database)
    database.execute("DROP VIEW IF EXISTS stamp")
    database.execute(f"CREATE VIEW stamp AS SELECT '{run}' AS run, '{previous}' AS previous")


def in_page(page: bytes) -> str:
    """The stamp in a first page."""
    found = _VIEW.search(page)
    return page[40:44].hex() + (found[1].decode() if found else _NO_RUN)


def fits(file: Path, wal: Path) -> bool:
    """False if `wal` is known to continue another file, or another state of this one."""
    with file.open("rb") as stream:
        first = stream.read(PAGE)
    named = set()
    with suppress(FileNotFoundError), wal.open("rb") as stream:
        header = stream.read(_WAL_HEADER)
        size, salt = int.from_bytes(header[8:12], "big"), header[16:24]
        while 512 <= size <= 2**16 and (frame := stream.read(_FRAME_HEADER))[8:16] == salt:
            page = stream.read(size)
            if frame[:4] == b"\0\0\0\1" and len(page) == size:
                named.add(in_page(page))
                named.update(previous.decode() for _, previous in _VIEW.findall(page))
    # A file whose cookie is 0 has no tables: it was killed before its first checkpoint.
    return not named or not any(first[40:44]) or in_page(first) in named
