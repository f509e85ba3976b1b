"""The error of `over_budget: approximate`, in rooms where every object touches every other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import workloads
from benchmarks.workloads import Update, timed
from layerpoly_ros.view.doubts import doubts
from layerpoly_ros.world import World

CLASSES = {6: 12, 7: 8, 8: 7, 9: 5, 10: 5}
"""For each count of objects, about the most classes for which the exact answer can be had."""
CONTACTS: dict[str, Update] = {"soft": {"likelihood": [0.4, 1.6]}, "hard": {"state": "true"}}


class Outcome(NamedTuple):
    error: float
    converged: bool
    seconds: float
    unsampled_error: float


def room(objects: int, classes: int, contact: Update, seed: int) -> Iterator[Update]:
    """One update an object, which is seen once and is on every earlier one."""
    rng = np.random.default_rng(seed)
    for index in range(objects):
        name, bases = f"obj{index}", [f"obj{earlier}" for earlier in range(index)]
        yield {
            "individuals": [{"id": name, "type": "object"}, {"id": "room", "type": "room"}],
            "relations": [{"type": "in", "args": [name, "room"]}]
            + [{"type": "on", "args": [name, base]} for base in bases],
            "observations": [workloads.sighting(index, int(rng.integers(classes)))]
            + [{"variable": f"on({name},{base}).holds", **contact} for base in bases],
        }


def outcomes(objects: int, contact: str, seed: int, fits: tuple[int, ...]) -> list[Outcome]:
    """The largest error in any belief, for limits that fit the room with so many objects."""
    classes = CLASSES[objects]
    model = workloads.house_model(classes, seed)
    updates = list(room(objects, classes, CONTACTS[contact], seed))
    exact = World(model, max_table_entries=2**27, surprise=False)
    exact.apply({key: [item for update in updates for item in update[key]] for key in updates[0]})
    wanted = exact.beliefs()

    def run(count: int, **settings: int) -> tuple[float, bool, float]:
        limit = 6 * classes**count
        world = World(model, max_table_entries=limit, over_budget="approximate", **settings)
        seconds = [timed(world.apply, update)[0] for update in updates]
        with doubts():
            error = max(
                float(abs(got - wanted[name]).max()) for name, got in world.beliefs().items()
            )
        return error, world.statistics().converged, seconds[-1]

    unsampled = run(fits[0], max_work=1)[0]
    return [Outcome(*run(count), unsampled) for count in fits]


def tenth_of_30() -> float:
    """Seconds to add the tenth object of 30 classes, where no exact answer can be had."""
    world = World(workloads.house_model(30), over_budget="approximate")
    return [timed(world.apply, update)[0] for update in room(10, 30, CONTACTS["soft"], 0)][-1]
