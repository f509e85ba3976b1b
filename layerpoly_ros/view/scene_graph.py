"""A scene graph that is short enough for a planner or a language model to read whole."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import yaml

from layerpoly_ros.view.source import Belief, Entities

if TYPE_CHECKING:
    from layerpoly_ros.objects import RememberedObject

Graph = dict[str, list[dict[str, Any]]]
_RIVAL = 0.1  # The least probability of a state that is listed after the likeliest.


def scene_graph(
    things: Sequence[RememberedObject],
    rooms: Collection[str],
    others: Collection[str],
    entities: Entities,
    beliefs: Mapping[str, Belief],
) -> Graph:
    """The rooms, the things, other individuals of the world, and the relations among them all.

    A relation's `p` is the probability that all its things exist, taken as independent.
    """
    attributes = defaultdict[str, dict[str, Mapping[str, float]]](dict)
    for name, belief in beliefs.items():
        owner, _, attribute = name.rpartition(".")
        attributes[owner][attribute] = belief.probabilities
    exists = {**dict.fromkeys([*rooms, *others], 1.0), **{e.id: e.exists for e in things}}
    housed = {(each.id, each.place) for each in things}
    return {
        "rooms": [_entry({"id": name}, attributes[name]) for name in rooms],
        "things": [
            *map(_thing, things),
            *(_entry({"id": e, "type": entities.individuals[e]}, attributes[e]) for e in others),
        ],
        "relations": [
            _entry(
                {
                    "type": kind,
                    "args": list(args),
                    "p": _chance(math.prod(exists[e] for e in args)),
                },
                attributes[name],
            )
            for name, (kind, args) in sorted(entities.relations.items())
            if exists.keys() >= set(args) and (args not in housed or attributes[name])
        ],
    }


def scene_lines(graph: Graph) -> list[str]:
    """The graph as YAML, with a line for each entry."""
    lines = []
    for section, entries in graph.items():
        lines.append(f"{section}:" if entries else f"{section}: []")
        for entry in entries:
            text = yaml.safe_dump(
                entry, allow_unicode=True, default_flow_style=True, sort_keys=False, width=2**30
            ).strip()
            lines.append(f"- {text if text.isprintable() else _escaped(entry)}")
    return lines


def _escaped(entry: Mapping[str, Any]) -> str:
    """With every name in double quotes, where YAML has escapes."""
    text = json.dumps(entry, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)


def _thing(thing: RememberedObject) -> dict[str, Any]:
    optional = {
        "size": _metres(thing.size) if any(thing.size) else None,
        "in": thing.place,
        "map": thing.map,
        "name": thing.name,
        "held": thing.held,
    }
    fields = {
        "id": thing.id,
        "class": {thing.category: _chance(thing.probability)} if thing.category else {},
        "exists": _chance(thing.exists),
        "at": _metres(thing.position),
        **{key: value for key, value in optional.items() if value},
        "age": round(thing.age),
    }
    return _entry(fields, thing.attributes)


def _entry(fields: dict[str, Any], beliefs: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    """Attributes have a key of their own, since a model may call one `id` or `size`."""
    likely = {
        attribute: {
            state: _chance(chance)
            for rank, (state, chance) in enumerate(Belief(dict(belief)).ranked())
            if not rank or chance >= _RIVAL
        }
        for attribute, belief in beliefs.items()
    }
    return {**fields, "attributes": likely} if likely else fields


def _chance(probability: float) -> float:
    return round(float(probability), 2)


def _metres(lengths: Sequence[float]) -> list[float]:
    return [round(float(each), 2) + 0.0 for each in lengths]
