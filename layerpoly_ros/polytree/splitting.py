"""Splitting clusters again once arcs have gone, at a cost that follows the change.

Small clusters are swept afresh. In a large one, such as the objects of a huge room, only the small
pieces that have come loose are split off. It may then stay coarser than a sweep would make it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from layerpoly_ros.polytree.forest import Cluster, Forest, Node

_SWEPT = 128  # nodes that may always be swept
_SWEPT_PER_ARC = 8
_PIECE = 256  # the most nodes that one search for a loose piece visits


def tangle(arcs: Sequence[tuple[Node, Node]]) -> list[Node] | None:
    """The nodes of every cluster that a cycle through one of `arcs` can have shaped, if few.

    A cycle crosses each link an even number of times, so a link with one arc is on none. Nor does
    a cycle pass through a cluster of one node: it can only turn there.
    """
    found = dict.fromkeys(node.cluster for arc in arcs for node in arc)
    pending, room = list(found), _SWEPT + _SWEPT_PER_ARC * len(arcs)
    for cluster in pending:
        room -= len(cluster.nodes)
        if room < 0:
            return None
        if len(cluster.nodes) > 1:
            for other, count in cluster.links.items():
                if count > 1 and other not in found:
                    found[other] = None
                    pending.append(other)
    return [node for cluster in found for node in cluster.nodes]


def split(forest: Forest, starts: Iterable[Node]) -> None:
    """Give each loose piece around `starts` a cluster of its own, from the deepest level up."""
    levels: dict[int, set[Node]] = {}
    for node in starts:
        levels.setdefault(node.level, set()).add(node)
    while levels:
        level, seen = max(levels), set[Node]()
        for start in sorted(levels.pop(level), key=lambda node: node.name):
            if start in seen or len(start.cluster.nodes) == 1:
                continue
            piece = {start: None}
            if _grow(piece) and len(piece) < len(start.cluster.nodes):
                forest.split_off(piece)
                levels.setdefault(level - 1, set()).update(
                    up for node in piece for up in node.parents if up.level == level - 1
                )
            seen.update(piece)


def _grow(piece: dict[Node, None]) -> bool:
    """Take in all that share a cluster below, and say whether the piece can then leave.

    It can if it shares at most one cluster above with the rest. A second would close a cycle.
    """
    pending = list(piece)
    home, room = pending[0].cluster, _PIECE
    below: set[Cluster] = set()
    above: dict[Cluster, int] = {}
    for node in pending:
        room -= 1 + len(node.children)
        if room < 0:
            return False
        for parent in node.parents:
            above[parent.cluster] = above.get(parent.cluster, 0) + 1
        for child in node.children:
            if child.cluster not in below and home.links[child.cluster] > 1:
                below.add(child.cluster)
                room -= len(child.cluster.nodes)
                if room < 0:
                    return False
                for other in (up for each in child.cluster.nodes for up in each.parents):
                    if other.cluster is home and other not in piece:
                        piece[other] = None
                        pending.append(other)
    return sum(count < home.links[cluster] for cluster, count in above.items()) <= 1
