"""Individuals, relations and plain variables, and how the model turns them into variables."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence

from layerpoly_ros.errors import Refused, listed, quoted, unknown
from layerpoly_ros.inference.factors import Scope, entries
from layerpoly_ros.model.presence import class_of, tied_table
from layerpoly_ros.model.schema import Attribute, Model, PlainVariable, RelationType, Table
from layerpoly_ros.settings import Settings
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.variables import Cause, WorldVariable
from layerpoly_ros.world.reading.items import Individual, Relation


class Entities:
    """What has been announced. Ids and variables share one set of names."""

    def __init__(self, undo: UndoLog, network: Network, model: Model, settings: Settings) -> None:
        self._undo = undo
        self._network = network
        self._settings = settings
        self.model = model
        self.individuals: dict[str, Individual] = {}
        self.relations: dict[str, Relation] = {}
        self.relations_of: dict[str, dict[str, None]] = {}

    def attributes(self, name: str) -> Mapping[str, Attribute] | None:
        """The attributes of an individual or relation, or None if there is no such id."""
        if name in self.individuals:
            return self.model.types[self.individuals[name].type].attributes
        if name in self.relations:
            return self.model.relations[self.relations[name].type].attributes
        return None

    def variables_of(self, name: str) -> list[WorldVariable]:
        """The variables of an id, or the plain variable of that name."""
        attributes, variables = self.attributes(name), self._network.variables
        if attributes is None:
            return [variables[name]]
        return [variables[f"{name}.{attribute}"] for attribute in attributes]

    def missing_variables(
        self, names: Iterable[str], coming: Container[str] = ()
    ) -> tuple[str, ...]:
        """Those of `names` that are still to come. An unknown attribute must be in `coming`."""
        missing = tuple([name for name in names if name not in self._network.variables])
        for name in (each for each in missing if each not in coming):
            owner, _, attribute = name.rpartition(".")
            if (attributes := self.attributes(owner)) is not None:
                raise Refused(unknown("attribute", attribute, attributes))
            if (attributes := self.attributes(name)) is not None:
                own = listed(f"{name}.{each}" for each in attributes) or "none"
                raise Refused(f"{quoted(name)} is an id, not a variable; its variables: {own}")
        return missing

    def missing_individuals(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of `names` that are still to come."""
        missing = tuple({name: 0 for name in names if name not in self.individuals})
        for name in missing:
            if name in self.relations or name in self._network.variables:
                raise Refused(f"{quoted(name)} is not an individual")
        return missing

    def announce(self, item: Individual) -> list[WorldVariable] | None:
        """Add an individual and give its variables, or None if it was known."""
        if item.type not in self.model.types:
            raise Refused(unknown("type", item.type, self.model.types))
        known = self.individuals.get(item.id)
        if known is not None:
            if known.type != item.type:
                raise Refused(f"it has the type {quoted(known.type)}, not {quoted(item.type)}")
            if item.position:
                self._undo.put(self.individuals, item.id, item)
            return None
        self._claim_id(item.id)
        self._undo.put(self.individuals, item.id, item)
        self._undo.put(self.relations_of, item.id, {})
        return self._create(item.id, self.model.types[item.type].attributes, {})

    def check_relation(self, item: Relation) -> tuple[str, ...]:
        """Refuse a relation that can never hold, or give the individuals that it still lacks."""
        kind = self.model.relations.get(item.type)
        if kind is None:
            raise Refused(unknown("relation type", item.type, self.model.relations))
        if len(item.args) != len(kind.roles):
            raise Refused(f"it has {len(item.args)} args, for the roles {listed(kind.roles)}")
        known = self.relations.get(item.id)
        if known is None:
            self._check_free(item.id)
        elif known.type != item.type:
            raise Refused(f"it has the type {quoted(known.type)}, not {quoted(item.type)}")
        whole = True
        for (role, wanted), name in zip(kind.roles.items(), item.args, strict=True):
            if name not in self.individuals:
                whole = False
            elif self.individuals[name].type != wanted:
                raise Refused(
                    f"the role {quoted(role)} takes the type {quoted(wanted)}, but {quoted(name)} "
                    f"has the type {quoted(self.individuals[name].type)}"
                )
        if not whole:
            return self.missing_individuals(item.args)
        if item.tie and item.tie not in self._network.variables:
            return self.missing_variables([item.tie])
        if item.tie and not self.can_tie(item):
            raise Refused(f"{quoted(item.tie)} is no presence variable that its influence can use")
        return ()

    def can_tie(self, item: Relation) -> bool:
        """Whether a relation's presence variable is there, and fits one of its influences."""
        kind, variables = self.model.relations[item.type], self._network.variables
        targets = self._targets(kind, dict(zip(kind.roles, item.args, strict=True)))
        return item.tie in variables and any(_fits(variables[item.tie], *e) for e in targets)

    def relate(self, item: Relation, merged: bool = False) -> list[WorldVariable] | None:
        """Add a checked relation and give its variables, or rebind a known one and give None."""
        known, kind = self.relations.get(item.id), self.model.relations[item.type]
        if known == item:
            return None
        cast = dict(zip(kind.roles, item.args, strict=True))
        created = None
        if known is None:
            self._claim_id(item.id)
            created = self._create(item.id, kind.attributes, cast)
        else:
            for variable, cause in self.influences(known):
                self.disown(variable, cause, item.id)
            self.unlist(known)
            for name, attribute in kind.attributes.items():
                cause = Cause(self._parents(attribute.table, item.id, cast), attribute.table.values)
                self._network.set_own(self._network.variables[f"{item.id}.{name}"], cause)
        self._undo.put(self.relations, item.id, item)
        for name in item.args:
            self._undo.put(self.relations_of[name], item.id, None)
        for variable, table in self._targets(kind, cast) if kind.influences else ():
            cause = Cause(self._parents(table, item.id, cast), table.values, (item.id,), merged)
            if item.tie and _fits(tie := self._network.variables[item.tie], variable, table):
                cause.parents += (tie,)
                cause.table = tied_table(table, variable.states.index(class_of(tie.states)))
            self._influence(variable, cause)
        return created

    def influences(self, relation: Relation) -> list[tuple[WorldVariable, Cause]]:
        """Each variable that a relation influences, with that influence."""
        kind = self.model.relations[relation.type]
        targets = self._targets(kind, dict(zip(kind.roles, relation.args, strict=True)))
        return [
            (variable, cause)
            for variable in dict(targets)
            for cause in variable.influences
            if relation.id in cause.owners
        ]

    def shaped_by(self, relation: Relation) -> list[WorldVariable]:
        """The variables whose tables a checked relation gives."""
        kind = self.model.relations[relation.type]
        targets = self._targets(kind, dict(zip(kind.roles, relation.args, strict=True)))
        own = self.variables_of(relation.id) if relation.id in self.relations else []
        return [*dict(targets), *own]

    def disown(self, variable: WorldVariable, cause: Cause, relation: str) -> None:
        """Take a relation from behind an influence, which goes with its last owner."""
        self._undo.set(cause, "owners", tuple(each for each in cause.owners if each != relation))
        if not cause.owners:
            self._network.set_influences(
                variable, [e for e in variable.influences if e is not cause]
            )

    def unlist(self, relation: Relation) -> None:
        """Drop the record of a relation. Its variables and influences are the caller's to take."""
        self._undo.pop(self.relations, relation.id)
        for name in set(relation.args):
            self._undo.pop(self.relations_of[name], relation.id)

    def unlist_individual(self, name: str) -> None:
        """Drop the record of an individual that has no relations left."""
        self._undo.pop(self.individuals, name)
        self._undo.pop(self.relations_of, name)

    def check_variable(self, item: PlainVariable, coming: Container[str]) -> tuple[str, ...]:
        """Refuse a plain variable that can never exist, or give the parents that it still lacks."""
        variables = self._network.variables
        known = variables.get(item.name)
        if known is None or known.owner:
            self._check_free(item.name)
        elif known.states != item.states:
            raise Refused(f"it has the states {listed(known.states)}, not {listed(item.states)}")
        missing = self.missing_variables(item.parents, coming)
        if not missing and len(item.table) != (rows := entries(variables[p] for p in item.parents)):
            raise Refused(
                f"table has {item.table.size} numbers, but its parents and states need "
                f"{rows * len(item.states) if rows < 2**63 else 'far more'}"
            )
        return missing

    def define(self, items: Sequence[PlainVariable]) -> list[WorldVariable]:
        """Add checked plain variables, or give known ones new tables. Gives the new ones."""
        variables = self._network.variables
        created = {
            e.name: WorldVariable(e.name, e.states) for e in items if e.name not in variables
        }
        for variable in created.values():
            self._network.create(variable)
        for item in items:
            cause = Cause(tuple([variables[name] for name in item.parents]), item.table)
            if item.name in created:
                created[item.name].own = cause
            else:
                self._network.set_own(variables[item.name], cause)
        return list(created.values())

    def _check_free(self, name: str) -> None:
        if name in self.individuals:
            holder = "an individual"
        elif name in self.relations:
            holder = "a relation"
        elif name in self._network.variables:
            owner = self._network.variables[name].owner
            holder = f"an attribute of {quoted(owner)}" if owner else "a plain variable"
        else:
            return
        raise Refused(f"the name {quoted(name)} is taken by {holder}")

    def _claim_id(self, name: str) -> None:
        self._check_free(name)
        if len(self.individuals) + len(self.relations) >= self._settings.max_variables:
            raise Refused(f"the world has max_variables ({self._settings.max_variables}) ids")

    def _create(
        self, owner: str, attributes: Mapping[str, Attribute], cast: Mapping[str, str]
    ) -> list[WorldVariable]:
        created: list[WorldVariable] = []
        if not attributes:
            return created
        for key, attribute in attributes.items():
            name = f"{owner}.{key}"
            self._check_free(name)
            if len(name) > self._settings.max_name_length:
                most = self._settings.max_name_length
                raise Refused(f"its variables' names would be past max_name_length ({most})")
            created.append(
                WorldVariable(name, attribute.states, owner, attribute.combine_max, attribute.lasts)
            )
            self._network.create(created[-1])
        for variable, attribute in zip(created, attributes.values(), strict=True):
            variable.own = Cause(
                self._parents(attribute.table, owner, cast), attribute.table.values
            )
        return created

    def _parents(self, table: Table, owner: str, cast: Mapping[str, str]) -> Scope:
        variables = self._network.variables
        parents = tuple([variables[f"{cast[r] if r else owner}.{key}"] for r, key in table.given])
        if len(parents) > 1 and len(set(parents)) < len(parents):
            twice = next(each.name for each in parents if parents.count(each) > 1)
            raise Refused(f"{quoted(twice)} would be the same parent twice, in {quoted(owner)}")
        return parents

    def _targets(
        self, kind: RelationType, cast: Mapping[str, str]
    ) -> list[tuple[WorldVariable, Table]]:
        return [
            (self._network.variables[f"{cast[role]}.{attribute}"], table)
            for (role, attribute), table in kind.influences.items()
        ]

    def _influence(self, variable: WorldVariable, cause: Cause) -> None:
        others = variable.influences
        equal = others and [each for each in others if self._are_equal(each, cause)]
        if equal and any(each.merged for each in (*equal, cause)):
            owners = tuple(owner for each in (*equal, cause) for owner in each.owners)
            cause = Cause(equal[0].parents, equal[0].table, owners, merged=True)
            others = tuple(each for each in others if each not in equal)
        self._network.set_influences(variable, (*others, cause))

    def _are_equal(self, first: Cause, second: Cause) -> bool:
        """Whether two influences are the same, but for the presence variables of their ties."""
        if first.table is second.table and first.parents == second.parents:
            return True
        ours, theirs = ([self.relations[name] for name in e.owners] for e in (first, second))
        return any(
            (a.tie or b.tie) and a.type == b.type and first.parents[:1] == second.parents[:1]
            for a in ours
            for b in theirs
        )


def _fits(tie: WorldVariable, target: WorldVariable, influence: Table) -> bool:
    return (
        len(influence.given) == 1
        and not target.combine_max
        and class_of(tie.states) in target.states
    )
