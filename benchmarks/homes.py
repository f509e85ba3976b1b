"""Scanned homes with a real detector: a room's kind, a thing's class, and where to look."""

from __future__ import annotations

import gzip
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from benchmarks.tables import ms, table
from benchmarks.workloads import SHARED, timed
from layerpoly_ros.formats import read_model
from layerpoly_ros.geometry.boxes import overlap, space_box
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

DATA = SHARED / "data" / "homes"
COCO = Path(__file__).parents[1] / "config" / "coco.yaml"
_LEAST_SCORE, _LEAST_OVERLAP = 0.5, 0.5
_HOUSES, _ROOMS, _COMMON = 100, 8, 100


class Detection(NamedTuple):
    """`truth` is the class of the labelled box that it fits, or -1."""

    said: int
    score: float
    truth: int
    box: dict[str, Any]


class Room(NamedTuple):
    place: str
    kind: int
    labels: list[int]
    detections: list[Detection]


class Homes:
    """The commonest 200 classes, the kinds with 15 scans or more, and "other" for each's rest."""

    def __init__(self) -> None:
        scans = {}
        for part in ("labelled", "train", "test"):
            with gzip.open(DATA / f"{part}.jsonl.gz", "rt") as lines:
                scans[part] = list(map(json.loads, lines))
        classes = Counter(each["class"] for scan in scans["labelled"] for each in scan["things"])
        kinds = Counter(scan["kind"] for scan in scans["labelled"] if scan["kind"] != "Misc.")
        self.classes = [*dict(classes.most_common(200)), "other"]
        self.kinds = [*(name for name, count in kinds.most_common() if count >= 15), "other"]
        self.labelled, self.train, self.test = (list(map(self._room, e)) for e in scans.values())

    def _room(self, scan: dict[str, Any]) -> Room:
        labels = [_index(self.classes, each["class"]) for each in scan["things"]]
        free = {k: space_box(e["position"], e["size"]) for k, e in enumerate(scan["things"])}
        detections = []
        for each in sorted(scan.get("detections", ()), key=lambda each: -each["score"]):
            if each["score"] < _LEAST_SCORE:
                break
            box, truth = space_box(each["position"], each["size"]), -1
            fits = [k for k, e in free.items() if box and e and overlap(box, e) >= _LEAST_OVERLAP]
            if fits:
                truth = labels[fits[0]]
                del free[fits[0]]
            where = {key: each[key] for key in ("position", "size")}
            said = _index(self.classes, each["class"])
            detections.append(Detection(said, each["score"], truth, where))
        return Room(scan["place"], _index(self.kinds, scan["kind"]), labels, detections)

    def scores(self, detection: Detection) -> np.ndarray:
        """The detector's own belief. What its score leaves is spread evenly."""
        row = np.full(len(self.classes), (1.0001 - detection.score) / len(self.classes))
        row[detection.said] += detection.score
        return row

    def fit(self, *flags: str) -> tuple[Model, float]:
        """A model fitted to all but the test rooms, and the seconds that took."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "start.yaml").write_text(json.dumps(self._start()))
            logs = []
            for number, room in enumerate(self.labelled + self.train):
                logs.append(f"{number:04}.jsonl")
                (folder / logs[-1]).write_text(json.dumps(self._update(room)))
            command = [sys.executable, "-m", "layerpoly_ros.cli", "fit", "start.yaml", *logs]
            run = partial(subprocess.run, cwd=folder, check=True)
            seconds, _ = timed(run, [*command, *flags, "-o", "fitted.yaml"])
            return read_model(folder / "fitted.yaml"), seconds

    def _start(self) -> dict[str, Any]:
        def flat(states: list[str]) -> dict[str, Any]:
            return {"states": states, "prior": [1 / len(states)] * len(states)}

        category, count = flat(self.classes), len(self.classes)
        influence = {"given": ["place.kind"], "table": {"*": category["prior"]}}
        roles, confusions = {"item": "object", "place": "room"}, 0.7 * np.eye(count) + 0.3 / count
        return {
            "layerpoly": 1,
            "types": {
                "room": {"attributes": {"kind": flat(self.kinds)}},
                "object": {"attributes": {"category": category}},
            },
            "relations": {"in": {"roles": roles, "influences": {"item.category": influence}}},
            "sensors": {"detector": {"readings": self.classes, "table": confusions.tolist()}},
        }

    def _update(self, room: Room) -> dict[str, Any]:
        read = [each for each in room.detections if each.truth >= 0]
        labels = [each.truth for each in read] if room.detections else room.labels
        names = [f"thing{number}" for number in range(len(labels))]
        evidence: list[tuple[str, dict[str, Any]]] = [
            (name, {"sensor": "detector", "likelihood": self.scores(each).tolist()})
            for name, each in zip(names, read, strict=False)
        ]
        evidence += [(n, {"state": self.classes[c]}) for n, c in zip(names, labels, strict=True)]
        things = [{"id": name, "type": "object"} for name in names]
        return {
            "individuals": [{"id": "room", "type": "room"}, *things],
            "relations": [{"type": "in", "args": [name, "room"]} for name in names],
            "observations": [
                {"variable": "room.kind", "state": self.kinds[room.kind]},
                *({"variable": f"{name}.category", **each} for name, each in evidence),
            ],
        }


class Counting:
    """The baseline: tables of counts, with each class as half a piece of evidence of a room."""

    def __init__(self, homes: Homes) -> None:
        classes = len(homes.classes)
        self._rooms = np.bincount([room.kind for room in homes.labelled])
        self._holders = np.full((len(homes.kinds), classes), 0.25)
        for room in homes.labelled:
            self._holders[room.kind, list(set(room.labels))] += 1
        common = self._holders.sum(axis=0) / self._holders.sum()
        self._mistakes, self._tries = np.tile(5 * common, (classes, 1)), np.ones((11, 2))
        for each in (e for room in homes.train for e in room.detections if e.truth >= 0):
            self._mistakes[each.said, each.truth] += 1
            self._tries[int(10 * each.score), int(each.said == each.truth)] += 1
        np.fill_diagonal(self._mistakes, 0)

    def kind(self, seen: Iterable[Detection]) -> np.ndarray:
        shares = self._holders / self._holders.sum(axis=1, keepdims=True)
        logs = np.log(shares[:, list({each.said for each in seen})]).sum(axis=1)
        return np.asarray(softmax(np.log(self._rooms) + logs / 2))

    def category(self, detection: Detection) -> np.ndarray:
        wrong, right = self._tries[int(10 * detection.score)]
        row = wrong * self._mistakes[detection.said] / self._mistakes[detection.said].sum()
        row[detection.said] = right
        return np.asarray(row / row.sum())

    def holds(self, seen: Iterable[Detection], wanted: int) -> float:
        return float(self.kind(seen) @ (self._holders[:, wanted] / self._rooms))


def report() -> None:
    """Time `search`, fit to the training rooms, and score on the rooms of other places."""
    _search_time()
    if not DATA.is_dir():
        print(f"\nThe homes are not at {DATA}, so they are left out.")
        return
    homes = Homes()
    counting, (counted, _), (calibrated, seconds) = (
        Counting(homes),
        homes.fit(),
        homes.fit("--calibrate"),
    )
    print(f"\nFitting with --calibrate takes {seconds:.0f} s.")
    known = [each for room in homes.test for each in room.detections if each.truth >= 0]
    kinds = {"Plain counting": [counting.kind(room.detections) for room in homes.test]}
    classes = {
        "The detector's own scores": list(map(homes.scores, known)),
        "Plain counting": list(map(counting.category, known)),
    }
    kinds["`fit`"], classes["`fit`, with the room"] = _beliefs(homes, counted, "room")
    _, classes["`fit --calibrate`, without the room"] = _beliefs(homes, calibrated, "")
    kinds["`fit --calibrate`"], classes["`fit --calibrate`, with the room"] = _beliefs(
        homes, calibrated, "room"
    )
    for title, beliefs, truth in (
        ("The kind of {} rooms", kinds, [room.kind for room in homes.test]),
        ("The class of {:,} things", classes, [each.truth for each in known]),
    ):
        head = [title.format(len(truth)), "Accuracy", "Log loss", "Wrong though over 99% sure"]
        table(head, ([name, *_graded(np.array(rows), truth)] for name, rows in beliefs.items()))
    entered = np.array(list(_searches(homes, counting, [counted, calibrated])))
    orders = "Plain counting", "`search` after `fit`", "`search` after `fit --calibrate`"
    means = (f"{mean:.2f}" for mean in entered.mean(axis=0))
    table(
        [f"Order, in {len(entered):,} searches", "Rooms entered"], zip(orders, means, strict=True)
    )


def _index(names: list[str], name: str) -> int:
    return names.index(name if name in names else "other")


def _show(objects: ObjectMap, number: int, seen: Sequence[Detection], place: str) -> list[str]:
    """Ten like frames of a room that lies far from those with other numbers."""
    classes = objects.memory.words.classes
    sightings = [{**each.box, "scores": {classes[each.said]: each.score}} for each in seen]
    frame = {"sensor": "detector", "pose": [50 * number, 0, 0, 0, 0, 0, 1], "sightings": sightings}
    start = max(objects.memory.now, 0) + 1
    return [objects.observe({**frame, "stamp": start + k / 5}, place) for k in range(10)][-1]


def _beliefs(homes: Homes, model: Model, place: str) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Of each test room's kind, and of its things. One that the world lacks gets a flat belief."""
    kinds, classes = [], []
    for room in homes.test:
        objects = ObjectMap(World(model))
        names = _show(objects, 0, room.detections, place)
        beliefs = objects.world.beliefs()
        kinds.append(beliefs.get("room.kind", np.ones(len(homes.kinds))))
        classes += [
            beliefs.get(f"{name}.category", np.ones(len(homes.classes)))
            for name, each in zip(names, room.detections, strict=True)
            if each.truth >= 0
        ]
    return kinds, classes


def _graded(beliefs: np.ndarray, truth: list[int]) -> list[str]:
    beliefs = beliefs / beliefs.sum(axis=1, keepdims=True)
    right = beliefs.argmax(axis=1) == truth
    loss = -np.log(beliefs[range(len(truth)), truth] + 1e-12).mean()
    rash = ~right & (beliefs.max(axis=1) > 0.99)
    return [f"{right.mean():.3f}", f"{loss:.2f}", f"{rash.mean():.1%}"]


def _searches(homes: Homes, counting: Counting, models: list[Model]) -> Iterator[list[int]]:
    """For each common class that is unseen and in one room: that room's rank, by each method."""
    rng = np.random.default_rng(1)
    for _ in range(_HOUSES):
        scans = {homes.test[k].place: homes.test[k] for k in rng.permutation(len(homes.test))}
        house = list(scans.values())[:_ROOMS]
        seen = [[each for each in room.detections if rng.random() < 0.5] for room in house]
        maps = [ObjectMap(World(model)) for model in models]
        for objects in maps:
            for number, some in enumerate(seen):
                _show(objects, number, some, f"room{number}")
        for wanted in set(range(_COMMON)) - {each.said for some in seen for each in some}:
            holders = [number for number, room in enumerate(house) if wanted in room.labels]
            if len(holders) == 1:
                plain = np.argsort([-counting.holds(some, wanted) for some in seen])
                orders = [[f"room{number}" for number in plain]]
                for objects in maps:
                    orders.append([e.place for e in objects.search(homes.classes[wanted], _ROOMS)])
                yield [1 + order.index(f"room{holders[0]}") for order in orders]


def _search_time() -> None:
    """CPU time in 50 rooms of 20 things. Before each search, one room's scores all change."""
    rng, objects = np.random.default_rng(0), ObjectMap(World.from_file(COCO))
    classes, seconds = objects.memory.words.classes, []
    rooms = rng.integers(len(classes), size=(50, 20)).tolist()
    for turn in range(150):
        number = turn % len(rooms)
        seen = [
            Detection(said, rng.uniform(0.8, 1), -1, {"position": [2 + k % 5, k // 5, 0]})
            for k, said in enumerate(rooms[number])
        ]
        _show(objects, number, seen, f"room{number}")
        if turn >= len(rooms) - 1:
            start = time.thread_time()
            objects.search(classes[turn % len(classes)])
            seconds.append(time.thread_time() - start)
    print(
        f"\nsearch in {len(rooms)} rooms with {len(objects.objects(0.5)):,} things takes "
        f"{ms(float(np.median(seconds[1:])))} ms at the median and {ms(max(seconds[1:]))} at most. "
        f"The first, which computes every belief, takes {ms(seconds[0])}."
    )
