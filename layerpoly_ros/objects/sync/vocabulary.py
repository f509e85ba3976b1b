"""What a model calls things: the type of an object, its classes and its relations."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from layerpoly_ros.detections.scores import ClassMap, ScoreModel, Scores, plain, score_sensor
from layerpoly_ros.errors import InputError, Refused, quoted, unknown
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.world.parts import REMEMBERED


class Vocabulary:
    """The options, checked against a model. A relation that the model lacks has the name ""."""

    def __init__(self, model: Model, options: MemoryOptions, warn: Callable[[str], None]) -> None:
        self._model, self._options, self._warn = model, options, warn
        self.type, self.attribute = _subject(model, options)
        attribute = model.types[self.type].attributes[self.attribute]
        self.classes, self.id_prefix = attribute.states, options.id_prefix
        self.prior: np.ndarray = attribute.table.mean
        self._class_changes = model.may_change(self.type, self.attribute)
        self.index = {name: at for at, name in enumerate(self.classes)}
        self.has_stand_in = bool(options.unknown_class)  # For the labels that it lacks.
        self._readings = {plain(name) for name in self.classes}
        self._readers: dict[str, ScoreModel] = {}
        self._spelling = lru_cache(maxsize=4096)(self._spell)
        self._sensors = model.discrete_sensors()
        if options.sensor:
            score_sensor(model, options.sensor)
        self._add_reader(options.sensor)
        for name, sensor in () if options.sensor else self._sensors.items():
            if not set(sensor.readings).isdisjoint(self.classes) or isinstance(sensor.rows, dict):
                self._add_reader(name, needed=False)
        self.place_type = self._partner("place_relation")
        self.place_relation = options.place_relation if self.place_type else ""
        self.on_relation, self.near_relation = (
            getattr(options, option) if self._partner(option, self.type) else ""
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

    def read(self, sensor: str, given: Iterable[tuple[str, float]]) -> tuple[Scores, np.ndarray]:
        """A sighting's scores, and their likelihood over the classes."""
        reader = self._readers.get(sensor) or self._readers[self._options.sensor]
        scores = reader.names.read(given, self._spelling)
        return scores, reader.likelihood(scores)

    def _spell(self, label: str) -> str:
        """A sensor's readings need not be the classes, so the classes are tried after them."""
        name = self._readers[self._options.sensor].names.spelling(label)
        if name in self.classes:
            return name
        return next((each for each in self.classes if plain(each) == plain(name)), name)

    def _add_reader(self, name: str, needed: bool = True) -> None:
        sensor = self._sensors.get(name)
        try:
            names = ClassMap(sensor.readings if sensor else self.classes, self._options, self._warn)
            self._readers[name] = ScoreModel(names, sensor, self.classes, self._options.floor)
            self._readings.update(map(plain, sensor.readings if sensor else ()))
        except Refused as error:
            if needed:
                raise InputError(f"sensor {quoted(name)}: {error}") from None
        except InputError:
            if needed:
                raise

    def _partner(self, option: str, wanted: str = "") -> str:
        """The type in the second role of the relation that `option` names, if that relation fits.

        A model need not have the default relations, but one that was asked for by name must fit.
        """
        name = getattr(self._options, option)
        relation = self._model.relations.get(name)
        types = list(relation.roles.values()) if relation else []
        if len(types) == 2 and types[0] == self.type and wanted in ("", types[1]):
            return types[1]
        if name in ("", getattr(MemoryOptions, option)):
            return ""
        if relation is None:
            raise InputError(unknown(option, name, self._model.relations))
        which = "both" if wanted else "the first"
        raise InputError(f"{option} needs two roles, {which} of type {quoted(self.type)}")


def _subject(model: Model, options: MemoryOptions) -> tuple[str, str]:
    """The type and the attribute. Where the model lacks a default, the obvious one stands in."""
    kind, attribute = options.type, options.attribute
    if kind not in model.types and kind == MemoryOptions.type:
        kinds = [name for name, each in model.types.items() if attribute in each.attributes]
        placed = model.relations.get(options.place_relation)
        kinds = kinds or (list(placed.roles.values())[:1] if placed else list(model.types))
        kind = kinds[0] if len(kinds) == 1 else kind
    if kind not in model.types:
        raise InputError(f"{unknown('type', kind, model.types)}. Set `type` to that of the objects")
    attributes = model.types[kind].attributes
    if attribute not in attributes and attribute == MemoryOptions.attribute:
        roots = [name for name, each in attributes.items() if not each.table.given]
        attribute = roots[0] if len(roots) == 1 else attribute
    if attribute not in attributes:
        raise InputError(
            f"{unknown('attribute', attribute, attributes)}. Set `attribute` to that of the classes"
        )
    return kind, attribute
