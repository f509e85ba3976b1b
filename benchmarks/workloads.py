"""Seeded models and updates."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from layerpoly_ros.model.schema import (
    Attribute,
    IndividualType,
    Model,
    PlainVariable,
    Ref,
    RelationType,
    Sensor,
    Table,
)

Update = dict[str, Any]
T = TypeVar("T")
SHARED = Path(__file__).resolve().parents[2] / "shared"
NETWORKS = SHARED / "networks"


def timed(work: Callable[..., T], *arguments: Any) -> tuple[float, T]:
    """Seconds taken, and the result."""
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def names(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{index}" for index in range(count))


def house_model(classes: int = 12, seed: int = 0) -> Model:
    """A building of 3 uses, rooms of 6 kinds, and objects that rest on each other."""
    rng = np.random.default_rng(seed)

    def table(given: list[Ref], *shape: int) -> Table:
        return Table(tuple(given), rng.dirichlet(np.ones(shape[-1]), shape[:-1]))

    category = names("class", classes)
    pair = [Ref("top", "category"), Ref("base", "category")]
    return Model(
        types={
            "building": IndividualType({"use": Attribute(names("use", 3), table([], 3))}),
            "room": IndividualType(
                {
                    "kind": Attribute(names("kind", 6), table([], 6)),
                    "hazard": Attribute(names("hazard", 3), table([], 3), combine_max=True),
                }
            ),
            "object": IndividualType(
                {
                    "category": Attribute(category, table([], classes)),
                    "graspable": Attribute(("no", "yes"), table([Ref("", "category")], classes, 2)),
                }
            ),
        },
        relations={
            "part_of": RelationType(
                {"part": "room", "whole": "building"},
                influences={Ref("part", "kind"): table([Ref("whole", "use")], 3, 6)},
            ),
            "in": RelationType(
                {"item": "object", "place": "room"},
                influences={Ref("item", "category"): table([Ref("place", "kind")], 6, classes)},
            ),
            "on": RelationType(
                {"top": "object", "base": "object"},
                {"holds": Attribute(("false", "true"), table(pair, classes, classes, 2))},
            ),
        },
        sensors={
            "camera": Sensor(
                category, 0.6 * np.eye(classes) + 0.4 * rng.dirichlet(np.ones(classes), classes)
            )
        },
    )


def sighting(index: int, reading: int) -> Update:
    """The camera's reading of an object. It replaces the one before."""
    variable = f"obj{index}.category"
    return {
        "id": f"see{index}",
        "variable": variable,
        "sensor": "camera",
        "state": f"class{reading}",
    }


def house(room_size: int = 20, classes: int = 12, seed: int = 0) -> Iterator[Update]:
    """One update an object: it is in a room, on an earlier object of that room, and seen once."""
    rng = np.random.default_rng(seed)
    for index in itertools.count():
        name, room, place = f"obj{index}", f"room{index // room_size}", index % room_size
        update: Update = {
            "individuals": [{"id": name, "type": "object"}],
            "relations": [{"type": "in", "args": [name, room]}],
            "observations": [sighting(index, int(rng.integers(classes)))],
        }
        if place:
            base = f"obj{index - 1 - rng.integers(place)}"
            update["relations"].append({"id": f"on{index}", "type": "on", "args": [name, base]})
            update["observations"].append(
                {"variable": f"on{index}.holds", "likelihood": [0.4, 1.6]}
            )
        else:
            update["individuals"] += [
                {"id": room, "type": "room"},
                {"id": "site", "type": "building"},
            ]
            update["relations"].append({"type": "part_of", "args": [room, "site"]})
        yield update


def chain(seed: int = 0) -> Iterator[Update]:
    """One update a step of a hidden Markov chain with 12 states."""
    rng = np.random.default_rng(seed)
    states, table = names("s", 12), rng.dirichlet(np.ones(12), 12)
    for index in itertools.count():
        parents, rows = ([f"t{index - 1}"], table.ravel()) if index else ([], table[0])
        step = {"name": f"t{index}", "states": states, "parents": parents, "table": rows.tolist()}
        seen = {"variable": f"t{index}", "likelihood": rng.random(12).tolist()}
        yield {"variables": [step], "observations": [seen]}


def new_names(update: Update) -> list[str]:
    """The variables of the object or step that an update adds."""
    if "variables" in update:
        return [update["variables"][0]["name"]]
    name = update["individuals"][0]["id"]
    return [f"{name}.graspable", *(each["variable"] for each in update["observations"])]


def layered(width: int, depth: int, parents: int, seed: int = 0) -> Model:
    """Two-state variables in layers, each with `parents` parents in the layer above."""
    rng = np.random.default_rng(seed)
    variables = []
    for level, place in itertools.product(range(depth), range(width)):
        chosen = sorted(rng.permutation(width)[:parents]) if level else []
        above = tuple(f"n{level - 1}_{each}" for each in chosen)
        table = rng.dirichlet(np.ones(2), 2 ** len(above))
        variables.append(PlainVariable(f"n{level}_{place}", ("a", "b"), above, table))
    return Model(variables=tuple(variables))
