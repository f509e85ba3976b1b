"""Fit a model to detections and labelled boxes, and measure it on photos that it has not seen.

For each detection, the question is what its box really shows. In order of score, each takes the
free labelled box that it overlaps most, if the intersection over union is at least 0.5, and is
otherwise clutter. Labelled classes that the detector never reports are one further state. Objects
that it missed are not counted.

  detector alone          its score for its class, and the rest spread evenly
  confusion table         a fitted prior, and sensors for the class and the score in three bands
  + scene                 each photo is one of four kinds, which have no labels and are found by EM
  + scene and relations   a box that rests on another depends on that one's class, not the scene

Each fit sees only its training photos. The prior weights and the bands were not tuned. Photos of
one room may fall in different folds, so expect less in a new building.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from bisect import bisect
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import yaml
from photo_data import CLUTTER, OTHER, Box, read_boxes, supports, true_classes

from layerpoly_ros.cli.progress import track
from layerpoly_ros.world import InputError, World

# Each fitted method, and the relations that it uses.
CONTEXTS = {"confusion table": (), "+ scene": ("in",), "+ scene and relations": ("in", "on")}
METHODS = ("detector alone", *CONTEXTS)
BANDS = ("low", "middle", "high")
BAND_EDGES = (0.4, 0.6)
SCENES = 4
FIRST_WEIGHT = 5
CONTEXT_WEIGHT = 20

Photos = Mapping[str, list[Box]]
Truths = Mapping[str, list[str]]


def first_model(classes: list[str]) -> dict[str, Any]:
    """All that is assumed before fitting: the detector names the right class half of the time."""
    states, even = [*classes, OTHER, CLUTTER], np.full(len(classes), 1 / len(classes))
    rows = dict(zip(classes, ((np.eye(len(classes)) + even) / 2).tolist(), strict=True))
    category = {"states": states, "prior": [1 / len(states)] * len(states)}
    return {
        "layerpoly": 1,
        "types": {"object": {"attributes": {"category": category}}},
        "sensors": {
            "detector": {"readings": classes, "table": {**rows, "*": even.tolist()}},
            "score": {"readings": list(BANDS), "table": {"*": [1 / len(BANDS)] * len(BANDS)}},
        },
    }


def with_context(fitted: Path) -> dict[str, Any]:
    """A fitted model, with scenes and `on` that start out as saying next to nothing."""
    model: dict[str, Any] = yaml.safe_load(fitted.read_text(encoding="utf-8"))
    prior = model["types"]["object"]["attributes"]["category"]["prior"]
    # No scene has a label, and EM could never tell equal rows apart.
    rows = prior * np.random.default_rng(0).uniform(0.9, 1.1, (SCENES, len(prior)))
    kind = {"states": [f"scene{i}" for i in range(SCENES)], "prior": [1 / SCENES] * SCENES}
    by_scene = {"given": ["place.kind"], "table": (rows / rows.sum(axis=1)[:, None]).tolist()}
    by_base = {"given": ["base.category"], "table": {"*": prior}}
    model["types"]["scene"] = {"attributes": {"kind": kind}}
    model["relations"] = {
        "in": {
            "roles": {"item": "object", "place": "scene"},
            "influences": {"item.category": by_scene},
        },
        "on": {
            "roles": {"top": "object", "base": "object"},
            "influences": {"top.category": by_base},
        },
    }
    return model


def perceived(photo: str, boxes: list[Box], context: tuple[str, ...]) -> dict[str, Any]:
    """The update for one photo. It is made from the detections alone."""
    individuals = [{"id": f"{photo}/scene", "type": "scene"}] if context else []
    relations, observations = [], []
    bases = supports(boxes) if "on" in context else {}
    for index, box in enumerate(boxes):
        name, band = f"{photo}/{index}", BANDS[bisect(BAND_EDGES, box.score)]
        individuals.append({"id": name, "type": "object"})
        if index in bases:
            relations.append({"type": "on", "args": [name, f"{photo}/{bases[index]}"]})
        elif context:
            relations.append({"type": "in", "args": [name, f"{photo}/scene"]})
        for sensor, reading in (("detector", box.name), ("score", band)):
            observations.append(
                {"variable": f"{name}.category", "sensor": sensor, "state": reading}
            )
    return {"individuals": individuals, "relations": relations, "observations": observations}


def fit_models(folder: Path, photos: Photos, truths: Truths, classes: list[str]) -> dict[str, Path]:
    """Write a start model and a labelled log for each method, and run `layerpoly fit` on them."""
    fitted: dict[str, Path] = {}
    for method, context in CONTEXTS.items():
        stem = "_".join(["photos", *context])
        start, log = folder / f"{stem}.start.yaml", folder / f"{stem}.jsonl"
        model = with_context(fitted["confusion table"]) if context else first_model(classes)
        start.write_text(yaml.safe_dump(model, default_flow_style=None, sort_keys=False))
        with log.open("w") as lines:
            for photo, names in truths.items():
                update = perceived(photo, photos[photo], context)
                for index, name in enumerate(names):
                    label = {"variable": f"{photo}/{index}.category", "state": name}
                    update["observations"].append(label)
                print(json.dumps(update), file=lines)
        fitted[method] = folder / f"{stem}.yaml"
        weight = CONTEXT_WEIGHT if context else FIRST_WEIGHT
        words = ["fit", start, log, "--prior-weight", weight, "-o", fitted[method]]
        command = [sys.executable, "-m", "layerpoly_ros.cli", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise InputError(done.stderr.strip())
    return fitted


def predict(
    photos: Photos, truths: Truths, classes: list[str]
) -> Iterator[tuple[str, str, list[dict[str, float]]]]:
    """Fit to the photos in `truths`. Yield each method's beliefs for each of the other photos."""
    held_out = [photo for photo in photos if photo not in truths]
    with TemporaryDirectory() as folder:
        for method, path in fit_models(Path(folder), photos, truths, classes).items():
            with World.from_file(path) as world:
                for photo in held_out:
                    world.apply(perceived(photo, photos[photo], CONTEXTS[method]))
                    names = [f"{photo}/{index}.category" for index in range(len(photos[photo]))]
                    yield method, photo, [world.belief(name) for name in names]
    for photo in held_out:
        yield METHODS[0], photo, [as_reported(box, classes) for box in photos[photo]]


def as_reported(box: Box, classes: list[str]) -> dict[str, float]:
    """The detector's own claim: its score for its class, and the rest spread evenly."""
    score = min(max(box.score, 1.001 / (len(classes) + 2)), 0.999)
    rest = dict.fromkeys([*classes, OTHER, CLUTTER], (1 - score) / (len(classes) + 1))
    return {**rest, box.name: score}


def cross_validate(
    photos: Photos, truths: Truths, classes: list[str], folds: int, repeats: int
) -> tuple[np.ndarray, np.ndarray]:
    """Hits and summed log loss by [repeat, method, photo], and the fold of each [repeat, photo]."""
    names = list(photos)
    random = np.random.default_rng(0)
    splits = np.array([random.permutation(len(names)) % folds for _ in range(repeats)])
    scores = np.zeros((repeats, len(METHODS), len(names), 2))
    for repeat, fold in track(list(np.ndindex(repeats, folds)), "Cross-validating"):
        known = {p: truths[p] for p, own in zip(names, splits[repeat], strict=True) if own != fold}
        for method, photo, beliefs in predict(photos, known, classes):
            for belief, truth in zip(beliefs, truths[photo], strict=True):
                hit = belief[truth] == max(belief.values())
                scores[repeat, METHODS.index(method), names.index(photo)] += (
                    hit,
                    -np.log(belief[truth]),
                )
    return scores, splits


def report(scores: np.ndarray, splits: np.ndarray, sizes: np.ndarray) -> Iterator[str]:
    """A Markdown table: each figure with its spread over folds, and the step from the row above."""
    by_fold = [
        own[:, split == fold].sum(axis=1) / sizes[split == fold].sum()
        for own, split in zip(scores, splits, strict=True)
        for fold in np.unique(split)
    ]
    by_photo, spread = scores.mean(axis=0), np.std(by_fold, axis=0, ddof=1)
    means = by_photo.sum(axis=1) / sizes.sum()
    draws = np.random.default_rng(0).integers(len(sizes), size=(2000, len(sizes)))
    yield "| Method | Accuracy | Log loss | Change in log loss, 95% interval |"
    yield "|---|---|---|---|"
    for row, method in enumerate(METHODS):
        figures = [f"{means[row, i]:.3f} ± {spread[row, i]:.3f}" for i in range(2)]
        change = ""
        if row:
            step = by_photo[row, :, 1] - by_photo[row - 1, :, 1]
            low, high = np.percentile(step[draws].sum(1) / sizes[draws].sum(1), [2.5, 97.5])
            change = f"{step.sum() / sizes.sum():+.3f} ({low:+.3f} to {high:+.3f})"
        yield f"| {' | '.join([method, *figures, change])} |"


def run(args: argparse.Namespace) -> None:
    """Read the two files, print the table, and keep a model if asked."""
    detections = read_boxes(args.detections, scored=True)
    labels = read_boxes(args.labels, scored=False)
    photos = {photo: detections[photo] for photo in sorted(detections) if photo in labels}
    if not 2 <= args.folds <= len(photos) or args.repeats < 1:
        raise InputError(
            f"{len(photos)} photos are in both files; --folds must be from 2 to that number, "
            "and --repeats at least 1"
        )
    classes = sorted({box.name for boxes in photos.values() for box in boxes})
    truths = {photo: true_classes(boxes, labels[photo], classes) for photo, boxes in photos.items()}
    sizes = np.array([len(boxes) for boxes in photos.values()])
    clutter = sum(names.count(CLUTTER) for names in truths.values())
    print(f"{sizes.sum()} detections of {len(classes)} classes in {len(photos)} photos.", end=" ")
    print(f"{clutter} match no labelled box.")
    if unlabelled := len(detections) - len(photos):
        print(f"Photos left out for having no labelled box: {unlabelled}.")
    scores, splits = cross_validate(photos, truths, classes, args.folds, args.repeats)
    print("", *report(scores, splits, sizes), sep="\n")
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
        paths = fit_models(args.keep, photos, truths, classes).values()
        print("\nFitted to all photos:", *paths)


def main() -> int:
    """Run from the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("detections", help="CSV: photo, class, score, left, top, right, bottom")
    parser.add_argument("labels", help="CSV: photo, class, left, top, right, bottom")
    parser.add_argument("--folds", type=int, default=5, help="default: 5")
    parser.add_argument("--repeats", type=int, default=3, help="shuffles of the folds; default: 3")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="fit to all photos, into this")
    try:
        run(parser.parse_args())
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
