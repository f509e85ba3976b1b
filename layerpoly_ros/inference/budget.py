"""What tables may cost, and when making them smaller pays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from layerpoly_ros.inference.factors import (
    Clique,
    Factor,
    OverBudget,
    Variable,
    entries,
)
from layerpoly_ros.inference.regions import holders, widened

SMALL = 4096
"""A table up to this size is not worth a wider search, nor an approximation."""
PASSES = 16
"""About how often propagation reads a factor, where a clique is read once."""
_FEW = 16  # cliques that may be redone only to make them smaller


class Budget(NamedTuple):
    """The most entries in one table, in all tables, and in the dear tables of one dense part.

    A `work` of 0 is no limit.
    """

    table: int
    total: int
    work: int = 0


def gains_without(variable: Variable) -> bool:
    """Whether the cliques that hold a variable are few and large, so that cutting it out pays."""
    cliques = list(islice(holders(variable), _FEW + 1))
    size = sum([entries(each.scope) for each in cliques if len(each.scope) > 1])
    if len(cliques) > _FEW or size < 256 * len(cliques) ** 2:
        return False
    count = len(widened(dict.fromkeys(cliques), _FEW))
    return count <= _FEW and size >= 256 * count**2


def excess(clique: Clique) -> int:
    """A clique's entries, if it is dear: if propagation would be quicker on its factors."""
    size = entries(clique.scope)
    tables = {frozenset(each.scope): each.values.size for each in clique.factors}
    own = sum(tables.values())
    return size if size > max(SMALL, PASSES * own) else 0


def check_work(new: Sequence[Clique], work: int) -> None:
    """Refuse dear cliques that, with the dear ones that they share loops with, are too much."""
    seen: set[Clique] = set()
    for start in new:
        part, spent = [start], 0
        for clique in part:
            if clique not in seen and (own := excess(clique)):
                seen.add(clique)
                spent += own
                if spent > work:
                    raise OverBudget(clique.scope, variables_of(part))
                for link in clique.links:
                    if len(link.scope) > 1:
                        part += [link.owner, *link.members]


def variables_of(cliques: Iterable[Clique], factors: Iterable[Factor] = ()) -> list[Variable]:
    """The variables of some cliques and factors, with repeats."""
    scopes = [each.scope for each in cliques] + [each.scope for each in factors]
    return [variable for scope in scopes for variable in scope]
