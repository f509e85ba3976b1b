"""Holds back the repeats of warnings. A fault of one frame is a fault of the next thousand."""

from __future__ import annotations

import re
import time
from collections import Counter, OrderedDict

_NAME = re.compile(r"'[^']*'|\"[^\"]*\"")
_NAME_OR_NUMBER = re.compile(rf"({_NAME.pattern})|-?\d[\d.,e+-]*")


def unnumbered(text: str) -> str:
    """A text without the numbers that are outside its quoted names."""
    return _NAME_OR_NUMBER.sub(r"\1", text)


class Repeats:
    """Within `seconds`, a warning passes once, and `most_alike` of those with one wording.

    So a flood of unknown labels cannot crowd out a word about the store, nor fill the memory.
    """

    def __init__(self, seconds: float, most_alike: int) -> None:
        self._seconds, self._most_alike = seconds, most_alike
        self._passed: OrderedDict[str, tuple[str, str, float]] = OrderedDict()
        self._wordings: Counter[str] = Counter()

    def passes(self, text: str, key: str = "") -> bool:
        """Whether to show a text. All texts with one `key` are repeats."""
        self._expire()
        if (key := key or text) in self._passed:
            return False
        if self._wordings[wording := _NAME_OR_NUMBER.sub("", key)] >= self._most_alike:
            return False
        self._wordings[wording] += 1
        self._passed[key] = text, wording, time.monotonic()
        return True

    def recent(self) -> list[str]:
        """The texts that passed within `seconds`."""
        self._expire()
        return [text for text, _, _ in self._passed.values()]

    def _expire(self) -> None:
        since = time.monotonic() - self._seconds
        while self._passed and next(iter(self._passed.values()))[2] <= since:
            self._wordings -= Counter([self._passed.popitem(last=False)[1][1]])
