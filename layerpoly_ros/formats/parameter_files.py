"""Says what is wrong with a ROS parameter file. ROS reads these itself, and seldom says why."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

_TROUBLES = {
    "is not UTF-8": re.compile("[\udc80-\udcff]"),
    "is indented with a tab": re.compile(r"^ *\t\s*[^\s#]"),
    "is a Markdown fence": re.compile(r"^\s*```"),
    "has a no-break space, which ROS takes for a letter": re.compile(
        "^[^#\"']*(?:^|[ :,\\[])[\u00a0\u202f]|^[^#\"']*[\u00a0\u202f]:"
    ),
}


def troubles(arguments: Sequence[str]) -> Iterator[str]:
    """The first visible fault of each `--params-file` on a command line, as `file:line: what`."""
    for flag, path in pairwise(arguments):
        if flag == "--params-file" and (found := _first(path)):
            yield found


def _first(path: str) -> str:
    if not os.path.isfile(path):  # A pipe can be read only once.
        return ""
    try:
        with open(path, "rb") as file:
            content = file.read(2**24)
    except OSError:
        return ""
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16", "replace") if wide else content.decode(errors="surrogateescape")
    for number, line in enumerate(text.split("\n"), 1):
        for what, pattern in _TROUBLES.items():
            if pattern.search(line):
                return f"{path}:{number}: the line {what}"
    return ""
