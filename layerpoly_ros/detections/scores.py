"""From a detection's class scores to a likelihood that rules no class out."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from layerpoly_ros.detections.options import Options
from layerpoly_ros.detections.pooling import SILENT
from layerpoly_ros.errors import InputError, Refused, quoted, unknown
from layerpoly_ros.model.schema import Model, Sensor

_DOUBT = 0.04  # What the floors of four or more classes add up to, unless a floor is given.
_SEPARATORS = re.compile(r"[\s_-]+")


def levels(scores: Mapping[int, float], count: int, floor: float) -> tuple[dict[int, float], float]:
    """The likelihood of each class that has a score, and that of any other of the `count`.

    What the scores leave of 1 is spread over all classes, and each is raised to the floor. The
    listed classes get their share too. Otherwise a weak detection would be evidence against the
    very class that it names.
    """
    floor = max(floor or _DOUBT / max(count, 4), 1e-12)
    total = sum(scores.values())
    rest, scale = max(0.0, 1 - total) / count, max(1.0, total)
    return {at: max(floor, score / scale + rest) for at, score in scores.items()}, max(floor, rest)


def likelihood(scores: Mapping[int, float], count: int, floor: float) -> list[float]:
    """The `levels` of each class."""
    listed, rest = levels(scores, count, floor)
    return [listed.get(at, rest) for at in range(count)]


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without what writers differ in: case, and spaces, hyphens or underscores."""
    if not any(map(str.isalpha, name)):  # The class -1 is not the class 1.
        return name
    return _SEPARATORS.sub("", normalize("NFKC", name).casefold())


class Scores(NamedTuple):
    """A detection's scores that are above 0."""

    by_class: dict[int, float]  # By position among the classes.
    by_label: dict[str, float]  # These include the labels that are no class.
    known: bool  # Whether the highest is of a class.
    ignored: bool  # Whether `class_map` says to skip the highest.


class ClassMap:
    """The detector's class names, as positions among the model's.

    A name that is not there as written stands for the one with the same `plain` form. Entries of
    `class_map` come before the model's classes.
    """

    def __init__(
        self, classes: Sequence[str], options: Options, warn: Callable[[str], None]
    ) -> None:
        self.classes = classes
        self._warn = warn
        self._positions: dict[str, int | None] = {name: i for i, name in enumerate(classes)}
        self._alike = {plain(name): name for name in reversed(classes)}
        self._fallback = self._position(options.unknown_class, "unknown_class")
        mapped: dict[str, int | None] = {}
        for entry in filter(None, options.class_map):  # [""] is how ROS spells an empty list.
            name, equals, target = (part.strip() for part in entry.partition("="))
            if not equals:
                raise InputError(f"class_map takes entries FROM=TO, not {quoted(entry)}")
            if name in mapped:
                raise InputError(f"class_map names {quoted(name)} twice")
            mapped[name] = self._position(target, "class_map")
        self._positions.update(mapped)
        self._alike.update({plain(name): name for name in reversed(mapped)})

    def read(
        self, hypotheses: Iterable[tuple[str, float]], spelling: Callable[[str], str] = str
    ) -> Scores:
        """One detection's pairs of name and score. `spelling` gives the label for a name."""
        by_class: dict[int, float] = {}
        by_label: dict[str, float] = {}
        best, known, ignored = -1.0, True, False
        for name, score in hypotheses:
            if not (math.isfinite(score) and score >= 0):
                self._warn(f"skipped a negative or non-finite score of the class {quoted(name)}")
                continue
            if not (name or score):  # A message's hypothesis that only carries a pose.
                continue
            key, score = self._known(name), min(score, 1e100)  # A sum stays finite.
            position, listed = self._positions.get(key, self._fallback), key in self._positions
            if position is None and not listed:
                self._warn(f"the model has no class {quoted(name)}: see class_map, unknown_class")
            if score:
                label = spelling(name)
                by_label[label] = by_label.get(label, 0.0) + score
                if position is not None:
                    by_class[position] = by_class.get(position, 0.0) + score
            if score > best:
                best, known, ignored = score, position is not None, position is None and listed
        return Scores(by_class, by_label, known, ignored)

    def spelling(self, name: str) -> str:
        """The class that a name stands for, apart from `unknown_class`, or else the name itself."""
        position = self._positions.get(self._known(name))
        return name if position is None else self.classes[position]

    def _known(self, name: str) -> str:
        return name if name in self._positions else self._alike.get(plain(name), name)

    def _position(self, name: str, option: str) -> int | None:
        if name and self._known(name) not in self._positions:
            raise InputError(f"{option}: {unknown('class', name, self.classes)}")
        return self._positions[self._known(name)] if name else None


class ScoreModel:
    """One sensor's scores as a likelihood. The work grows with the scores given, not the table."""

    def __init__(
        self, names: ClassMap, sensor: Sensor | None, classes: tuple[str, ...], floor: float
    ) -> None:
        self.names, self._floor = names, floor
        self._power = sensor.power if sensor else 1.0
        self._columns = sensor.calibrated(classes).T.copy() if sensor else None
        self._flat = np.ones(len(classes)) if self._columns is None else self._columns.sum(axis=0)
        self._sums = (
            [1.0] * len(classes) if self._columns is None else self._columns.sum(1).tolist()
        )
        self._sum = sum(self._sums)

    def likelihood(self, scores: Scores) -> np.ndarray:
        """Over the classes, with a sum of 1. It is empty if the scores say nothing of them."""
        if not (scores.known and scores.by_class):
            return SILENT
        listed, rest = levels(scores.by_class, len(self._sums), self._floor)
        peak = max(listed.values())
        rest = (rest / peak) ** self._power
        total = rest * self._sum
        for at, level in listed.items():
            listed[at] = (level / peak) ** self._power - rest
            total += listed[at] * self._sums[at]
        values: np.ndarray = self._flat * (rest / (total or 1.0))
        for at, excess in listed.items():
            if self._columns is None:
                values[at] += excess / total
            else:
                values += self._columns[at] * (excess / (total or 1.0))
        return values


def score_model(
    model: Model, name: str, classes: tuple[str, ...], options: Options, warn: Callable[[str], None]
) -> ScoreModel:
    """Reads scores through the model's sensor `name`, or as given for "". Raises InputError."""
    sensor = model.sensors.get(name)
    if name and sensor is None:
        raise InputError(unknown("sensor", name, model.sensors))
    if not isinstance(sensor, Sensor | None):
        raise InputError(
            f"the sensor {quoted(name)} is numeric, and cannot read a detector's classes"
        )
    names = ClassMap(sensor.readings if sensor else classes, options, warn)
    try:
        return ScoreModel(names, sensor, classes, options.floor)
    except Refused as error:
        raise InputError(f"sensor {quoted(name)}: {error}") from None
