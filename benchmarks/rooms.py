"""Scanned rooms with a simulated detector: what relations gain, and what each engine makes of it.

Every engine gets each room in a process of its own, so that its memory can be read and it can be
stopped.
"""

from __future__ import annotations

import gc
import multiprocessing
import resource
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tables import ms, table
from benchmarks.workloads import SHARED, Update, timed
from examples.scanned_rooms import Room, arrivals, classes_of, read_rooms, write_logs
from layerpoly_ros.formats import read_model
from layerpoly_ros.model.schema import Model
from layerpoly_ros.world import NotConverged, Refused, World

DATA = SHARED / "data" / "scanned_rooms"
SEEDS = (1, 2, 3)
_PATIENCE = 4.0  # seconds that the peer may take over one room
_MOST_BYTES = 4 << 30
_NOT_SUPPORT = {
    *("left", "right", "front", "behind", "close by", "same as", "same symmetry as"),
    *("higher than", "lower than", "bigger than", "smaller than"),
}


class Outcome(NamedTuple):
    """A room's class beliefs, and the seconds for each arrival that was timed."""

    beliefs: np.ndarray
    seconds: list[float]
    exact: bool = True
    converged: bool = True


def report() -> None:
    """Fit on the training rooms, and score on the rooms of other places."""
    if not DATA.is_dir():
        print(f"\nThe scanned rooms are not at {DATA}, so they are left out.")
        return
    warnings.simplefilter("ignore", NotConverged)  # Those are counted.
    with tempfile.TemporaryDirectory() as folder:
        model = _fit(Path(folder))
    rooms, classes = read_rooms(DATA / "test.jsonl"), classes_of(World(model))
    labels = [np.array([classes.index(c) for c in room["objects"].values()]) for room in rooms]
    _engines(model, _logs(rooms, classes, SEEDS[0]), labels)
    _errors(model, _logs(rooms, classes, SEEDS[0]))
    _gain(model, [_logs(rooms, classes, seed) for seed in SEEDS], np.concatenate(labels))


def _fit(folder: Path) -> Model:
    start, fitted = DATA / "start.yaml", folder / "fitted.yaml"
    rooms = read_rooms(DATA / "train.jsonl")
    logs = write_logs(rooms, classes_of(World.from_file(start)), folder, labelled=True)
    command = [sys.executable, "-m", "layerpoly_ros.cli", "fit", start, *logs, "--learn-relations"]
    seconds, _ = timed(partial(subprocess.run, [*command, "-o", fitted], check=True))
    loads = [timed(World.from_file, each)[0] for each in (start, fitted)]
    print(
        f"\nFitting takes {seconds:.0f} s. The model has {fitted.stat().st_size / 1e6:.2f} MB and "
        f"loads in {loads[1]:.2f} s, and start.yaml in {loads[0]:.2f} s."
    )
    return read_model(fitted)


def _logs(rooms: Sequence[Room], classes: Sequence[str], seed: int) -> list[list[Update]]:
    rng = np.random.default_rng(seed)
    return [list(arrivals(room, classes, rng)) for room in rooms]


def _gain(model: Model, draws: list[list[list[Update]]], labels: np.ndarray) -> None:
    every, rows = set(model.relations), []
    labels = np.tile(labels, len(draws))
    for name, kinds in (("None", set()), ("Support", every - _NOT_SUPPORT), ("All", every)):
        found = []
        for log in (log for logs in draws for log in logs):
            world = World(model, over_budget="approximate")
            world.apply(_whole(log, kinds))
            found += world.beliefs(_names(log)).values()
        beliefs = np.array(found)
        top, right = beliefs.max(axis=1), beliefs.argmax(axis=1) == labels
        gaps = np.bincount(np.minimum(top * 10, 9).astype(int), top - right)
        calibration = [f"{top.mean():.3f}", f"{abs(gaps).sum() / len(top):.3f}"]
        rows.append([f"{name} ({len(kinds)})", *_scores(beliefs, labels), *calibration])
    table(["Relations", "Accuracy", "Log loss", "Mean top belief", "Calibration error"], rows)


def _engines(model: Model, logs: list[list[Update]], labels: list[np.ndarray]) -> None:
    sides: dict[str, Callable[[list[Update]], Outcome | None]] = {
        "ours, approximate": partial(_ours, model, "approximate"),
        "ours, exact": partial(_ours, model, "refuse"),
        "pyAgrum, exact": partial(_theirs, model, "LazyPropagation"),
        "pyAgrum, loopy": partial(_theirs, model, "LoopyBeliefPropagation"),
    }
    gc.collect()  # Or each child would inherit a collection that is due here, and copy this heap.
    runs = {name: [_apart(side, log) for log in logs] for name, side in sides.items()}
    ours, rows = [outcome for outcome, _ in runs["ours, approximate"]], []
    for name, outcomes in runs.items():
        done = {room: outcome for room, (outcome, _) in enumerate(outcomes) if outcome}
        truth = np.concatenate([labels[room] for room in done] or [[]])
        cells = [name, len(logs) - len(done), f"{max(held for _, held in outcomes):.0f}"]
        for side in (done, ours) if done else ():
            cells.append(ms(float(np.median([side[room].seconds[-1] for room in done]))))
            cells += _scores(np.concatenate([side[room].beliefs for room in done]), truth)
        rows.append(cells)
    scores = ["Last object, ms", "Accuracy", "Log loss"]
    table(
        ["Engine", "Rooms not done", "Peak MB", *scores, *(f"Ours there: {s}" for s in scores)],
        rows,
    )

    seconds = np.concatenate([each.seconds for each in ours])
    middle, high, highest = (ms(each) for each in np.percentile(seconds, [50, 99, 100]))
    print(
        f"\n{len(seconds)} arrivals take {middle} ms at the median, {high} at the 99th percentile "
        f"and {highest} at most. {sum(each.exact for each in ours)} of {len(ours)} rooms end "
        f"exact, and {sum(not each.converged for each in ours)} ever fail to converge."
    )


def _errors(model: Model, logs: list[list[Update]]) -> None:
    """Compare with exact beliefs, for as much of each room as fits the default limit."""
    errors = []
    for log in logs:
        exact, ours = World(model), World(model, over_budget="approximate")
        with suppress(Refused):
            for update in log:
                exact.apply(update)
                ours.apply(update)
        names = [name for name in _names(log) if name in ours and not ours.exact(name)]
        if names:
            wanted = exact.beliefs(names)
            errors.append(
                [abs(got - wanted[name]).max() for name, got in ours.beliefs(names).items()]
            )
    middle, high, highest = np.percentile(np.concatenate(errors), [50, 99, 100])
    print(
        f"\nOf {sum(map(len, errors))} approximate beliefs in {len(errors)} rooms, the largest "
        f"error in one is {middle:.0e} at the median, {high:.3f} at the 99th percentile and "
        f"{highest:.3f} at most."
    )


def _scores(beliefs: np.ndarray, labels: np.ndarray) -> list[str]:
    losses = -np.log(beliefs[np.arange(len(labels)), labels])
    return [f"{np.mean(beliefs.argmax(axis=1) == labels):.3f}", f"{losses.mean():.3f}"]


def _names(log: Sequence[Update]) -> list[str]:
    return [update["observations"][0]["variable"] for update in log]


def _whole(log: Sequence[Update], kinds: Container[str]) -> Update:
    """A log as one update, with only some kinds of relation."""
    update = {key: [item for each in log for item in each[key]] for key in log[0]}
    return {**update, "relations": [each for each in update["relations"] if each["type"] in kinds]}


def _ours(model: Model, over_budget: str, log: list[Update]) -> Outcome | None:
    """Add each object and read all beliefs. The exact engine is timed on the last one only."""
    world, seconds, converged = World(model, over_budget=over_budget), [], True
    steps = log if over_budget == "approximate" else [_whole(log[:-1], model.relations), log[-1]]
    try:
        for update in steps:
            seconds.append(timed(lambda u=update: (world.apply(u), world.beliefs()))[0])
            converged = converged and world.statistics().converged
    except Refused:
        return None
    beliefs = np.array(list(world.beliefs(_names(log)).values()))
    return Outcome(beliefs, seconds, all(map(world.exact, _names(log))), converged)


def _theirs(model: Model, engine: str, log: list[Update]) -> Outcome:
    """Enter the whole room's evidence and read its classes. Building the network is not timed."""
    from benchmarks import peer

    world = World(model, over_budget="approximate")
    world.apply(_whole(log, model.relations))
    variables, likelihoods = world.as_network()
    net, evidence = peer.network(variables), peer.prepared(likelihoods)

    def infer() -> Any:
        inference = getattr(peer.gum, engine)(net)
        for name, each in evidence.items():
            inference.addEvidence(name, each)
        return peer.read(inference, _names(log))

    signal.setitimer(signal.ITIMER_REAL, _PATIENCE)
    seconds, beliefs = timed(infer)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return Outcome(np.array(list(beliefs.values())), [seconds])


def _apart(side: Callable[[Any], Outcome | None], log: Any) -> tuple[Outcome | None, float]:
    """A side's outcome, or None if it fails, and its peak megabytes if it does not."""

    def child(pipe: Connection) -> None:
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
        try:
            pipe.send((side(log), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))
        except Exception as error:
            if not (isinstance(error, MemoryError) or "bad_alloc" in str(error)):
                raise

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=child, args=(theirs,))
    process.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        return None, 0.0
    finally:
        process.join()
