"""Estimating `lasts`, from the steps of variables that change."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.search import best_scale
from layerpoly_ros.model.schema import Attribute

_RANGE = 1e-9, 1e12  # Seconds, unless the given ones are outside.


def transitions(spans: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """ln P(state | parents, old state), after each of some times, in units of `lasts`.

    `logs` is the table from which the state is drawn again, with a row for each state of the
    parents. The axes are time, parents, old state and state.
    """
    spans = np.maximum(spans, 1e-300).reshape(-1, 1, 1, 1)
    stays = log(np.eye(logs.shape[-1])) - spans
    return np.asarray(np.logaddexp(stays, log(-np.expm1(-spans)) + logs[:, None]))


@dataclass
class _Steps:
    """The steps of one attribute under one table: for each length of time, its places."""

    attribute: Attribute
    table: np.ndarray
    table_places: np.ndarray | None
    places: dict[float, np.ndarray] = field(default_factory=dict)

    def stacked(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(list(self.places)), np.array(list(self.places.values()))

    def table_logs(self, values: np.ndarray) -> np.ndarray:
        table = self.table if self.table_places is None else values[self.table_places]
        return log(table.reshape(-1, len(self.attribute.states)))


class Durations:
    """Each transition table has places in the parameters, and follows from a table and a `lasts`.

    An estimate has the `lasts` of each attribute. The given one counts, by ratio, as `weight`
    changes.
    """

    def __init__(self, reserve: Callable[[tuple[int, ...]], np.ndarray]) -> None:
        self._reserve = reserve
        self._steps: dict[tuple[Attribute, int], _Steps] = {}

    def places(
        self, attribute: Attribute, table: np.ndarray, learned: np.ndarray | None, seconds: float
    ) -> np.ndarray:
        """The places of a step's table. `learned` are those of the table that it draws from."""
        steps = self._steps.setdefault((attribute, id(table)), _Steps(attribute, table, learned))
        if seconds not in steps.places:
            size = len(attribute.states)
            steps.places[seconds] = self._reserve((table.size // size, size, size))
        return steps.places[seconds]

    def given(self) -> dict[Attribute, float]:
        """The estimate to start from."""
        return {each: each.lasts for each, _ in self._steps if each.lasts}

    def fill(self, logs: np.ndarray, values: np.ndarray, lasts: dict[Attribute, float]) -> None:
        """Write the logs of the steps' tables into their places."""
        for steps in self._steps.values():
            seconds, places = steps.stacked()
            logs[places] = transitions(seconds / lasts[steps.attribute], steps.table_logs(values))

    def penalty(self, lasts: dict[Attribute, float], weight: float) -> float:
        """What straying from the given ones takes from the objective."""
        return weight * sum(
            math.log(lasts[k] / e) ** 2 / 2 for k, e in self.given().items() if k in lasts
        )

    def with_draws(
        self, counts: np.ndarray, values: np.ndarray, lasts: dict[Attribute, float]
    ) -> np.ndarray:
        """The counts, with each step counted in its table as far as it was drawn from that."""
        counts = counts.copy()
        for steps in self._steps.values():
            if steps.table_places is not None:
                seconds, places = steps.stacked()
                spans = np.maximum(seconds / lasts[steps.attribute], 1e-300).reshape(-1, 1, 1)
                table = values[steps.table_places].reshape(places.shape[1:3])
                drawn, moves = -np.expm1(-spans) * table, counts[places]
                same = moves.diagonal(axis1=2, axis2=3)
                stayed = same * np.exp(-spans) / np.maximum(np.exp(-spans) + drawn, 1e-300)
                draws = np.maximum(moves.sum(axis=2) - stayed, 0).sum(axis=0)
                counts[steps.table_places] += draws.reshape(steps.table_places.shape)
        return counts

    def maximised(
        self, counts: np.ndarray, values: np.ndarray, lasts: dict[Attribute, float], weight: float
    ) -> dict[Attribute, float]:
        """The M step, given the tables in `values`."""
        return {each: self._best(each, counts, values, lasts[each], weight) for each in lasts}

    def _best(
        self,
        attribute: Attribute,
        counts: np.ndarray,
        values: np.ndarray,
        old: float,
        weight: float,
    ) -> float:
        parts = []
        for steps in (each for each in self._steps.values() if each.attribute is attribute):
            seconds, places = steps.stacked()
            same = counts[places].diagonal(axis1=2, axis2=3)
            changes = counts[places].sum(axis=(1, 2, 3)) - same.sum(axis=(1, 2))
            parts.append((seconds, changes, same, steps.table_logs(values)))

        def objective(lasts: float) -> float:
            total = -self.penalty({attribute: lasts}, weight)
            for seconds, changes, same, table in parts:
                spans = np.maximum(seconds / lasts, 1e-300)
                goes = np.log(-np.expm1(-spans))
                stays = np.logaddexp(-spans[:, None, None], goes[:, None, None] + table)
                total += float(changes @ goes + (same * stays).sum())
            return total

        return best_scale(objective, old, min(_RANGE[0], old), max(_RANGE[1], old))
