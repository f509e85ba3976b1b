"""The object memory: accuracy on real robots, and cost as it grows and ages. Prints Markdown."""

from __future__ import annotations

import argparse
import itertools
import math
import random
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.detectors import calibration, corrections, picture, speed, timed
from benchmarks.landmarks import DATA, Data, Memory, NearestNeighbour, Score, StoneSoup
from benchmarks.tables import table
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

HOME = Path(__file__).resolve().parents[1] / "config" / "home.yaml"
VIEW = {"horizontal": 1.2, "vertical": 0.9, "near": 0.3, "far": 3.0}
CLASSES = ("cup", "book", "laptop", "tv")
CLOCK = time.perf_counter
_FOUND = "Five robots: found, ghosts", "One robot"


def landmarks() -> None:
    """Three methods on the whole run."""
    data = Data()
    methods = {"Object memory": Memory, "Nearest neighbour": NearestNeighbour}
    rows = []
    for name, method in {**methods, "Stone Soup's GNN": StoneSoup}.items():
        five, one = data.score(method, data.frames), data.each_robot(method, data.frames)
        right = f"{five.right:.1%}, {five.right_of_all:.1%}"
        rows.append([name, *_found(five, one), right, f"{five.milliseconds:.2f}"])
    table(["Method", *_FOUND, "Right id: posts, all", "Median frame, ms"], rows)


def _found(five: Score, one: Score) -> tuple[str, str]:
    return f"{five.found}, {five.ghosts}", f"{one.found:.1f}, {one.ghosts:.1f}"


def stress() -> None:
    """The memory on parts of the run, and on the run made worse."""
    data, draw = Data(), random.Random(0).random
    frames, half = data.frames, len(data.frames) // 2

    def rescaled(factor: float) -> list:
        def scale(each: dict) -> dict:
            return {**each, "covariance": [factor * part for part in each["covariance"]]}

        return [({**f, "sightings": list(map(scale, f["sightings"]))}, s) for f, s in frames]

    start, end = frames[0][0]["stamp"], frames[-1][0]["stamp"]
    backward = [({**f, "stamp": start + end - f["stamp"]}, s) for f, s in reversed(frames)]
    runs = {
        "Played backward": (backward, start),
        "First half": (frames[:half], frames[half - 1][0]["stamp"]),
        "First three quarters": (frames[: 3 * half // 2], frames[3 * half // 2 - 1][0]["stamp"]),
        "Second half": (frames[half:], end),
        "Half of the frames dropped": ([pair for pair in frames if draw() < 0.5], end),
        "Covariances times 4": (rescaled(4), end),
        "Covariances over 4": (rescaled(0.25), end),
        "No covariances": (rescaled(0), end),
        "No `view`": ([({**f, "view": None}, s) for f, s in frames], end),
    }

    def row(name: str, run: list, stamp: float) -> list[str]:
        robots = data.robots(stamp)
        five, one = data.score(Memory, run, robots), data.each_robot(Memory, run, robots)
        return [name, *_found(five, one)]

    table(["Run", *_FOUND], (row(name, *each) for name, each in runs.items()))


def aisles(count: int, turnover: float = 0.0) -> Iterator[dict]:
    """A simulated robot that drives past `count` things, a metre apart in rows of 100, for ever.

    Its first frames show it each row whole, three times. After that it misses one sighting in ten,
    and one frame in ten has a false one. On each pass, the share `turnover` of the things is found
    elsewhere on its shelf.
    """
    rng, stamps = random.Random(0), (step / 10 for step in itertools.count(1))
    depths = [rng.uniform(1.5, 2.5) for _ in range(count)]
    sharp = [1e-4, 0, 0, 0, 1e-4, 0, 0, 0, 1e-4]
    for first, again in itertools.product(range(0, count, 100), range(3)):
        if first and not again:  # It takes five seconds to reach the next row.
            next(itertools.islice(stamps, 50, None))
        row = [
            {"position": [depth, i, 0], "scores": {CLASSES[i % 4]: 0.8}, "covariance": sharp}
            for i, depth in enumerate(depths[first : first + 100])
        ]
        yield {"stamp": next(stamps), "pose": [first / 25, 0, 1, 0, 0, 0, 1], "sightings": row}
    for first in itertools.cycle(range(0, count, 100)):
        for index in range(first, first + 100):
            if rng.random() < turnover:
                depths[index] = rng.uniform(1.5, 2.5)
        for step in range(400):
            y = step / 4
            true = [
                (depths[first + i], i - y, CLASSES[i % 4])
                for i in range(max(0, int(y) - 1), min(100, int(y) + 3))
                if abs(i - y) < math.tan(0.6) * depths[first + i] and rng.random() < 0.9
            ]
            true += [(rng.uniform(1, 2.8), rng.uniform(-0.5, 0.5), "cup")] * (rng.random() < 0.1)
            yield {
                "stamp": next(stamps),
                "sensor": "head",
                "pose": [first / 25, y, 1.0, 0.0, 0.0, 0.0, 1.0],
                "view": VIEW,
                "sightings": [
                    {
                        "position": [rng.gauss(part, 0.02) for part in (ahead, left, 0)],
                        "scores": {name: rng.uniform(0.6, 0.95)},
                    }
                    for ahead, left, name in true
                ],
            }


def sizes() -> None:
    """2,000 frames, once all of the things are known."""

    def row(count: int, stored: bool) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            store = f"{folder}/objects.db" if stored else ""
            with ObjectMap(World.from_file(HOME), memory_store=store) as objects:
                frames = aisles(count)
                timed(objects, itertools.islice(frames, 3 * count // 100))
                times = timed(objects, itertools.islice(frames, 2000))
                figures = (f"{each:.2f}" for each in np.percentile(times, [50, 99, 100]))
                return [f"{len(objects.objects(0.5)):,}", "yes" if stored else "no", *figures]

    runs = itertools.product((100, 1000, 10_000), (False, True))
    head = ["Objects", "Store", "Median frame, ms", "99th percentile", "Longest"]
    table(head, itertools.starmap(row, runs))


def stalls() -> None:
    """`find`, and a loop closure of 0.5 m and 0.1 degrees, among 10,000 things."""

    def milliseconds(work: Callable[[], object]) -> float:
        start = CLOCK()
        work()
        return 1e3 * (CLOCK() - start)

    def row(stored: bool) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            store = f"{folder}/objects.db" if stored else ""
            with ObjectMap(World.from_file(HOME), memory_store=store) as objects:
                frames = ({**each, "odom": [0, 0, 0, 0, 0, 0, 1]} for each in aisles(10_000))
                timed(objects, itertools.islice(frames, 330))
                finds = []
                for frame, name in zip(frames, CLASSES * 5, strict=False):
                    objects.observe(frame)
                    both = partial(objects.find, name), partial(objects.memory.find, name)
                    finds.append(list(map(milliseconds, both)))
                before = objects.memory.object("object5000").position
                closed = map(_corrected, itertools.islice(frames, 250))
                times = [milliseconds(partial(objects.observe, each)) for each in closed]
                moved = math.dist(before, objects.memory.object("object5000").position)
                figures = *np.median(finds, axis=0), finds[0][0], times[0], max(times[1:])
                return ["yes" if stored else "no", *(f"{e:.1f}" for e in figures), f"{moved:.2f}"]

    finding = "Median `find`, ms", "Without the world", "First `find`"
    closing = "Frame of the closure", "Longest of the next 249", "A far thing moved, m"
    table(["Store", *finding, *closing], map(row, (False, True)))


def _corrected(frame: dict) -> dict:
    cos, sin = math.cos(yaw := math.radians(0.1)), math.sin(yaw)
    (x, y, z), turn = frame["pose"][:3], [0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]
    pose = [cos * x - sin * y + 0.4, sin * x + cos * y + 0.3, z, *turn]
    return {**frame, "pose": pose, "odom": [0.4, 0.3, 0, *turn]}


def million() -> None:
    """A million frames of 100 things, of which a tenth move on each pass."""
    objects, frames = ObjectMap(World.from_file(HOME)), aisles(100, turnover=0.1)

    def row(part: int) -> list[str]:
        timed(objects, itertools.islice(frames, 96_000))
        # A machine's speed drifts, so the last frames take turns with those of a young memory.
        young, early = ObjectMap(World.from_file(HOME)), aisles(100, turnover=0.1)
        ours, theirs = [], []
        for _ in range(40):
            ours += timed(objects, itertools.islice(frames, 100))
            theirs += timed(young, itertools.islice(early, 100))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        counts = (f"{len(objects.objects(least)):,}" for least in (0.5, 0))
        times = (f"{median(each):.2f}" for each in (ours, theirs))
        return [f"{part * 100_000:,}", *counts, *times, f"{peak:.0f}"]

    head = ["Frames", "Believed", "Remembered", "Median frame, ms", "When young", "Peak memory, MB"]
    table(head, map(row, range(1, 11)))


def main() -> None:
    real = speed, calibration, corrections, picture, landmarks, stress
    parts = {part.__name__: part for part in (*real, sizes, stalls, million)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.objects", description=__doc__)
    parser.add_argument("part", choices=parts)
    part = parts[parser.parse_args().part]
    if part in real and not DATA.is_dir():
        parser.error(f"the recordings are not at {DATA.parent}")
    part()


if __name__ == "__main__":
    main()
