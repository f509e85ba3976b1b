"""Finding the cliques that a change concerns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import combinations

from layerpoly_ros.inference.factors import (
    Clique,
    Link,
    Scope,
    Variable,
)

Region = dict[Clique, None]


def covering(scope: Scope) -> Clique | None:
    """A clique that holds all of `scope`. If there is one, the top of one of its variables is."""
    for variable in scope:
        top = variable.top
        if top is None:
            return None
        if len(scope) == 1 or set(scope).issubset(top.scope):
            return top
    return None


def complete(scope: Scope) -> bool:
    """Whether each two of these variables share a factor."""
    for one, other in combinations(scope, 2):
        if len(one.factors) > len(other.factors):
            one, other = other, one
        if not any(factor in other.factors for factor in one.factors):
            return False
    return True


def holders(variable: Variable) -> Iterator[Clique]:
    """The cliques that hold a variable, from the top down."""
    groups: list[Iterable[Clique]] = [] if variable.top is None else [[variable.top]]
    for group in groups:
        for clique in group:
            yield clique
            below = [link for link in clique.links if link is not clique.up]
            groups += [link.members for link in below if variable in link.scope]


def widened(region: Region, most: float = math.inf) -> Region:
    """The region with the rest of its prime subgraphs (Flores, Gamez and Olesen).

    A link whose variables are all joined by factors stands in every good triangulation, so nothing
    beyond it can gain from being redone. The search ends once it has more than `most` cliques.
    """
    wider = dict(region)
    pending = list(region)
    seen: set[Link] = set()
    for clique in pending:
        if len(wider) > most:
            break
        for link in clique.links:
            if link not in seen:
                seen.add(link)
                if not complete(link.scope):
                    beyond = [each for each in (link.owner, *link.members) if each not in wider]
                    wider.update(dict.fromkeys(beyond))
                    pending += beyond
    return wider


def borders(region: Region) -> list[Link]:
    """The links of the region that also have a clique outside it."""
    inside: dict[Link, int] = {}
    for clique in region:
        for link in clique.links:
            inside[link] = inside.get(link, 0) + 1
    return [link for link, count in inside.items() if count <= len(link.members)]
