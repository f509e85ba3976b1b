"""A whole state as plain data, and back. This is part of the store's format."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from layerpoly_ros.errors import Refused
from layerpoly_ros.inference.elimination import LogTable
from layerpoly_ros.inference.factors import Variable
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.world.forgetting.folding import uniform
from layerpoly_ros.world.forgetting.residuals import Lapse, lapse_of
from layerpoly_ros.world.holding.sources import Record
from layerpoly_ros.world.holding.tally import counted
from layerpoly_ros.world.holding.variables import (
    Cause,
    Helper,
    Reading,
    WorldVariable,
)
from layerpoly_ros.world.holding.waiting import Entry
from layerpoly_ros.world.parts import PACK, State
from layerpoly_ros.world.reading.items import Individual, Observation, Relation, identify, to_plain
from layerpoly_ros.world.reading.parsing import Parser


def take(state: State) -> dict[str, Any]:
    """Everything that the model does not already say. Likelihoods and residuals are in logs."""
    entities, waiting, polytree = state.entities, state.waiting, state.network.polytree
    variables = state.network.variables.values()
    unnamed = list(state.forgotten.hidden)
    unnamed += [c.parents[0] for each in variables for c in each.forgotten()]
    earlier = [each for group in state.timeline.steps.earlier.values() for each in group]
    unnamed += earlier
    numbers = {variable: number for number, variable in enumerate(unnamed)}
    places = {lapse_of(scope): place for place, scope in enumerate(state.forgotten.residuals)}
    return {
        "revision": state.revision,
        "clock": [state.clock.age, state.clock.time],
        "offsets": state.clock.offsets(),
        "sources": [[name, *record] for name, record in state.sources.records.items()],
        "individuals": list(entities.individuals.values()),
        "expiry": state.expiry.at,
        "departures": [state.departures, state.departed.at],
        "relations": [each[:3] for each in entities.relations.values()],
        "ties": {each.id: each.tie for each in entities.relations.values() if each.tie},
        "variables": [
            [each.name, each.states, each.parent_names(), each.own.table.ravel().tolist()]
            for each in variables
            if not each.owner
        ],
        "uniform": [each.name for each in variables if _lost_its_table(state, each)],
        "influences": {
            each.name: [_influence(each, cause, numbers) for cause in each.influences]
            for each in variables
            if each.influences
        },
        "readings": [
            row
            for each in (*variables, *earlier)
            if each.evidence
            for row in _readings(each, numbers.get(each, each.name))
        ],
        "earlier": [[numbers[each], each.name] for each in earlier],
        "since": {each.name: time for each, time in state.timeline.since.items()},
        "detached": [each.name for each in variables if each.detached],
        "unnamed": [[each.size, each in state.forgotten.hidden] for each in unnamed],
        "residuals": [
            [
                [numbers.get(each, each.name) for each in factor.scope],
                factor.logs().tolist(),
                *state.forgotten.origin([scope]),
            ]
            for scope, factor in state.forgotten.residuals.items()
        ],
        "lapses": {
            variable.name: [[each.parents, places.get(each)] for each in lapses]
            for variable, lapses in state.forgotten.lapses.items()
        },
        "waiting": [
            [ticket, identify(item)[0], to_plain(item), needs, waiting.deadlines.at[ticket]]
            for ticket, (item, needs) in waiting.entries.items()
        ],
        "last_ticket": waiting.last_ticket,
        "clusters": [
            [number, cluster.level, [node.name for node in cluster.nodes]]
            for number, cluster in polytree.forest.clusters.items()
        ],
        "runs": [[node.name, node.level, node.run] for node in polytree.below_runs],
        "last_cluster": polytree.forest.last_id,
        "order": [_label(numbers[e]) if e in numbers else e.name for e in state.engine.order()],
    }


def restore(state: State, saved: dict[str, Any], parser: Parser) -> None:
    """Fill an empty state."""
    entities, network = state.entities, state.network
    variables = network.variables
    state.revision = saved["revision"]
    if saved["clusters"] is None:
        network.polytree.forest.last_id = saved["last_cluster"]
    state.clock.set(saved["clock"], saved.get("offsets"))
    state.keep_time()
    for name, highest, gaps, age in saved["sources"]:
        state.sources.records[name] = Record(highest, tuple(map(tuple, gaps)), age)
    for name, kind, position in saved["individuals"]:
        entities.announce(Individual(name, kind, tuple(position)))
    for name, deadline in saved["expiry"].items():
        state.expiry.set(name, deadline)
    state.departures, departed = saved["departures"]
    for name, number in departed.items():
        state.departed.set(name, number)
    for name, kind, args in saved["relations"]:
        entities.relate(Relation(name, kind, tuple(args)))
    entities.define(
        [
            PlainVariable(name, tuple(states), tuple(parents), np.reshape(table, (-1, len(states))))
            for name, states, parents, table in saved["variables"]
        ]
    )
    for name, tie in saved.get("ties", {}).items():
        if entities.can_tie(tied := entities.relations[name]._replace(tie=tie)):
            entities.relate(tied)
    for name in saved["uniform"]:
        network.set_own(variables[name], uniform((), variables[name]))

    unnamed = [Variable(_label(number), size) for number, (size, _) in enumerate(saved["unnamed"])]
    _restore_timeline(state, saved, unnamed)
    state.forgotten.hide(
        v for v, (_, hidden) in zip(unnamed, saved["unnamed"], strict=True) if hidden
    )
    for name, influences in saved["influences"].items():
        _restore_influences(state, variables[name], influences, unnamed)
    lapses: dict[int | None, Lapse] = {}
    for name, entries in saved.get("lapses", {}).items():
        for parents, place in entries:
            lapses[place] = Lapse(tuple(parents))
            state.forgotten.add_lapses(variables[name], [lapses[place]])
    for place, (names, logs, guessed, *owner) in enumerate(saved["residuals"]):
        if guessed and state.settings.over_budget != "approximate":
            raise Refused("it holds approximate beliefs, so it needs `over_budget: approximate`")
        scope = tuple(unnamed[each] if isinstance(each, int) else variables[each] for each in names)
        table = LogTable(scope, np.reshape(logs, [each.size for each in scope]))
        state.forgotten.keep(table, guessed, lapses.get(place), *owner)
    for row in saved["readings"]:
        variable = unnamed[row[1]] if isinstance(row[1], int) else variables[row[1]]
        assert isinstance(variable, WorldVariable)
        _restore_reading(state, variable, row)
    network.flush(
        arrange=lambda: _restore_clusters(state, saved),
        pack=0 if entities.individuals else PACK,
        order=saved["order"],
        lenient=True,
    )
    state.engine.settle()
    network.changing.touch(
        each for each in state.forgotten.around if each not in state.timeline.since
    )

    for ticket, field, item, needs, deadline in saved["waiting"]:
        (parsed,) = getattr(parser.parse({field: [item]}), field)
        state.waiting.add(Entry(parsed, tuple(needs)), deadline, ticket)
    state.waiting.last_ticket = saved["last_ticket"]


def _readings(variable: WorldVariable, key: int | str) -> Iterator[list[Any]]:
    """Rows of an id, the variable, the logs and any finding, and then what sensors read.

    That is a list of readings with their counts, and the logs that do not come from those.
    """
    for name, _, logs, finding, _, item in variable.readings:
        read = [[[_bare(item), 1]], None] if item and item.sensor else []
        yield [name, key, logs.tolist(), finding, *read]
    if variable.pooled is not None:
        row = ["", key, variable.pooled.tolist(), None]
        if variable.tally is not None:
            rest = None if variable.untallied is None else variable.untallied.tolist()
            row += [[[_bare(item), times] for item, times in counted(variable.tally)], rest]
        yield row


def _bare(item: Observation) -> Any:
    return to_plain(item._replace(id="", variable=""))


def observation(plain: dict[str, Any]) -> Observation:
    """A sensor's reading, from a row of the snapshot."""
    scores = np.array(plain["likelihood"]) if "likelihood" in plain else None
    reading = plain.get("state", ""), scores, tuple(plain.get("states", ())), plain.get("value")
    return Observation("", "", plain["sensor"], *reading)


def _restore_reading(state: State, variable: WorldVariable, row: list[Any]) -> None:
    name, _, logs, finding, *read = row
    listed, rest = read or ([], logs)
    items = [(observation(plain), times) for plain, times in listed]
    if name:
        item = items[0][0] if items else None
        state.evidence.add(Reading(name, variable, np.array(logs), finding, None, item))
    else:
        untallied = None if rest is None else np.array(rest)
        state.evidence.add_pool(variable, np.array(logs), untallied, items)


def _restore_timeline(state: State, saved: dict[str, Any], unnamed: list[Variable]) -> None:
    variables, timeline = state.network.variables, state.timeline
    for number, name in saved.get("earlier", ()):
        variable = variables[name]
        unnamed[number] = stand_in = WorldVariable(name, variable.states, variable.owner)
        timeline.steps.add_earlier(variable, [stand_in])
    timeline.since.update({variables[name]: time for name, time in saved.get("since", {}).items()})
    for name in saved.get("detached", ()):
        state.network.set_detached(variables[name], True)


def _restore_clusters(state: State, saved: dict[str, Any]) -> None:
    """There are none if an edit of the model has changed the arcs. No id is then used again."""
    polytree = state.network.polytree
    if saved["clusters"] is None:
        polytree.recluster()
    else:
        polytree.restore(saved["clusters"], saved.get("runs", ()), saved["last_cluster"])


def _influence(variable: WorldVariable, cause: Cause, numbers: dict[Variable, int]) -> Any:
    if cause.owners:
        return [cause.owners, cause.merged]
    helper = cause.parents[0]
    if np.array_equal(cause.table, np.eye(variable.size)):
        return numbers[helper]
    return {"helper": numbers[helper], "table": cause.table.ravel().tolist()}


def _restore_influences(
    state: State, variable: WorldVariable, saved: list[Any], unnamed: list[Variable]
) -> None:
    """Put the influences that the relations made in their saved order, with equal ones joined."""
    made: dict[str, list[Cause]] = {}
    for cause in variable.influences:
        made.setdefault(cause.owners[0], []).append(cause)
    causes = []
    for each in saved:
        if isinstance(each, int | dict):
            number = each if isinstance(each, int) else each["helper"]
            unnamed[number] = draw = Helper(variable, "", unnamed[number].size)
            draw.name = _label(number)
            table = np.eye(draw.size) if isinstance(each, int) else np.array(each["table"])
            causes.append(Cause((draw,), table))
        else:
            owners, merged = each
            first = made[owners[0]].pop(0)
            causes.append(Cause(first.parents, first.table, tuple(owners), merged))
    state.network.set_influences(variable, causes)


def _lost_its_table(state: State, variable: WorldVariable) -> bool:
    attributes = state.entities.attributes(variable.owner)
    if attributes is None:
        return False
    return variable.own.table is not attributes[variable.name.rpartition(".")[2]].table.values


def _label(number: int) -> str:
    return f"forgotten {number}"
