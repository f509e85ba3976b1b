"""The cliques that would replace a region, before any is put in the forest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

from layerpoly_ros.inference.budget import SMALL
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
from layerpoly_ros.inference.regions import Region, borders, widened
from layerpoly_ros.inference.triangulation import Step, eliminate


def best_draft(
    region: Region, homeless: list[Factor], limit: int, order: Sequence[Variable]
) -> Draft:
    """Redo the region alone. Only if that makes its tables grow, try the wider one too."""
    try:
        local = Draft(region, homeless, limit, order)
    except OverBudget:
        wider = widened(region)
        if len(wider) == len(region):
            raise
        return Draft(wider, homeless, limit, order)
    if local.largest <= SMALL or any(local.largest <= entries(each.scope) for each in region):
        return local
    wider = widened(region)
    if len(wider) == len(region):
        return local
    try:
        wide = Draft(wider, homeless, limit, order)
    except OverBudget:
        return local
    kept = [entries(clique.scope) for clique in wider if clique not in region]
    return wide if wide.largest < max([local.largest, *kept]) else local


class Draft:
    """The cliques that would replace a region. The links that leave it must each fit in one."""

    def __init__(
        self, region: Region, homeless: list[Factor], limit: int, order: Sequence[Variable]
    ) -> None:
        self.region = dict(region)
        while True:
            self._factors = [each for clique in self.region for each in clique.factors] + homeless
            self._borders = borders(self.region)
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
        return built(self._steps, self._factors, self._borders, pack)


def built(
    steps: list[Step], factors: Sequence[Factor], edges: Sequence[Link], pack: int
) -> list[Clique]:
    """The cliques of an elimination order, with their factors and links."""
    rank = {step[0]: index for index, step in enumerate(steps)}.__getitem__
    home, hanging = _cliques(steps, pack)
    links: dict[Scope, Link] = {}
    spare = {link.scope: link for link in edges}
    for clique, shared in hanging.items():
        clique.scope = in_order(clique.scope)
        if shared:
            scope = in_order(shared)
            if scope not in links:
                links[scope] = spare.get(scope) or Link(scope)
                home[min(scope, key=rank)].links.append(links[scope])
            clique.links.append(links[scope])
    for link in edges:
        if links.get(link.scope) is not link:
            home[min(link.scope, key=rank)].links.append(link)
    for factor in factors:
        scope = factor.scope
        home[min(scope, key=rank) if len(scope) > 1 else scope[0]].factors.append(factor)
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
