"""Makes a new snapshot in a process of its own, which opens the store as a restart would.

A thread would share the GIL with updates. A fork would stop them for a time that grows with the
world, and is not safe beside the threads of DDS.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple

from layerpoly_ros.store import layout

Compact = Callable[[layout.Stored], dict[str, Any]]
"""Gives the snapshot that a store's entries lead to. It must be fit for `pickle`."""

_NICE = 10
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Compacted(NamedTuple):
    """A packed snapshot, its bytes of JSON, and those of the entries that it replaces."""

    revision: int
    data: bytes
    snapshot_bytes: int
    journal_bytes: int


class Compactor:
    """Runs the process, from a thread that can wait for it."""

    def __init__(self, path: Path, compact: Compact) -> None:
        self._task = pickle.dumps((path, compact))
        self._process: subprocess.Popen[bytes] | None = None
        self.stopped = self.waiting = False

    def run(self) -> Compacted:
        """Raises OSError if the process fails or is stopped."""
        # The process inherits this. A Ctrl-C is for its parent, which then stops it.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        ours, theirs = Pipe()
        with ours, theirs:
            process = self._process = subprocess.Popen(
                [sys.executable or "python3", "-c", _PROGRAM, *map(str, sys.path)],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **_ONE_THREAD},
            )
            try:
                theirs.close()
                if self.stopped:
                    raise OSError("it was stopped")
                _lower_priority(process.pid)
                ours.send_bytes(self._task)
                self.waiting = True
                ours.poll(None)
                self.waiting = False
                answer = ours.recv()
                if isinstance(answer, str):
                    raise OSError(answer)
                return Compacted(answer[0], ours.recv_bytes(), *answer[1:])
            except EOFError:
                raise OSError("its process ended early") from None
            finally:
                self.waiting = False
                process.kill()
                process.wait()

    def stop(self) -> None:
        """Make `run` end soon, until `stopped` is cleared."""
        self.stopped = True
        if self._process is not None:
            self._process.kill()


def serve() -> None:
    """The process's own side."""
    parent = Connection(0)
    task = parent.recv_bytes()
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    try:
        path, compact = pickle.loads(task)
        with closing(layout.connect(path, "mode=ro")) as database:
            contents = layout.contents_of(database, str(path))
        if contents is None:
            raise ValueError("the store is empty")
        stored = layout.unpacked(contents)
        data, size = layout.pack(compact(stored))
    except Exception as error:
        parent.send(f"{type(error).__name__}: {error}")
    else:
        parent.send((contents.snapshot[0] + len(stored.entries), size, stored.journal_bytes))
        parent.send_bytes(data)
    os._exit(0)


def _end_with(parent: Connection) -> None:
    """The parent says no more, so this wait ends only when the parent does."""
    parent.poll(None)
    os._exit(1)


def _lower_priority(pid: int) -> None:
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICE)
    with suppress(OSError, AttributeError):  # It must not inherit a real-time policy.
        os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))
