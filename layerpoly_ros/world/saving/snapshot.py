"""A whole state as plain data, and back. This is part of the store's format."""

from __future__ import annotations

from typing import Any

import numpy as np

from layerpoly_ros.errors import Refused
from layerpoly_ros.inference.elimination import LogTable
from layerpoly_ros.inference.factors import Variable
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.world.forgetting.folding import uniform
from layerpoly_ros.world.forgetting.residuals import Lapse, lapse_of
from layerpoly_ros.world.holding.sources import Record
from layerpoly_ros.world.holding.variables import (
    Cause,
    Helper,
    Reading,
    WorldVariable,
)
from layerpoly_ros.world.holding.waiting import Entry
from layerpoly_ros.world.parts import PACK, State
from layerpoly_ros.world.reading.items import Individual, Relation, identify, to_plain
from layerpoly_ros.world.reading.parsing import Parser


def take(state: State) -> dict[str, Any]:
    """Everything that the model does not already say. Likelihoods and residuals are in logs."""
    entities, waiting, polytree = state.entities, state.waiting, state.network.polytree
    variables = state.network.variables.values()
    unnamed = list(state.forgotten.hidden)
    unnamed += [c.parents[0] for each in variables for c in each.forgotten()]
    numbers = {variable: number for number, variable in enumerate(unnamed)}
    places = {lapse_of(scope): place for place, scope in enumerate(state.forgotten.residuals)}
    return {
        "revision": state.revision,
        "clock": [state.clock.age, state.clock.time],
        "sources": [[name, *record] for name, record in state.sources.records.items()],
        "individuals": list(entities.individuals.values()),
        "expiry": state.expiry.at,
        "departures": [state.departures, state.departed.at],
        "relations": list(entities.relations.values()),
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
            [reading.id, each.name, reading.logs.tolist(), reading.finding]
            for each in variables
            for reading in each.readings
        ]
        + [["", e.name, e.pooled.tolist(), None] for e in variables if e.pooled is not None],
        "unnamed": [[each.size, each in state.forgotten.hidden] for each in unnamed],
        "residuals": [
            [
                [numbers.get(each, each.name) for each in factor.scope],
                factor.logs().tolist(),
                state.forgotten.is_guessed(scope),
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
    state.clock.set(*saved["clock"])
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
    for name in saved["uniform"]:
        network.set_own(variables[name], uniform((), variables[name]))

    unnamed = [Variable(_label(number), size) for number, (size, _) in enumerate(saved["unnamed"])]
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
    for place, (names, logs, guessed) in enumerate(saved["residuals"]):
        if guessed and state.settings.over_budget != "approximate":
            raise Refused("it holds approximate beliefs, so it needs `over_budget: approximate`")
        scope = tuple(unnamed[each] if isinstance(each, int) else variables[each] for each in names)
        table = LogTable(scope, np.reshape(logs, [each.size for each in scope]))
        state.forgotten.keep(table, guessed, lapses.get(place))
    for name, variable, logs, finding in saved["readings"]:
        state.evidence.add(Reading(name, variables[variable], np.array(logs), finding))
    network.flush(
        arrange=lambda: network.polytree.restore(
            saved["clusters"], saved.get("runs", ()), saved["last_cluster"]
        ),
        pack=0 if entities.individuals else PACK,
        order=saved["order"],
        lenient=True,
    )
    state.engine.settle()

    for ticket, field, item, needs, deadline in saved["waiting"]:
        (parsed,) = getattr(parser.parse({field: [item]}), field)
        state.waiting.add(Entry(parsed, tuple(needs)), deadline, ticket)
    state.waiting.last_ticket = saved["last_ticket"]


def _influence(variable: WorldVariable, cause: Cause, numbers: dict[Variable, int]) -> Any:
    if cause.owners:
        return [cause.owners, cause.merged]
    helper = cause.parents[0]
    if helper.size == variable.size:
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
