"""The forest of cliques, turned toward the place of the last change. No arithmetic happens here.

A link stands between cliques and carries the variables that they share. It has one `owner`, on the
root's side, and any number of members, so a hub's thousands of children move as one.

Every change is made at a root, or marks the way to one. So the cliques whose messages are out of
date always form the top of their tree, and no change has to walk the rest.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from layerpoly_ros.inference.factors import NEVER, Clique, Factor, Link, Scope, Variable


class CliqueForest:
    """All cliques, reached from their roots.

    `unsent` are the roots with messages to compute, and `unread` those with beliefs to compute.
    `log_weight` follows the log probability of all evidence, from wherever it was last zeroed.
    `entries` counts those of all tables, and `changes` rises whenever a belief may have moved.
    """

    def __init__(self) -> None:
        self.roots: dict[Clique, None] = {}
        self.unsent: dict[Clique, None] = {}
        self.unread: dict[Clique, None] = {}
        self.log_weight = 0.0
        self.sizes: dict[int, int] = {}
        self.entries = 0
        self.changes = 0

    def touch(self, clique: Clique) -> None:
        """Note that the numbers in `clique` changed."""
        if clique.up is None and not clique.dirty:  # It is the root already, and stays so.
            self.log_weight -= clique.scale
            clique.dirty, clique.epoch.current = True, False
            self._crown(clique)
            return
        path = []
        above = clique
        while not above.dirty:
            if above.up is None:
                self.focus(clique)
                return
            path.append((above.up, above))
            above = above.up.owner
        for link, member in path:
            member.dirty = True
            link.admit(member)

    def focus(self, clique: Clique) -> None:
        """Make `clique` the root of its tree, by turning the links between it and the old root."""
        path = []
        root = clique
        while root.up is not None:
            path.append((root.up, root))
            root = root.up.owner
        self._retire(root)
        for link, member in reversed(path):
            owner = link.owner
            link.dismiss(member)
            link.admit(owner)
            link.owner, owner.up, member.up = member, link, None
            owner.layout = member.layout = None
            member.dirty = True
            for variable in link.scope:
                variable.top = member
        self._crown(clique)

    def attach(self, factor: Factor, clique: Clique) -> None:
        """Put a factor in a clique that holds its scope."""
        factor.host = clique
        clique.factors.append(factor)
        clique.layout = None
        self.touch(clique)

    def detach(self, factor: Factor) -> Clique:
        """Take a factor out of its clique, and give that."""
        host = factor.host
        del factor.host
        host.factors.remove(factor)
        host.layout = None
        self.touch(host)
        return host

    def replace(self, old: Sequence[Clique], new: Sequence[Clique]) -> None:
        """Swap one part of the forest for another that has the same links to the rest.

        `old` is connected within each tree. Its cliques keep their links and factors, so the
        opposite swap undoes this one.
        """
        leaving = set(old)
        for clique in old:
            if clique.up is not None and clique.up.owner not in leaving:
                self.focus(clique)
        for clique in old:
            for variable in clique.scope:
                variable.top = None
            self._leave(clique)
        around = self._enter(new)
        for root in new:
            if root.up is None:
                self._crown(root)
                _hang(root, around)

    def graft(self, host: Clique, link: Link, new: Sequence[Clique]) -> None:
        """Hang new cliques from `host` by a link, which may be one that it has."""
        self.focus(host)
        if not link.members:
            host.links.append(link)
            host.layout, link.owner = None, host
        around = self._enter(new)
        for clique in around[link]:
            clique.up = link
            link.admit(clique)
            _hang(clique, around)

    def prune(self, host: Clique, link: Link, new: Sequence[Clique]) -> None:
        """Undo `graft`."""
        self.focus(host)
        for clique in new:
            for variable in frontals(clique):
                variable.top = None
            self._leave(clique)
        if not link.members:
            host.links.remove(link)
            host.layout = None

    def _enter(self, new: Sequence[Clique]) -> dict[Link, list[Clique]]:
        """Count in cliques that hang nowhere yet, and give those around each of their links."""
        around: dict[Link, list[Clique]] = {}
        for clique in new:
            clique.up = clique.layout = None
            clique.dirty, clique.epoch = True, NEVER
            for link in clique.links:
                around.setdefault(link, []).append(clique)
            for factor in clique.factors:
                factor.host = clique
            self._count(clique, 1)
        return around

    def _leave(self, clique: Clique) -> None:
        """Count a clique out. Nothing may point back at it, or it would not be freed."""
        if clique.up is None:
            self._retire(clique)
        else:
            clique.up.dismiss(clique)
        for link in clique.links:
            if link is not clique.up:
                del link.owner
        for factor in clique.factors:
            del factor.host
        self._count(clique, -1)

    def _count(self, clique: Clique, step: int) -> None:
        size = 1
        for variable in clique.scope:
            size *= variable.size
        self.entries += step * size
        if count := self.sizes.pop(size, 0) + step:
            self.sizes[size] = count

    def _retire(self, root: Clique) -> None:
        if not root.dirty:
            self.log_weight -= root.scale
            root.dirty = True
        root.epoch.current = False
        del self.roots[root]
        self.unsent.pop(root, None)
        self.unread.pop(root, None)

    def _crown(self, root: Clique) -> None:
        self.roots[root] = self.unsent[root] = self.unread[root] = None
        self.changes += 1


def _hang(root: Clique, around: dict[Link, list[Clique]]) -> None:
    """Turn the new cliques that `root` reaches toward it."""
    pending = [root]
    for clique in pending:
        for variable in clique.scope:
            if variable.top is None:
                variable.top = clique
        for link in clique.links:
            if link is not clique.up:
                link.owner = clique
                for member in around[link]:
                    if member is not clique:
                        member.up = link
                        link.admit(member)
                        pending.append(member)


def root_of(clique: Clique) -> Clique:
    """The root of the tree that `clique` is in."""
    while clique.up is not None:
        clique = clique.up.owner
    return clique


def children(clique: Clique) -> list[Clique]:
    """The cliques just below `clique`."""
    return [member for link in clique.links if link is not clique.up for member in link.members]


def top_down(roots: Iterable[Clique]) -> list[Clique]:
    """`roots` and every clique below them, each after the one above it."""
    found = list(roots)
    for clique in found:
        found += children(clique)
    return found


def frontals(clique: Clique) -> Scope:
    """The variables of `clique` that no clique above it holds."""
    return tuple([variable for variable in clique.scope if variable.top is clique])


def span(cliques: Sequence[Clique], variables: Iterable[Variable]) -> list[Clique]:
    """The smallest connected part of each tree that has `cliques` and meets all of `variables`."""
    needed = dict.fromkeys(variables)
    below: dict[Clique, list[Clique]] = {}
    roots = []
    for clique in [*cliques, *[each.top for each in needed if each.top is not None]]:
        came: list[Clique] = []
        while clique not in below:
            below[clique] = came
            came = [clique]
            if clique.up is None:
                roots.append(clique)
                break
            clique = clique.up.owner
        else:
            below[clique] += came
    kept = set(cliques)
    for clique in roots:
        while len(below[clique]) == 1 and clique not in kept:
            child = below[clique][0]
            if any(each in needed and each not in child.scope for each in clique.scope):
                break
            del below[clique]
            clique = child
    return list(below)
