"""The open store. An update never waits for SQLite's slow work, nor goes into a file that is gone.

A checkpoint, or putting a snapshot in, waits for the disk. So another thread does it, and
meanwhile changes go to the spill file, from which that thread then moves them into SQLite.
"""

from __future__ import annotations

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from layerpoly_ros.store import layout, stamps
from layerpoly_ros.store.spill import Row, Spill

FAILURES = (sqlite3.Error, OSError)
"""What a write may raise."""

_CHECKPOINT_BYTES = 2**21
_COMMIT_BYTES = 4500  # about what a commit adds to the -wal, beside its record


class Writer:
    """Writes to a store that has been read. `name` is its path before links were resolved."""

    def __init__(self, path: Path, name: str, sync: bool, spilled: list[Row]) -> None:
        self._name, self._spill_name = os.path.abspath(name), f"{path}-spill"
        self._wal_name, self._shm_name = f"{path}-wal", f"{path}-shm"
        self._run = stamps.new_run()
        self._gate = threading.Lock()  # Held briefly, to use or to hand over the connection.
        self._turn = threading.Lock()  # Held for all of a slow job.
        self._busy = self._claimed = False
        self._logged = 0
        with ExitStack() as stack:
            # Closing any handle on a database drops SQLite's locks, so this one is closed last.
            self._file = stack.enter_context(path.open("rb", buffering=0))
            self._reader = layout.connect(path, "mode=ro")
            stack.callback(self._reader.close)
            self._database = database = layout.connect(path, "mode=rw")
            stack.callback(database.close)
            database.executescript(
                f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = {"FULL" if sync else "NORMAL"};
                PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = {2**22};
                PRAGMA secure_delete = FAST;"""
            )
            self._stamps = {self._stamp_on_disk(), stamps.current(database)}
            stamps.current(self._reader)
            self._spill = Spill(Path(self._spill_name), self._run, sync, spilled)
            stack.callback(self._spill.file.close)
            self._inodes = {self._name: os.fstat(self._file.fileno())}
            for each in (self._wal_name, self._spill_name):
                self._inodes[each] = os.stat(each)
            with suppress(*FAILURES):  # On a full disk, what is stored can still be read.
                self._claim()
            stack.pop_all()

    @property
    def checkpoint_due(self) -> bool:
        """Whether the `-wal` has grown enough."""
        return self._logged > _CHECKPOINT_BYTES

    @property
    def lost(self) -> bool:
        """Whether the store's name no longer leads to what was written."""
        if not self._is_ours(self._name):
            return True
        # `cp` keeps the inode. A look may also fall in the middle of our own checkpoint.
        return all(self._stamp_on_disk() not in self._stamps for _ in range(3))

    def append(self, revision: int, data: bytes) -> None:
        """Add a row to the journal."""
        self._check(self._wal_name)
        self._claim()
        with self._gate:
            if self._busy:
                self._check(self._spill_name)
                self._spill.add(revision, data)
            else:
                self._move_spilled()
                self._database.execute("INSERT INTO journal VALUES (?, ?)", (revision, data))
            self._logged += _COMMIT_BYTES + len(data)

    def put_snapshot(self, revision: int, data: bytes, model: bytes = b"") -> None:
        """Replace the snapshot, the journal up to it, and any model. Slow, and for any thread."""
        self._check(self._wal_name)
        self._claim()
        with self._slow_job():
            with self._transaction():
                self._database.execute("DELETE FROM journal WHERE revision <= ?", [revision])
                self._database.execute(
                    "UPDATE snapshot SET revision = ?, data = ?", (revision, data)
                )
                if model:
                    self._database.execute("UPDATE model SET data = ?", [model])
            with suppress(*FAILURES):
                self._checkpoint()

    def checkpoint(self) -> None:
        """Move the `-wal` into the file, if that can be done. This is slow, and for any thread."""
        with suppress(*FAILURES), self._slow_job():
            if not self.lost:
                self._checkpoint()

    def close(self, discard: bool = False) -> None:
        """Let go. With `discard`, the side files go although they were not moved into the file."""
        lost = self.lost
        with suppress(*FAILURES):
            if not lost:
                self._move_spilled()
        # The last connection moves the -wal into whatever file is there, unless it only reads.
        for connection in (self._database, self._reader)[:: 1 if lost else -1]:
            connection.close()
        with suppress(OSError):
            if (discard or not self._spill.rows) and self._is_ours(self._spill_name):
                os.unlink(self._spill_name)
            if discard and self._is_ours(self._wal_name):
                os.unlink(self._wal_name)
                os.unlink(self._shm_name)
        self._spill.file.close()
        self._file.close()

    def _claim(self) -> None:
        """Before the first write, give the file a stamp that no earlier copy of it has."""
        if self._claimed:
            return
        with self._slow_job():
            with self._transaction():
                self._database.execute(f"PRAGMA user_version = {layout.FORMAT}")
                self._stamp()
            self._claimed = True
            with suppress(*FAILURES):
                self._checkpoint()

    def _check(self, side_file: str) -> None:
        if self.lost:
            raise OSError("its file was deleted or replaced while it was open; restart to go on")
        if not self._is_ours(side_file):
            raise OSError(f"{side_file} was deleted or replaced while open; restart to go on")

    def _is_ours(self, name: str) -> bool:
        try:
            return os.path.samestat(os.stat(name), self._inodes[name])
        except OSError:
            return False

    def _stamp_on_disk(self) -> str:
        return stamps.in_page(os.pread(self._file.fileno(), stamps.PAGE, 0))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _slow_job(self) -> Iterator[None]:
        with self._turn:
            with self._gate:
                self._busy = True
            try:
                self._move_spilled()
                yield
            finally:
                with suppress(*FAILURES):  # What is not moved now is moved before the next row.
                    self._move_spilled()
                with self._gate, suppress(*FAILURES):
                    self._busy = False
                    self._move_spilled()

    def _move_spilled(self) -> None:
        if rows := self._spill.rows[:]:
            with self._transaction():
                layout.insert(self._database, rows)
            del self._spill.rows[: len(rows)]

    def _checkpoint(self) -> None:
        """The next write starts the `-wal` again, which waits for the disk. It is the stamp."""
        database, self._logged = self._database, 0
        [(blocked, frames, moved)] = database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        if not blocked and moved == frames:
            self._stamps = {stamps.current(database)}
        with self._transaction():
            self._stamp()

    def _stamp(self) -> None:
        stamps.renew(self._database, self._run)
        self._stamps = self._stamps | {stamps.current(self._database)}
