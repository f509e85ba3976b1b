"""What a model calls things: the type of an object, its classes and its relations."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np

from layerpoly_ros.detections.scores import Scores, plain, score_model
from layerpoly_ros.errors import InputError, Refused, quoted
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.things.attributes import Attributes, Observed
from layerpoly_ros.world.reading.items import REMEMBERED

_SIGHTED = "sighted:"  # Starts the id of what sightings say of an attribute.


class Vocabulary:
    """The options, checked against a model. A relation that the model lacks has the name ""."""

    def __init__(self, model: Model, options: MemoryOptions, warn: Callable[[str], None]) -> None:
        self._model, self._options = model, options
        self.type, self.attribute = options.subject(model)
        attribute = model.types[self.type].attributes[self.attribute]
        self.classes, self.id_prefix = attribute.states, options.id_prefix
        self.prior: np.ndarray = attribute.table.mean
        self._class_changes = model.may_change(self.type, self.attribute)
        self.attributes = Attributes(model, self.type, _SIGHTED)
        self.index = {name: at for at, name in enumerate(self.classes)}
        self.has_stand_in = bool(options.unknown_class)  # For the labels that it lacks.
        self._spelling = lru_cache(maxsize=4096)(self._spell)
        reader = partial(score_model, model, classes=self.classes, options=options, warn=warn)
        self._readers = {options.sensor: reader(options.sensor)}
        for name, sensor in () if options.sensor else model.discrete_sensors().items():
            if not set(sensor.readings).isdisjoint(self.classes) or isinstance(sensor.rows, dict):
                with suppress(InputError):
                    self._readers[name] = reader(name)
        readings = (name for each in self._readers.values() for name in each.names.classes)
        self._readings = set(map(plain, (*self.classes, *readings)))
        self.place_type = self._partner("place_relation")
        self.place_relation = options.place_relation if self.place_type else ""
        self.on_relation, self.near_relation = (
            getattr(options, option) if self._partner(option, both=True) else ""
            for option in ("on_relation", "near_relation")
        )

    def name(self, number: int) -> str:
        """The id of an object."""
        return f"{self.id_prefix}object{number}"

    def number(self, name: str) -> int:
        """The number in an object's id, or 0 for any other name."""
        found = re.fullmatch(re.escape(self._options.id_prefix) + "object([1-9][0-9]{0,17})", name)
        return int(found[1]) if found else 0

    def variable(self, number: int) -> str:
        """The name of an object's class variable."""
        return f"{self.name(number)}.{self.attribute}"

    def observations(self, number: int, values: np.ndarray) -> list[dict[str, Any]]:
        """The one observation that holds all of an object's frames, or else its claim."""
        if not len(values):
            return self.claim(self.name(number), self.type)
        variable = self.variable(number)
        return [{"id": REMEMBERED + variable, "variable": variable, "likelihood": values.tolist()}]

    def readings(self, number: int, observed: Mapping[str, Observed]) -> list[dict[str, Any]]:
        """The observations of an object's attributes."""
        return [
            {
                "id": key,
                "variable": f"{self.name(number)}.{attribute}",
                "likelihood": values.tolist(),
            }
            for key, (attribute, values) in observed.items()
        ]

    def claim(self, name: str, kind: str) -> list[dict[str, Any]]:
        """An observation that says nothing, if the world needs one not to forget an individual."""
        model, declared = self._model, self._model.types[kind]
        if not (declared.forget_after and declared.attributes):
            return []
        # Another's observation of a variable that changes would take the claim's place.
        key = min(declared.attributes, key=partial(model.may_change, kind))
        flat = [1.0] * len(declared.attributes[key].states)
        return [{"id": REMEMBERED + name, "variable": f"{name}.{key}", "likelihood": flat}]

    def check_class_is_fixed(self) -> None:
        """One observation stands for all of a thing's frames, so it cannot be of one time."""
        if self._class_changes:
            raise Refused(
                f"the object memory needs a class that never changes, but {quoted(self.attribute)} "
                f"of type {quoted(self.type)} has `lasts`, or depends on an attribute that has. "
                "Give `lasts` to another attribute, such as a state"
            )

    def spelling(self, label: str) -> str:
        """The model's name for a detector's label, after `class_map`, or else the label itself."""
        return self._spelling(label)

    def lacks(self, label: str) -> bool:
        """Whether a label, as `spelling` gives it, is no class and no sensor's reading."""
        return label not in self.index and bool(label) and plain(label) not in self._readings

    def share(self, labels: Mapping[str, float]) -> float:
        """What a thing's labels leave to the model's classes."""
        lacked = () if self.has_stand_in else filter(self.lacks, labels)
        return max(0.0, 1.0 - sum(map(labels.__getitem__, lacked)))

    def read(
        self, sensor: str, given: Iterable[tuple[str, float]], detector: str = ""
    ) -> tuple[Scores, np.ndarray]:
        """A sighting's scores, and their likelihood over the classes."""
        sensor = detector if detector and detector in self._readers else sensor
        reader = self._readers.get(sensor) or self._readers[self._options.sensor]
        scores = reader.names.read(given, self._spelling)
        return scores, reader.likelihood(scores)

    def _spell(self, label: str) -> str:
        """A sensor's readings need not be the classes, so the classes are tried after them."""
        name = self._readers[self._options.sensor].names.spelling(label)
        if name in self.classes:
            return name
        return next((each for each in self.classes if plain(each) == plain(name)), name)

    def _partner(self, option: str, both: bool = False) -> str:
        """The type in the second role of the relation that `option` names, if that relation fits.

        A model need not have the default relations, but one that was asked for by name must fit.
        """
        try:
            return self._options.second_role(self._model, option, both)
        except InputError:
            if getattr(self._options, option) in ("", getattr(MemoryOptions, option)):
                return ""
            raise
