"""From a detection's class scores to a likelihood that rules no class out."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from unicodedata import normalize

from layerpoly_ros.detections.options import Options
from layerpoly_ros.errors import InputError, quoted, unknown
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


def likelihood(scores: Sequence[float], floor: float) -> list[float]:
    """The `levels` of a score for each class."""
    listed, rest = levels({at: each for at, each in enumerate(scores) if each}, len(scores), floor)
    values = [rest] * len(scores)
    for at, value in listed.items():
        values[at] = value
    return values


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """A name without what writers differ in: case, and spaces, hyphens or underscores."""
    if not any(map(str.isalpha, name)):  # The class -1 is not the class 1.
        return name
    return _SEPARATORS.sub("", normalize("NFKC", name).casefold())


class ClassMap:
    """The detector's class names, as positions among the model's.

    A name that is not there as written stands for the one with the same `plain` form. Entries of
    `class_map` come before the model's classes.
    """

    def __init__(
        self, classes: Sequence[str], options: Options, warn: Callable[[str], None]
    ) -> None:
        self._classes = classes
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

    def scores(self, hypotheses: Iterable[tuple[str, float]]) -> list[float] | None:
        """A score for each of the model's classes, or None if the likeliest is not among them."""
        listed = self.listed(hypotheses)
        if listed is None:
            return None
        scores = [0.0] * len(self._classes)
        for position, score in listed.items():
            scores[position] = score
        return scores

    def listed(self, hypotheses: Iterable[tuple[str, float]]) -> dict[int, float] | None:
        """Those of `scores` that are above 0, by position."""
        scores: dict[int, float] = {}
        best, wanted = -1.0, True
        for name, score in hypotheses:
            if not (math.isfinite(score) and score >= 0):
                self._warn(f"skipped a negative or non-finite score of the class {quoted(name)}")
                continue
            known = self._known(name)
            position = self._positions.get(known, self._fallback)
            if position is not None and score:
                scores[position] = scores.get(position, 0.0) + min(score, 1e100)  # Stays finite.
            elif position is None and known not in self._positions:
                self._warn(f"the model has no class {quoted(name)}: see class_map, unknown_class")
            if score > best:
                best, wanted = score, position is not None
        return scores if wanted else None

    def ignores(self, name: str) -> bool:
        """Whether `class_map` says to skip this class."""
        return self._positions.get(self._known(name), 0) is None

    def spelling(self, name: str) -> str:
        """The class that a name stands for, apart from `unknown_class`, or else the name itself."""
        position = self._positions.get(self._known(name))
        return name if position is None else self._classes[position]

    def _known(self, name: str) -> str:
        return name if name in self._positions else self._alike.get(plain(name), name)

    def _position(self, name: str, option: str) -> int | None:
        if name and self._known(name) not in self._positions:
            raise InputError(f"{option}: {unknown('class', name, self._classes)}")
        return self._positions[self._known(name)] if name else None


def score_sensor(model: Model, name: str) -> Sensor:
    """The model's sensor for a detector's scores. Raises InputError."""
    if (sensor := model.sensors.get(name)) is None:
        raise InputError(unknown("sensor", name, model.sensors))
    if not isinstance(sensor, Sensor):
        raise InputError(
            f"the sensor {quoted(name)} is numeric, and cannot read a detector's classes"
        )
    return sensor
