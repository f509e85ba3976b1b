"""The joint belief of a few variables, wherever they lie."""

from __future__ import annotations

import numpy as np

from layerpoly_ros.inference.elimination import LogTable, multiplied, sum_out
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import OverBudget, Scope, entries
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.inference.propagation import conditional, marginal
from layerpoly_ros.inference.tree import span
from layerpoly_ros.inference.triangulation import eliminate

_MOST_SLICES = 4096


def conditionals(engine: Engine, variables: Scope) -> list[LogTable]:
    """Tables whose product is the joint belief of `variables`, and of those between them.

    The cliques that span the variables are a small Bayesian network of their own: the marginal of
    the link above them, times each one's conditional.
    """
    engine.propagation.collect()
    cliques = dict.fromkeys(span([], variables))
    tables = []
    for clique in cliques:
        above = clique.up.scope if clique.up else ()
        frontals, table = conditional(clique)
        tables.append(_table(frontals + above, table))
        if clique.up and clique.up.owner not in cliques:
            engine.propagation.reach(clique.up.owner)
            tables.append(_table(above, marginal(clique.up)))
    return tables


def joint(engine: Engine, variables: Scope) -> np.ndarray:
    """P(variables | evidence), flat, with the first variable slowest."""
    if entries(variables) > engine.limit:
        raise OverBudget(variables)
    variables = tuple(each for each in variables if each.size > 1)
    tables = conditionals(engine, variables)

    # Carrying the variables along enlarges the tables on the way. Where that is past the limit,
    # fix the first few to one state at a time.
    for count in range(len(variables) + 1):
        fixed, free = variables[:count], variables[count:]
        scopes = [tuple(each for each in table.scope if each not in fixed) for table in tables]
        try:
            order = [step[0] for step in eliminate(scopes, engine.limit, free, engine.order)]
            break
        except OverBudget:
            if not free or entries(variables[: count + 1]) > _MOST_SLICES:
                raise
    order = [each for each in order if each not in free]
    slices = []
    for states in np.ndindex(*[each.size for each in fixed]):
        given = dict(zip(fixed, states, strict=True))
        left = sum_out([table.given(given) for table in tables], order)
        slices.append(multiplied(left, free).logs.ravel())
    with np.errstate(under="ignore"):
        return np.asarray(np.exp(np.concatenate(slices)))


def _table(scope: Scope, values: np.ndarray) -> LogTable:
    return LogTable(scope, log(values).reshape([each.size for each in scope]))
