"""Each part of the benchmark: what it measures, and its table."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks import clustering, plots, races
from benchmarks import dense as dense_rooms
from benchmarks import growth as growing
from benchmarks.tables import ms, table
from benchmarks.workloads import NETWORKS

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
ENGINES = ("polytree", "auto", "pyAgrum")
_NO_NETWORKS = f"\nThe standard networks are not at {NETWORKS}, so they are left out."


def house() -> None:
    """The house of 300, and loading a large file."""
    (own, own_bare), (every, every_bare) = races.add_object(False), races.add_object(True)
    rows = {
        "Add an object, read its beliefs": own,
        "Read its beliefs, against pyAgrum's inference alone": own_bare,
        "Add an object, read all beliefs": every,
        "Read all beliefs, against pyAgrum's inference alone": every_bare,
        "Change one observation, read all": races.change_in_house(),
    }
    if NETWORKS.is_dir():
        rows["Load `diabetes.bif.gz`"] = races.load_diabetes()
    _races("Work", rows)


def small() -> None:
    """The smallest standard networks, where an update's fixed cost is nearly all of its time."""
    if NETWORKS.is_dir():
        _races("Network", {name: races.change_in_small(name) for name in races.SMALLEST})
    else:
        print(_NO_NETWORKS)


def networks() -> None:
    """Standard and layered networks, for both engines and the peer."""
    parents = range(1, clustering.WIDTH + 1)
    layered = {count: clustering.compare(partial(clustering.layered, count)) for count in parents}
    _comparisons("Parents", {str(count): row for count, row in layered.items()})
    if not NETWORKS.is_dir():
        print(_NO_NETWORKS)
        return
    standard = {n: clustering.compare(partial(races.standard, n)) for n in races.standard_names()}
    _comparisons("Network", standard)
    ratios = [row.seconds["pyAgrum"] / row.seconds["auto"] for row in standard.values()]
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.2f}")
    plots.clustering(standard, layered, IMAGES / "clustering.png")


def growth() -> None:
    """Time and memory against size."""
    adding = {shape: growing.add_times(shape) for shape in growing.SHAPES}
    table(
        ["Shape", "At 1,000, ms", "At 10,000, ms", "Ratio"],
        ([s, ms(t[1000]), ms(t[10_000]), f"{t[10_000] / t[1000]:.2f}"] for s, t in adding.items()),
    )
    cycle = growing.longest_cycle_times()
    each = ", ".join(f"{1e6 * seconds / size:.1f} at {size}" for size, seconds in cycle.items())
    print(f"\nAddNode at its worst, in microseconds a node: {each}")
    print(f"Memory at 10,000 objects: {growing.bytes_per_variable():.0f} bytes a variable")
    plots.growth(adding, cycle, IMAGES / "growth.png")


def ros() -> None:
    """Update to result over DDS. Only this part needs ROS."""
    from benchmarks import over_ros

    over_ros.report()


def dense() -> None:
    """The error of approximation."""
    rows = []
    for objects, classes in dense_rooms.CLASSES.items():
        runs = [
            outcome
            for contact in dense_rooms.CONTACTS
            for seed in range(3)
            for outcome in dense_rooms.outcomes(objects, contact, seed, fits=(3, 4))
        ]
        errors = [run.error for run in runs]
        rested = f"{sum(run.converged for run in runs)} of {len(runs)}"
        seconds = ms(median(run.seconds for run in runs))
        rows.append(
            [
                objects,
                classes,
                f"{median(errors):.4f}",
                f"{max(errors):.4f}",
                rested,
                seconds,
                f"{max(run.unsampled_error for run in runs):.2f}",
            ]
        )
    table(
        [
            "Objects",
            "Classes",
            "Median error",
            "Largest error",
            "Converged",
            "Last object, ms",
            "Propagation alone: largest error",
        ],
        rows,
    )
    tenth = dense_rooms.tenth_of_30()
    print(f"\nThe tenth object with 30 classes and the default limit: {ms(tenth)} ms")


def turnover() -> None:
    """A steady population over 100,000 updates."""
    table(
        ["Updates", "Median, ms", "Resident, MB"],
        ([count, ms(seconds), f"{held:.1f}"] for count, seconds, held in growing.turnover()),
    )


def _races(title: str, rows: dict[str, races.Race]) -> None:
    table(
        [title, "layerpoly, ms", "pyAgrum, ms", "Speed-up", "Quartiles"],
        (
            [name, ms(r.ours), ms(r.theirs), f"{r.ratio:.1f}", "{:.1f} to {:.1f}".format(*r.spread)]
            for name, r in rows.items()
        ),
    )


def _comparisons(title: str, rows: dict[str, clustering.Comparison]) -> None:
    table(
        [
            title,
            *(f"Table: {e}" for e in ENGINES),
            *(f"ms: {e}" for e in ENGINES),
            "pyAgrum / auto",
        ],
        (
            [
                name,
                *(f"{math.log10(row.tables[engine]):.1f}" for engine in ENGINES),
                *(ms(row.seconds[e]) if e in row.seconds else "too large" for e in ENGINES),
                f"{row.seconds['pyAgrum'] / row.seconds['auto']:.1f}",
            ]
            for name, row in rows.items()
        ),
    )
