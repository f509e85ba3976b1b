"""The side file that takes changes while SQLite is busy, until they are moved into it."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

Row = tuple[int, bytes]
"""A revision, and its packed record."""

_HEAD = struct.Struct("<QQI")  # revision, length, checksum


class Spill:
    """`rows` are those that SQLite does not have yet: at first, those that a crash left."""

    def __init__(self, path: Path, run: str, sync: bool, rows: list[Row]) -> None:
        self.file = open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb", 0)  # noqa: SIM115
        self.rows = rows
        self._run, self._sync, self._end = run, sync, 0

    def add(self, revision: int, data: bytes) -> None:
        """Write a row, over those that have been moved if all have. Raises OSError."""
        at = self._end if self.rows else 0
        rest = _HEAD.pack(revision, len(data), _checksum(self._run, revision, data)) + data
        while rest:
            written = os.pwrite(self.file.fileno(), rest, at)
            at, rest = at + written, rest[written:]
        if self._sync:
            os.fsync(self.file.fileno())
        self._end = at
        self.rows.append((revision, data))


def spilled(content: bytes, run: str, after: int) -> Iterator[Row]:
    """The whole rows of this run that continue from the revision `after`."""
    at = 0
    while at + _HEAD.size <= len(content):
        revision, length, checksum = _HEAD.unpack_from(content, at)
        at += _HEAD.size + length
        data = content[at - length : at]
        if checksum != _checksum(run, revision, data):
            return
        if revision == after + 1:
            yield revision, data
            after += 1


def _checksum(run: str, revision: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{run}{revision}".encode()))
