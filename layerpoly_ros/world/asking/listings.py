"""A state as the plain records that callers get."""

from __future__ import annotations

from itertools import pairwise
from operator import itemgetter

from layerpoly_ros.errors import QueryError
from layerpoly_ros.store import Journal
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.results import Cluster, Entity, Link, Statistics, Structure, VariableInfo

_MOST_LISTED = 2**23  # clusters, which take gigabytes as plain data


def variable_info(state: State, variable: WorldVariable) -> VariableInfo:
    """A variable's place in the network. A finding of an earlier time no longer holds."""
    readings = variable.readings if state.timeline.is_present(variable) else ()
    finding = next((each.finding for each in readings if each.finding), None)
    observed = any(e.evidence for e in (variable, *state.timeline.steps.earlier.get(variable, ())))
    return VariableInfo(variable.states, variable.parent_names(), variable.owner, observed, finding)


def individuals(state: State) -> list[Entity]:
    """Every individual."""
    return [
        Entity(each.id, each.type, _names(state, each.id), position=each.position)
        for each in state.entities.individuals.values()
    ]


def relations(state: State) -> list[Entity]:
    """Every relation."""
    return [
        Entity(each.id, each.type, _names(state, each.id), each.args)
        for each in state.entities.relations.values()
    ]


def _names(state: State, owner: str) -> tuple[str, ...]:
    return tuple(variable.name for variable in state.entities.variables_of(owner))


def structure(state: State) -> Structure:
    """Clusters and links, in order of id."""
    polytree = state.network.polytree
    if (count := len(polytree.forest.clusters) + polytree.skipped) > _MOST_LISTED:
        raise QueryError(
            f"the structure has {count} clusters, which are too many to list; "
            "forget old steps of a long chain"
        )
    clusters: list[Cluster] = []
    pairs: list[tuple[int, int]] = []
    for number, cluster in polytree.forest.clusters.items():
        members, copies = polytree.contents(cluster)
        clusters.append(
            {"id": number, "level": cluster.level, "members": members, "copies": copies}
        )
        pairs += [(number, other.id) for other in cluster.links if other.level == cluster.level + 1]
    for node in polytree.below_runs:
        above = node.parents[0]
        numbers = range(node.run, node.run + node.level - above.level - 1)
        for level, number in enumerate(numbers, above.level + 1):
            clusters.append({"id": number, "level": level, "members": [], "copies": [node.name]})
        pairs += pairwise([above.cluster.id, *numbers, node.cluster.id])
    clusters.sort(key=itemgetter("id"))
    links: list[Link] = [{"parent": parent, "child": child} for parent, child in sorted(pairs)]
    waiting = state.waiting.listing()
    return {"revision": state.revision, "clusters": clusters, "links": links, "waiting": waiting}


def statistics(state: State, journal: Journal | None) -> Statistics:
    """Size, health and work done."""
    engine, polytree = state.engine, state.network.polytree
    return Statistics(
        variables=len(state.network.variables),
        individuals=len(state.entities.individuals),
        relations=len(state.entities.relations),
        clusters=len(polytree.forest.clusters) + polytree.skipped,
        waiting=len(state.waiting.entries),
        sources=len(state.sources.records),
        tables=sum(engine.forest.sizes.values()),
        largest_table=max(engine.forest.sizes, default=0),
        hidden_variables=len(state.forgotten.hidden),
        approximated_tables=len(engine.loose),
        converged=engine.converged(),
        tables_rebuilt=engine.compiler.tables_rebuilt,
        messages_computed=engine.propagation.messages_computed,
        store_bytes=journal.size() if journal else 0,
        store_error=journal.error if journal else "",
    )
