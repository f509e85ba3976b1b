"""Expectation maximisation, with the given tables as a prior."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from layerpoly_ros.errors import InputError
from layerpoly_ros.inference.factors import OverBudget
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.expectation import Expectation
from layerpoly_ros.learning.families import Families
from layerpoly_ros.learning.parameters import Parameters
from layerpoly_ros.learning.recording import Case
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.applying.refusals import too_large

_TOLERANCE = 1e-7


class Fit:
    """The estimate so far. `cases` must have been recorded with this very `model`.

    Each given row counts as `weight` observations. The objective is the log likelihood, less
    `weight` times each row's Kullback-Leibler divergence from the given one. No step lowers it.
    """

    def __init__(
        self, model: Model, cases: Sequence[Case], weight: float, settings: Settings
    ) -> None:
        self._parameters = Parameters(model)
        limit = settings.max_table_entries
        try:
            self._expectation = Expectation(Families(model, cases, self._parameters, limit), limit)
        except OverBudget as failure:
            raise InputError(
                "the logs are too dense to fit, with all that they forgot kept: "
                + too_large(failure, settings)
            ) from None
        self._given, self._rows = self._parameters.given()
        self._prior = weight * self._given
        self._values = self._given
        self.objectives: list[float] = []
        self._expect()

    @property
    def converged(self) -> bool:
        """Whether the last step gained next to nothing."""
        last = self.objectives[-2:]
        return len(last) == 2 and math.isclose(*last, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)

    @property
    def learns(self) -> bool:
        """Whether the cases say anything about any table."""
        return bool(len(self._given))

    def step(self) -> None:
        """One iteration. A row with neither counts nor weight stays as it was."""
        counts = self._counts + self._prior
        sums = np.bincount(self._rows, counts)[self._rows]
        self._values = np.divide(counts, sums, out=self._values.copy(), where=sums > 0)
        self._expect()

    def model(self) -> Model:
        """The model with the present tables."""
        return self._parameters.model(self._values)

    def unused(self) -> list[str]:
        """The tables that the cases say nothing about."""
        return self._parameters.unused()

    def _expect(self) -> None:
        self._counts, likelihood = self._expectation.counts(self._values)
        held = (self._prior > 0) & (self._values > 0)
        ratios = log(self._values[held]) - log(self._given[held])
        self.objectives.append(likelihood + float(self._prior[held] @ ratios))
