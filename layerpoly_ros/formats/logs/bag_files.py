"""Finds and opens the files of a bag.

A file says by itself how it is stored and packed. So `metadata.yaml`, which a killed recorder
never writes and some versions write with blanks, is asked only for the list of files.
"""

from __future__ import annotations

import logging
import re
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from layerpoly_ros.errors import InputError, listed
from layerpoly_ros.formats.logs.mcap_salvage import CutOffMcap, is_cut_off, zstd
from layerpoly_ros.formats.text import read_text
from layerpoly_ros.settings import Settings

_LOG = logging.getLogger(__name__)
_OLDEST_ROSBAGS = (0, 11, 7)  # As in setup.cfg, which colcon does not hold it to.
_STORAGE = re.compile(r"(.*?)(?:_(\d+))?(\.mcap|\.db3)(\.zstd?)?", re.IGNORECASE | re.DOTALL)
# Since Lyrical, a file's number comes first, and the time at which it was begun comes last.
_DATED = re.compile(r"(\d+)_(.*)_\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d\.[^_]*", re.DOTALL)


def is_storage(path: Path) -> bool:
    """Whether this is the name of one of a bag's files."""
    return bool(_STORAGE.fullmatch(path.name))


@contextmanager
def opened(bag: Path, settings: Settings) -> Iterator[list[Any]]:
    """A reader for each file in order, with `connections` and `messages` as in `rosbags`."""
    with ExitStack() as stack:
        files = _files(bag, settings) if bag.is_dir() else [bag]
        yield [_reader(file, stack, settings) for file in files]


def unpacked(message: bytes, settings: Settings) -> bytes:
    """A message as it was sent, cut one byte past the limit. CDR never starts as Zstandard does."""
    if not message.startswith(b"\x28\xb5\x2f\xfd"):
        return message
    return bytes(zstd().ZstdDecompressor().decompress(message, settings.max_file_bytes + 1))


def _files(folder: Path, settings: Settings) -> list[Path]:
    names = []
    with suppress(InputError, yaml.YAMLError, LookupError, TypeError, RecursionError):
        metadata = yaml.load(read_text(folder / "metadata.yaml", settings), yaml.BaseLoader)
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        names = [Path(path).name for path in paths]
    # Where a file is there both packed and plain, the packing may have been cut short.
    found: dict[str, re.Match[str]] = {}
    for file in sorted(folder.iterdir(), reverse=True):
        if (parts := _STORAGE.fullmatch(file.name)) and not file.name.startswith("._"):
            found[_plain_name(file.name)] = parts
    if missing := [name for name in names if _plain_name(name) not in found]:
        raise InputError(f"its metadata.yaml lists {listed(missing)}, which the folder lacks")
    if names:
        return [folder / found[_plain_name(name)][0] for name in names]
    files = {_position(parts): folder / parts[0] for parts in found.values()}
    if len({bag for bag, _ in files}) != 1 or len(files) < len(found):
        held = "files of several bags; name one" if found else "no .mcap or .db3 file"
        raise InputError(f"this folder has no metadata.yaml that lists its files, and {held}")
    return [files[position] for position in sorted(files)]


def _position(parts: re.Match[str]) -> tuple[str, int]:
    """The bag that a file belongs to, and its number there."""
    dated = _DATED.fullmatch(parts[0])
    return (dated[2], int(dated[1])) if dated else (parts[1], int(parts[2] or -1))


def _plain_name(name: str) -> str:
    return re.sub(r"(?i)\.zstd?$", "", name)


def _reader(file: Path, stack: ExitStack, settings: Settings) -> Any:
    from rosbags.rosbag2 import Reader

    if tuple(map(int, re.findall(r"\d+", installed := version("rosbags")))) < _OLDEST_ROSBAGS:
        raise InputError(f"rosbags {installed} is too old; run `pip install --upgrade rosbags`")

    def scratch() -> Path:
        return Path(stack.enter_context(TemporaryDirectory()), "bag" + suffix)

    path, suffix = file, Path(_plain_name(file.name)).suffix.lower()
    logs = [Path(f"{file}{end}") for end in ("-wal", "-journal")]
    if file.name != _plain_name(file.name):
        path = scratch()
        with zstd().open(file) as packed, path.open("wb") as plain:
            try:
                while block := packed.read1(2**16):
                    plain.write(block)
            except EOFError:
                pass
            except zstd().ZstdError:  # Zeros in place of its end, unless nothing came before.
                if not plain.tell():
                    raise
    elif logs := [log for log in logs if log.exists() and log.stat().st_size]:
        # The recorder was killed, and `rosbags` would pass over what is in SQLite's log.
        path = shutil.copyfile(file, scratch())
        for log in logs:
            shutil.copyfile(log, f"{path}{log.name.removeprefix(file.name)}")
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    if suffix == ".mcap" and is_cut_off(path):
        salvaged = CutOffMcap(path, settings.max_file_bytes)
        count = sum(each.msgcount for each in salvaged.connections)
        _LOG.warning("%s: cut off before its end; whole messages that are read: %d", file, count)
        return salvaged
    if path.suffix != suffix or re.search("[?#%]", str(path)):  # It goes into a URI unescaped.
        path, target = scratch(), path.resolve(strict=True)
        path.symlink_to(target)
    return stack.enter_context(Reader(path))
