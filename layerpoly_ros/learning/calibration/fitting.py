"""From cases and a fitted model to a calibrated one, with what that gains on held-out labels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from layerpoly_ros.inference.potentials import log
from layerpoly_ros.learning.calibration.influences import (
    CalibratedInfluence,
    Group,
    calibrate_influence,
)
from layerpoly_ros.learning.calibration.scores import CalibratedSensor, Readings, calibrate_sensor
from layerpoly_ros.learning.folds import several
from layerpoly_ros.learning.parameters import SMOOTHING
from layerpoly_ros.learning.recording import Case, Record, is_label, label_of
from layerpoly_ros.model.schema import Model, Ref, Table
from layerpoly_ros.world.holding.likelihoods import weights
from layerpoly_ros.world.holding.variables import Reading, WorldVariable

FEWEST = 10
"""Labels, below which a part is left as it is."""


class Calibrator:
    """`model` is `fitted`, calibrated. `cases` were recorded with `given`, and `folds` are theirs.

    `sensors` and `influences` have each part's result by name, or why it has none. `logs` has what
    each calibrated reading says when its fold is held out, by the reading's identity.
    `weakenings` has each weighted influence's given table, with its base and its weight, and
    `priors` names the attributes whose priors were counted.
    """

    def __init__(
        self, given: Model, fitted: Model, cases: Sequence[Case], folds: np.ndarray
    ) -> None:
        self._given, self.model = given, fitted
        self.sensors: dict[str, CalibratedSensor | str] = {}
        self.influences: dict[str, CalibratedInfluence | str] = {}
        self.logs: dict[int, np.ndarray] = {}
        self.weakenings: list[tuple[np.ndarray, np.ndarray, float]] = []
        self.priors: list[str] = []
        self._labels = {v: label_of(record) for case in cases for v, record in case.items()}
        self._records = [
            (variable, record, int(fold))
            for case, fold in zip(cases, folds, strict=True)
            for variable, record in case.items()
        ]
        self._fill_priors()
        for name in given.discrete_sensors():
            self.sensors[name] = self._sensor(name)
        for name, relation in given.relations.items():
            for ref in relation.influences:
                self.influences[f"{name}: {ref.role}.{ref.attribute}"] = self._influence(name, ref)

    def _frequencies(self, states: tuple[str, ...]) -> np.ndarray:
        """How common each label is among the variables of one attribute."""
        labels = [e for v, e in self._labels.items() if v.states is states and e is not None]
        counts = np.bincount(np.array(labels, int), minlength=len(states)) + SMOOTHING
        return np.asarray(counts / counts.sum())

    def _fill_priors(self) -> None:
        """Count the prior of an attribute that the logs only ever show under an influence.

        Calibrated evidence is relative to how common the states are, wherever a thing may be.
        """
        used = {id(table) for _, record, _ in self._records for _, table in record.causes}
        labelled = {id(v.states) for v, label in self._labels.items() if label is not None}
        types = dict(self.model.types)
        for name, kind in self._given.types.items():
            for key, each in kind.attributes.items():
                if id(each.states) in labelled and not (
                    each.table.given or id(each.table.values) in used
                ):
                    prior = self._frequencies(each.states) * (each.table.values > 0)
                    self.priors.append(f"{name}.{key}")
                    counted = replace(each, table=Table((), prior / prior.sum()))
                    attributes = {**types[name].attributes, key: counted}
                    types[name] = replace(types[name], attributes=attributes)
        self.model = replace(self.model, types=types)

    def _prior(self, states: tuple[str, ...]) -> np.ndarray:
        for each in (e for kind in self.model.types.values() for e in kind.attributes.values()):
            if each.states is states and not each.table.given:
                return each.table.values
        return self._frequencies(states)

    def _sensor(self, name: str) -> CalibratedSensor | str:
        sensor = self._given.discrete_sensors()[name]
        read = [
            (variable, reading, fold, weights(reading.item, sensor.readings))
            for variable, record, fold in self._records
            for reading in record.readings
            if reading.item and reading.item.sensor == name
        ]
        known = [each for each in read if self._labels[each[0]] is not None]
        if len(known) < FEWEST:
            return f"fewer than {FEWEST} of its readings have a label"
        states = known[0][0].states
        if any(variable.states != states for variable, *_ in read):
            return "it reads variables with different states; give each a sensor of its own"
        variables, readings, folds, scores = zip(*known, strict=True)
        rows = np.array(scores)
        labels = np.array([self._labels[each] for each in variables])
        examples = Readings(
            rows / rows.max(axis=1, keepdims=True), labels, several(np.array(folds))
        )
        result = calibrate_sensor(sensor, states, self._prior(states), examples)
        matrix = result.sensor.calibrated(states)
        for variable, reading, _, row in read:
            if self._labels[variable] is None:
                self.logs[id(reading)] = log(matrix @ (row / row.max()) ** result.sensor.power)
        self.logs.update(zip(map(id, readings), log(result.likelihoods), strict=True))
        self.model = replace(self.model, sensors={**self.model.sensors, name: result.sensor})
        return result

    def _influence(self, name: str, ref: Ref) -> CalibratedInfluence | str:
        relation = self.model.relations[name]
        table = relation.influences[ref]
        target = self.model.types[relation.roles[ref.role]].attributes[ref.attribute]
        if target.combine_max or not table.given:
            return "it is under `combine: max`" if target.combine_max else "it is given nothing"
        given = self._given.relations[name].influences[ref].values
        groups = list(self._groups(given))
        if len(groups) < FEWEST:
            return f"fewer than {FEWEST} of what it is given have a label"
        if all(len(each.known) == 1 for each in groups):
            return "no two individuals share it"
        folds = several(np.array([each.fold for each in groups])).tolist()
        groups = [each._replace(fold=fold) for each, fold in zip(groups, folds, strict=True)]
        read = [each for each in groups if each.seen is not None]
        rows = table.written.reshape(-1, len(target.states))
        scored = read if len(read) >= FEWEST else groups
        result = calibrate_influence(rows, target.table.mean, groups, scored)
        self.weakenings.append((given, target.table.mean, result.each))
        presence = result.presence.reshape(given.shape)
        weighted = table.weighted(target.table, result.each, result.distinct, presence)
        relation = replace(relation, influences={**relation.influences, ref: weighted})
        self.model = replace(self.model, relations={**self.model.relations, name: relation})
        return result

    def _groups(self, table: np.ndarray) -> Iterator[Group]:
        """The targets of an influence, by their labelled parents. Several parents count as one."""
        targets: dict[tuple[tuple[WorldVariable, ...], int], list[Record]] = {}
        for _, record, fold in self._records:
            parents, own = record.causes[0]
            if own is table and record.readings and not record.step:
                targets.setdefault((parents, fold), []).append(record)
        for (parents, fold), records in targets.items():
            labels = [label for each in parents if (label := self._labels[each]) is not None]
            if len(labels) == len(parents):
                known = np.array([self._evidence(each.readings) for each in records])
                read = [[e for e in each.readings if not is_label(e)] for each in records]
                seen = (
                    np.array(list(map(self._evidence, filter(None, read)))) if any(read) else None
                )
                yield Group(int(np.ravel_multi_index(labels, table.shape[:-1])), fold, known, seen)

    def _evidence(self, readings: Sequence[Reading]) -> np.ndarray:
        logs = np.sum([self.logs.get(id(each), each.logs) for each in readings], axis=0)
        return np.asarray(np.exp(logs - max(logs.max(), -1e300)))
