"""The dense parts of a network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from layerpoly_ros.inference.factors import Clique, Factor, Scope, Variable, in_order
from layerpoly_ros.inference.potentials import EMPTY
from layerpoly_ros.inference.tree import span

_MOST_SAMPLED = 24  # variables; past this, few samples have different values of the first ones
_MOST_LEAVES = 200


@dataclass(eq=False)
class Core:
    """Loose factors and the cliques between their variables. The rest of the tree is exact."""

    loose: list[Factor]
    cliques: list[Clique]

    def tables(self) -> list[Factor]:
        """The loose factors that have numbers."""
        return [factor for factor in self.loose if factor.values is not EMPTY]

    def variables(self) -> Scope:
        """Every variable in it."""
        return in_order({each for clique in self.cliques for each in clique.scope})

    def is_small(self) -> bool:
        """Whether few enough of its variables are shared between tables to sample them."""
        scopes = [each.scope for each in self.cliques if len(each.scope) > 1]
        scopes += [each.scope for each in self.tables()]
        counts = Counter(variable for scope in scopes for variable in scope)
        return sum(count > 1 for count in counts.values()) <= _MOST_SAMPLED


@dataclass(eq=False)
class Solution:
    """The beliefs in a core when it was last solved."""

    loose: list[Factor]
    beliefs: dict[Variable, np.ndarray]
    converged: bool


def cores(loose: Iterable[Factor]) -> list[Core]:
    """Loose factors in groups, such that no two groups' cliques share a variable."""
    found: list[tuple[list[Factor], set[Variable]]] = []
    for factor in loose:
        factors = [factor]
        variables = {each for clique in span([], factor.scope) for each in clique.scope}
        for other in [each for each in found if not variables.isdisjoint(each[1])]:
            found.remove(other)
            factors = other[0] + factors
            variables |= other[1]
        found.append((factors, variables))
    return [Core(factors, _cliques(factors)) for factors, _ in found]


def _cliques(loose: list[Factor]) -> list[Clique]:
    """The cliques between loose factors, and the leaves that read two variables or more of those.

    Pulls cannot mend how two variables go together, so such a leaf needs a pull of its own.
    """
    cliques = dict.fromkeys(span([], [each for factor in loose for each in factor.scope]))
    links = dict.fromkeys(
        link for clique in cliques for link in clique.links if len(link.scope) > 1
    )
    beyond = (each for link in links for each in chain([link.owner], link.members))
    leaves = (each for each in beyond if len(each.links) == 1 and each not in cliques)
    return [*cliques, *islice(leaves, _MOST_LEAVES)]
