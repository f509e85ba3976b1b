"""Where to look: the chance that each place holds a thing of a class, seen or not."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from layerpoly_ros.objects.places.rooms import Beliefs, Rooms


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
    category: str,
    searched: Mapping[str, float],
    candidates: Iterable[tuple[str, float]],
    beliefs: Beliefs | None,
) -> list[Prospect]:
    """All places of `searched`, best first.

    `candidates` has the place of each remembered object, and the chance that it is there and of
    the class.
    """
    none = dict.fromkeys(searched, 1.0)
    for place, chance in candidates:
        none[place] *= 1 - chance
    found = []
    for place, share in searched.items():
        belief = rooms.kind(place, beliefs)
        unseen = rooms.holds(place, category, belief, beliefs) * (1 - share)
        kind = rooms.model.kinds[int(belief.argmax())]
        found.append(Prospect(place, 1 - none[place] * (1 - unseen), 1 - none[place], share, kind))
    return sorted(found, key=lambda each: -each.probability)
