"""Clusters of nodes, kept free of cycles as arcs arrive: the paper's AddNode and LayerCluster."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from layerpoly_ros.held import Held
from layerpoly_ros.undo import UndoLog


class Node(Held):
    """A variable at its own level, or a copy of it on a deeper one.

    A *run* of copies that have no child and lie on no cycle is not stored. The copy below it has
    the one above it for its parent, and `run` is the id of the cluster of the run's first copy.
    The others' ids follow on.
    """

    __slots__ = ("children", "cluster", "level", "name", "parents", "run")
    cluster: Cluster

    def __init__(self, name: str, level: int) -> None:
        self.name = name
        self.level = level
        self.parents: tuple[Node, ...] = ()
        self.children: dict[Node, None] = {}
        self.run = 0


class Cluster(Held):
    """Nodes of one level. `links` counts the arcs to and from each neighbouring cluster.

    `toward` points to the tree's focus, the cluster last linked. It is how the path between two
    clusters is found without a search.
    """

    __slots__ = ("id", "level", "links", "nodes", "toward")

    def __init__(self, number: int, level: int) -> None:
        self.id = number
        self.level = level
        self.nodes: dict[Node, None] = {}
        self.links: dict[Cluster, int] = {}
        self.toward: Cluster | None = None


class Forest:
    """The clusters. `changed` gathers those whose nodes or incoming arcs changed."""

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.clusters: dict[int, Cluster] = {}
        self.changed: dict[Cluster, None] = {}
        self.last_id = 0

    def new_cluster(self, level: int, skipped: int = 0) -> Cluster:
        """An empty cluster with a new id. A run takes the `skipped` ids before it."""
        self._undo.set(self, "last_id", self.last_id + skipped + 1)
        return Cluster(self.last_id, level)

    def add_node(self, node: Node, cluster: Cluster) -> None:
        """Place a node that has no arcs."""
        self._enter(node, cluster)
        self._undo.add(self._leave, node)

    def remove_node(self, node: Node) -> None:
        """Take out a node that has no arcs."""
        self._leave(node)
        self._undo.add(self._enter, node, node.cluster)

    def cycle(self, parent: Node, child: Node) -> list[Cluster]:
        """The clusters on the cycle that an arc would close, if any."""
        return [] if child.cluster in parent.cluster.links else _path(child.cluster, parent.cluster)

    def add_arc(self, parent: Node, child: Node, cycle: Sequence[Cluster] = ()) -> None:
        """Add an arc, and zip shut the `cycle` that it closes, which must skip no level."""
        if cycle:
            self._merge(_zipped(cycle))
        self._join(parent, child)
        self._undo.add(self._part, parent, child)

    def remove_arc(self, parent: Node, child: Node) -> None:
        """Take out an arc. Clusters stay as they are until `regroup`."""
        self._part(parent, child)
        self._undo.add(self._join, parent, child)

    def regroup(self, groups: Iterable[Sequence[Node]]) -> None:
        """Make each group one cluster. The groups cover whole clusters, and must give a forest."""
        moves: dict[Node, Cluster] = {}
        taken: set[Cluster] = set()
        for group in sorted(groups, key=lambda nodes: (-len(nodes), _first(nodes))):
            shares: dict[Cluster, int] = {}
            for node in group:
                if node.cluster not in taken:
                    shares[node.cluster] = shares.get(node.cluster, 0) + 1
            if shares:
                home = max(shares, key=lambda cluster: (shares[cluster], -cluster.id))
            else:
                home = self.new_cluster(group[0].level)
            taken.add(home)
            moves.update((node, home) for node in group if node.cluster is not home)
        self._move(moves)

    def split_off(self, nodes: Collection[Node]) -> None:
        """Make some nodes of one cluster a new one. That must close no cycle."""
        self._move(dict.fromkeys(nodes, self.new_cluster(next(iter(nodes)).level)))

    def _merge(self, groups: list[list[Cluster]]) -> None:
        moves: dict[Node, Cluster] = {}
        for group in groups:
            home = max(group, key=lambda each: (len(each.nodes) + len(each.links), -each.id))
            for cluster in group:
                if cluster is not home:
                    moves.update(dict.fromkeys(cluster.nodes, home))
        self._move(moves)

    def _move(self, moves: dict[Node, Cluster]) -> None:
        self._undo.add(self._rehouse, {node: node.cluster for node in moves})
        self._rehouse(moves)

    def _rehouse(self, moves: dict[Node, Cluster]) -> None:
        # Every arc is unlinked before any is linked again, so the links never form a cycle.
        arcs = [(parent, node) for node in moves for parent in node.parents]
        arcs += [(node, child) for node in moves for child in node.children if child not in moves]
        for parent, child in arcs:
            _unlink(parent.cluster, child.cluster)
        for node, cluster in moves.items():
            self._leave(node)
            self._enter(node, cluster)
        for parent, child in arcs:
            _link(parent.cluster, child.cluster)

    def _enter(self, node: Node, cluster: Cluster) -> None:
        node.cluster = cluster
        cluster.nodes[node] = None
        self.clusters[cluster.id] = cluster
        self.changed[cluster] = None

    def _leave(self, node: Node) -> None:
        cluster = node.cluster
        del cluster.nodes[node]
        if not cluster.nodes:
            del self.clusters[cluster.id]
        self.changed[cluster] = None

    def _join(self, parent: Node, child: Node) -> None:
        parent.children[child] = None
        child.parents += (parent,)
        _link(parent.cluster, child.cluster)
        self.changed[child.cluster] = None

    def _part(self, parent: Node, child: Node) -> None:
        del parent.children[child]
        child.parents = tuple([each for each in child.parents if each is not parent])
        _unlink(parent.cluster, child.cluster)
        self.changed[child.cluster] = None


def _first(nodes: Sequence[Node]) -> tuple[int, str]:
    return nodes[0].level, min(node.name for node in nodes)


def _focus(cluster: Cluster) -> None:
    behind: Cluster | None = None
    current: Cluster | None = cluster
    while current is not None:
        ahead, current.toward = current.toward, behind
        behind, current = current, ahead


def _link(parent: Cluster, child: Cluster) -> None:
    count = parent.links.get(child, 0)
    if not count:
        _focus(parent)
        _focus(child)
        parent.toward = child
    parent.links[child] = child.links[parent] = count + 1


def _unlink(parent: Cluster, child: Cluster) -> None:
    count = parent.links[child] - 1
    if count:
        parent.links[child] = child.links[parent] = count
    else:
        del parent.links[child], child.links[parent]
        (parent if parent.toward is child else child).toward = None


def _path(start: Cluster, end: Cluster) -> list[Cluster]:
    """The clusters from `start` to `end`, or none if they lie in separate trees."""
    if not start.links or not end.links:
        return []
    _focus(end)
    path = [start]
    while path[-1].toward is not None:
        path.append(path[-1].toward)
    return path if path[-1] is end else []


def _zipped(cycle: Sequence[Cluster]) -> list[list[Cluster]]:
    """LayerCluster: the groups that form when each sink's two parents merge, again and again.

    Walk round from a shallowest cluster. A step up comes back to the level that the last unmatched
    step down left, and those two clusters are the parents of a sink.
    """
    levels = [cluster.level for cluster in cycle]
    top = levels.index(min(levels))
    open_groups = [[cycle[top]]]
    groups = open_groups.copy()
    for cluster in (*cycle[top + 1 :], *cycle[:top]):
        if cluster.level > open_groups[-1][0].level:
            open_groups.append([cluster])
            groups.append(open_groups[-1])
        else:
            open_groups.pop()
            open_groups[-1].append(cluster)
    return [group for group in groups if len(group) > 1]
