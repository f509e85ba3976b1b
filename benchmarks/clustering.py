"""The paper's open question: layered clustering against cliques."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

from benchmarks import peer, races, workloads
from benchmarks.workloads import Update, timed
from layerpoly_ros.world import InputError, World

WIDTH, DEPTH = 10, 6
Build = Callable[..., tuple[World, list[Update]]]


class Comparison(NamedTuple):
    """Entries in the largest table, and seconds to change one observation and read all."""

    tables: dict[str, int]
    seconds: dict[str, float]


def layered(parents: int, **settings: Any) -> tuple[World, list[Update]]:
    """A layered network with soft evidence on all of its last layer."""
    world = World(workloads.layered(WIDTH, DEPTH, parents), **settings)
    last = world.names()[-WIDTH:]
    world.apply({"observations": races.changes_of(world, last, WIDTH)})
    return world, races.changes_of(world, last[::-1], 9)


def compare(build: Build) -> Comparison:
    """Both engines and the peer. The paper's engine has no time where it is past the limit."""
    world, changes = build()
    variables, likelihoods = world.as_network()
    net = peer.network(variables)
    inference = peer.engine(peer.ENGINES[0], net, peer.prepared(likelihoods))
    tree = inference.junctionTree()
    cliques = [[net.variable(node).domainSize() for node in tree.clique(c)] for c in tree.nodes()]
    tables = {
        "polytree": _largest_link_matrix(world),
        "auto": world.statistics().largest_table,
        "pyAgrum": max(map(math.prod, cliques)),
    }
    race = races.change_evidence(world, changes)
    seconds = {"auto": race.ours, "pyAgrum": race.theirs}
    try:
        paper, _ = build(engine="polytree")
    except InputError:
        return Comparison(tables, seconds)
    paper.beliefs()
    runs = [timed(races.apply_and_read, paper, {"observations": [each]}, None) for each in changes]
    peer.check_agreement(runs[-1][1], world.beliefs())
    return Comparison(tables, {**seconds, "polytree": median(each[0] for each in runs)})


def _largest_link_matrix(world: World) -> int:
    """Counted from the clusters, since most would never fit in memory."""
    sizes = []
    for cluster in world.structure()["clusters"]:
        parents = [parent for name in cluster["members"] for parent in world.variable(name).parents]
        names = {*cluster["members"], *cluster["copies"], *parents}
        sizes.append(math.prod(len(world.states(name)) for name in names))
    return max(sizes)
