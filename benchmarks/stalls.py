"""The slowest update, and the cost of an edit as a room grows."""

from __future__ import annotations

import gc
import itertools
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks import workloads
from benchmarks.tables import ms, table
from benchmarks.workloads import timed
from layerpoly_ros.world import World

_EDITS = 60


def report() -> None:
    """Print both tables."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for store in ("", Path(folder, "world.db")):
            middle, high, highest = np.percentile(update_times(store), [50, 99.9, 100])
            cells = map(ms, (middle, high, highest))
            rows.append(["on" if store else "off", *cells, f"{highest / middle:.0f}"])
    table(["Store", "Median, ms", "99.9th percentile", "Slowest", "Slowest / median"], rows)
    table(
        ["Edit", "At 1,000, ms", "At 10,000, ms", "Ratio", "Slowest at 10,000, ms"],
        (
            [field, ms(median(a)), ms(median(b)), f"{median(b) / median(a):.2f}", ms(max(b))]
            for field, (a, b) in edit_times().items()
        ),
    )


def update_times(store: str | Path, count: int = 10_000) -> list[float]:
    """Seconds for each update that builds a house, with the collector as Python sets it."""
    updates = list(itertools.islice(workloads.house(), count))
    with World(workloads.house_model(), store=store) as world:
        gc.collect()  # What the imports and the list have left is not the world's doing.
        return [timed(world.apply, update)[0] for update in updates]


def edit_times() -> dict[str, list[list[float]]]:
    """Seconds to remove or forget random objects of one room. The two rooms take turns."""
    rng, worlds = np.random.default_rng(1), {}
    for size in (1000, 10_000):
        worlds[size] = World(workloads.house_model())
        for update in itertools.islice(workloads.house(room_size=size), size):
            worlds[size].apply(update)
    victims = {size: iter(rng.permutation(size).tolist()) for size in worlds}
    times: dict[str, list[list[float]]] = {"remove": [[], []], "forget": [[], []]}
    for _, (field, found) in itertools.product(range(_EDITS), times.items()):
        for own, (size, world) in zip(found, worlds.items(), strict=True):
            own.append(timed(world.apply, {field: [f"obj{next(victims[size])}"]})[0])
    return times
