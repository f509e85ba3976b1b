"""One process's hold on a store, and the upkeep that makes its size follow the world's."""

from __future__ import annotations

import itertools
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from layerpoly_ros.errors import InputError, Refused
from layerpoly_ros.store import layout
from layerpoly_ros.store.compactor import Compact, Compactor
from layerpoly_ros.store.edited import Edited, some
from layerpoly_ros.store.model_record import Record
from layerpoly_ros.store.rescue import rescue
from layerpoly_ros.store.spill import Row
from layerpoly_ros.store.writer import FAILURES, Writer

Take = Callable[[], dict[str, Any]]
"""Gives a snapshot of the caller's present state, with its "revision"."""

_LOG = logging.getLogger(__name__)
# Bytes of JSON in the journal, below which a new snapshot is not worth writing, or a process.
_LEAST_JOURNAL = 2**17
_LEAST_FOR_A_PROCESS = 2**20
_PATIENCE = 8  # times the size at which a snapshot is due; past that, an update waits for one


class Journal:
    """`read`, then `start`, then `append` and `tidy` for each change, then `close`.

    A write that fails raises Refused, and leaves its reason in `error` until one succeeds.
    """

    def __init__(self, path: str, sync: str, compact: Compact) -> None:
        self._name = path
        self._path = Path(path).expanduser().resolve()
        self._sync = sync == "power"
        self._compactor = Compactor(self._path, compact)
        self._writer: Writer | None = None
        self._threads: dict[str, threading.Thread] = {}
        self._calls = itertools.count()
        self._model = b""
        self._new = True
        self._as_read: layout.Contents | None = None
        self._spilled: list[Row] = []
        # Each count has one writer: the caller adds entries, and a snapshot covers them.
        self._added = self._covered = self._snapshot_bytes = self._retry_at = 0
        self._process_failed = False
        self.error = ""
        if self._path.is_dir():
            raise InputError(f"the store {path} is a folder; give the name of a file")
        # The lock is a file apart: closing a second handle on a database drops SQLite's locks.
        with layout.reading(path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._was_used = any(layout.beside(self._path, e).exists() for e in ("-lock", "-wal"))
            self._lock = layout.beside(self._path, "-lock").open("ab")
        if not layout.locked(self._lock):
            self._lock.close()
            raise InputError(f"the store {path} is in use by another node or program")

    def size(self) -> int:
        """The bytes on disk."""
        total = 0
        for suffix in ("", "-wal", "-spill"):
            with suppress(OSError):
                total += layout.beside(self._path, suffix).stat().st_size
        return total

    def read(self, model: Record) -> layout.Stored | None:
        """What the store holds, or None if it is new and is to be given `model`. It only reads."""
        with layout.reading(self._name):
            contents = layout.read(self._path, self._name)
            if contents is None:
                self._doubt_new()
                self._model = layout.pack(model)[0]
                return None
            stored = layout.unpacked(contents)
        self._model, self._new = contents.model, False
        self._as_read = contents
        self._spilled = list(contents.journal[len(contents.journal) - contents.spilled :])
        self._snapshot_bytes, self._added = stored.snapshot_bytes, stored.journal_bytes
        return stored

    def _doubt_new(self) -> None:
        """An empty file may be a mount that awaits its store, or a store that was cut."""
        if not self._path.exists():
            return
        if self._was_used or self._path.stat().st_size:
            raise InputError(
                f"the store {self._name} holds nothing, so it may have been cut short. Restore a "
                "backup, or start afresh: delete it, or empty it and delete its -lock and -wal"
            )
        _LOG.warning("%s is an empty file, so it starts as a new store", self._name)

    def start(self, take: Take) -> None:
        """Open the store for writing. A new one is given its model and its first snapshot."""
        with self._opening():
            if self._new:
                # An empty file that is there already may be a mount, or have rights of its own.
                make = layout.fill if self._path.exists() else layout.write
                make(self._path, self._contents(take))
            self._open_writer()
        self._shorten(take)

    def start_edited(self, edited: Edited) -> Path:
        """As `start`, but change the model. Gives the file that keeps the store as it was.

        That file comes first, and the change is one transaction, so a kill loses nothing.
        """
        assert self._as_read is not None
        revision, (data, size) = edited.snapshot["revision"], layout.pack(edited.snapshot)
        copy = layout.unused(self._path.parent, f"{self._path.name}-before-{revision}")
        self._model = layout.pack(edited.model)[0]
        with self._opening():
            layout.write(copy, self._as_read)
            self._open_writer().put_snapshot(revision, data, self._model)
        self._covered, self._snapshot_bytes = self._added, size
        return copy

    def follow_edit(self, edited: Edited) -> None:
        """`start_edited` for an edit that must lose nothing, with a line in the log."""
        edited.refuse_losses(self._name)
        copy = self.start_edited(edited)
        _LOG.warning(
            "%s: the model was edited: %s. The old store is %s",
            self._name,
            some(edited.changes),
            copy.name,
        )

    def append(self, revision: int, entry: dict[str, Any]) -> None:
        """Record one change."""
        data, size = layout.pack(entry)
        self._write(Writer.append, revision, data)
        self._added += size

    def tidy(self, take: Take) -> None:
        """Start whatever upkeep is due. It waits for none, unless the process cannot do it."""
        writer = self._writer
        if writer is None:
            return
        if self._threads:
            self._give_way()
        if writer.checkpoint_due:
            self._begin("checkpoint", writer.checkpoint)
        if self._outgrown(_LEAST_FOR_A_PROCESS):
            late = self._process_failed or self._outgrown(_LEAST_FOR_A_PROCESS, _PATIENCE)
            if late or not self._begin("snapshot", self._compact):
                self._shorten(take)

    def replace(self, revision: int, snapshot: dict[str, Any]) -> None:
        """Put a snapshot in place of the old one and the journal, and wait for that."""
        self._finish_upkeep()
        data, size = layout.pack(snapshot)
        self._retry_at = self._added + max(size, _LEAST_JOURNAL)  # if this one fails
        self._write(Writer.put_snapshot, revision, data)
        self._covered, self._snapshot_bytes, self._retry_at = self._added, size, 0

    def close(self, take: Take | None = None, moved_on: bool = False) -> bool:
        """Release the file, and say whether it was rescued. Later writes are refused.

        With `take`, a long journal is shortened first, and a world whose file is gone is rescued.
        Raises InputError if it cannot be. A state that has `moved_on` with no entry is saved.
        """
        writer, rescued = self._writer, False
        with closing(self._lock):
            if writer is None:
                return False
            self._finish_upkeep()
            try:
                if take and writer.lost:
                    rescue(self._path, self._name, self._contents(take))
                    rescued = True
                elif take:
                    self._shorten(take, moved_on)
            finally:
                self._writer = None
                writer.close(discard=rescued)
            if rescued:  # The loss has been told, so what is left there may open as new.
                layout.beside(self._path, "-lock").unlink(missing_ok=True)
        return rescued

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except FAILURES as error:
            raise InputError(f"cannot open the store {self._name}: {error}") from None

    def _open_writer(self) -> Writer:
        name = os.path.expanduser(self._name)
        self._writer = Writer(self._path, name, self._sync, self._spilled)
        self._spilled, self._as_read = [], None
        return self._writer

    def _contents(self, take: Take) -> layout.Contents:
        snapshot = take()
        data, self._snapshot_bytes = layout.pack(snapshot)
        return layout.Contents(self._model, (snapshot["revision"], data))

    def _write(
        self, step: Callable[[Writer, int, bytes], None], revision: int, data: bytes
    ) -> None:
        writer = self._writer
        if writer is None:
            raise Refused(f"the store {self._name} is closed")
        try:
            step(writer, revision, data)
        except FAILURES as error:
            self.error = f"cannot write to the store {self._name}: {error}"
            writer.checkpoint()  # On a full disk, this may free the room for a retry.
            raise Refused(self.error) from None
        self.error = ""

    def _outgrown(self, least: int, times: int = 1) -> bool:
        due = times * max(self._snapshot_bytes, least)
        return self._added - self._covered > due and self._added >= self._retry_at

    def _shorten(self, take: Take, always: bool = False) -> None:
        if always or self._outgrown(min(_LEAST_JOURNAL, _LEAST_FOR_A_PROCESS)):
            with suppress(Refused):  # The journal still holds everything, and keeps the error.
                snapshot = take()
                self.replace(snapshot["revision"], snapshot)

    def _give_way(self) -> None:
        """Pause now and then, since a busy caller takes the GIL back before a thread can wake."""
        self._threads = {job: each for job, each in self._threads.items() if each.is_alive()}
        needed = len(self._threads) > self._compactor.waiting
        if next(self._calls) % (4 if needed else 256) == 0:
            time.sleep(1e-5)

    def _begin(self, job: str, work: Callable[[], None]) -> bool:
        """Have a thread do a job, unless one is at it. False if there can be no thread."""
        if job not in self._threads:
            thread = threading.Thread(target=work, name=f"store {job}", daemon=True)
            try:
                thread.start()
            except RuntimeError:
                return False
            self._threads[job] = thread
        return True

    def _compact(self) -> None:
        try:
            done = self._compactor.run()
            if self._writer:
                self._writer.put_snapshot(done.revision, done.data)
                self._snapshot_bytes = done.snapshot_bytes
                self._covered += done.journal_bytes
        except FAILURES as error:
            if not self._compactor.stopped:
                _LOG.warning("%s: an update will wait for a snapshot: %s", self._name, error)
                self._process_failed = True

    def _finish_upkeep(self) -> None:
        self._compactor.stop()
        while self._threads:
            self._threads.popitem()[1].join()
        self._compactor.stopped = self._process_failed = False
