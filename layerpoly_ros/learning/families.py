"""Cases as one plain network, in which every table to learn is the table of some family.

A sensor's reading becomes a child of what it reads. Under `combine: max`, each cause draws a
variable of its own, and fixed tables take their maximum. A variable that changes over time is one
variable for each of its steps.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from layerpoly_ros.inference.factors import OverBudget, Scope, Variable
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.durations import transitions
from layerpoly_ros.learning.nodes import Step
from layerpoly_ros.learning.parameters import Parameters
from layerpoly_ros.learning.recording import Case, Record
from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Model
from layerpoly_ros.world.holding.likelihoods import value_of, weights
from layerpoly_ros.world.holding.variables import WorldVariable


class Family(NamedTuple):
    """A factor over `scope`: places in the parameters if it is `learned`, or else fixed logs."""

    scope: Scope
    table: np.ndarray
    learned: bool = False


class Announced(NamedTuple):
    """The table of an `observed` attribute, its name, and the place of the observed state."""

    name: str
    table: np.ndarray
    state: int

    def holds(self, variable: WorldVariable, record: Record) -> bool:
        """Whether a variable with this table was found in the observed state."""
        return any(reading.finding == variable.states[self.state] for reading in record.readings)


class Families:
    """The factors of all cases, and the state of each variable whose evidence leaves it one.

    The tables of `fixed`, by their identity, are not learned. Each has its logs there, or None to
    be left out.
    """

    def __init__(
        self,
        model: Model,
        cases: Sequence[Case],
        parameters: Parameters,
        fixed: Mapping[int, np.ndarray | None],
        limit: int,
    ) -> None:
        self.factors: list[Family] = []
        self.known: dict[Variable, int] = {}
        self._model = model
        self._parameters = parameters
        self._limit = limit
        self._fixed = fixed
        # An engine writes to its variables, so it gets fresh ones.
        self._fresh = fresh = {old: Variable(old.name, old.size) for case in cases for old in case}
        for case in cases:
            for old, record in case.items():
                causes = [(tuple(fresh[p] for p in parents), t) for parents, t in record.causes]
                if record.step:
                    self._add_step(fresh[old], causes, record.step)
                else:
                    self._add_causes(fresh[old], causes)
                self._add_readings(fresh[old], old.states, record)

    def belief(self, old: WorldVariable) -> np.ndarray:
        """The belief of one of the cases' variables, once an expectation has been taken."""
        variable = self._fresh[old]
        if variable in self.known or variable.size == 1:
            return np.asarray(np.eye(variable.size)[self.known.get(variable, 0)])
        return variable.belief

    def _add_causes(self, variable: Variable, causes: list[tuple[Scope, np.ndarray]]) -> None:
        so_far = None
        for count, (parents, table) in enumerate(causes, 1):
            draw = variable if len(causes) == 1 else Variable(variable.name, variable.size)
            if id(table) in self._fixed:
                if (logs := self._fixed[id(table)]) is not None:
                    self.factors.append(Family((*parents, draw), logs))
            elif (places := self._parameters.of_table(table)) is None:
                self.factors.append(Family((*parents, draw), log(table)))
            else:
                self.factors.append(Family((*parents, draw), places, learned=True))
            if so_far is not None:
                most = variable if count == len(causes) else Variable(variable.name, variable.size)
                if variable.size**3 > self._limit:
                    raise OverBudget((so_far, draw, most))
                self.factors.append(Family((so_far, draw, most), _maximum(variable.size)))
                draw = most
            so_far = draw

    def _add_step(
        self, variable: Variable, causes: list[tuple[Scope, np.ndarray]], step: Step
    ) -> None:
        (parents, table), *others = causes
        if others:
            self._add_causes(draw := Variable(variable.name, variable.size), causes)
            parents, table = (draw,), _identity(variable.size)
        scope, (_, seconds, attribute) = (*parents, self._fresh[step.before], variable), step
        if id(table) in self._fixed:  # What is only ever announced to hold would last for ever.
            span = np.array(seconds) / attribute.lasts
            self.factors.append(
                Family(scope, transitions(span, log(table.reshape(-1, variable.size))))
            )
        else:
            learned = self._parameters.of_table(table)
            places = self._parameters.durations.places(attribute, table, learned, seconds)
            self.factors.append(Family(scope, places, learned=True))

    def _add_readings(self, variable: Variable, states: tuple[str, ...], record: Record) -> None:
        logs = np.zeros(variable.size)
        for reading in record.readings:
            item = reading.item
            if item is None or not item.sensor:
                logs += reading.logs
                continue
            if isinstance(sensor := self._model.sensors[item.sensor], NumericSensor):
                places = self._parameters.densities.places(item.sensor, states, value_of(item))
                self.factors.append(Family((variable,), places, learned=True))
                continue
            likelihood = log(weights(item, sensor.readings))
            child = Variable(f"{item.sensor} on {variable.name}", len(likelihood))
            places = self._parameters.of_sensor(item.sensor, states)
            self.factors.append(Family((variable, child), places, learned=True))
            self._add_likelihood(child, likelihood - likelihood.max())
        self._add_likelihood(variable, logs)

    def _add_likelihood(self, variable: Variable, logs: np.ndarray) -> None:
        (possible,) = np.isfinite(logs).nonzero()
        if len(possible) == 1:
            self.known[variable] = int(possible[0])
        if logs[possible].any() or 1 < len(possible) < variable.size:
            self.factors.append(Family((variable,), logs))


@cache
def _identity(size: int) -> np.ndarray:
    return np.eye(size)


@cache
def _maximum(size: int) -> np.ndarray:
    """The logs of P(max | two draws)."""
    states = np.arange(size)
    return log(np.eye(size)[np.maximum.outer(states, states)])


def announced_tables(model: Model, cases: Sequence[Case]) -> dict[int, Announced]:
    """The tables of `observed` attributes that the logs never show in another state, by identity.

    Such a relation is only announced when it holds. Counting would conclude that it always does.
    """
    announced = {
        id(each.table.values): Announced(
            f"{name}.{key}", each.table.values, each.states.index(each.observed)
        )
        for name, kind in model.relations.items()
        for key, each in kind.attributes.items()
        if each.observed is not None and len(each.states) > 1
    }
    for case in cases:
        for variable, record in case.items():
            key = id(record.causes[0][1])
            if key in announced and not announced[key].holds(variable, record):
                del announced[key]
    return announced
