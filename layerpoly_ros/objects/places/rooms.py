"""What a place's things say of its kind, when like things count as one.

In the world, each thing is independent evidence of its place's kind. But things come in bunches,
and the twelfth chair says next to nothing. So the memory adds a likelihood on the kind that takes
the excess back: the messages that it wants, over the messages that the things send.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from layerpoly_ros.detections.pooling import span
from layerpoly_ros.detections.scores import plain
from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.model.schema import Model, Ref
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.sync.vocabulary import Vocabulary

_SWAY = 0.1  # The change in log odds that is worth an update.
_SPAN = 600.0  # The most log odds in one likelihood, short of underflow.
_THINGS = 20.0  # How many a place is expected to hold, where the model gives no presence.
_TINY = 1e-300


class RoomModel:
    """How a place's kind bears on its things' classes. `attribute` is "" if it has no kind.

    For each kind, `table` has each class's share when like things count once, and `presence` the
    chance that a place holds one or more. `sent` is what the world multiplies by, or None where a
    thing's message to its place depends on more than its own likelihood.
    """

    def __init__(self, model: Model, words: Vocabulary) -> None:
        self.attribute = ""
        self.kinds: tuple[str, ...] = ("",)
        self.prior, self.table = np.ones(1), np.array([words.prior])
        self.sent: np.ndarray | None = None
        self.distinct = 1.0
        presence = self._read(model, words) if words.place_type else None
        if presence is None:  # Things come in bunches, so their number is taken to be geometric.
            self.presence = 1 - 1 / (1 + _THINGS * self.table)
        else:
            self.presence, shares = presence, presence + 1e-9
            self.table = shares / shares.sum(axis=1, keepdims=True)

    def _read(self, model: Model, words: Vocabulary) -> np.ndarray | None:
        """Take what the place relation says, and give its presence if it has one."""
        relation = model.relations[words.place_relation]
        (item, place), attributes = relation.roles, model.types[words.place_type].attributes
        influence = relation.influences.get(Ref(item, words.attribute))
        given = influence.given if influence else ()
        names = [ref.attribute for ref in given if ref.role == place]
        if names or "kind" in attributes:
            self.attribute = "kind" if "kind" in names or not names else names[0]
            self.kinds = attributes[self.attribute].states
            self.prior = attributes[self.attribute].table.mean
            self.table = self.table.repeat(len(self.kinds), axis=0)
        if not (influence and names):
            return None

        def by_kind(table: np.ndarray) -> np.ndarray:
            rows = np.moveaxis(table, given.index(Ref(place, self.attribute)), 0)
            return np.asarray(rows.reshape(len(self.kinds), -1, len(words.classes)).mean(axis=1))

        self.table, weights = by_kind(influence.written), influence.weights
        if len(given) == 1 and not model.types[words.type].attributes[words.attribute].combine_max:
            self.sent, self.distinct = influence.values, weights.distinct if weights else 1.0
        return by_kind(weights.presence) if weights and weights.presence is not None else None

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


class Rooms:
    """Follows what the world holds in each place, and gives the observations of their kinds."""

    def __init__(self, model: RoomModel, words: Vocabulary, places: Mapping[str, Place]) -> None:
        self.model, self._words = model, words
        self.places = list(places) if words.place_type else []
        self._stated = model.stated(places)
        self._place_of: dict[int, tuple[str, np.ndarray]] = {}
        # For each thing: its likeliest class, and the logs of its wanted and its sent message.
        self._things: dict[str, dict[int, tuple[int, np.ndarray, np.ndarray]]] = {}
        self._told: dict[str, tuple[np.ndarray, int]] = {}  # The logs, and in how many parts.
        self._due = dict.fromkeys(self._stated, True)  # True to send it even if it is no news.

    def put(self, number: int, place: str, likelihood: np.ndarray) -> None:
        """Hear where the world has a thing, or "" for nowhere, and with what evidence."""
        old, before = self._place_of.get(number, ("", None))
        if self.model.sent is None or (old == place and before is likelihood):
            return
        if old:
            del self._things[old][number], self._place_of[number]
            self._due.setdefault(old, False)
        if place and len(likelihood):
            values = likelihood / likelihood.max()
            wanted, sent = (np.log(t @ values + _TINY) for t in (self.model.table, self.model.sent))
            kind = int((values * self._words.prior).argmax())
            self._things.setdefault(place, {})[number] = kind, self.model.distinct * wanted, sent
            self._place_of[number] = place, likelihood
            self._due.setdefault(place, False)

    def resend(self) -> None:
        """Tell of all places again. The world may hold what an earlier run said."""
        if self.model.attribute:
            self._due.update(dict.fromkeys((*self.places, *self._things), True))

    def belief(self, place: str) -> np.ndarray:
        """The belief of a place's kind from the memory's own evidence, for want of the world's."""
        if place in self._stated:
            return np.array([float(kind == self._stated[place]) for kind in self.model.kinds])
        logs = np.log(self.model.prior + _TINY) + self._messages(place)[0]
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def updates(self) -> list[dict[str, Any]]:
        """An update for each place whose observation has changed."""
        due, self._due = self._due, {}
        return [
            {"individuals": [{"id": place, "type": self._words.place_type}], "observations": news}
            for place, again in due.items()
            if (news := self._observations(place, again))
        ]

    def _observations(self, place: str, again: bool) -> list[dict[str, Any]]:
        variable = self.model.variable(place)
        name = f"{self._words.id_prefix}place:{variable}"
        if place in self._stated and not again:
            return []
        logs = np.subtract(*self._messages(place))
        told, parts = self._told.get(place, (0 * logs, 1))
        if not again and span(logs - told) < _SWAY:
            return []
        parts = max(parts, math.ceil(span(logs) / _SPAN))
        self._told[place] = logs, parts
        evidence = [{"likelihood": np.exp((logs - logs.max()) / parts).tolist()}] * parts
        if place in self._stated:
            evidence[0] = {"state": self._stated[place]}
        return [
            {"id": f"{name} ({part + 1})" if part else name, "variable": variable, **each}
            for part, each in enumerate(evidence)
        ]

    def _messages(self, place: str) -> tuple[np.ndarray, np.ndarray]:
        """In logs: the product of each class's mean message, and that of all things' messages."""
        if not (things := self._things.get(place)):
            return np.zeros(len(self.model.kinds)), np.zeros(len(self.model.kinds))
        classes, wanted, sent = map(np.array, zip(*things.values(), strict=True))
        return 1 / np.bincount(classes)[classes] @ wanted, sent.sum(axis=0)
