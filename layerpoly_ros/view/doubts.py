"""Catch the warning that an answer rests on unconverged propagation, to give it with the answer."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from layerpoly_ros.errors import NotConverged


@contextmanager
def doubts() -> Iterator[list[str]]:
    """A list that, after the block, holds the text of each such warning once."""
    noted: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NotConverged)
        yield noted
    for each in caught:
        if each.category is not NotConverged:
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in noted:
            noted.append(str(each.message))
