"""Clustering that does not depend on the order of arcs.

From the deepest level up, merge those parents of a cluster that lie in one biconnected block with
it. Each level is looked at once, with everything above it and below it shrunk to connected parts.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Generic, TypeVar

from layerpoly_ros.polytree.forest import Node

T = TypeVar("T", bound=Hashable)
_Vertex = tuple[int, Node]
_ABOVE, _HERE, _BELOW = range(3)


class _Sets(Generic[T]):
    """Disjoint sets, in which anything unseen is alone."""

    def __init__(self) -> None:
        self._leader: dict[T, T] = {}

    def find(self, item: T) -> T:
        root = item
        while root in self._leader:
            root = self._leader[root]
        while item != root:
            self._leader[item], item = root, self._leader[item]
        return root

    def union(self, first: T, second: T) -> None:
        first, second = self.find(first), self.find(second)
        if first != second:
            self._leader[second] = first


def sweep(nodes: Iterable[Node]) -> list[list[Node]]:
    """The order-free clusters of `nodes`, with the arcs among them. A run is on no cycle."""
    inside = dict.fromkeys(nodes)
    parents = {
        node: [up for up in node.parents if up in inside and up.level + 1 == node.level]
        for node in inside
    }
    rows: dict[int, list[Node]] = {}
    for node in inside:
        rows.setdefault(node.level, []).append(node)

    above: dict[Node, Node] = {}
    parts: _Sets[Node] = _Sets()
    for level in sorted(rows):
        for node in rows[level]:
            for parent in parents[node]:
                parts.union(parent, node)
        above.update((node, parts.find(node)) for node in rows[level])

    clusters: _Sets[Node] = _Sets()
    below: _Sets[Node] = _Sets()
    for level in sorted(rows, reverse=True):
        arcs = [
            (parent, ((_HERE, clusters.find(node)), (_ABOVE, above[parent])))
            for node in rows[level]
            for parent in parents[node]
        ]
        deeper = [(each, node) for node in rows.get(level + 1, ()) for each in parents[node]]
        edges = [edge for _, edge in arcs]
        edges += [((_HERE, clusters.find(up)), (_BELOW, below.find(down))) for up, down in deeper]
        block = _blocks(edges)
        first: dict[tuple[_Vertex, int], Node] = {}
        for parent, edge in arcs:
            clusters.union(first.setdefault((edge[0], block[edge]), parent), parent)
        for up, down in deeper:
            below.union(down, up)

    groups: dict[Node, list[Node]] = {}
    for node in inside:
        groups.setdefault(clusters.find(node), []).append(node)
    return list(groups.values())


def _blocks(edges: Iterable[tuple[T, T]]) -> dict[tuple[T, T], int]:
    """Number each edge, in both directions, by its biconnected block (Hopcroft and Tarjan)."""
    neighbours: dict[T, dict[T, None]] = {}
    for one, other in edges:
        neighbours.setdefault(one, {})[other] = None
        neighbours.setdefault(other, {})[one] = None
    block: dict[tuple[T, T], int] = {}
    depth: dict[T, int] = {}
    low: dict[T, int] = {}
    for root, around in neighbours.items():
        if root in depth:
            continue
        depth[root] = low[root] = 0
        trail: list[tuple[T, T]] = []
        stack: list[tuple[T, Iterator[T], int]] = [(root, iter(around), 0)]
        while stack:
            vertex, unvisited, start = stack[-1]
            for other in unvisited:
                if other not in depth:
                    depth[other] = low[other] = len(stack)
                    stack.append((other, iter(neighbours[other]), len(trail)))
                    trail.append((vertex, other))
                    break
                if depth[other] < depth[vertex] - 1:
                    trail.append((vertex, other))
                    low[vertex] = min(low[vertex], depth[other])
            else:
                stack.pop()
                if stack and low[vertex] < depth[vertex] - 1:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[vertex])
                else:
                    number = len(block)
                    for one, other in trail[start:]:
                        block[one, other] = block[other, one] = number
                    del trail[start:]
    return block
