"""Levels and copies: how a change to a belief network becomes nodes and arcs of the forest."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter

from layerpoly_ros.errors import Refused, listed, quoted
from layerpoly_ros.held import Held
from layerpoly_ros.polytree.forest import Cluster, Forest, Node
from layerpoly_ros.polytree.splitting import split, tangle
from layerpoly_ros.polytree.sweep import sweep
from layerpoly_ros.undo import UndoLog

Changes = Mapping[str, "tuple[str, ...] | None"]
"""The new parents of each variable that changes, or None for one that goes."""
_level_of = attrgetter("level")


class _Column(Held):
    """A variable's node, then its stored copies, down to the level above its deepest child."""

    __slots__ = ("nodes", "parents")

    def __init__(self, node: Node, parents: tuple[str, ...]) -> None:
        self.nodes = [node]
        self.parents = parents


class LayeredPolytree:
    """A directed acyclic graph of named variables, as a layered forest of clusters.

    `below_runs` are the copies that have a run above them, and `skipped` counts those in runs.
    """

    def __init__(self, undo: UndoLog, max_copies: int) -> None:
        self._undo = undo
        self._max_copies = max_copies
        self._columns: dict[str, _Column] = {}
        self._copies = 0
        self.below_runs: dict[Node, None] = {}
        self.skipped = 0
        self.forest = Forest(undo)
        self.revision = 0

    def children(self, name: str) -> Iterator[str]:
        """The variables that have `name` as a parent."""
        for node in self._columns[name].nodes:
            yield from (child.name for child in node.children if child.name != name)

    def clusters_of(self, name: str) -> list[Cluster]:
        """The clusters that hold the variable or a copy of it."""
        return [node.cluster for node in self._columns[name].nodes]

    def level(self, name: str) -> int:
        """The length of the longest path to the variable from a root."""
        return self._columns[name].nodes[0].level

    def contents(self, cluster: Cluster) -> tuple[list[str], list[str]]:
        """A cluster's members and its copies, each sorted."""
        members: list[str] = []
        copies: list[str] = []
        for name in sorted(node.name for node in cluster.nodes):
            (members if self.level(name) == cluster.level else copies).append(name)
        return members, copies

    def change(self, changes: Changes) -> None:
        """Add, rewire and remove variables. Only a directed cycle is refused.

        Arcs that go are taken out first, and the clusters that their cycles shaped are worked out
        again. Then each new arc is added by the paper's rule.
        """
        columns = self._columns
        if self._grow(changes):
            return
        changes = {
            name: parents
            for name, parents in changes.items()
            if parents != (columns[name].parents if name in columns else None)
        }
        if not changes:
            return
        self._undo.set(self, "revision", self.revision + 1)
        levels = self._new_levels(changes)
        wanted = {name: parents for name, parents in changes.items() if parents is not None}
        leaving = [name for name in changes if name not in wanted]
        leaving += [name for name in levels if name in columns]
        for name in leaving:
            for each in (name, *self.children(name)):
                if each not in changes:
                    wanted[each] = columns[each].parents
        self._take_out(leaving, wanted)
        for name in sorted(wanted, key=lambda each: (self._level(each, levels), each)):
            self._add(name, wanted[name], self._level(name, levels))

    def _grow(self, changes: Changes) -> bool:
        """Add variables if all are new, and each comes after its parents. Nothing shifts then."""
        columns = self._columns
        levels: dict[str, int] = {}
        new = []
        for name, parents in changes.items():
            if parents is None or name in columns:
                return False
            level = 0
            for parent in parents:
                if parent in columns:
                    above = columns[parent].nodes[0].level
                elif (above := levels.get(parent, -1)) < 0:
                    return False
                if above >= level:
                    level = above + 1
            levels[name] = level
            new.append((level, name, parents))
        if new:
            self._undo.set(self, "revision", self.revision + 1)
        for level, name, parents in sorted(new):
            self._add(name, parents, level)
        return True

    def recluster(self) -> None:
        """Replace the clusters by the order-free ones."""
        self._undo.set(self, "revision", self.revision + 1)
        self.forest.regroup(sweep(node for each in self._columns.values() for node in each.nodes))

    def restore(
        self,
        clusters: Sequence[tuple[int, int, Sequence[str]]],
        runs: Iterable[tuple[str, int, int]],
        last_id: int,
    ) -> None:
        """Adopt saved clusters of this same graph, each an id, a level and the names in it.

        Each run is a name, the level of the copy below it, and its first id.
        """
        saved = [
            (number, [self._node_at(name, level) for name in names])
            for number, level, names in clusters
        ]
        for name, level, number in runs:
            self._node_at(name, level).run = number
        self.forest.regroup(nodes for _, nodes in saved)
        self.forest.clusters = {number: nodes[0].cluster for number, nodes in saved}
        for number, cluster in self.forest.clusters.items():
            cluster.id = number
        self.forest.last_id = last_id

    def _level(self, name: str, levels: Mapping[str, int]) -> int:
        return levels[name] if name in levels else self.level(name)

    def _new_levels(self, changes: Changes) -> dict[str, int]:
        """The level of each variable that is new or shifts."""
        columns = self._columns
        gained: dict[str, list[str]] = {}
        unsettled: dict[str, tuple[str, ...]] = {}
        for name, parents in changes.items():
            if parents is None:
                continue
            for parent in parents:
                gained.setdefault(parent, []).append(name)
            if (
                name not in columns
                or any(parent not in columns for parent in parents)
                or self.level(name) != 1 + max(map(self.level, parents), default=-1)
            ):
                unsettled[name] = parents

        # Only descendants of those can shift, and any new cycle lies among them.
        children: dict[str, list[str]] = {}
        blockers = dict.fromkeys(unsettled, 0)
        pending = list(unsettled)
        for name in pending:
            children[name] = gained.get(name, [])
            if name in columns:
                children[name] += [each for each in self.children(name) if each not in changes]
            for child in children[name]:
                if child not in unsettled:
                    unsettled[child] = changes.get(child) or columns[child].parents
                    pending.append(child)
                blockers[child] = blockers.get(child, 0) + 1

        levels: dict[str, int] = {}
        ready = [name for name, count in blockers.items() if not count]
        for name in ready:
            level = 1 + max([self._level(each, levels) for each in unsettled.pop(name)], default=-1)
            if name not in columns or level != self.level(name):
                levels[name] = level
            for child in children[name]:
                blockers[child] -= 1
                if not blockers[child]:
                    ready.append(child)
        if unsettled:
            raise cycle_refusal(unsettled)
        return levels

    def _take_out(self, leaving: list[str], wanted: Mapping[str, tuple[str, ...]]) -> None:
        """Remove the `leaving` columns, unwanted arcs and idle copies, and split clusters again."""
        columns, forest = self._columns, self.forest
        gone = {node for name in leaving for node in columns[name].nodes}
        arcs = [(parent, node) for node in gone for parent in node.parents]
        for name, parents in wanted.items():
            if name in columns and (node := columns[name].nodes[0]) not in gone:
                kept = set(parents)
                arcs += [(up, node) for up in node.parents if up in gone or up.name not in kept]
        loosened = [(up, down) for up, down in arcs if up.cluster.links[down.cluster] > 1]
        shaped = tangle(loosened)
        for parent, child in arcs:
            self._part(parent, child)
        copies = len(gone) - len(set(leaving))
        for name in dict.fromkeys(leaving):
            self._undo.pop(columns, name)
        for name in {parent.name for parent, _ in arcs if parent not in gone}:
            nodes = columns[name].nodes
            while len(nodes) > 1 and not nodes[-1].children:
                loosened.append((nodes[-2], nodes[-1]))
                self._part(nodes[-2], nodes[-1])
                gone.add(nodes[-1])
                copies += 1
                self._undo.add(nodes.append, nodes.pop())
        for node in gone:
            forest.remove_node(node)
        if copies:
            self._undo.set(self, "_copies", self._copies - copies)
        if shaped is None:
            split(forest, [node for arc in loosened for node in arc if node not in gone])
        elif shaped:
            forest.regroup(sweep(node for node in shaped if node not in gone))

    def _add(self, name: str, parents: tuple[str, ...], level: int) -> None:
        """AddNode: place the variable if it is new, then add each arc that it lacks."""
        columns, forest = self._columns, self.forest
        if name in columns:
            self._undo.set(columns[name], "parents", parents)
            node = columns[name].nodes[0]
            present = {parent.name for parent in node.parents}
            parents = tuple([each for each in parents if each not in present])
        else:
            node = Node(name, level)
            forest.add_node(node, forest.new_cluster(level))
            self._undo.put(columns, name, _Column(node, parents))
        for parent in parents:
            above = self._node_at(parent, level - 1)
            cycle = forest.cycle(above, node)
            if self.below_runs and self._store_runs(cycle):
                cycle = forest.cycle(above, node)
            forest.add_arc(above, node, cycle)

    def _node_at(self, name: str, level: int) -> Node:
        """A variable's node on a level, which is made if it lies in a run or below the last."""
        nodes = self._columns[name].nodes
        if nodes[-1].level == level:
            return nodes[-1]
        place = bisect_left(nodes, level, key=_level_of)
        if place < len(nodes) and nodes[place].level == level:
            return nodes[place]
        if self._copies >= self._max_copies:
            raise Refused(
                f"an arc from {quoted(name)} needs more copies than max_copies ({self._max_copies})"
            )
        forest, above, node = self.forest, nodes[place - 1], Node(name, level)
        skipped = level - above.level - 1
        if place == len(nodes):
            forest.add_node(node, forest.new_cluster(level, skipped))
        else:
            below = nodes[place]
            forest.add_node(node, Cluster(below.run + skipped, level))
            self._part(above, below)
            self._undo.set(below, "run", node.cluster.id + 1)
            self._join(node, below)
        node.run = node.cluster.id - skipped
        self._join(above, node)
        nodes.insert(place, node)
        self._undo.add(nodes.pop, place)
        self._undo.set(self, "_copies", self._copies + 1)
        return node

    def _store_runs(self, path: Sequence[Cluster]) -> bool:
        """Store each copy of the runs on a path, and say whether there were any."""
        gaps = [sorted(pair, key=_level_of) for pair in pairwise(path)]
        gaps = [[up, down] for up, down in gaps if down.level > up.level + 1]
        for up, down in gaps:
            name = next(e.name for e in down.nodes if e.parents and e.parents[0].cluster is up)
            for level in range(up.level + 1, down.level):
                self._node_at(name, level)
        return bool(gaps)

    def _join(self, above: Node, copy: Node) -> None:
        self.forest.add_arc(above, copy)
        if skipped := copy.level - above.level - 1:
            self._undo.put(self.below_runs, copy, None)
            self._undo.set(self, "skipped", self.skipped + skipped)

    def _part(self, parent: Node, child: Node) -> None:
        self.forest.remove_arc(parent, child)
        if skipped := child.level - parent.level - 1:
            self._undo.pop(self.below_runs, child)
            self._undo.set(self, "skipped", self.skipped - skipped)


def cycle_refusal(parents: Mapping[str, Sequence[str]]) -> Refused:
    """Name one directed cycle, given variables that each have a parent among the others."""
    trail: dict[str, int] = {}
    name = min(parents)
    while name not in trail:
        trail[name] = len(trail)
        name = next(parent for parent in parents[name] if parent in parents)
    return Refused(f"a directed cycle would run through {listed(list(trail)[trail[name] :][::-1])}")
