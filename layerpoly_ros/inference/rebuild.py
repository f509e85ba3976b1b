"""Incremental compilation: factors come and go, and only the cliques that they span are redone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from layerpoly_ros.inference.budget import PASSES, SMALL, Budget, check_work, excess, variables_of
from layerpoly_ros.inference.drafts import best_draft, built
from layerpoly_ros.inference.factors import (
    Factor,
    Link,
    OverBudget,
    Scope,
    Variable,
    entries,
    in_order,
)
from layerpoly_ros.inference.regions import Region, complete, covering, holders, widened
from layerpoly_ros.inference.tree import CliqueForest, span
from layerpoly_ros.inference.triangulation import eliminate
from layerpoly_ros.undo import UndoLog


class Compiler:
    """Keeps a forest of cliques that covers every factor. `built` are the last change's."""

    def __init__(self, forest: CliqueForest, undo: UndoLog, budget: Budget) -> None:
        self._forest = forest
        self._undo = undo
        self.budget = budget
        self.tables_rebuilt = 0
        self.built: list[Scope] = []

    def change(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Swap factors, within the budget. After OverBudget, roll back.

        Neighbouring new cliques are packed into one while it has at most `pack` entries. `order`
        is an elimination order that is known to fit. A network that is packed is being loaded, and
        is not held to the budget's work.
        """
        forest, undo = self._forest, self._undo
        self.built = []
        hosts = {}
        for factor in removed:
            hosts[factor] = forest.detach(factor)
            undo.add(forest.attach, factor, hosts[factor])
        _swap_index(removed, added)
        undo.add(_swap_index, added, removed)
        homeless = []
        for factor in added:
            host = covering(factor.scope)
            if host is None:
                homeless.append(factor)
            else:
                forest.attach(factor, host)
                undo.add(forest.detach, factor)

        slack = []
        if removed:
            slack = [host for factor, host in hosts.items() if not complete(factor.scope)]
            for variable in dict.fromkeys(each for factor in removed for each in factor.scope):
                if not variable.factors:
                    slack += holders(variable)
        if not slack and (not homeless or (not pack and self._graft(homeless))):
            return
        needed = [variable for factor in homeless for variable in factor.scope]
        region = dict.fromkeys(span(slack, needed))
        if slack:
            region = widened(region)
        limit, total, work = self.budget
        # A table that forgetting took past the limit must not stand in the way of other changes.
        if limit < max(forest.sizes, default=0):
            limit = max([limit, *(entries(each.scope) for each in region)])
        if pack or not homeless:
            work = 0
        try:
            draft = best_draft(
                region, homeless, self._cap(region, homeless) if work else limit, order
            )
        except OverBudget as failure:
            failure.around = variables_of(widened(region), homeless)
            raise
        old, new, before = list(draft.region), draft.build(min(pack, limit)), forest.entries
        forest.replace(old, new)
        undo.add(forest.replace, new, old)
        if forest.entries > max(total, before) and homeless:
            raise OverBudget((), variables_of(new), forest.entries)
        if work and draft.largest > SMALL and sum(map(excess, new)) > sum(map(excess, old)):
            check_work(new, work)
        self.built = [clique.scope for clique in new]
        self.tables_rebuilt += len(new)

    def _graft(self, factors: list[Factor]) -> bool:
        """Hang new variables from a clique that holds all the old ones that they share tables with.

        That is how a world mostly grows, and nothing has to be redone. Says whether it served.
        """
        scopes = [each.scope for each in factors]
        shared = in_order({each for scope in scopes for each in scope if each.top is not None})
        host = covering(shared)
        if host is None or len(host.scope) == len(shared):
            return False
        limit, total, _ = self.budget
        try:
            steps = eliminate([*scopes, shared], min(limit, SMALL))
        except OverBudget:
            return False
        forest = self._forest
        apart = not all(step[1] for step in steps[:-1])  # Some would be a tree of their own.
        if apart or forest.entries + sum([step[2] for step in steps]) > total:
            return False
        link = next((each for each in host.links if each.scope == shared), None) or Link(shared)
        new = built(steps, factors, [link], 0)
        if any(each.scope == shared for each in new):
            return False
        forest.graft(host, link, new)
        self._undo.add(forest.prune, host, link, new)
        self.built = [clique.scope for clique in new]
        self.tables_rebuilt += len(new)
        return True

    def may_fit(self, factors: Sequence[Factor]) -> bool:
        """A quick check, which a set of factors must pass if it is to be compiled on its own."""
        try:
            eliminate([*{each.scope: 0 for each in factors}], self._cap({}, factors))
        except OverBudget:
            return False
        return True

    def _cap(self, region: Region, factors: Sequence[Factor]) -> int:
        """The size past which a new table is sure to be too large, or too much work."""
        sizes = [entries(each.scope) for each in region]
        sizes += [PASSES * entries(each.scope) for each in factors]
        return min(self.budget.table, max(self.budget.work, SMALL, *sizes))


def _swap_index(removed: Iterable[Factor], added: Iterable[Factor]) -> None:
    for factor in removed:
        for variable in factor.scope:
            del variable.factors[factor]
    for factor in added:
        for variable in factor.scope:
            variable.factors[factor] = None
