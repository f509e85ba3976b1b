"""A simulated year of daily rounds, with both stores: do time, memory and the files stay flat?"""

from __future__ import annotations

import json
import math
import random
import resource
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.detectors import timed
from benchmarks.tables import table
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

VIEW = {"horizontal": 1.2, "vertical": 0.9, "near": 0.3, "far": 4.0}
ROOMS, SPOTS, DAYS = 3, 16, 73
CLASSES = ["chair", "tv", "sink", "book", "bottle", "cup", "laptop", "vase", "bowl", "clock"]
MODEL = {
    "layerpoly": 1,
    "include": "coco.yaml",
    "types": {"object": {"attributes": {"state": {"states": ["on", "off"], "lasts": 3600}}}},
}


class Flat:
    """Each room has ten things, on a ring of spots. Their sizes differ."""

    def __init__(self) -> None:
        self.random = rng = random.Random(0)
        spots = [(room, spot) for room in range(ROOMS) for spot in rng.sample(range(SPOTS), 10)]
        self.things = {
            at: (CLASSES[k % 10], [rng.uniform(0.1, 0.4) for _ in range(3)])
            for k, at in enumerate(spots)
        }

    def night(self) -> None:
        """Two things are put elsewhere."""
        every = [(room, spot) for room in range(ROOMS) for spot in range(SPOTS)]
        free = self.random.sample([at for at in every if at not in self.things], 2)
        for old, new in zip(self.random.sample(sorted(self.things), 2), free, strict=True):
            self.things[new] = self.things.pop(old)

    def round(self, day: int) -> Iterator[dict]:
        """The robot turns once in each room. A visitor stands in the first, and day 7 is dark."""
        rng, visitor = self.random, (self.random.uniform(0, math.tau), 1.5, "person", [0.4] * 3)
        for room in range(ROOMS):
            here = [
                (spot * math.tau / SPOTS, 2.8, *thing)
                for (place, spot), thing in self.things.items()
                if place == room
            ] + [visitor] * (room == 0)
            for step in range(80):
                yaw = step * math.tau / 80
                pose = [10 * room, 0, 1, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]
                shown = (e for e in here if abs(math.remainder(e[0] - yaw, math.tau)) < 0.6)
                yield {
                    "stamp": 86400.0 * day + 20 * room + step / 5 + 1,
                    "pose": pose,
                    "view": VIEW,
                    "sightings": [
                        self._sighting(yaw, *each)
                        for each in shown
                        if rng.random() < 0.9 and day % 7 != 6
                    ],
                }

    def _sighting(self, yaw: float, angle: float, far: float, label: str, size: list) -> dict:
        point = far * math.cos(angle - yaw), far * math.sin(angle - yaw), -0.4 * (far < 2)
        return {
            "position": [self.random.gauss(part, 0.03) for part in point],
            "size": size,
            "orientation": [0, 0, -math.sin(yaw / 2), math.cos(yaw / 2)],
            "scores": {label: self.random.uniform(0.75, 0.95)},
            "readings": [{"attribute": "state", "likelihood": [0.8, 0.2]}] * (label == "tv"),
        }


def rows(folder: Path) -> Iterator[list[str]]:
    squares = {
        f"room{k}": [[10 * k + x, y] for x, y in ((-4, -4), (4, -4), (4, 4), (-4, 4))]
        for k in range(ROOMS)
    }
    (folder / "model.json").write_text(json.dumps(MODEL))
    (folder / "places.json").write_text(json.dumps({"places": squares}))
    flat, files = Flat(), {"places": folder / "places.json", "memory_store": folder / "objects.db"}
    world = World.from_file(folder / "model.json", store=folder / "world.db")
    with world, ObjectMap(world, lambda warning: None, **files) as objects:
        for first in range(0, 5 * DAYS, DAYS):
            times = []
            for day in range(first, first + DAYS):
                times += timed(objects, flat.round(day))
                flat.night()
            events = objects.history(86400.0 * first, count=10_000)
            changes = Counter(each.change for each in events if each.category != "person")
            sizes = (
                sum(f.stat().st_size for f in folder.glob(f"{k}.db*")) for k in ("objects", "world")
            )
            yield [
                str(first + DAYS),
                *(str(sum(e.category != "person" for e in objects.objects(p))) for p in (0.5, 0)),
                f"{changes['moved']}, {changes['appeared'] - changes['merged']}",
                f"{median(times):.2f}",
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
                ", ".join(f"{size / 1e6:.1f}" for size in sizes),
            ]


def main() -> None:
    head = ["Day", "Believed", "Remembered", "Moved, appeared", "Median frame, ms"]
    with tempfile.TemporaryDirectory() as folder:
        table([*head, "Peak memory, MB", "Stores: objects, world, MB"], rows(Path(folder)))


if __name__ == "__main__":
    main()
