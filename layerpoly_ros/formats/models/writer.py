"""Writes a model as YAML that reads back as the same model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import yaml

from layerpoly_ros.formats.models.includes import VERSION
from layerpoly_ros.formats.text import FilePath, write_text
from layerpoly_ros.formats.yaml_nodes.values import REST
from layerpoly_ros.model.numeric import NumericSensor, Rows
from layerpoly_ros.model.schema import Attribute, Model, Ref, RelationType, Sensor, Table

_DIGITS = 12
_LONG = 8  # states of a level, past which it uses "*" and its rows share lines
_WIDTH = 100
_PAIRS = "!pairs"


class _Pairs(dict[str, list[float]]):
    """Many rows of two numbers, which are written in braces, several to a line."""


class _Dumper(yaml.SafeDumper):
    """Quotes any name that another YAML reader would take for something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        # Only double quotes keep line breaks and other control characters as they are.
        style = None if re.fullmatch(r"[\w .*-]*", data) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def represent_pairs(self, data: _Pairs) -> yaml.ScalarNode:
        entries = [f"{_key(state)}: [{row[0]!r}, {row[1]!r}]" for state, row in data.items()]
        return self.represent_scalar(_PAIRS, "\n".join(entries))

    def represent_dict(self, data: Any) -> yaml.MappingNode:
        block = any(isinstance(each, _Pairs) for each in data.values())
        return self.represent_mapping("tag:yaml.org,2002:map", data, False if block else None)

    def process_tag(self) -> None:
        if getattr(self.event, "tag", None) == _PAIRS:
            self.prepared_tag = None
        else:
            super().process_tag()

    def process_scalar(self) -> None:
        """PyYAML would break lines inside a row, and take seconds over a large table."""
        if getattr(self.event, "tag", None) != _PAIRS:
            return super().process_scalar()
        assert isinstance(self.event, yaml.ScalarEvent)
        entries = self.event.value.split("\n")
        for index, entry in enumerate(entries):
            text = "{" * (index == 0) + entry + ("," if index + 1 < len(entries) else "}")
            if index and self.column + len(text) >= _WIDTH:
                self.write_indent()
            self.write_indicator(text, True)
        self.analysis = self.style = None
        return None


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(dict, _Dumper.represent_dict)
_Dumper.add_representer(_Pairs, _Dumper.represent_pairs)


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """A name as it is written inside braces, on one line."""
    return yaml.dump(
        [name], Dumper=_Dumper, default_flow_style=True, allow_unicode=True, width=2**30
    )[1:-2]


def write_model(path: FilePath, model: Model) -> None:
    """Write the model, with probabilities to 12 significant digits."""
    write_text(path, model_text(model))


def model_text(model: Model) -> str:
    """The model as YAML."""
    types = {
        name: _present(
            forget_after=kind.forget_after, attributes=_attributes(kind.attributes, {}, model)
        )
        for name, kind in model.types.items()
    }
    relations = {name: _relation(kind, model) for name, kind in model.relations.items()}
    sensors = {name: _sensor(sensor) for name, sensor in model.sensors.items()}
    variables = [
        _present(name=v.name, states=list(v.states), parents=list(v.parents), table=_row(v.table))
        for v in model.variables
    ]
    sections = _present(types=types, relations=relations, sensors=sensors, variables=variables)
    return yaml.dump(
        {"layerpoly": int(VERSION), **sections},
        Dumper=_Dumper,
        default_flow_style=None,
        allow_unicode=True,
        sort_keys=False,
        width=_WIDTH,
    )


def _present(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value}


def _sensor(sensor: Sensor | NumericSensor) -> dict[str, Any]:
    if isinstance(sensor, NumericSensor):
        return _present(numeric=_by_state(sensor.rows, _density), dof=sensor.dof)
    fields: dict[str, Any] = {"readings": list(sensor.readings)}
    if sensor.calibration:
        power, readings, states = sensor.calibration
        fields["calibration"] = _present(
            power=power,
            readings=dict(zip(sensor.readings, _row(readings), strict=True)),
            states=dict(zip(states, _row(np.array([*states.values()])), strict=True)),
        )
    return {**fields, "table": _by_state(sensor.rows, _row)}


def _by_state(rows: Rows, written: Callable[[np.ndarray], Any]) -> Any:
    if isinstance(rows, dict):
        return {state: written(row) for state, row in rows.items()}
    return list(map(written, rows))


def _density(row: np.ndarray) -> dict[str, float]:
    return {"mean": float(row[0]), "sd": float(row[1])}


def _relation(kind: RelationType, model: Model) -> dict[str, Any]:
    known = _known(kind.attributes, kind.roles, model)
    return _present(
        roles=dict(kind.roles),
        attributes=_attributes(kind.attributes, kind.roles, model),
        influences={_name(ref): _table(table, known) for ref, table in kind.influences.items()},
    )


def _attributes(
    attributes: Mapping[str, Attribute], roles: Mapping[str, str], model: Model
) -> dict[str, Any]:
    known = _known(attributes, roles, model)
    return {
        name: _present(
            states=list(attribute.states),
            combine="max" if attribute.combine_max else None,
            observed=attribute.observed,
            lasts=attribute.lasts,
            **_table(attribute.table, known),
        )
        for name, attribute in attributes.items()
    }


def _known(
    attributes: Mapping[str, Attribute], roles: Mapping[str, str], model: Model
) -> dict[Ref, tuple[str, ...]]:
    """The states of everything that an owner's tables can be given."""
    owners = {"": attributes, **{role: model.types[t].attributes for role, t in roles.items()}}
    return {Ref(role, name): a.states for role, own in owners.items() for name, a in own.items()}


def _name(ref: Ref) -> str:
    return f"{ref.role}.{ref.attribute}" if ref.role else ref.attribute


def _table(table: Table, known: Mapping[Ref, tuple[str, ...]]) -> dict[str, Any]:
    levels = [known[ref] for ref in table.given]
    nested, weights = _nested(table.written, levels), table.weights
    fields: dict[str, Any] = (
        {"weight": weights.each, "distinct_weight": weights.distinct} if weights else {}
    )
    if weights and weights.presence is not None:
        fields["presence"] = _nested(weights.presence, levels)
    if not table.given:
        return {**fields, "prior": nested}
    return {**fields, "given": [_name(ref) for ref in table.given], "table": nested}


def _nested(values: np.ndarray, levels: Sequence[tuple[str, ...]]) -> Any:
    if not levels:
        return _row(values)
    states, parts = levels[0], dict(zip(levels[0], values, strict=True))
    if len(states) > _LONG and REST not in states:
        rest, count = Counter(part.tobytes() for part in values).most_common(1)[0]
        if count > 1:
            common = next(part for part in values if part.tobytes() == rest)
            parts = {state: part for state, part in parts.items() if part.tobytes() != rest}
            parts[REST] = common
    nested = {state: _nested(part, levels[1:]) for state, part in parts.items()}
    if len(states) <= _LONG or values.shape[1:] != (2,) or max(map(len, states)) > _WIDTH:
        return nested
    return _Pairs(sorted(nested.items(), key=lambda each: (each[0] == REST, -each[1][1])))


def _row(values: np.ndarray) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values.ravel().tolist()]
