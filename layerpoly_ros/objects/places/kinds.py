"""What a model says of places: their kinds, and the classes that each kind holds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from layerpoly_ros.detections.scores import plain
from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.model.presence import presence_of
from layerpoly_ros.model.schema import Model, Ref, Table
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.sync.vocabulary import Vocabulary


class RoomModel:
    """How a place's kind bears on its things' classes. `attribute` is "" if it has no kind.

    `influence` is None unless a thing's class is given its place's kind and nothing else. Only
    then can things be tied to presence variables.
    """

    def __init__(self, model: Model, words: Vocabulary) -> None:
        self.attribute = ""
        self.kinds: tuple[str, ...] = ("",)
        self.prior = np.ones(1)
        self.influence: Table | None = None
        table = self._read(model, words) if words.place_type else None
        self.presence = presence_of(table or Table((), np.array([words.prior] * len(self.kinds))))

    def _read(self, model: Model, words: Vocabulary) -> Table | None:
        """Take what the place relation says, and give its influence by kind alone."""
        relation = model.relations[words.place_relation]
        (item, place), attributes = relation.roles, model.types[words.place_type].attributes
        influence = relation.influences.get(Ref(item, words.attribute))
        given = influence.given if influence else ()
        names = [ref.attribute for ref in given if ref.role == place]
        if names or "kind" in attributes:
            self.attribute = "kind" if "kind" in names or not names else names[0]
            self.kinds = attributes[self.attribute].states
            self.prior = attributes[self.attribute].table.mean
        if not (influence and names):
            return None
        if len(given) == 1 and not model.types[words.type].attributes[words.attribute].combine_max:
            self.influence = influence
            return influence

        def by_kind(table: np.ndarray) -> np.ndarray:
            rows = np.moveaxis(table, given.index(Ref(place, self.attribute)), 0)
            return np.asarray(rows.reshape(len(self.kinds), -1, len(words.classes)).mean(axis=1))

        table, weights = Table((), by_kind(influence.written)), influence.weights
        if weights and weights.presence is not None:
            return table.weighted(table, 1.0, weights.distinct, by_kind(weights.presence))
        return table

    def variable(self, place: str) -> str:
        """The name of a place's kind."""
        return f"{place}.{self.attribute}"

    def stated(self, places: Mapping[str, Place]) -> dict[str, str]:
        """The kinds that a places file gives, as the model spells them. Raises InputError."""
        spellings = {**{plain(kind): kind for kind in self.kinds}, **{k: k for k in self.kinds}}
        kinds = {}
        for name, kind in ((name, place.kind) for name, place in places.items() if place.kind):
            if not self.attribute:
                raise InputError(f"the place {quoted(name)} has a kind, but the model's have none")
            if not (known := spellings.get(kind) or spellings.get(plain(kind))):
                raise InputError(f"the place {quoted(name)}: {unknown('kind', kind, self.kinds)}")
            kinds[name] = known
        return kinds
