"""Reads the YAML model. States are read first and tables second, so order never matters."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from layerpoly_ros.errors import quoted, unknown
from layerpoly_ros.formats.checks import SMALL_TABLE, Checks, Mistake, distinct
from layerpoly_ros.formats.models.includes import SECTIONS, whole_model
from layerpoly_ros.formats.models.sensors import parse_sensor
from layerpoly_ros.formats.networks.variables import Network
from layerpoly_ros.formats.yaml_nodes.tree import Node
from layerpoly_ros.formats.yaml_nodes.values import (
    Fields,
    as_list,
    as_mapping,
    as_names,
    as_number,
    as_text,
    fill_table,
    within,
)
from layerpoly_ros.model.schema import (
    Attribute,
    IndividualType,
    Model,
    PlainVariable,
    Ref,
    RelationType,
    Table,
    chances,
    nested_lasts,
    normalised,
    shares,
)

_TABLE_KEYS = ("prior", "given", "table")
_ATTRIBUTE_KEYS = ("states", *_TABLE_KEYS, "combine", "lasts")
_WEIGHT_KEYS = ("weight", "distinct_weight")
_MOST_GIVEN = 31  # NumPy 1 allows 32 axes.


@dataclass
class _Owner:
    """A type or relation being read. Empty states or a role of None stand for a listed mistake."""

    fields: dict[str, Fields] = field(default_factory=dict)
    states: dict[str, tuple[str, ...]] = field(default_factory=dict)
    roles: dict[str, _Owner | None] = field(default_factory=dict)
    parents: dict[str, list[str]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    attributes: dict[str, Attribute] = field(default_factory=dict)
    changing: set[str] = field(default_factory=set)

    def resolve(self, line: int, name: str) -> tuple[Ref, tuple[str, ...]]:
        """What `attribute` or `role.attribute` refers to, and its states."""
        role, dot, attribute = name.rpartition(".")
        holder = self.roles.get(role) if dot else self
        if dot and role in self.roles and holder is None:
            raise Mistake
        if holder is None or attribute not in holder.states:
            valid = list(self.states)
            for each, other in self.roles.items():
                valid += [f"{each}.{known}" for known in (other.states if other else ())]
            raise Mistake(line, unknown("attribute", name, valid, as_typed=True))
        if not holder.states[attribute]:
            raise Mistake
        return Ref(role, attribute), holder.states[attribute]


def parse_model(text: str, checks: Checks) -> Model:
    """The model in a YAML file. It is whole only if `checks` lists no mistake."""
    return _Reader(checks).model(whole_model(text, checks))


class _Reader:
    def __init__(self, checks: Checks) -> None:
        self._checks = checks
        self._types: dict[str, _Owner | None] = {}

    def model(self, root: Node) -> Model:
        checks = self._checks
        top = Fields(checks, root, SECTIONS)
        types, relations, sensors = {}, {}, {}
        for name, node in self._section(top, "types"):
            with checks.part():
                types[name] = self._type(name, node)
        for name, node in self._section(top, "relations"):
            with checks.part():
                relations[name] = self._relation(name, node)
        for name, node in self._section(top, "sensors"):
            with checks.part():
                sensors[name] = parse_sensor(checks, name, node)
        return Model(types, relations, sensors, self._variables(top.get("variables")))

    def _section(self, fields: Fields, key: str) -> Iterator[tuple[str, Node]]:
        """The named entries under `key`."""
        entries = {}
        with self._checks.part():
            entries = as_mapping(fields.get(key), f"{key} by name")
        for name, node in entries.items():
            with self._checks.part():
                self._checks.name(node.line, name)
            yield name, node

    def _type(self, name: str, node: Node) -> IndividualType:
        self._types[name] = None
        fields = Fields(self._checks, node, ("attributes", "forget_after"))
        owner = self._types[name] = _Owner()
        attributes = self._attributes(owner, fields, _ATTRIBUTE_KEYS)
        self._check_order(owner)
        return IndividualType(attributes, _seconds(fields, "forget_after"))

    def _relation(self, name: str, node: Node) -> RelationType:
        checks = self._checks
        fields = Fields(checks, node, ("roles", "attributes", "influences"))
        if not as_mapping(fields.need("roles", f"the relation {quoted(name)}"), "roles to types"):
            raise Mistake(node.line, f"the relation {quoted(name)} needs at least one role")
        owner, roles = _Owner(), {}
        for role, item in self._section(fields, "roles"):
            owner.roles[role] = None
            with checks.part():
                roles[role] = as_text(item, "a type")
                if roles[role] not in self._types:
                    raise Mistake(
                        item.line, unknown("type", roles[role], self._types, as_typed=True)
                    )
                owner.roles[role] = self._types[roles[role]]
        attributes = self._attributes(owner, fields, (*_ATTRIBUTE_KEYS, "observed"))
        influences = {}
        for target, item in self._section(fields, "influences"):
            with checks.part():
                entry = Fields(checks, item, (*_TABLE_KEYS, *_WEIGHT_KEYS, "presence"))
                ref, states = owner.resolve(item.line, target)
                if not ref.role:
                    raise Mistake(item.line, "an influence acts on a `role.attribute`")
                table, holder = self._table(owner, target, entry, states), owner.roles[ref.role]
                if holder is None or ref.attribute not in holder.attributes:
                    raise Mistake
                influences[ref] = self._weighted(
                    owner, table, entry, holder.attributes[ref.attribute]
                )
        self._check_order(owner)
        return RelationType(roles, attributes, influences)

    def _check_order(self, owner: _Owner) -> None:
        """List any cycle among an owner's attributes, and any `lasts` below another."""
        for name in self._checks.parents_first(owner.parents, owner.lines):
            if attribute := owner.attributes.get(name):
                above = [
                    parent
                    for parent, (role, key) in zip(
                        owner.parents[name], attribute.table.given, strict=True
                    )
                    if key in (owner.roles.get(role) or owner).changing
                ]
                if above and attribute.lasts:
                    self._checks.add(owner.lines[name], nested_lasts(name, above[0]))
                if above or attribute.lasts:
                    owner.changing.add(name)

    def _weighted(self, owner: _Owner, table: Table, entry: Fields, target: Attribute) -> Table:
        """An influence's table, with the weights and the presence that its entry gives."""
        weights = {key: within(e, key, 0, 1) for key in _WEIGHT_KEYS if (e := entry.get(key))}
        presence = None
        if node := entry.get("presence"):
            names = as_names(entry.get("given"), "attributes")
            levels = [(name, owner.resolve(node.line, name)[1]) for name in names]
            presence = np.zeros_like(table.values)
            fill_table(self._checks, node, presence, levels, target.states, chances)
        elif not weights:
            return table
        if target.combine_max:
            raise Mistake(entry.line, "an influence under `combine: max` takes no weight")
        each = weights.get("weight", 1.0)
        return table.weighted(target.table, each, weights.get("distinct_weight", each), presence)

    def _attributes(
        self, owner: _Owner, fields: Fields, keys: tuple[str, ...]
    ) -> dict[str, Attribute]:
        checks = self._checks
        for name, node in self._section(fields, "attributes"):
            owner.states[name] = ()
            if "." in name:
                checks.add(node.line, f"the attribute name {quoted(name)} must not hold a dot")
            with checks.part():
                entry = Fields(checks, node, keys)
                states = entry.need("states", f"the attribute {quoted(name)}")
                owner.states[name] = checks.states(states.line, as_names(states, "states"))
                owner.fields[name] = entry
        attributes = owner.attributes
        for name, entry in owner.fields.items():
            with checks.part():
                combine = self._choice(entry.get("combine"), "way to combine", ("max",))
                observed = self._choice(entry.get("observed"), "state", owner.states[name])
                table = self._table(owner, name, entry, owner.states[name])
                lasts = _seconds(entry, "lasts")
                attributes[name] = Attribute(
                    owner.states[name], table, bool(combine), observed, lasts
                )
        return attributes

    def _choice(self, node: Node | None, kind: str, valid: tuple[str, ...]) -> str | None:
        if node is not None:
            with self._checks.part():
                if as_text(node) not in valid:
                    raise Mistake(node.line, unknown(kind, node.value, valid, as_typed=True))
                return as_text(node)
        return None

    def _table(self, owner: _Owner, name: str, entry: Fields, states: tuple[str, ...]) -> Table:
        checks = self._checks
        line = (entry.get("given") or entry).line
        names = as_names(entry.get("given"), "attributes")
        owner.parents[name], owner.lines[name] = names, line
        distinct(line, names, "parent")
        if len(names) > _MOST_GIVEN:
            raise Mistake(line, f"`given` takes at most {_MOST_GIVEN} attributes")
        refs, levels = [], []
        for parent in names:
            with checks.part():
                ref, labels = owner.resolve(line, parent)
                refs.append(ref)
                levels.append((parent, labels))
        prior, table, sound = entry.get("prior"), entry.get("table"), normalised
        if prior is not None and (names or table is not None):
            raise Mistake(prior.line, "give either `prior`, or `given` and `table`")
        if not (names or prior or table) and name in owner.fields:
            return Table((), np.full(len(states), 1 / len(states)))
        if names and not table and (presence := entry.get("presence")):
            table, sound = presence, shares
        node = table or entry.need("table" if names else "prior", quoted(name))
        if len(refs) < len(names):
            raise Mistake
        shape = (*(len(labels) for _, labels in levels), len(states))
        checks.reserve(node.line, quoted(name), shape, SMALL_TABLE)
        values = np.zeros(shape)
        fill_table(checks, node, values, levels, states, sound)
        return Table(tuple(refs), values)

    def _variables(self, section: Node | None) -> tuple[PlainVariable, ...]:
        checks, network, entries = self._checks, Network(self._checks), {}
        with checks.part():
            for node in as_list(section, "variables"):
                with checks.part():
                    entry = Fields(checks, node, ("name", "states", "parents", "table"))
                    name = as_text(entry.need("name", "a variable"))
                    network.declare(node.line, name, partial(_plain_states, name, entry))
                    entries[name] = entry
        for name, entry in entries.items():
            with network.defining(name):
                self._plain_table(network, name, entry)
        return network.variables()

    def _plain_table(self, network: Network, name: str, entry: Fields) -> None:
        line = (entry.get("parents") or entry).line
        parents = as_names(entry.get("parents"), "variables")
        shape = network.family(line, name, parents)
        node = entry.need("table", f"the variable {quoted(name)}")
        if isinstance(node.value, list) and all(isinstance(x.value, str) for x in node.value):
            if len(node.value) != math.prod(shape):
                raise Mistake(
                    node.line,
                    f"the table of {quoted(name)} needs {math.prod(shape)} numbers, "
                    f"and has {len(node.value)}",
                )
            flat = np.array([as_number(item) for item in node.value])
            network.define(line, name, flat, [item.line for item in node.value[:: shape[1]]])
        else:
            table = np.full(shape, 1 / shape[1])  # A row with a listed mistake stays sound.
            levels = [(parent, network.states(line, parent)) for parent in parents]
            fill_table(self._checks, node, table, levels, network.states(line, name))
            network.define(line, name, table)


def _seconds(fields: Fields, key: str) -> float | None:
    if (node := fields.get(key)) is None:
        return None
    if not 0 < (seconds := as_number(node)) < math.inf:
        raise Mistake(node.line, f"{key} must be a positive number of seconds")
    return seconds


def _plain_states(name: str, entry: Fields) -> list[str]:
    return as_names(entry.need("states", f"the variable {quoted(name)}"), "states")
