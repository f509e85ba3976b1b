"""How time and memory go as a world grows, and as it turns over."""

from __future__ import annotations

import gc
import itertools
import tracemalloc
from collections.abc import Callable, Iterator
from statistics import median

from benchmarks import workloads
from benchmarks.races import apply_and_read, house_of
from benchmarks.workloads import Update, timed
from layerpoly_ros.polytree.layers import LayeredPolytree
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world import World

SHAPES: dict[str, Callable[[], Iterator[Update]]] = {
    "house": workloads.house,
    "one room": lambda: workloads.house(room_size=10**9),
    "chain": workloads.chain,
}
SIZES = (100, 300, 1000, 3000, 10_000)


def add_times(shape: str) -> dict[int, float]:
    """Median seconds to add an object and read its beliefs, over the 100 after each size.

    The worlds take turns, ten objects at a time, so that all meet the same machine.
    """
    runs = {size: (World(workloads.house_model()), SHAPES[shape]()) for size in SIZES}
    for size, (world, updates) in runs.items():
        for update in itertools.islice(updates, size):
            world.apply(update)
    times: dict[int, list[float]] = {size: [] for size in SIZES}
    for _, (size, (world, updates)) in itertools.product(range(10), runs.items()):
        for update in itertools.islice(updates, 10):
            times[size].append(timed(apply_and_read, world, update, workloads.new_names(update))[0])
    return {size: median(each) for size, each in times.items()}


def bytes_per_variable() -> float:
    """All that Python and NumPy hold for a house of 10,000 with every belief computed."""
    gc.collect()
    tracemalloc.start()
    world, _ = house_of(10_000)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / len(world.names())


def longest_cycle_times() -> dict[int, float]:
    """Median seconds for AddNode at its worst: the new node closes a cycle through all v others."""
    times = {}
    for size in SIZES:
        undo = UndoLog()
        polytree = LayeredPolytree(undo, max_copies=1)
        arms = {
            f"{s}{i}": (f"{s}{i - 1}" if i else "root",) for s in "lr" for i in range(size // 2)
        }
        polytree.change({"root": (), **arms})
        undo.commit()
        runs = []
        for _ in range(9):
            runs.append(
                timed(polytree.change, {"end": (f"l{size // 2 - 1}", f"r{size // 2 - 1}")})[0]
            )
            undo.rollback()
        times[size] = median(runs)
    return times


def turnover(updates: int = 100_000, population: int = 100) -> list[tuple[int, float, float]]:
    """(updates so far, median seconds, resident megabytes), as each new object pushes one out.

    Every id and source is new. One object in seven is removed, and the others are forgotten.
    """
    world, times, marks = World(workloads.house_model()), [], []
    for index, update in enumerate(itertools.islice(workloads.house(), updates)):
        if (old := index - population) >= 0:
            update["forget" if old % 7 else "remove"] = [f"obj{old}"]
            if old % 20 == 19:
                update.setdefault("forget", []).append(f"room{old // 20}")
        update.update(source=f"run{index}", seq=1, stamp=1.0 + index)
        times.append(timed(apply_and_read, world, update, workloads.new_names(update))[0])
        if len(times) == updates // 10:
            marks.append((index + 1, median(times), _resident_megabytes()))
            times = []
    return marks


def _resident_megabytes() -> float:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmRSS")) / 1024
