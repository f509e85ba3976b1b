"""Reads the sensors of a YAML model."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from layerpoly_ros.errors import quoted, unknown
from layerpoly_ros.formats.checks import SMALL_TABLE, Checks, Mistake
from layerpoly_ros.formats.yaml_nodes.tree import Node
from layerpoly_ros.formats.yaml_nodes.values import (
    Fields,
    as_mapping,
    as_names,
    as_number,
    as_row,
    within,
)
from layerpoly_ros.model.numeric import LARGEST, NumericSensor, Rows
from layerpoly_ros.model.schema import Calibration, Sensor

_DISCRETE, _NUMERIC = ("readings", "table", "calibration"), ("numeric", "dof")
_FACTORS = (1e-30, 1e30)


def parse_sensor(checks: Checks, name: str, node: Node) -> Sensor | NumericSensor:
    """A sensor of either kind."""
    fields, what = Fields(checks, node, (*_DISCRETE, *_NUMERIC)), f"the sensor {quoted(name)}"
    numeric = any(map(fields.get, _NUMERIC))
    if numeric and (stray := next(filter(None, map(fields.get, _DISCRETE)), None)):
        raise Mistake(stray.line, "give either `readings` and `table`, or `numeric` and any `dof`")
    return (_numeric if numeric else _discrete)(checks, what, fields)


def _numeric(checks: Checks, what: str, fields: Fields) -> NumericSensor:
    def row(node: Node) -> list[float]:
        entry = Fields(checks, node, ("mean", "sd"))
        mean = within(entry.need("mean", what), f"a mean of {what}", -LARGEST, LARGEST)
        if not as_number(sd := entry.need("sd", what)) > 0:
            raise Mistake(sd.line, f"an sd of {what} must be above 0, not {as_number(sd):g}")
        return [mean, within(sd, f"an sd of {what}", 1 / LARGEST, LARGEST)]

    rows, dof = _rows(checks, what, fields.need("numeric", what), 2, row), fields.get("dof")
    return NumericSensor(rows, within(dof, "dof", 0.01, 1e6) if dof else None)


def _discrete(checks: Checks, what: str, fields: Fields) -> Sensor:
    names = fields.need("readings", what)
    readings = checks.states(names.line, as_names(names, "readings"), "reading")
    row = partial(as_row, checks, states=readings, kind="reading")
    rows = _rows(checks, what, fields.need("table", what), len(readings), row)
    given, named = fields.get("calibration"), rows if isinstance(rows, dict) else {}
    return Sensor(readings, rows, _calibration(checks, given, readings, named) if given else None)


def _rows(checks: Checks, what: str, table: Node, width: int, read: Callable[[Node], Any]) -> Rows:
    """A row for each true state, by name or in order."""
    if isinstance(table.value, str) or not table.value:
        raise Mistake(table.line, f"the table of {what} needs a row for each true state")
    checks.reserve(table.line, what, (len(table.value), width), SMALL_TABLE)
    rows = np.zeros((len(table.value), width))
    items = table.value.values() if isinstance(table.value, dict) else table.value
    for row, item in zip(rows, items, strict=True):
        with checks.part():
            row[:] = read(item)
    return rows if isinstance(table.value, list) else dict(zip(table.value, rows, strict=True))


def _calibration(
    checks: Checks, node: Node, readings: tuple[str, ...], rows: Collection[str]
) -> Calibration:
    fields = Fields(checks, node, Calibration._fields)

    def factors(key: str, valid: Collection[str]) -> dict[str, float]:
        given = as_mapping(fields.get(key), f"{key} to factors")
        if given and not valid:
            raise Mistake(node.line, "factors for `states` need the table's rows by name")
        for name, item in given.items():
            if name not in valid:
                raise Mistake(item.line, unknown(key[:-1], name, valid, as_typed=True))
        return {name: within(item, "a factor", *_FACTORS) for name, item in given.items()}

    by_reading, power = factors("readings", dict.fromkeys(readings)), fields.get("power")
    return Calibration(
        within(power, "power", 0.01, 100) if power else 1.0,
        np.array([by_reading.get(name, 1.0) for name in readings]),
        factors("states", rows),
    )
