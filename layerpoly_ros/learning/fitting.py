"""Expectation maximisation, with the given tables as a prior."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import filterfalse

import numpy as np

from layerpoly_ros.errors import InputError
from layerpoly_ros.inference.budget import Budget
from layerpoly_ros.inference.factors import OverBudget
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.expectation import Expectation
from layerpoly_ros.learning.families import Families, announced_tables
from layerpoly_ros.learning.parameters import SMOOTHING, Parameters
from layerpoly_ros.learning.recording import Case, is_label
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.applying.refusals import too_large
from layerpoly_ros.world.holding.variables import WorldVariable

_TOLERANCE = 1e-7


class Fit:
    """The estimate so far. `cases` must have been recorded with this very `model`.

    Each given row counts as `weight` observations. The objective is the log likelihood, less
    `weight` times each row's Kullback-Leibler divergence from the given one. No step lowers it.
    With no `weight`, each state of a row counts a little. With `apart`, announced relations are
    left out, to be learned afterwards.
    """

    def __init__(
        self,
        model: Model,
        cases: Sequence[Case],
        weight: float | None,
        settings: Settings,
        apart: bool = False,
    ) -> None:
        self._model, self._cases, self._settings = model, cases, settings
        self._parameters = Parameters(model)
        self.announced = announced_tables(model, () if apart else cases)
        self._fixed = {k: None if apart else log(e.table) for k, e in self.announced.items()}
        _, self._expectation = self._compile(cases)
        self._given, self._rows = self._parameters.given()
        by_width = np.maximum(SMOOTHING * np.bincount(self._rows), 1.0)[self._rows]
        self._prior = (by_width if weight is None else weight) * self._given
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

    def model(self, others: Mapping[int, np.ndarray] | None = None) -> Model:
        """The model with the present tables, and `others` for the tables of those identities."""
        return self._parameters.model(self._values, others or {})

    def unlabelled(self, variables: Sequence[WorldVariable | None]) -> list[np.ndarray]:
        """The beliefs of some of the cases' variables, without their labels. None has one state."""
        hidden = set(variables)
        cases = [
            {
                v: r._replace(readings=[*filterfalse(is_label, r.readings)]) if v in hidden else r
                for v, r in case.items()
            }
            for case in self._cases
        ]
        families, expectation = self._compile(cases)
        expectation.counts(self._values)
        return [families.belief(each) if each else np.ones(1) for each in variables]

    def unused(self) -> list[str]:
        """The tables that the cases say nothing about."""
        return self._parameters.unused()

    def _compile(self, cases: Sequence[Case]) -> tuple[Families, Expectation]:
        budget = Budget(self._settings.max_table_entries, self._settings.max_total_entries)
        try:
            families = Families(self._model, cases, self._parameters, self._fixed, budget.table)
            return families, Expectation(families, budget)
        except OverBudget as failure:
            raise InputError(
                "the logs are too dense to fit, with all that they forgot kept: "
                + too_large(failure, self._settings)
            ) from None

    def _expect(self) -> None:
        self._counts, likelihood = self._expectation.counts(self._values)
        held = (self._prior > 0) & (self._values > 0)
        ratios = log(self._values[held]) - log(self._given[held])
        self.objectives.append(likelihood + float(self._prior[held] @ ratios))
