"""Long runs that must not end in a refusal, each checked against an answer found another way."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

from benchmarks import kills, workloads
from benchmarks.tables import ms, table
from benchmarks.workloads import Update, timed
from layerpoly_ros.model.schema import Ref, RelationType, Table
from layerpoly_ros.world import World

Steps = Iterator[tuple[Update, dict[str, np.ndarray]]]
"""Updates, each with some of the beliefs that must follow it."""


def fresh_roots(world: World) -> Steps:
    """A chain with a fresh root at each step, against the forward algorithm."""
    rng, states, belief = np.random.default_rng(0), ["a", "b", "c"], np.ones(1)
    for index in itertools.count():
        root, seen = rng.dirichlet(np.ones(3)), rng.random(3)
        rows = rng.dirichlet(np.ones(3), (3, len(belief)))
        belief = np.einsum("u,t,uts->s", root, belief, rows) * seen
        belief /= belief.sum()
        parents = [f"u{index}", *[f"t{index - 1}"] * (index > 0)]
        variables = [
            {"name": f"u{index}", "states": states, "table": root},
            {"name": f"t{index}", "states": states, "parents": parents, "table": rows.ravel()},
        ]
        observations = [{"variable": f"t{index}", "likelihood": seen}]
        yield {"variables": variables, "observations": observations}, {f"t{index}": belief}


def returning_room(world: World) -> Steps:
    """A room of 20 is forgotten and announced again, against a world that never forgot it."""
    twin, rng = World(world.model), np.random.default_rng(0)
    for update in itertools.islice(workloads.house(), 20):
        twin.apply(update)
        yield update, twin.beliefs()
    relations = [{"type": "in", "args": [f"obj{index}", "room0"]} for index in range(20)]
    relations.append({"type": "part_of", "args": ["room0", "site"]})
    while True:
        yield {"forget": ["room0"]}, twin.beliefs(f"obj{i}.category" for i in range(20))
        seen = {"observations": [workloads.sighting(*rng.integers([20, 12]).tolist())]}
        twin.apply(seen)
        room = {"individuals": [{"id": "room0", "type": "room"}], "relations": relations}
        yield {**room, **seen}, twin.beliefs()


def tight_forgetting(world: World) -> Steps:
    """Causes of a maximum come and go, with tables at the limit. Forgetting moves no belief."""
    rng = np.random.default_rng(0)
    yield {"individuals": [{"id": "room", "type": "room"}]}, {}
    for index in itertools.count():
        yield (
            {
                "individuals": [{"id": f"obj{index}", "type": "object"}],
                "relations": [{"type": "blocks", "args": [f"obj{index}", "room"]}],
                "observations": [{"variable": "room.hazard", "likelihood": rng.random(3) + 0.5}],
            },
            {},
        )
        if index >= 10:
            yield (
                {"forget": [f"obj{index - 10}"]},
                world.beliefs(["room.hazard", f"obj{index}.category"]),
            )


def _blocking_world() -> World:
    model = workloads.house_model(classes=2)
    rows = Table((Ref("item", "category"),), np.array([[0.999, 0.001, 0], [0.99, 0.009, 0.001]]))
    roles = {"item": "object", "place": "room"}
    model.relations["blocks"] = RelationType(roles, {}, {Ref("place", "hazard"): rows})
    return World(model, max_table_entries=18)


def _row(name: str, world: World, steps: Callable[[World], Steps], count: int) -> list[object]:
    times, error, hidden = [], 0.0, 0
    for update, wanted in itertools.islice(steps(world), count):
        times.append(timed(world.apply, update)[0])
        for key, belief in world.beliefs(wanted).items():
            error = max(error, float(abs(belief - wanted[key]).max()))
        hidden = max(hidden, world.statistics().hidden_variables)
    if not error <= 1e-9:
        raise AssertionError(f"{name}: a belief is off by {error}")
    first, last = (ms(median(part)) for part in (times[: count // 10], times[-count // 10 :]))
    return [name, f"{count:,}", first, last, hidden, f"{error:.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--updates", type=int, default=20_000, help="of each pattern")
    parser.add_argument("--kills", type=int, default=1000, help="of a process with a store")
    args = parser.parse_args()
    patterns = {
        "A chain with a fresh root at each step": (World(), fresh_roots),
        "A room that is forgotten and comes back": (World(workloads.house_model()), returning_room),
        "Forgetting under a tight limit": (_blocking_world(), tight_forgetting),
    }
    table(
        ["Pattern", "Updates", "First tenth, ms", "Last tenth, ms", "Most hidden", "Largest error"],
        (_row(name, *pattern, args.updates) for name, pattern in patterns.items()),
    )
    if args.kills:
        kills.report(args.kills)


if __name__ == "__main__":
    main()
