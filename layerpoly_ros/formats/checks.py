"""The checks that every model reader makes, and the list of mistakes that they find."""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from layerpoly_ros.errors import InputError, listed, quoted
from layerpoly_ros.formats.text import FilePath, most_values
from layerpoly_ros.settings import Settings

_LOG = logging.getLogger(__name__)
SMALL_TABLE = 2**16
"""A shared table this small loads under any limit: the world refuses the updates that use it."""
_MOST_MISTAKES = 500
NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Line(int):
    """A line's number in another file than the one being read, which includes it."""

    path: FilePath

    def __new__(cls, number: int, path: FilePath) -> Line:
        line = super().__new__(cls, number)
        line.path = path
        return line


class Mistake(Exception):
    """Something wrong at one line. Without text, it only follows from one already listed."""

    def __init__(self, line: int = 0, text: str = "") -> None:
        super().__init__(text)
        self.line = line
        self.text = text


class ModelError(InputError):
    """A model has mistakes. The text gives the first; `mistakes` has all, as `file:line: what`."""

    def __init__(self, mistakes: list[str]) -> None:
        more = len(mistakes) - 1
        rest = f" (and {more} more; `layerpoly check` lists them)" if more else ""
        super().__init__(mistakes[0] + rest)
        self.mistakes = mistakes


class Checks:
    """Applies the limits to one file, and collects its mistakes so that all are told at once."""

    def __init__(self, path: FilePath, settings: Settings) -> None:
        self.path = path
        self.settings = settings
        self._found: dict[tuple[int, str], None] = {}
        self._entries_left = max(settings.max_file_bytes // 8, 2 * settings.max_table_entries)

    def add(self, line: int, text: str) -> None:
        """List a mistake and go on."""
        self._found[line, text] = None
        if len(self._found) == _MOST_MISTAKES:
            self._found[line, "too many mistakes; the rest of the file was not checked"] = None
            self.finish()

    def warn(self, line: int, text: str) -> None:
        """Say how something unusual was read."""
        _LOG.warning("%s:%d: %s", self.path, line, text)

    @contextmanager
    def part(self) -> Iterator[None]:
        """A part of the file that a Mistake ends, after which reading goes on."""
        try:
            yield
        except Mistake as mistake:
            if mistake.text:
                self.add(mistake.line, mistake.text)

    def finish(self) -> None:
        """Raise ModelError if anything was wrong."""
        if self._found:
            found = sorted(self._found, key=lambda mistake: mistake[0])
            raise ModelError(
                [f"{getattr(line, 'path', self.path)}:{line:d}: {text}" for line, text in found]
            )

    def name(self, line: int, name: str) -> str:
        """A name that is neither empty nor too long."""
        most = self.settings.max_name_length
        if not name:
            raise Mistake(line, "a name is empty")
        if len(name) > most:
            raise Mistake(line, f"{quoted(name)} is longer than max_name_length ({most})")
        return name

    def states(self, line: int, names: Sequence[str], kind: str = "state") -> tuple[str, ...]:
        """At least one state, each named once."""
        most = self.settings.max_states
        if not names:
            raise Mistake(line, f"at least one {kind} is needed")
        if len(names) > most:
            raise Mistake(line, f"{len(names)} {kind}s are more than max_states ({most})")
        distinct(line, names, kind)
        return tuple(self.name(line, name) for name in names)

    def count_marks(self, text: str, marks: str) -> None:
        """Refuse a text by its punctuation, before a reader makes an object for each mark."""
        if sum(map(text.count, marks)) > most_values(self.settings):
            raise Mistake(1, "the file has more statements than max_file_bytes allows")

    def reserve(self, line: int, what: str, shape: Sequence[int], at_least: int = 0) -> None:
        """Make sure that a table may be allocated. One of `at_least` entries always may."""
        entries, most = math.prod(shape), self.settings.max_table_entries
        if entries > max(most, at_least):
            size = str(entries) if entries < 10**15 else f"about 1e{math.log10(entries):.0f}"
            raise Mistake(
                line, f"the table of {what} has {size} entries, past max_table_entries ({most})"
            )
        if entries > self._entries_left:
            raise Mistake(line, f"with that of {what}, the tables expand past max_file_bytes")
        self._entries_left -= entries

    def parents_first(
        self, parents: Mapping[str, Sequence[str]], lines: Mapping[str, int]
    ) -> list[str]:
        """The keys of `parents`, each after its own parents. Every cycle met is a mistake."""
        done: dict[str, None] = {}
        for start in parents:
            path = {} if start in done else {start: iter(parents[start])}
            while path:
                name = next(reversed(path))
                parent = next(path[name], None)
                if parent is None:
                    done[path.popitem()[0]] = None
                elif parent in path:
                    cycle = list(path)[list(path).index(parent) :]
                    self.add(lines[name], f"a directed cycle runs through {listed(cycle[::-1])}")
                elif parent in parents and parent not in done:
                    path[parent] = iter(parents[parent])
        return list(done)


def distinct(line: int, names: Sequence[str], kind: str) -> None:
    """Refuse a name that stands twice."""
    if len(set(names)) < len(names):
        raise Mistake(line, f"the {kind} {quoted(Counter(names).most_common(1)[0][0])} is repeated")


def number(line: int, word: str) -> float:
    """A decimal number."""
    if not NUMBER.fullmatch(word):
        hint = "; write decimals with a point" if re.fullmatch(r"\d+,\d+", word) else ""
        raise Mistake(line, f"expected a number, not {quoted(word)}{hint}")
    return float(word)


def numbers(line: int, text: str, count: int, what: str) -> np.ndarray:
    """Exactly `count` numbers with white space between."""
    words = text.split(None, count)
    if len(words) != count:
        found = len(words) if len(words) < count else "more"
        raise Mistake(line, f"{what} needs {count} numbers, and has {found}")
    if "_" not in text:  # float() would take 1_0 for 10
        try:
            return np.fromiter(map(float, words), float, count)
        except ValueError:
            pass
    return np.array([number(line, word) for word in words])
