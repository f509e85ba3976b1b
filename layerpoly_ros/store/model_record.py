"""What a store remembers of its model, so that it can tell a changed one from a retyped one."""

from __future__ import annotations

from typing import Any

import numpy as np

from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Attribute, Model, Table

Record = dict[str, list[Any]]
"""For each part of a model, by a name that a user can read: its words, and its numbers."""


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


def difference(stored: Record, given: Record) -> str | None:
    """The first part that differs by more than rounding, if one does."""
    for part in sorted(stored.keys() | given.keys()):
        if part not in stored:
            return f"{part} is new"
        if part not in given:
            return f"{part} is gone"
        (old_words, old), (new_words, new) = stored[part], given[part]
        if old_words != new_words or len(old) != len(new) or not np.allclose(old, new, 1e-12, 0):
            return f"{part} has changed"
    return None
