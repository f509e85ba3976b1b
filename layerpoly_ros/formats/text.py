"""From a path to text, for every kind of file: gzip, encodings, line ends and the size limit."""

from __future__ import annotations

import gzip
import io
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from layerpoly_ros.errors import InputError
from layerpoly_ros.settings import Settings

FilePath = str | os.PathLike[str]

_LOG = logging.getLogger(__name__)
_BLOCK = 2**20
_BEST_DEFLATE_RATIO = 1032
_BYTES_A_VALUE = 128
_BLANK = 256
# The first bytes of wide text: a byte-order mark, or the zeros of a first ASCII character.
_WIDE = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]", "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([A-Za-z][\w.-]*)""")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")
# Latin letters and punctuation in UTF-8, which make no sense as Windows-1252.
_WESTERN_UTF8 = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")
_MIXED = "the file mixes UTF-8 with another encoding"


def extension(path: FilePath) -> str:
    """The extension that names a file's format: in lower case, and without `.gz`."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def most_values(settings: Settings) -> int:
    """How many parsed objects a file may become, so that memory follows `max_file_bytes`."""
    return max(settings.max_file_bytes // _BYTES_A_VALUE, 2**16)


def read_text(path: FilePath, settings: Settings) -> str:
    """The whole file, with "\\n" for each line end."""
    with _opened(path, settings) as (stream, decoder):
        blocks, size = [], 0
        while block := stream.read(_BLOCK):
            size += len(block)
            _check_size(path, size, settings)
            blocks.append(block)
        return decoder.decode("".join(blocks), 1)


def read_lines(
    path: FilePath, settings: Settings, endless: bool = False
) -> Iterator[tuple[int, str]]:
    """Each line with its number, read as it is needed. If `endless`, only lines are limited."""
    with _opened(path, settings, endless) as (stream, decoder):
        number = blank = 0
        while line := stream.readline(settings.max_file_bytes + 1):
            number += 1
            _check_size(path, len(line), settings)
            # Blank lines pack to nothing, and each takes as long as many bytes do.
            blank = blank + len(line) + _BLANK if line.isspace() else max(blank - 16 * _BLANK, 0)
            if blank > max(settings.max_file_bytes, _BLOCK):
                raise InputError(
                    f"{path}:{number}: holds more blank lines than max_file_bytes allows"
                )
            yield number, decoder.decode(line, number)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8, packed if the name ends in `.gz`. A failure leaves an older file as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        content = text.encode()
        if str(path).lower().endswith(".gz"):
            content = gzip.compress(content, mtime=0)
        try:
            draft.write_bytes(content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot write: {_cause(error)}") from None


class _Decoder:
    """Settles on one encoding for a file that arrives in pieces.

    Narrow text is read as Latin-1, which keeps its bytes. It is UTF-8 if it can be, else in the
    encoding that it declares, else Windows-1252.
    """

    def __init__(self, path: FilePath, head: bytes) -> None:
        self._path = path
        self.wide = next((name for start, name in _WIDE if re.match(start, head)), "")
        self._utf8 = False
        self._legacy = ""
        declared = _DECLARED.match(head)
        self._declared = declared[1].decode().lower() if declared else ""

    def decode(self, piece: str, line: int) -> str:
        if "\0" in piece:
            line += piece.count("\n", 0, piece.index("\0"))
            raise InputError(f"{self._path}:{line}: holds a NUL byte, so it is not a text file")
        if self.wide or piece.isascii():
            return piece.removeprefix("\ufeff")
        raw = piece.encode("latin-1")
        try:
            text = raw.decode()
        except UnicodeDecodeError as error:
            return self._decode_legacy(raw, line + raw.count(b"\n", 0, error.start))
        if self._legacy:
            raise self._unclear(line, _MIXED)
        self._utf8 = True
        return text.removeprefix("\ufeff")

    def _decode_legacy(self, raw: bytes, line: int) -> str:
        declared = not self._declared.startswith(("utf", "us-ascii")) and self._declared
        if not declared:
            if self._utf8 or any(map(_is_utf8, io.BytesIO(raw))):
                raise self._unclear(line, _MIXED)
            if _NOT_WESTERN.search(raw):
                raise self._unclear(line, "the encoding is neither UTF-8 nor Windows-1252")
            if _WESTERN_UTF8.search(raw):
                raise self._unclear(line, _MIXED)
        # Windows programs declare ISO-8859-1 and write its superset.
        encoding = declared if declared and declared != "iso-8859-1" else "windows-1252"
        try:
            text = raw.decode(encoding)
        except (UnicodeError, LookupError):
            raise self._unclear(line, f"the encoding is neither UTF-8 nor {encoding}") from None
        if not declared and not self._legacy:
            _LOG.warning("%s:%d: not UTF-8, so read as Windows-1252", self._path, line)
        self._legacy = encoding
        return text

    def _unclear(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}:{line}: {cause}; save it as UTF-8")


def _is_utf8(line: bytes) -> bool:
    """Whether a line has characters outside ASCII, all of them in UTF-8."""
    return not line.isascii() and "\ufffd" not in line.decode(errors="replace")


@contextmanager
def _opened(
    path: FilePath, settings: Settings, endless: bool = False
) -> Iterator[tuple[io.TextIOWrapper, _Decoder]]:
    """The unpacked file, whose size is checked before any of it is kept."""
    try:
        with open(path, "rb") as file:
            source: Any = file
            size = 0 if endless else os.fstat(file.fileno()).st_size
            if file.peek(2).startswith(b"\x1f\x8b"):
                source = gzip.GzipFile(fileobj=file)
                if size * _BEST_DEFLATE_RATIO > settings.max_file_bytes:
                    size = 0
                    while size <= settings.max_file_bytes and (block := source.read(_BLOCK)):
                        size += len(block)
                    source.rewind()
            _check_size(path, size, settings)
            decoder = _Decoder(path, source.peek(256))
            with io.TextIOWrapper(source, decoder.wide or "latin-1") as stream:
                yield stream, decoder
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"{path}: cannot read: {_cause(error)}") from None


def _check_size(path: FilePath, size: int, settings: Settings) -> None:
    if size > settings.max_file_bytes:
        raise InputError(
            f"{path}: holds more than {settings.max_file_bytes} bytes, the limit max_file_bytes"
        )


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
