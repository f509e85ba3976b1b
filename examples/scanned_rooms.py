"""Turn scene graphs of real rooms into logs, as a robot with a simulated detector would write them.

A line of the input has `objects` (id: class) and `relations` (type, subject, object). The detector
draws z from a standard normal for each class, adds 2 to the true one, and reports exp(2 z).
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from layerpoly_ros.world import World

Room = dict[str, Any]


def read_rooms(path: Path) -> list[Room]:
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def classes_of(world: World) -> tuple[str, ...]:
    return world.model.types["object"].attributes["category"].states


def arrivals(
    room: Room, classes: Sequence[str], rng: np.random.Generator, labelled: bool = False
) -> Iterator[dict[str, Any]]:
    """An update for each object: its detection, its relations to earlier ones, and any label."""
    order = {name: index for index, name in enumerate(room["objects"])}
    for name, label in room["objects"].items():
        z = rng.standard_normal(len(classes))
        z[classes.index(label)] += 2
        variable = f"{name}.category"
        yield {
            "individuals": [{"id": name, "type": "object"}],
            "relations": [
                {"type": kind, "args": args}
                for kind, *args in room["relations"]
                if max(args, key=order.__getitem__) == name
            ],
            "observations": [{"variable": variable, "likelihood": np.exp(2 * z).tolist()}]
            + [{"variable": variable, "state": label}] * labelled,
        }


def write_logs(
    rooms: Sequence[Room], classes: Sequence[str], folder: Path, labelled: bool, seed: int = 0
) -> list[Path]:
    """One log a room."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, paths = np.random.default_rng(seed), []
    for number, room in enumerate(rooms):
        paths.append(folder / f"room{number:03}.jsonl")
        lines = map(json.dumps, arrivals(room, classes, rng, labelled))
        paths[-1].write_text("\n".join(lines) + "\n", encoding="utf-8")
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a model with `object.category`")
    parser.add_argument("rooms", type=Path, help="the scene graphs, one a line")
    parser.add_argument("folder", type=Path, help="where to write one log a room")
    parser.add_argument("--labels", action="store_true", help="add the true classes, for `fit`")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated detector")
    args = parser.parse_args()
    classes = classes_of(World.from_file(args.model))
    logs = write_logs(read_rooms(args.rooms), classes, args.folder, args.labels, args.seed)
    print(f"{len(logs)} logs in {args.folder}")


if __name__ == "__main__":
    main()
