"""From a detection's class scores to a likelihood that rules no class out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

from layerpoly_ros.detections.options import Options
from layerpoly_ros.errors import InputError, quoted, unknown


def likelihood(scores: Sequence[float], floor: float) -> list[float]:
    """Spread what the scores leave of 1 over all classes, and raise each to the floor.

    The listed classes get their share too. Otherwise a weak detection would be evidence against
    the very class that it names.
    """
    total = sum(scores)
    rest = max(0.0, 1 - total) / len(scores)
    scale, unlisted = max(1.0, total), max(floor, rest)
    return [max(floor, score / scale + rest) if score else unlisted for score in scores]


class ClassMap:
    """The detector's class names, as positions among the model's."""

    def __init__(
        self, classes: Sequence[str], options: Options, warn: Callable[[str], None]
    ) -> None:
        self._classes = classes
        self._warn = warn
        self._positions: dict[str, int | None] = {name: i for i, name in enumerate(classes)}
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

    def scores(self, hypotheses: Iterable[tuple[str, float]]) -> list[float] | None:
        """A score for each of the model's classes, or None if the likeliest is not among them."""
        scores = [0.0] * len(self._classes)
        best, wanted = -1.0, True
        for name, score in hypotheses:
            if not (math.isfinite(score) and score >= 0):
                self._warn(f"skipped a negative or non-finite score of the class {quoted(name)}")
                continue
            position = self._positions.get(name, self._fallback)
            if position is not None:
                scores[position] += min(score, 1e100)  # The sum must stay finite.
            elif name not in self._positions:
                self._warn(f"the model has no class {quoted(name)}: see class_map, unknown_class")
            if score > best:
                best, wanted = score, position is not None
        return scores if wanted else None

    def ignores(self, name: str) -> bool:
        """Whether `class_map` says to skip this class."""
        return self._positions.get(name, 0) is None

    def _position(self, name: str, option: str) -> int | None:
        if name and name not in self._positions:
            raise InputError(f"{option}: {unknown('class', name, self._classes)}")
        return self._positions[name] if name else None
