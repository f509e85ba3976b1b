"""Incremental compilation: factors come and go, and only the cliques that they span are redone."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice
from typing import NamedTuple

from layerpoly_ros.inference.factors import (
    Clique,
    Factor,
    Link,
    OverBudget,
    Scope,
    Variable,
    entries,
    in_order,
)
from layerpoly_ros.inference.tree import CliqueForest, span
from layerpoly_ros.inference.triangulation import Step, eliminate
from layerpoly_ros.undo import UndoLog

Region = dict[Clique, None]

_SMALL = 4096  # a table up to this size is not worth a wider search
_PASSES = 16  # about how often propagation reads a factor, where a clique is read once
_FEW = 16  # cliques that may be redone only to make them smaller


class Budget(NamedTuple):
    """The most entries in one table, in all tables, and in the dear tables of one dense part.

    A `work` of 0 is no limit.
    """

    table: int
    total: int
    work: int = 0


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
        for factor in removed:
            forest.detach(factor)
            undo.add(forest.attach, factor, factor.host)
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

        slack = [factor.host for factor in removed if not _complete(factor.scope)]
        for variable in dict.fromkeys(each for factor in removed for each in factor.scope):
            if not variable.factors:
                slack += _holders(variable)
        if not homeless and not slack:
            return
        needed = [variable for factor in homeless for variable in factor.scope]
        region = dict.fromkeys(span(slack, needed))
        if slack:
            region = _widened(region)
        limit, total, work = self.budget
        if pack or not homeless:
            work = 0
        try:
            draft = _best_draft(
                region, homeless, self._cap(region, homeless) if work else limit, order
            )
        except OverBudget as failure:
            failure.around = _variables(_widened(region), homeless)
            raise
        old, new, before = list(draft.region), draft.build(min(pack, limit)), forest.entries
        forest.replace(old, new)
        undo.add(forest.replace, new, old)
        if forest.entries > max(total, before) and homeless:
            raise OverBudget((), _variables(new), forest.entries)
        if work and draft.largest > _SMALL and sum(map(_excess, new)) > sum(map(_excess, old)):
            _check_work(new, work)
        self.built = [clique.scope for clique in new]
        self.tables_rebuilt += len(new)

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
        sizes += [_PASSES * entries(each.scope) for each in factors]
        return min(self.budget.table, max(self.budget.work, _SMALL, *sizes))


def gains_without(variable: Variable) -> bool:
    """Whether the cliques that hold a variable are few and large, so that cutting it out pays."""
    holders = list(islice(_holders(variable), _FEW + 1))
    size = sum([entries(each.scope) for each in holders if len(each.scope) > 1])
    if len(holders) > _FEW or size < 256 * len(holders) ** 2:
        return False
    count = len(_widened(dict.fromkeys(holders), _FEW))
    return count <= _FEW and size >= 256 * count**2


def _excess(clique: Clique) -> int:
    """A clique's entries, if it is dear: if propagation would be quicker on its factors."""
    size = entries(clique.scope)
    tables = {frozenset(each.scope): each.values.size for each in clique.factors}
    own = sum(tables.values())
    return size if size > max(_SMALL, _PASSES * own) else 0


def _check_work(new: Sequence[Clique], work: int) -> None:
    """Refuse dear cliques that, with the dear ones that they share loops with, are too much."""
    seen: set[Clique] = set()
    for start in new:
        part, spent = [start], 0
        for clique in part:
            if clique not in seen and (excess := _excess(clique)):
                seen.add(clique)
                spent += excess
                if spent > work:
                    raise OverBudget(clique.scope, _variables(part))
                for link in clique.links:
                    if len(link.scope) > 1:
                        part += [link.owner, *link.members]


def _variables(cliques: Iterable[Clique], factors: Iterable[Factor] = ()) -> list[Variable]:
    scopes = [each.scope for each in cliques] + [each.scope for each in factors]
    return [variable for scope in scopes for variable in scope]


def _best_draft(
    region: Region, homeless: list[Factor], limit: int, order: Sequence[Variable]
) -> _Draft:
    """Redo the region alone. Only if that makes its tables grow, try the wider one too."""
    try:
        local = _Draft(region, homeless, limit, order)
    except OverBudget:
        wider = _widened(region)
        if len(wider) == len(region):
            raise
        return _Draft(wider, homeless, limit, order)
    if local.largest <= _SMALL or any(local.largest <= entries(each.scope) for each in region):
        return local
    wider = _widened(region)
    if len(wider) == len(region):
        return local
    try:
        wide = _Draft(wider, homeless, limit, order)
    except OverBudget:
        return local
    kept = [entries(clique.scope) for clique in wider if clique not in region]
    return wide if wide.largest < max([local.largest, *kept]) else local


class _Draft:
    """The cliques that would replace a region. The links that leave it must each fit in one."""

    def __init__(
        self, region: Region, homeless: list[Factor], limit: int, order: Sequence[Variable]
    ) -> None:
        self.region = dict(region)
        while True:
            self._factors = [each for clique in self.region for each in clique.factors] + homeless
            self._borders = _borders(self.region)
            scopes = [each.scope for each in self._factors] + [each.scope for each in self._borders]
            self._steps = eliminate(scopes, limit, known=lambda: order or self._old_order())
            # A clique that holds no more than a link would pile up as the world turns over. Take
            # in a neighbour that holds it all, and cliques never outnumber variables.
            idle = self._idle_borders()
            if not idle:
                break
            for link in idle:
                beyond = (
                    each for each in chain([link.owner], link.members) if each not in self.region
                )
                self.region[next(beyond)] = None
        self.largest = max([step[2] for step in self._steps], default=0)

    def _idle_borders(self) -> list[Link]:
        if not self._borders:
            return []
        tables: dict[Variable, list[set[Variable]]] = {}
        for variable, around, _ in self._steps:
            table = around | {variable}
            for each in table:
                tables.setdefault(each, []).append(table)
        idle = []
        for link in self._borders:
            scope = set(link.scope)
            for table in tables[link.scope[-1]]:
                if scope < table:
                    break
            else:
                idle.append(link)
        return idle

    def _old_order(self) -> Iterator[Variable]:
        """An order whose tables are within the region's present ones: from the leaves up."""
        below: dict[Clique | None, list[Clique]] = {}
        for clique in self.region:
            owner = clique.up and clique.up.owner
            below.setdefault(owner if owner in self.region else None, []).append(clique)
        cliques = below.get(None, [])
        for clique in cliques:
            cliques += below.get(clique, ())
        return reversed(dict.fromkeys(each for clique in cliques for each in clique.scope))

    def build(self, pack: int) -> list[Clique]:
        """The new cliques, with their factors and links."""
        rank = {step[0]: index for index, step in enumerate(self._steps)}.__getitem__
        home, hanging = _cliques(self._steps, pack)
        borders = list(self._borders)
        links: dict[Scope, Link] = {}
        spare = {link.scope: link for link in borders}
        for clique, shared in hanging.items():
            clique.scope = in_order(clique.scope)
            if shared:
                scope = in_order(shared)
                if scope not in links:
                    links[scope] = spare.get(scope) or Link(scope)
                    home[min(scope, key=rank)].links.append(links[scope])
                clique.links.append(links[scope])
        for link in borders:
            if links.get(link.scope) is not link:
                home[min(link.scope, key=rank)].links.append(link)
        for factor in self._factors:
            home[min(factor.scope, key=rank)].factors.append(factor)
        return list(hanging)


def _cliques(
    steps: list[Step], pack: int
) -> tuple[dict[Variable, Clique], dict[Clique, set[Variable]]]:
    """The clique in which each variable is eliminated, and what each shares with the one above."""
    home: dict[Variable, Clique] = {}
    rank: dict[Variable, int] = {}
    hanging: dict[Clique, set[Variable]] = {}
    for variable, around, _ in reversed(steps):
        clique = home[max(around, key=rank.__getitem__)] if around else None
        if clique is not None and (
            len(clique.scope) == len(around)
            or (pack and entries(clique.scope) * variable.size <= pack)
        ):
            clique.scope += (variable,)
        else:
            clique = Clique((variable, *around))
            hanging[clique] = around
        home[variable] = clique
        rank[variable] = len(rank)
    return home, hanging


def covering(scope: Scope) -> Clique | None:
    """A clique that holds all of `scope`. If there is one, the top of one of its variables is."""
    for variable in scope:
        top = variable.top
        if top is None:
            return None
        if len(scope) == 1 or set(scope).issubset(top.scope):
            return top
    return None


def _swap_index(removed: Iterable[Factor], added: Iterable[Factor]) -> None:
    for factor in removed:
        for variable in factor.scope:
            del variable.factors[factor]
    for factor in added:
        for variable in factor.scope:
            variable.factors[factor] = None


def _complete(scope: Scope) -> bool:
    """Whether each two of these variables share a factor."""
    for one, other in combinations(scope, 2):
        if len(one.factors) > len(other.factors):
            one, other = other, one
        if not any(factor in other.factors for factor in one.factors):
            return False
    return True


def _holders(variable: Variable) -> Iterator[Clique]:
    groups: list[Iterable[Clique]] = [] if variable.top is None else [[variable.top]]
    for group in groups:
        for clique in group:
            yield clique
            below = [link for link in clique.links if link is not clique.up]
            groups += [link.members for link in below if variable in link.scope]


def _widened(region: Region, most: float = math.inf) -> Region:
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
                if not _complete(link.scope):
                    beyond = [each for each in (link.owner, *link.members) if each not in wider]
                    wider.update(dict.fromkeys(beyond))
                    pending += beyond
    return wider


def _borders(region: Region) -> list[Link]:
    """The links of the region that also have a clique outside it."""
    inside: dict[Link, int] = {}
    for clique in region:
        for link in clique.links:
            inside[link] = inside.get(link, 0) + 1
    return [link for link, count in inside.items() if count <= len(link.members)]
