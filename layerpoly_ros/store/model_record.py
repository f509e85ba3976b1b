"""What a store remembers of its model: enough to tell what an edit changed, and to replay it."""

from __future__ import annotations

import ast
import re
from typing import Any

import numpy as np

from layerpoly_ros.errors import listed
from layerpoly_ros.model.numeric import NumericSensor, Rows
from layerpoly_ros.model.schema import (
    Attribute,
    Calibration,
    IndividualType,
    Model,
    PlainVariable,
    Ref,
    RelationType,
    Sensor,
    Table,
)

Record = dict[str, list[Any]]
"""For each part of a model, by a name that a user can read: its words, and its numbers."""

_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")


def describe(model: Model) -> Record:
    """The meaning of a model, apart from layout, comments and the order of its sections."""
    record: Record = {}

    def add_table(part: str, table: Table, *words: object) -> None:
        record[part] = [[*words, [list(ref) for ref in table.given]], table.values.ravel().tolist()]

    def add_attributes(owner: str, attributes: dict[str, Attribute]) -> None:
        for name, each in attributes.items():
            words = (list(each.states), each.combine_max, each.observed)
            add_table(f"attribute {name!r} of {owner}", each.table, *words)
            if each.lasts:
                record[f"lasts of attribute {name!r} of {owner}"] = [[], [each.lasts]]

    for name, kind in model.types.items():
        record[f"type {name!r}"] = [[kind.forget_after], []]
        add_attributes(f"type {name!r}", kind.attributes)
    for name, relation in model.relations.items():
        record[f"relation {name!r}"] = [[list(role) for role in relation.roles.items()], []]
        add_attributes(f"relation {name!r}", relation.attributes)
        for target, table in relation.influences.items():
            add_table(f"influence {'.'.join(target)!r} of relation {name!r}", table)
    for name, sensor in model.sensors.items():
        rows = sensor.rows if isinstance(sensor.rows, dict) else {"": sensor.rows}
        numbers = [number for key in sorted(rows) for number in rows[key].ravel().tolist()]
        if isinstance(sensor, NumericSensor):
            record[f"numeric sensor {name!r}"] = [[sensor.dof, sorted(rows)], numbers]
            continue
        record[f"sensor {name!r}"] = [[list(sensor.readings), sorted(rows)], numbers]
        if sensor.calibration:
            power, readings, states = sensor.calibration
            numbers = [power, *readings.tolist(), *map(states.get, sorted(states))]
            record[f"calibration of sensor {name!r}"] = [sorted(states), numbers]
    for each in model.variables:
        words = [list(each.states), list(each.parents)]
        record[f"variable {each.name!r}"] = [words, each.table.ravel().tolist()]
    return record


def model_of(record: Record) -> Model:
    """The reverse of `describe`. A table has a row for each joint state of what it is given."""
    model, variables = Model(), []
    for part, (words, numbers) in record.items():
        kind, names = part.partition(" ")[0], list(map(ast.literal_eval, _QUOTED.findall(part)))
        name, values = names[0], np.array(numbers, float)
        if kind == "type":
            model.types[name] = IndividualType({}, words[0])
        elif kind == "relation":
            model.relations[name] = RelationType(dict(words))
        elif kind == "attribute":
            states, combine_max, observed, given = words
            owners = model.types if part.endswith(f" of type {names[1]!r}") else model.relations
            (lasts,) = record.get(f"lasts of {part}", ((), [None]))[1]
            table = Table(tuple(map(Ref._make, given)), values.reshape(-1, len(states)))
            attribute = Attribute(tuple(states), table, combine_max, observed, lasts)
            owners[names[1]].attributes[name] = attribute
        elif kind == "influence":
            relation, (role, _, key) = model.relations[names[1]], name.rpartition(".")
            size = len(model.types[relation.roles[role]].attributes[key].states)
            table = Table(tuple(map(Ref._make, words[0])), values.reshape(-1, size))
            relation.influences[Ref(role, key)] = table
        elif kind == "numeric":
            model.sensors[name] = NumericSensor(_rows(words[1], values, 2), words[0])
        elif kind == "sensor":
            size, calibration = len(words[0]), None
            if factors := record.get(f"calibration of {part}"):
                states, (power, *rest) = factors
                by_state = dict(zip(states, rest[size:], strict=True))
                calibration = Calibration(power, np.array(rest[:size]), by_state)
            model.sensors[name] = Sensor(
                tuple(words[0]), _rows(words[1], values, size), calibration
            )
        elif kind == "variable":
            states, parents = map(tuple, words)
            variables.append(PlainVariable(name, states, parents, values.reshape(-1, len(states))))
    return Model(model.types, model.relations, model.sensors, tuple(variables))


def _rows(states: list[str], values: np.ndarray, width: int) -> Rows:
    rows = values.reshape(-1, width)
    return rows if states == [""] else dict(zip(states, rows, strict=True))


def changes(stored: Record, given: Record) -> list[str]:
    """The parts that differ by more than rounding, in words."""
    found = [f"{part} is gone" for part in stored if part not in given]
    for part, (new_words, new) in given.items():
        if part not in stored:
            found.append(f"{part} is new")
        elif (old_words := stored[part][0]) != new_words:
            named = part.startswith(("attribute ", "variable "))
            found.append(
                f"{part} {state_changes(old_words[0], new_words[0]) if named else 'has changed'}"
            )
        elif len(old := stored[part][1]) != len(new) or not np.allclose(old, new, 1e-12, 0):
            found.append(f"{part} has other numbers")
    return found


def state_changes(old: list[str], new: list[str]) -> str:
    """What has become of some states."""
    gained, lost = [e for e in new if e not in old], [e for e in old if e not in new]
    said = [f"{verb} {listed(each)}" for verb, each in (("gains", gained), ("loses", lost)) if each]
    return " and ".join(said) or "has changed"
