"""The order of the causes in a `combine: max` chain.

Any order gives the same beliefs. But where the causes are also related to each other, a chain that
jumps between them ties them all together. One that walks round their tree of tables crosses each
link only twice.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Factor, OverBudget, Scope, Variable, entries
from layerpoly_ros.inference.tree import span
from layerpoly_ros.inference.triangulation import depth_first, eliminate
from layerpoly_ros.world.holding.variables import Cause, Helper, WorldVariable

_SMALL = 4096  # a table up to this size is not worth a new order
_CROSSINGS = 3  # helpers that a table of a well-ordered chain may hold


def knotted(scopes: Iterable[Scope]) -> list[str]:
    """The variables whose chains run through a large table more often than they need to."""
    large = [each for each in scopes if len(each) > _CROSSINGS and entries(each) > _SMALL]
    knots = [each for each in large if sum(type(v) is Helper for v in each) > _CROSSINGS]
    return chained(knots) if knots else []


def chained(scopes: Iterable[Scope]) -> list[str]:
    """The variables whose chains run through any of `scopes`."""
    return list({each.of: 0 for scope in scopes for each in scope if isinstance(each, Helper)})


def walked(
    variable: WorldVariable, engine: Engine, removed: Sequence[Factor], added: Sequence[Factor]
) -> list[Cause]:
    """The variable's influences in a good order for the network as it is about to be."""
    chain = {cause.helper for cause in variable.causes()} | {variable}
    gone = set(removed)
    cliques = dict.fromkeys(span([], [v for cause in variable.influences for v in cause.parents]))
    scopes = [cause.parents for cause in variable.influences]
    for clique in cliques:
        scopes += [each.scope for each in clique.factors if each not in gone]
        for link in clique.links:
            if link.owner not in cliques or any(each not in cliques for each in link.members):
                scopes.append(link.scope)
    scopes += [each.scope for each in added]
    try:
        steps = eliminate(
            [tuple(v for v in each if v not in chain) for each in scopes], engine.limit
        )
    except OverBudget:
        return list(variable.influences)
    place: dict[Variable, int] = {each: index for index, each in enumerate(depth_first(steps))}
    return sorted(
        variable.influences, key=lambda c: max(map(place.__getitem__, c.parents), default=0)
    )
