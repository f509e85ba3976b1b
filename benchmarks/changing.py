"""What readings of an attribute with `lasts` cost, beside those of a fixed one.

`python -m benchmarks.changing million` is the long run.
"""

from __future__ import annotations

import itertools
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.tables import table
from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import (
    Attribute,
    IndividualType,
    Model,
    Ref,
    RelationType,
    Sensor,
    Table,
)
from layerpoly_ros.world import World

_STATES, _PER_ROOM = ("shut", "ajar", "open"), 20
_KINDS: dict[str, Callable[[np.random.Generator, str], dict]] = {
    "A number": lambda rng, _: {"sensor": "hinge", "value": rng.uniform(0, 80)},
    "A named reading": lambda rng, _: {"sensor": "eye", "state": _STATES[rng.integers(3)]},
    "The same with an id": lambda rng, door: {
        "id": f"see {door}",
        "sensor": "eye",
        "state": _STATES[rng.integers(3)],
    },
    "A finding": lambda rng, _: {"state": _STATES[rng.integers(3)]},
}


def doors(count: int, lasts: float | None, **settings: str) -> World:
    """Doors in rooms of 20. A door's state depends on its room, and a draught on the state."""
    rng = np.random.default_rng(0)
    draught = Table((Ref("", "state"),), rng.dirichlet([2] * 2, 3))
    door = {
        "state": Attribute(_STATES, Table((), np.full(3, 1 / 3)), lasts=lasts),
        "draught": Attribute(("no", "yes"), draught),
    }
    room = {"kind": Attribute(("a", "b", "c"), Table((), np.full(3, 1 / 3)))}
    given = Table((Ref("place", "kind"),), rng.dirichlet([2] * 3, 3))
    inside = RelationType({"item": "door", "place": "room"}, {}, {Ref("item", "state"): given})
    sensors = {
        "hinge": NumericSensor(np.array([[0.0, 15], [20, 20], [80, 25]])),
        "eye": Sensor(_STATES, 0.1 + 0.7 * np.eye(3)),
    }
    types = {"door": IndividualType(door), "room": IndividualType(room)}
    world = World(Model(types, {"in": inside}, sensors), **settings)
    for index in range(count):
        names = {"door": f"d{index}", "room": f"r{index // _PER_ROOM}"}
        individuals = [{"id": name, "type": kind} for kind, name in names.items()]
        relations = [{"type": "in", "args": list(names.values())}]
        world.apply({"individuals": individuals, "relations": relations})
    return world


def readings(count: int, kind: str) -> Iterator[dict]:
    """Updates without end, a second apart. Each door is read once in each round."""
    rng, stamps = np.random.default_rng(1), itertools.count(1.0)
    while True:
        for index in rng.permutation(count):
            seen = {"variable": f"d{index}.state", **_KINDS[kind](rng, f"d{index}")}
            yield {"stamp": next(stamps), "observations": [seen]}


def _microseconds(step: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    step(*arguments)
    return 1e6 * (time.perf_counter() - start)


def report() -> None:
    """The four worlds of a row take turns, once each door has been read twice."""
    rows = []
    for kind in _KINDS:
        sides = [
            (doors(n, lasts), readings(n, kind), n) for n in (100, 10_000) for lasts in (None, 600)
        ]
        for world, updates, count in sides:
            for update in itertools.islice(updates, 2 * count):
                world.apply(update)
        times = [[_microseconds(w.apply, next(u)) for w, u, _ in sides] for _ in range(3000)]
        fixed, few, fixed_many, many = np.median(times, axis=0)
        rows.append([kind, fixed, few, few / fixed, fixed_many, many, many / fixed_many])
    header = ["Fixed, µs", "With `lasts`", "Ratio"]
    cells = [
        [kind, *(f"{x:.1f}" if i % 3 == 2 else f"{x:.0f}" for i, x in enumerate(r))]
        for kind, *r in rows
    ]
    table(["Reading", *(f"{n}: {e}" for n in ("100", "10,000") for e in header)], cells)
    cells = []
    for world, updates, count in sides[1::2]:
        start = next(updates)["stamp"]
        ticks = [_microseconds(world.expire, start + step) for step in range(1000)]
        reads = [_microseconds(world.belief, f"d{step % count}.state") for step in range(1000)]
        every = np.median([_microseconds(world.beliefs) for _ in range(3)]) / 1e3
        cells.append(
            [f"{count:,}", f"{np.median(ticks):.1f}", f"{np.median(reads):.0f}", f"{every:.0f}"]
        )
    table(
        ["Doors", "Move the clock, µs", "Read one belief, µs", "Read all, ms"],
        cells,
    )


def million() -> None:
    """A million numbers for 100 doors, with a store."""
    cells = []
    with (
        tempfile.TemporaryDirectory() as folder,
        doors(100, 600, store=f"{folder}/world.db") as world,
    ):
        updates = readings(100, "A number")
        for part in range(1, 11):
            times, sizes = np.empty(100_000), []
            for index in range(len(times)):
                times[index] = _microseconds(world.apply, next(updates))
                sizes += [world.statistics().store_bytes] if index % 1000 == 0 else []
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            figures = np.median(times), memory, max(sizes) / 2**20
            cells.append([f"{part * len(times):,}", *(f"{each:.1f}" for each in figures)])
    table(
        ["Readings", "Median, µs", "Peak memory, MB", "Largest store, MB"],
        cells,
    )


if __name__ == "__main__":
    million() if sys.argv[1:] == ["million"] else report()
