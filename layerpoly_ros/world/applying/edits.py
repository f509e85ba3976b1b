"""Remove, forget and merge. Each starts and ends with a flushed network."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.model.presence import class_of
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.world.holding.variables import Cause, WorldVariable
from layerpoly_ros.world.holding.waiting import Entry
from layerpoly_ros.world.parts import State
from layerpoly_ros.world.reading.items import REMEMBERED, Item, Merge, Observation, Relation


def is_known(state: State, name: str) -> bool:
    """Whether `name` is an id or a plain variable. An attribute cannot leave on its own."""
    variable = state.network.variables.get(name)
    if variable is not None and variable.owner:
        raise Refused(f"it is an attribute; name its owner, {quoted(variable.owner)}")
    return variable is not None or state.entities.attributes(name) is not None


def release(state: State, name: str) -> dict[str, None]:
    """The individual that a sender has let go of, if no other knowledge would go with it.

    Otherwise it stays, with no position.
    """
    if (individual := state.entities.individuals.get(name)) is None:
        return {}
    variables = state.entities.variables_of(name)
    if (
        state.entities.relations_of[name]
        or _plain_children(state, variables)
        or any(
            state.timeline.has_past(each)
            for each in variables
            if each in state.network.changing.variables
        )
        or any(each.pooled is not None for each in variables)
        or any(not e.id.startswith(REMEMBERED) for each in variables for e in each.readings)
    ):
        state.undo.put(state.entities.individuals, name, individual._replace(position=()))
        return {}
    return {name: None}


def depart(state: State, names: Collection[str], forget: bool) -> None:
    """Take out known ids and plain variables, with their relations."""
    entities, forgotten = state.entities, state.forgotten
    leaving = dict.fromkeys(names)
    for name in names:
        leaving.update(dict.fromkeys(sorted(entities.relations_of.get(name, ()))))
    variables = {variable: name for name in leaving for variable in entities.variables_of(name)}
    for child in _plain_children(state, variables):
        if class_of(child.states):  # A presence variable is a part of its place.
            leaving[child.name], variables[child] = None, child.name
    _check_ties(state, leaving, variables)
    orphans = _plain_children(state, variables)
    relations = [entities.relations[name] for name in leaving if name in entities.relations]
    if state.network.timed:
        _leave_in_time(state, variables, [*orphans], relations, forget)
    if forget:
        for variable in variables:
            forgotten.fold(variable)
        for orphan in orphans:
            forgotten.fold_cause(orphan, orphan.own)
    else:
        for orphan, parent in orphans.items():
            raise Refused(
                f"remove {quoted(variables[parent])}: the plain variable {quoted(orphan.name)} "
                f"would lose its parent {quoted(parent.name)}"
            )
        forgotten.release(variables)

    for relation in relations:
        for variable, cause in entities.influences(relation):
            if variable in variables:
                continue
            if forget and set(cause.owners) == {relation.id} and not variable.lasts:
                forgotten.fold_cause(variable, cause)
            else:
                entities.disown(variable, cause, relation.id)
        entities.unlist(relation)
    _delete(state, leaving, variables)
    gone = {*leaving, *(variable.name for variable in variables)}
    for ticket, entry in list(state.waiting.entries.items()):
        if _belongs(entry.item, gone):
            state.waiting.take(ticket)
    forgotten.compact()


def _check_ties(
    state: State, leaving: Collection[str], variables: Collection[WorldVariable]
) -> None:
    """Refuse to take a presence variable from a relation that stays."""
    network = state.network
    for tie in (each for each in variables if not each.owner and class_of(each.states)):
        for child in sorted(network.polytree.children(tie.name)):
            for cause in network.variables[child].influences:
                for name in (each for each in cause.owners if each not in leaving):
                    if tie in cause.parents:
                        raise Refused(f"the relation {quoted(name)} needs {quoted(tie.name)}")


def _leave_in_time(
    state: State,
    leaving: Collection[WorldVariable],
    orphans: list[WorldVariable],
    relations: list[Relation],
    forget: bool,
) -> None:
    """Bring to the present whatever a departure bears on, and see to the past of what leaves."""
    timeline = state.timeline
    shaped = [v for each in relations for v in state.entities.shaped_by(each) if v not in leaving]
    lasting = [each for each in shaped if each.lasts]
    timeline.catch_up([*leaving, *orphans, *shaped] if forget else lasting)
    for variable in lasting if forget else ():
        timeline.hold(variable)
    timeline.leave(leaving, forget)
    state.network.flush(lenient=True)


def merge(state: State, items: Iterable[Merge]) -> None:
    """Make pairs of known individuals one. Only the world after all of them has to be valid."""
    entities, network = state.entities, state.network
    names: dict[str, str] = {}
    for item in items:
        keep, drop = (entities.individuals[_survivor(name, names)] for name in item)
        if keep.type != drop.type:
            raise Refused(f"the types differ: {quoted(keep.type)} and {quoted(drop.type)}")
        if keep.id != drop.id:
            names[drop.id] = keep.id
            if not keep.position:
                entities.announce(keep._replace(position=drop.position))
    dropped = {name: _survivor(name, names) for name in names}
    twins = {
        old: new
        for name, survivor in dropped.items()
        for old, new in zip(
            entities.variables_of(name), entities.variables_of(survivor), strict=True
        )
    }
    names = {**dropped, **{old.name: new.name for old, new in twins.items()}}

    moved = sorted({each for gone in dropped for each in entities.relations_of[gone]})
    if network.timed:
        state.timeline.merge(twins)
        shaped = [v for name in moved for v in entities.shaped_by(entities.relations[name])]
        state.timeline.catch_up(each for each in shaped if each.lasts)
    for child in _plain_children(state, twins):
        parents = tuple(network.variables[names.get(e.name, e.name)] for e in child.own.parents)
        if len(set(parents)) < len(parents):
            raise Refused(f"{quoted(child.name)} would have the same parent twice")
        network.set_own(child, Cause(parents, child.own.table))
    for name in moved:
        relation = entities.relations[name]
        entities.relate(relation._replace(args=_renamed(relation.args, names)), merged=True)
    for old, new in twins.items():
        state.forgotten.substitute(old, new)
        state.evidence.move(old, new)
    state.forgotten.release(twins)
    _delete(state, dropped, twins)
    for name in dropped.values():
        state.renew(name)
    if network.timed:
        state.timeline.catch_up([*twins.values(), *network.unflushed])
        network.changing.touch(twins.values())
    state.forgotten.compact()
    _rename_waiting(state, names)


def _survivor(name: str, merged: dict[str, str]) -> str:
    while name in merged:
        name = merged[name]
    return name


def _plain_children(
    state: State, variables: Collection[WorldVariable]
) -> dict[WorldVariable, WorldVariable]:
    """The plain variables outside `variables` with a parent among them, and one such parent."""
    network = state.network
    return {
        child: parent
        for parent in variables
        for child in map(
            network.variables.__getitem__, sorted(network.polytree.children(parent.name))
        )
        if not child.owner and child not in variables
    }


def _delete(state: State, names: Iterable[str], variables: Iterable[WorldVariable]) -> None:
    for variable in variables:
        state.evidence.clear(variable)
        state.network.delete(variable)
    for name in names:
        state.note_departure(name)
        if name in state.entities.individuals:
            state.entities.unlist_individual(name)
            state.expiry.set(name, None)


def _belongs(item: Item, gone: set[str]) -> bool:
    """Whether a waiting item is a relation, observation or new table of something that went."""
    if isinstance(item, Relation):
        return item.id in gone or not gone.isdisjoint(item.args)
    if isinstance(item, Observation):
        return item.variable in gone
    return isinstance(item, PlainVariable) and item.name in gone


def _renamed(values: Iterable[str], names: dict[str, str]) -> tuple[str, ...]:
    return tuple(names.get(value, value) for value in values)


def _rename_waiting(state: State, names: dict[str, str]) -> None:
    waiting = state.waiting
    for ticket, (item, needs) in sorted(waiting.entries.items()):
        if isinstance(item, Relation) and names.keys() & item.args:
            item = item._replace(args=_renamed(item.args, names))
        elif isinstance(item, PlainVariable) and names.keys() & item.parents:
            item = PlainVariable(item.name, item.states, _renamed(item.parents, names), item.table)
            if len(set(item.parents)) < len(item.parents):
                raise Refused(f"{quoted(item.name)}, which waits, would have the same parent twice")
        elif isinstance(item, Observation) and item.variable in names:
            item = item._replace(variable=names[item.variable])
        elif isinstance(item, Merge) and names.keys() & item:
            item = Merge(*_renamed(item, names))
        else:
            continue
        deadline = waiting.deadlines.at[ticket]
        waiting.take(ticket)
        if not (isinstance(item, Merge) and item.keep == item.drop):
            waiting.add(Entry(item, _renamed(needs, names)), deadline, ticket)
