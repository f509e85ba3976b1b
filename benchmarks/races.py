"""World against pyAgrum. Each side does the same steps, and their beliefs must agree.

The sides take turns of a few steps. Each round of turns gives one speed-up, so the machine's drift
between rounds cancels, and what is left of it shows in their spread.
"""

from __future__ import annotations

import gzip
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pyagrum as gum

from benchmarks import peer, workloads
from benchmarks.peer import Beliefs
from benchmarks.workloads import NETWORKS, Update, timed
from layerpoly_ros.formats import read_updates
from layerpoly_ros.world import World

_TURN = 10  # steps that one side takes before the other has its turn
SMALLEST = ("cancer", "earthquake", "survey", "asia", "sachs")


class Race(NamedTuple):
    """Median seconds of a step, and the median and outer quartiles of the rounds' speed-ups."""

    ours: float
    theirs: float
    ratio: float
    spread: tuple[float, float]


def outcome(ours: Sequence[float], engines: Iterable[Sequence[float]], turn: int) -> Race:
    """The race against the peer's faster engine, from the seconds that each step took."""
    theirs = min(engines, key=median)
    ratios = [
        median(theirs[start : start + turn]) / median(ours[start : start + turn])
        for start in range(0, len(ours), turn)
    ]
    low, middle, high = np.percentile(ratios, [25, 50, 75]).tolist()
    return Race(median(ours), median(theirs), middle, (low, high))


def apply_and_read(world: World, update: Update, names: Sequence[str] | None) -> Beliefs:
    world.apply(update)
    return world.beliefs(names)


def house_of(objects: int, room_size: int = 20) -> tuple[World, Iterator[Update]]:
    """A house with every belief computed, and the updates that would come next."""
    world, updates = World(workloads.house_model()), workloads.house(room_size)
    for update in itertools.islice(updates, objects):
        world.apply(update)
    world.beliefs()
    return world, updates


@cache
def _next_room() -> list[tuple[Update, Any, dict[str, int | list[float]]]]:
    """The updates of one more room, each with the peer's network and evidence after it."""
    (world, updates), steps = house_of(300), []
    for update in itertools.islice(updates, 20):
        world.apply(update)
        variables, likelihoods = world.as_network()
        steps.append((update, peer.network(variables), peer.prepared(likelihoods)))
    return steps


def add_object(read_all: bool) -> tuple[Race, Race]:
    """Add the 20 objects of one more room to a house of 300, three times over.

    The peer must compile again. In the first race its time includes making its new engine and
    entering the evidence. In the second it does not.
    """
    ours: list[float] = []
    whole: dict[Any, list[float]] = {kind: [] for kind in peer.ENGINES}
    inferring: dict[Any, list[float]] = {kind: [] for kind in peer.ENGINES}
    room, turn = _next_room(), _TURN // 2  # The peer's steps are long.
    for start in [*range(0, len(room), turn)] * 3:
        if start == 0:
            world, _ = house_of(300)
        steps = room[start : start + turn]
        runs = [
            timed(apply_and_read, world, update, None if read_all else workloads.new_names(update))
            for update, _, _ in steps
        ]
        ours += [seconds for seconds, _ in runs]
        for kind in peer.ENGINES:
            for (_, net, evidence), (_, beliefs) in zip(steps, runs, strict=True):
                entering, inference = timed(peer.engine, kind, net, evidence)
                if not read_all:
                    inference.setTargets(set(beliefs))
                seconds, answer = timed(peer.read, inference, list(beliefs))
                peer.check_agreement(beliefs, answer)
                whole[kind].append(entering + seconds)
                inferring[kind].append(seconds)
    return outcome(ours, whole.values(), turn), outcome(ours, inferring.values(), turn)


def change_evidence(world: World, changes: Sequence[Update]) -> Race:
    """Replace one observation and read every belief. The peer keeps its compiled engine."""
    variables, likelihoods = world.as_network()
    net, names = peer.network(variables), world.names()
    engines = [peer.engine(kind, net, peer.prepared(likelihoods)) for kind in peer.ENGINES]
    world.beliefs()
    for inference in engines:
        peer.read(inference, names)

    def step(inference: Any, name: str, likelihood: list[float]) -> Beliefs:
        inference.chgEvidence(name, likelihood)
        return peer.read(inference, names)

    ours: list[float] = []
    theirs: list[list[float]] = [[] for _ in engines]
    for start in range(0, len(changes), _TURN):
        turn = changes[start : start + _TURN]
        runs = [timed(apply_and_read, world, {"observations": [each]}, None) for each in turn]
        ours += [seconds for seconds, _ in runs]
        inputs = [(each["variable"], _likelihood(world, each)) for each in turn]
        for inference, times in zip(engines, theirs, strict=True):
            answers = [timed(step, inference, *each) for each in inputs]
            for (_, beliefs), (seconds, answer) in zip(runs, answers, strict=True):
                peer.check_agreement(beliefs, answer)
                times.append(seconds)
    return outcome(ours, theirs, _TURN)


def _likelihood(world: World, observation: Update) -> list[float]:
    if "likelihood" in observation:
        return peer.scaled(observation["likelihood"])
    camera = world.model.sensors["camera"]
    table = camera.matrix(world.states(observation["variable"]))
    return peer.scaled(table[:, camera.readings.index(observation["state"])])


def change_in_house() -> Race:
    rng = np.random.default_rng(1)
    seen = [workloads.sighting(int(rng.integers(300)), int(rng.integers(12))) for _ in range(120)]
    return change_evidence(house_of(300)[0], seen)


def change_in_small(name: str) -> Race:
    """One of the `SMALLEST`, for long enough to meet the machine's drift."""
    world, changes = standard(name)
    return change_evidence(world, changes * 20)


def standard_names() -> list[str]:
    """The standard networks, but for the two on which the peer needs gigabytes."""
    found = sorted(path.name.removesuffix(".bif.gz") for path in NETWORKS.glob("*.bif.gz"))
    return [name for name in found if name not in ("munin1", "link")]


def standard(name: str, **settings: Any) -> tuple[World, list[Update]]:
    """A standard network with its evidence, and new values for its soft observations in turn."""
    world = World.from_file(NETWORKS / f"{name}.bif.gz", **settings)
    soft = []
    for _, update in read_updates(NETWORKS / f"{name}.updates.jsonl"):
        observations = [{**each, "id": each["variable"]} for each in update["observations"]]
        world.apply({"observations": observations})
        soft += [each["variable"] for each in observations if "likelihood" in each]
    return world, changes_of(world, soft, 200 if world.statistics().largest_table < 10**4 else 9)


def changes_of(world: World, observed: Sequence[str], count: int) -> list[Update]:
    rng = np.random.default_rng(1)
    return [
        {"id": each, "variable": each, "likelihood": (rng.random(size) + 0.1).tolist()}
        for each in itertools.islice(itertools.cycle(observed), count)
        for size in [len(world.states(each))]
    ]


def load_diabetes() -> Race:
    """We unpack, read and compile. The peer only reads the unpacked file."""
    packed = NETWORKS / "diabetes.bif.gz"
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder) / "diabetes.bif"
        unpacked.write_bytes(gzip.decompress(packed.read_bytes()))
        rounds = [
            (timed(World.from_file, packed)[0], timed(gum.loadBN, str(unpacked))[0])
            for _ in range(9)
        ]
    ours, theirs = zip(*rounds, strict=True)
    return outcome(ours, [theirs], 1)
