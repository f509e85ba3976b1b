"""Which factors must be loose, so that no tree of tables holds two sites of the web."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from layerpoly_ros.inference.factors import Clique, Factor, Variable
from layerpoly_ros.inference.tree import root_of, span

_Tree = Clique | Variable
"""A tree's root, or a variable that is in no tree yet."""


def knotted(factors: Sequence[Factor], sites: Iterable[Variable]) -> list[Factor]:
    """Those of the new `factors` that close a loop or join two sites. The rest only hang on."""
    groups: dict[frozenset[Variable], list[Factor]] = {}
    for factor in factors:
        if len(factor.scope) > 1:
            groups.setdefault(frozenset(factor.scope), []).append(factor)
    ends = {scope: [_tree(each) for each in group[0].scope] for scope, group in groups.items()}
    around: dict[_Tree, list[frozenset[Variable]]] = {}
    for scope, trees in ends.items():
        for tree in trees:
            around.setdefault(tree, []).append(scope)
    held = {_tree(each) for each in sites}
    degree = {tree: len(scopes) + (tree in held) for tree, scopes in around.items()}
    pending = list(groups)
    while pending:
        scope = pending.pop()
        if scope in groups and sum([degree[tree] > 1 for tree in ends[scope]]) < 2:
            del groups[scope]
            for tree in ends[scope]:
                degree[tree] -= 1
                if degree[tree] == 1:
                    pending += around[tree]
    return [factor for group in groups.values() for factor in group]


def joins_sites(factors: Sequence[Factor], sites: Collection[Variable]) -> bool:
    """Whether new factors would put two sites in one tree."""
    leader: dict[_Tree, _Tree] = {}

    def find(variable: Variable) -> _Tree:
        tree = _tree(variable)
        while tree in leader:
            above = leader[tree] = leader.get(leader[tree], leader[tree])
            tree = above
        return tree

    for factor in factors:
        first, *others = dict.fromkeys(map(find, factor.scope))
        leader.update(dict.fromkeys(others, first))
    return len(set(map(find, sites))) < len(sites)


def between(sites: Iterable[Variable]) -> list[Clique]:
    """The cliques that join two of `sites`, and all that share a loop with those."""
    trees: dict[_Tree, list[Variable]] = {}
    for variable in dict.fromkeys(sites):
        trees.setdefault(_tree(variable), []).append(variable)
    found = span([], [each for group in trees.values() if len(group) > 1 for each in group])
    seen: set[object] = set(found)
    for clique in found:
        for link in clique.links:
            if len(link.scope) > 1 and link not in seen:
                beyond = [each for each in chain([link.owner], link.members) if each not in seen]
                seen.update([link, *beyond])
                found += beyond
    return found


def _tree(variable: Variable) -> _Tree:
    return variable if variable.top is None else root_of(variable.top)
