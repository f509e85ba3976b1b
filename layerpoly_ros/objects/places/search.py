"""Where to look: the chance that each place holds a thing of a class, seen or not."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from layerpoly_ros.objects.places.rooms import Rooms


class Prospect(NamedTuple):
    """A place, and the `probability` that it holds a thing of the class.

    `seen` is the chance that a remembered object is one, and `searched` the chance that one there
    would have been found. `kind` is the place's likeliest, or "" if the model has no kinds.
    """

    place: str
    probability: float
    seen: float
    searched: float
    kind: str


def prospects(
    rooms: Rooms,
    category: int | None,
    searched: Mapping[str, float],
    candidates: Iterable[tuple[str, float]],
    beliefs: Callable[[str], Sequence[float] | np.ndarray | None] | None,
) -> list[Prospect]:
    """All places of `searched`, best first.

    `candidates` has the place of each remembered object, and the chance that it is there and of
    the class. The class is None for a label that the model lacks, which is then as likely in one
    kind as in another, and as rare as its rarest class.
    """
    model = rooms.model
    rarest = np.full(len(model.kinds), model.presence.mean(axis=0).min())
    holds = rarest if category is None else model.presence[:, category]
    none = dict.fromkeys(searched, 1.0)
    for place, chance in candidates:
        none[place] *= 1 - chance
    found = []
    for place, share in searched.items():
        given = beliefs(model.variable(place)) if beliefs and model.attribute else None
        belief = rooms.belief(place) if given is None else np.asarray(given)
        unseen = float(belief @ holds) * (1 - share)
        kind = model.kinds[int(belief.argmax())]
        found.append(Prospect(place, 1 - none[place] * (1 - unseen), 1 - none[place], share, kind))
    return sorted(found, key=lambda each: -each.probability)
