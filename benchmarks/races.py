"""World against pyAgrum. Each side does the same steps, and their beliefs must agree."""

from __future__ import annotations

import gzip
import itertools
import tempfile
from collections.abc import Iterator, Sequence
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


class Race(NamedTuple):
    """Median seconds, with the peer's for the faster of its two engines."""

    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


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


def add_object(read_all: bool) -> tuple[Race, Race]:
    """Add the 20 objects of one more room to a house of 300. The peer must compile again.

    In the first race the peer's time includes making its new engine and entering the evidence. In
    the second it does not. The sides take turns, so that both meet the same machine.
    """
    mirror, updates = house_of(300)
    steps = [
        (update, None if read_all else workloads.new_names(update))
        for update in itertools.islice(updates, 20)
    ]
    ours: list[float] = []
    whole: dict[Any, list[float]] = {kind: [] for kind in peer.ENGINES}
    inferring: dict[Any, list[float]] = {kind: [] for kind in peer.ENGINES}
    for index, (update, names) in enumerate(steps):
        if index % 2 == 0:
            world, _ = house_of(300)
            ours += [timed(apply_and_read, world, *step)[0] for step in steps]
        beliefs = apply_and_read(mirror, update, names)
        variables, likelihoods = mirror.as_network()
        net, evidence = peer.network(variables), peer.prepared(likelihoods)
        for kind in peer.ENGINES:
            entering, inference = timed(peer.engine, kind, net, evidence)
            if names:
                inference.setTargets(set(names))
            seconds, answer = timed(peer.read, inference, list(beliefs))
            peer.check_agreement(beliefs, answer)
            whole[kind].append(entering + seconds)
            inferring[kind].append(seconds)
    first, second = (Race(median(ours), min(map(median, e.values()))) for e in (whole, inferring))
    return first, second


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
    return Race(median(ours), min(map(median, theirs)))


def _likelihood(world: World, observation: Update) -> list[float]:
    if "likelihood" in observation:
        return peer.scaled(observation["likelihood"])
    camera = world.model.sensors["camera"]
    table = camera.matrix(world.states(observation["variable"]))
    return peer.scaled(table[:, camera.readings.index(observation["state"])])


def change_in_house() -> Race:
    rng = np.random.default_rng(1)
    changes = [workloads.sighting(int(rng.integers(300)), int(rng.integers(12))) for _ in range(50)]
    return change_evidence(house_of(300)[0], changes)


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
        ours = [timed(World.from_file, packed)[0] for _ in range(5)]
        theirs = [timed(gum.loadBN, str(unpacked))[0] for _ in range(5)]
    return Race(median(ours), median(theirs))
