"""What the words in the page's Find field stand for."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.objects.answers import Layout
from layerpoly_ros.view.page.questions import OBJECT, PLACE, VARIABLE, Selection
from layerpoly_ros.view.text import printable

MOST_MATCHES = 100


def matches(
    text: str, objects: Sequence[RememberedObject], layout: Layout, variables: Iterable[str]
) -> dict[str, Selection]:
    """The first of what holds all of the words, by its title.

    What the text names in full comes first. After that, objects come before places and variables.
    """
    wanted = text.casefold().strip()
    words, named, others = wanted.split(), [], []
    for selection, names, where in _candidates(objects, layout, variables):
        folded = [name.casefold() for name in names]
        if wanted and wanted in folded:
            named.append((selection, names))
        elif all(word in " ".join([*folded, where.casefold()]) for word in words):
            others.append((selection, names))
        if not wanted and len(others) == MOST_MATCHES:
            break
    found = itertools.islice([*named, *others], MOST_MATCHES)
    return {printable(" · ".join(filter(None, names))): selection for selection, names in found}


def _candidates(
    objects: Sequence[RememberedObject], layout: Layout, variables: Iterable[str]
) -> Iterator[tuple[Selection, list[str], str]]:
    """Each with its names, and the words for where it is."""
    kinds = {name: kind for name, (kind, _) in layout.kinds.items()}
    for each in objects:
        where = f"{each.place} {kinds.get(each.place, '')}"
        yield Selection(OBJECT, each.id), [each.name, each.category, each.id], where
    for name in layout.places:
        yield Selection(PLACE, name), [name, kinds.get(name, "place")], ""
    for name in variables:
        yield Selection(VARIABLE, name), [name], ""
