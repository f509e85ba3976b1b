"""Expectation maximisation, with the given tables as a prior."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from layerpoly_ros.errors import InputError
from layerpoly_ros.inference.budget import Budget
from layerpoly_ros.inference.factors import OverBudget
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.calibration.fitting import Calibrator
from layerpoly_ros.learning.expectation import Expectation
from layerpoly_ros.learning.families import Families, announced_tables
from layerpoly_ros.learning.parameters import SMOOTHING, Estimate, Parameters
from layerpoly_ros.learning.recording import Case, Record, is_label
from layerpoly_ros.model.schema import Model, weakened
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.applying.refusals import too_large
from layerpoly_ros.world.holding.variables import WorldVariable

_TOLERANCE = 1e-7
_LEAST = 1e-6  # of an entry, that is left when its counts are held out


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
        self._weight, parameters = 1.0 if weight is None else weight, self._parameters
        self._estimate = Estimate(
            self._given, parameters.densities.given(), parameters.durations.given()
        )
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
        self._estimate = self._maximised(self._counts)
        self._expect()

    def model(self) -> Model:
        """The model with the present tables."""
        return self._parameters.model(self._estimate)

    def held_out(
        self,
        variables: Sequence[WorldVariable | None],
        folds: np.ndarray,
        wanted: np.ndarray,
        calibrator: Calibrator | None = None,
    ) -> list[np.ndarray]:
        """The beliefs of some variables without their labels, from the other folds' tables.

        A sensor's table that was counted from a reading knows its label. With one fold, that cannot
        be helped. Only the cases of the mask `wanted` are computed, and the rest get [1].
        """
        hidden, logs = set(variables), calibrator.logs if calibrator else {}
        beliefs: dict[WorldVariable | None, np.ndarray] = {}

        def unlabelled(variable: WorldVariable, record: Record) -> Record:
            readings = [
                each._replace(logs=logs[id(each)], item=None) if id(each) in logs else each
                for each in record.readings
                if not (variable in hidden and is_label(each))
            ]
            return record._replace(readings=readings)

        for fold in np.unique(folds[wanted]):
            estimate = self._estimate
            if (folds != fold).any():
                _, expectation = self._compile([*compress(self._cases, folds == fold)])
                own = expectation.counts(self._parameters.logs(estimate))[0]
                estimate = self._maximised(np.maximum(self._counts - own, 0))
            values = np.maximum(estimate.values, _LEAST * self._estimate.values)
            for table, base, weight in calibrator.weakenings if calibrator else ():
                places = self._parameters.of_table(table)
                values[places] = weakened(values[places], base, weight)
            cases = [
                {variable: unlabelled(variable, record) for variable, record in case.items()}
                for case in compress(self._cases, wanted & (folds == fold))
            ]
            families, expectation = self._compile(cases)
            expectation.counts(self._parameters.logs(estimate._replace(values=values)))
            beliefs.update({v: families.belief(v) for case in cases for v in case if v in hidden})
        return [beliefs.get(each, np.ones(1)) for each in variables]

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

    def _maximised(self, counts: np.ndarray) -> Estimate:
        (values, rows, lasts), weight = self._estimate, self._weight
        densities, durations = self._parameters.densities, self._parameters.durations
        drawn = durations.with_draws(counts, values, lasts) + self._prior
        sums = np.bincount(self._rows, drawn)[self._rows]
        values = np.divide(drawn, sums, out=values.copy(), where=sums > 0)
        return Estimate(
            values,
            densities.maximised(counts, rows, weight),
            durations.maximised(counts, values, lasts, weight),
        )

    def _expect(self) -> None:
        parameters, (values, rows, lasts) = self._parameters, self._estimate
        self._counts, objective = self._expectation.counts(parameters.logs(self._estimate))
        held = (self._prior > 0) & (values > 0)
        objective += float(self._prior[held] @ (log(values[held]) - log(self._given[held])))
        objective -= parameters.densities.penalty(rows, self._weight)
        self.objectives.append(objective - parameters.durations.penalty(lasts, self._weight))
