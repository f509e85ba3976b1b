"""What a store's files hold. Every record is compressed JSON, whose checksum shows any damage."""

from __future__ import annotations

import fcntl
import itertools
import json
import os
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from layerpoly_ros.errors import InputError
from layerpoly_ros.store import stamps
from layerpoly_ros.store.spill import Row, spilled

FORMAT = 3
"""The version that is written. Every earlier one is read, and raised when a store is opened."""
SIDE_FILES = ("-wal", "-shm", "-journal", "-spill")

_APPLICATION = 0x4C504C59  # "LPLY"
_ENCODER = json.JSONEncoder(separators=(",", ":"))
_SMALL = 4096
_ROWS_A_STATEMENT = 400


class Contents(NamedTuple):
    """A store's records, still packed. The last `spilled` of the journal are not in SQLite."""

    model: bytes
    snapshot: Row
    journal: Sequence[Row] = ()
    spilled: int = 0
    format: int = FORMAT


class Stored(NamedTuple):
    """A snapshot, the changes since, the bytes of JSON in each of the two, and their model."""

    snapshot: dict[str, Any]
    entries: list[dict[str, Any]]
    snapshot_bytes: int
    journal_bytes: int
    model: dict[str, list[Any]]


def beside(path: Path, suffix: str) -> Path:
    """The name of a side file."""
    return Path(os.fspath(path) + suffix)


def unused(folder: Path, stem: str) -> Path:
    """A name that no file has: the stem, or else that with a number."""
    names = (f"{stem}.{number}" if number else stem for number in itertools.count())
    return next(folder / each for each in names if not os.path.lexists(folder / each))


def locked(file: IO[bytes], kind: int = fcntl.LOCK_EX) -> bool:
    """Take a `-lock` file until it is closed, unless someone else has it."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def pack(value: object) -> tuple[bytes, int]:
    """A record, and its bytes of JSON."""
    text = _ENCODER.encode(value).encode()
    if len(text) > _SMALL:
        return zlib.compress(text, 1), len(text)
    packer = zlib.compressobj(1, zlib.DEFLATED, 10, 1)  # The usual buffers cost more than the work.
    return packer.compress(text) + packer.flush(), len(text)


def unpack(data: bytes) -> tuple[Any, int]:
    """The reverse of `pack`."""
    text = zlib.decompress(data)
    return json.loads(text), len(text)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever damage raises into an InputError."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot open the store {name}: {error.strerror}") from None
    except (sqlite3.Error, zlib.error, ValueError, TypeError) as error:
        raise InputError(f"the store {name} is corrupt, or no store: {error}") from None


def read(path: Path, name: str, in_use: bool = False) -> Contents | None:
    """All that a store holds, or None if it is new. It changes nothing."""
    if not path.exists() or not path.stat().st_size:
        return None
    wal, spill = beside(path, "-wal"), b""
    # A running store may move on between the looks at its two files.
    if not any(stamps.fits(path, wal) for _ in range(3 if in_use else 1)):
        raise InputError(
            f"the store {name} does not belong with {wal.name}, which another copy of it left. "
            f"If you have restored a backup, delete that and any {path.name}-spill. Otherwise put "
            "back the file that was there, since its latest updates are in that log"
        )
    with suppress(FileNotFoundError):  # First, since its rows move into SQLite.
        spill = beside(path, "-spill").read_bytes()
    # After a crash there is a log to read too. Without one, even side files can be spared.
    logged = in_use or wal.exists() or beside(path, "-journal").exists()
    with closing(connect(path, "mode=ro" if logged else "immutable=1")) as database:
        return contents_of(database, name, spill)


def connect(path: Path, option: str) -> sqlite3.Connection:
    """A connection that starts no transaction by itself, and that threads may take turns at."""
    address = f"{path.as_uri()}?{option}"
    return sqlite3.connect(address, isolation_level=None, check_same_thread=False, uri=True)


def contents_of(database: sqlite3.Connection, name: str, spill: bytes = b"") -> Contents | None:
    """What a connection sees at one moment, and the rows of `spill` that continue it."""

    def rows(query: str) -> list[Any]:
        return database.execute(query).fetchall()

    database.execute("BEGIN")
    [(application,)], [(version,)] = rows("PRAGMA application_id"), rows("PRAGMA user_version")
    if not application and not version and not rows("SELECT name FROM sqlite_master"):
        return None
    if application != _APPLICATION:
        raise InputError(f"{name} is a SQLite file of another program, not a store")
    if not 1 <= version <= FORMAT:
        raise InputError(
            f"the store {name} has format {version}, but this version of layerpoly_ros "
            f"reads up to format {FORMAT}; open it with a newer version"
        )
    if (verdict := rows("PRAGMA quick_check(1)")[0][0]) != "ok":
        raise ValueError(" ".join(verdict.split()))
    [(model,)], [snapshot] = rows("SELECT data FROM model"), rows("SELECT * FROM snapshot")
    journal = rows("SELECT revision, data FROM journal ORDER BY revision")
    late = list(spilled(spill, stamps.run_of(database), snapshot[0] + len(journal)))
    return Contents(model, snapshot, journal + late, len(late), version)


def unpacked(contents: Contents) -> Stored:
    """The snapshot and the journal, once they are known to be whole."""
    snapshot, snapshot_bytes = unpack(contents.snapshot[1])
    entries, journal_bytes = [], 0
    for expected, (revision, data) in enumerate(contents.journal, snapshot["revision"] + 1):
        if revision != expected:
            raise ValueError(f"its journal has a hole before revision {revision}")
        entry, size = unpack(data)
        entries.append(entry)
        journal_bytes += size
    return Stored(snapshot, entries, snapshot_bytes, journal_bytes, unpack(contents.model)[0])


def insert(database: sqlite3.Connection, rows: Sequence[Row]) -> None:
    """Add to the journal. Each statement takes many rows, since each lets go of the GIL."""
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        marks = ", ".join(["(?, ?)"] * len(some))
        database.execute(f"INSERT INTO journal VALUES {marks}", [x for row in some for x in row])


def fill(path: Path, contents: Contents) -> None:
    """Make a store of a file that is absent or empty."""
    with closing(connect(path, "mode=rwc")) as database:
        database.executescript(
            f"""PRAGMA page_size = {stamps.PAGE}; PRAGMA auto_vacuum = FULL; BEGIN;
            PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {contents.format};
            CREATE TABLE model (data BLOB NOT NULL);
            CREATE TABLE snapshot (revision INTEGER NOT NULL, data BLOB NOT NULL);
            CREATE TABLE journal (revision INTEGER PRIMARY KEY, data BLOB NOT NULL);"""
        )
        database.execute("INSERT INTO model VALUES (?)", [contents.model])
        database.execute("INSERT INTO snapshot VALUES (?, ?)", contents.snapshot)
        insert(database, contents.journal)
        stamps.renew(database, stamps.new_run())
        database.execute("COMMIT")
        database.execute("PRAGMA journal_mode = WAL")


def write(path: Path, contents: Contents) -> None:
    """Put a store in one file at `path`, whole or not at all, in place of any that is there."""
    draft = path.with_name(f".{path.name}.{stamps.new_run()}")
    try:
        fill(draft, contents)
        for suffix in SIDE_FILES:
            beside(path, suffix).unlink(missing_ok=True)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Not every file system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
