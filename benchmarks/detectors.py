"""The object memory on real detectors' output: its speed, how far `exists` is right, and a map."""

from __future__ import annotations

import gzip
import json
import math
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.landmarks import DATA as LANDMARKS
from benchmarks.tables import table
from layerpoly_ros.cli.main import main
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

DATA, ROOT = LANDMARKS.parent, Path(__file__).resolve().parents[1]
COCO, KITCHEN = ROOT / "config" / "coco.yaml", DATA / "kitchen" / "positions.jsonl.gz"
_BINS = 0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0


def timed(objects: ObjectMap, frames: Iterable[dict]) -> list[float]:
    """Each frame's milliseconds, with the updates to the world."""
    milliseconds = []
    for frame in frames:
        start = time.perf_counter()
        objects.observe(frame)
        milliseconds.append(1e3 * (time.perf_counter() - start))
    return milliseconds


def speed() -> None:
    """Five passes over each recording, each with a new memory and world."""
    boxes, wall = _lines(DATA / "kitchen" / "boxes.jsonl.gz"), np.full((480, 640), 1.5, np.float32)
    runs = {
        "Kitchen, positions": (COCO, _lines(KITCHEN), False),
        "The same with a store": (COCO, _lines(KITCHEN), True),
        "Kitchen, boxes": (COCO, boxes, False),
        "The same with a flat depth image": (
            COCO,
            [f | {"depth_image": wall} for f in boxes],
            False,
        ),
        "Desk, boxes": (
            DATA / "desk" / "model.yaml",
            _lines(DATA / "desk" / "frames.jsonl.gz"),
            False,
        ),
    }

    def row(name: str, model: Path, frames: list[dict], stored: bool) -> list[str]:
        times = []
        for _ in range(5):
            with tempfile.TemporaryDirectory() as folder:
                store = f"{folder}/objects.db" if stored else ""
                with _memory(model, memory_store=store) as objects:
                    times += timed(objects, frames)
        sightings = np.mean([len(frame["sightings"]) for frame in frames])
        return [name, *(f"{each:.1f}" for each in (sightings, *np.percentile(times, [50, 99])))]

    head = ["Frames", "Sightings in each", "Median, ms", "99th percentile"]
    table(head, (row(name, *run) for name, run in runs.items()))


def calibration() -> None:
    """On the streets, with every score: how often an object that is sighted is a labelled thing."""
    paths = sorted((DATA / "streets").glob("*.frames.jsonl.gz"))
    exists, score, real = np.array([row for path in paths for row in _judged(path)]).T
    bins = np.digitize(exists, _BINS[1:-1])
    table(
        ["`exists`", "Sightings", "Mean `exists`", "Share that is real"],
        (
            [f"{low} to {high}", f"{(bins == k).sum():,}"]
            + [f"{each[bins == k].mean():.2f}" for each in (exists, real)]
            for k, (low, high) in enumerate(pairwise(_BINS))
        ),
    )
    ours, theirs = (np.mean((each - real) ** 2) for each in (exists, score))
    print(f"\nBrier score: {ours:.3f}, and {theirs:.3f} for the detector's own score.")


def corrections() -> None:
    """Real recordings with a simulated correction of the map, at four times in each."""
    posts = _lines(LANDMARKS / "frames.jsonl.gz")
    runs = {
        "Kitchen, positions": (COCO, _lines(KITCHEN)),
        "Kitchen, boxes": (COCO, _lines(DATA / "kitchen" / "boxes.jsonl.gz")),
        "Desk, every other frame": (
            DATA / "desk" / "model.yaml",
            _lines(DATA / "desk" / "frames.jsonl.gz")[::2],
        ),
        "Landmarks, one robot": (
            LANDMARKS / "model.yaml",
            [frame for frame in posts if frame["sensor"] == "robot3"],
        ),
    }
    kinds = (0.3, 0), (2.0, 0), (0.5, 6)

    def row(name: str, model: Path, frames: list[dict]) -> list[str]:
        timed(plain := _memory(model), frames)
        cuts = [len(frames) * tenths // 10 for tenths in (3, 5, 7, 9)]
        cells = [name]
        for kind in kinds:
            counts = [_followed(_memory(model), plain, frames, cut, *kind) for cut in cuts]
            kept, known, extra = np.sum(counts, axis=0)
            cells.append(f"{kept / known:.0%}, {extra / len(cuts):+.1f}")
        return cells

    head = [f"{metres} m, {degrees} degrees" for metres, degrees in kinds]
    table(["Recording", *head], (row(name, *run) for name, run in runs.items()))


def _followed(
    objects: ObjectMap,
    plain: ObjectMap,
    frames: list[dict],
    cut: int,
    metres: float,
    degrees: float,
) -> tuple[int, int, int]:
    """The things that follow, of those known by the cut that `plain` keeps, and the extra ones."""
    turn, pivot = Rotation.from_euler("z", degrees, degrees=True), np.array(frames[0]["pose"][:3])

    def mapped(point: Iterable[float]) -> list[float]:
        return (turn.apply(point - pivot) + pivot + [0.8 * metres, 0.6 * metres, 0]).tolist()

    timed(objects, frames[:cut])
    known = {each.id for each in objects.objects(0.5)}
    for frame in frames[cut:]:
        heading = (turn * Rotation.from_quat(frame["pose"][3:])).as_quat().tolist()
        objects.observe({**frame, "pose": mapped(frame["pose"][:3]) + heading})
    found, wanted = {each.id: each.position for each in objects.objects(0.5)}, plain.objects(0.5)
    gaps = [
        math.dist(found[each.id], mapped(each.position)) if each.id in found else math.inf
        for each in wanted
        if each.id in known
    ]
    return sum(gap < 0.2 for gap in gaps), len(gaps), len(found) - len(wanted)


def picture() -> None:
    """Redraw the manual's map, with the command that the README gives."""
    main(["map", str(COCO), str(KITCHEN), "-o", str(ROOT / "docs" / "images" / "kitchen.svg")])


def _judged(path: Path) -> Iterator[tuple[float, float, bool]]:
    """Within 50 m and 40 degrees of ahead, and outside the regions that were not labelled."""
    objects = _memory(DATA / "streets" / "model.yaml")
    truths = _lines(path.with_name(path.name.replace("frames", "truth")))
    for frame, truth in zip(_lines(path), truths, strict=True):
        scores = (max(each["scores"].values()) for each in frame["sightings"])
        sighted = dict(zip(objects.observe(frame), scores, strict=True))
        turn = Rotation.from_quat(frame["pose"][3:]).as_matrix()
        for each in objects.objects(0):
            x, y, z = np.subtract(each.position, frame["pose"][:3]) @ turn
            if each.id not in sighted or math.hypot(x, y) > 50 or abs(math.atan2(y, x)) > 0.7:
                continue
            if not any(a <= y / x <= c and b <= z / x <= d for a, b, c, d in truth["unlabelled"]):
                real = any(math.dist(thing[2:4], (x, y)) < 2 for thing in truth["things"])
                yield each.exists, sighted[each.id], real


def _memory(model: Path, **options: str) -> ObjectMap:
    return ObjectMap(World.from_file(model), lambda warning: None, **options)


def _lines(path: Path) -> list[dict]:
    with gzip.open(path, "rt") as lines:
        return list(map(json.loads, lines))
