"""The part of the world's network that lies between places and their things.

Below a place's kind is a presence variable for each class that was found there, and each thing is
tied to that of its likeliest class. `model.presence` has the tables. While a variable has no thing,
the place's habit is its evidence, so the same thing never counts both as itself and as a habit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.detections.announcer import Update, places, relation_id
from layerpoly_ros.model.presence import states_for, tied_table
from layerpoly_ros.objects.places.habits import Habits
from layerpoly_ros.objects.places.kinds import RoomModel
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.world.reading.items import REMEMBERED

Beliefs = Callable[[str], Sequence[float] | np.ndarray | None]
_THINGS_A_PART = 50  # The fewest for which an earlier release needed one more observation.
_TINY = 1e-300


class _Thing(NamedTuple):
    place: str
    category: str
    likelihood: np.ndarray


class Rooms:
    """Follows what the world holds in each place, and gives the updates that keep its structure.

    `label` gives a thing's class, for when only the world has its evidence.
    """

    def __init__(
        self,
        model: RoomModel,
        words: Vocabulary,
        drawn: Mapping[str, Place],
        habits: Habits,
        label: Callable[[int], str],
    ) -> None:
        self.model, self.habits, self._words, self._label = model, habits, words, label
        self.places = list(drawn) if words.place_type else []
        self._stated = model.stated(drawn)
        self._things: dict[int, _Thing] = {}
        self._bunches: dict[str, dict[str, dict[int, None]]] = {}  # By place and class.
        self._tied: dict[int, str] = {}  # The class under which each relation was sent.
        self._retied: dict[int, None] = {}  # Those whose class has changed since their link.
        self._due_things: dict[int, None] = {}
        self._due: dict[tuple[str, str], None] = {}
        self._due_kinds = dict.fromkeys(self.places)
        self._kinds: dict[str, np.ndarray] = {}  # What `_own_kind` gave.
        # The places that the world is to lose, each with its heir and the classes of its variables.
        self.retiring: dict[str, list[Any]] = {}
        self._retired: list[str] = []  # Those of them in the last updates.

    def redraw(self, drawn: Iterable[str]) -> None:
        """Hear of all the places that have a polygon now. `places` stays the same object."""
        new = [each for each in drawn if each not in self.places and self._words.place_type]
        self.places += new
        self._due_kinds.update(dict.fromkeys(new))
        for place in new:
            self.retiring.pop(place, None)
        self._retired = [each for each in self._retired if each in self.retiring]

    def retire(self, place: str, heir: str) -> None:
        """Have the world merge a place into its heir, or remove it, once its things have left."""
        if self._words.place_type:
            self.places[:] = [each for each in self.places if each != place]
            classes = {*self.habits.classes(place), *self._bunches.get(place, ())}
            for name, (old_heir, others) in self.retiring.items():
                self.retiring[name] = [heir if old_heir == place else old_heir, others]
            self.retiring[place] = [heir, sorted(classes) if self.model.influence else []]
        self.habits.hand_over(place, heir)

    def variable(self, place: str, category: str) -> str:
        """The name of a presence variable."""
        return self._words.id_prefix + relation_id("holds", place, category)

    def link(self, number: int, place: str, likelihood: np.ndarray) -> Update:
        """The update that puts a thing in a place."""
        self._retied.pop(number, None)
        self._due_things.pop(number, None)
        return self._tie(number, place, self._class(number, likelihood))

    def put(self, number: int, place: str, likelihood: np.ndarray) -> None:
        """Hear where the world has a thing, or "" for nowhere, and with what evidence."""
        old = self._things.get(number)
        if old and old.place == place and old.likelihood is likelihood:
            return
        new = _Thing(place, self._class(number, likelihood) if place else "", likelihood)
        if old:
            self._kinds.pop(old.place, None)
        if old and old.category and old[:2] != new[:2]:
            del self._bunches[old.place][old.category][number]
            if not self._bunches[old.place][old.category]:
                self._due[old.place, old.category] = None
        if not place:
            for each in (self._things, self._tied, self._retied, self._due_things):
                each.pop(number, None)
            return
        if place not in self._bunches:
            self._bunches[place], self._due_kinds[place] = {}, None
        self._things[number] = new
        self._kinds.pop(place, None)
        if new.category:
            self._bunches[place].setdefault(new.category, {})[number] = None
        if new.category != self._tied.get(number, ""):
            self._due_things[number] = self._retied[number] = None

    def resend(self) -> None:
        """Tell of all places again. The world may hold what an earlier run said."""
        self._due_kinds = dict.fromkeys([*self.places, *self._bunches])
        self.habits.untold.update(dict.fromkeys([*self.habits.places, *self._bunches]))
        self._due_things.update(self._retied)

    def updates(self) -> list[Update]:
        """What follows from the updates about things, and from the habits."""
        updates = self._tell_kinds() if self._due_kinds and self.model.attribute else []
        for number in self._due_things:
            updates.append(self._tie(number, *self._things[number][:2]))
        for place in self.habits.untold if self.model.influence else ():
            self._kinds.pop(place, None)
            for category in (*self._bunches.get(place, ()), *self.habits.classes(place)):
                self._due[place, category] = None
        by_place: dict[str, list[str]] = {}
        for place, category in self._due:
            by_place.setdefault(place, []).append(category)
        for place, categories in by_place.items():
            bunches, usual = self._bunches.setdefault(place, {}), self.habits.classes(place)
            odds = {each: self._odds(place, each) for each in categories}
            # A variable is defined even to be removed, for a world that lacks it would wait.
            updates.append(self._define(place, odds))
            gone = [e for e in categories if not bunches.setdefault(e, {}) and e not in usual]
            for category in gone:
                del bunches[category]
            if gone:
                updates.append({"remove": [self.variable(place, each) for each in gone]})
        self._due, self._due_things, self._due_kinds, self.habits.untold = {}, {}, {}, {}
        return updates + self._tell_retired() if self.retiring else updates

    def _tell_retired(self) -> list[Update]:
        """A merge keeps what others have told the world of a place."""
        updates: list[Update] = []
        occupied = {thing.place for thing in self._things.values()}
        for place in self._retired:  # They have been answered.
            self.retiring.pop(place, None)
        self._retired = [each for each in self.retiring if each not in occupied]
        for place in self._retired:
            heir, classes = self.retiring[place]
            if classes:
                updates.append(self._define(place, dict.fromkeys(classes, 1.0)))
                updates.append({"remove": [self.variable(place, each) for each in classes]})
            self._bunches.pop(place, None)
            self._kinds.pop(place, None)
            if heir:
                both = places([heir, place], self._words.place_type)
                updates.append({**both, "merge": [{"keep": heir, "drop": place}]})
            else:
                updates += [places([place], self._words.place_type), {"remove": [place]}]
        return updates

    def kind(self, place: str, beliefs: Beliefs | None) -> np.ndarray:
        """The world's belief of a place's kind, or else that of the memory's own evidence."""
        given = beliefs(self.model.variable(place)) if beliefs and self.model.attribute else None
        if given is not None:
            return np.asarray(given)
        if place in self._stated:
            return np.array([float(kind == self._stated[place]) for kind in self.model.kinds])
        if place not in self._kinds or place in self.habits.untold:
            self._kinds[place] = self._own_kind(place)
        return self._kinds[place]

    def holds(self, place: str, category: str, kind: np.ndarray, beliefs: Beliefs | None) -> float:
        """The belief that a presence variable is in its last state, where `kind` is the place's.

        One that has no evidence is left out of the world, and its belief follows from its table.
        """
        given = beliefs(self.variable(place, category)) if beliefs else None
        if given is not None:
            return float(given[-1])
        joint = self._joint(place, category)
        return float(kind @ (joint[:, -1] / (joint.sum(axis=1) + _TINY)))

    def _class(self, number: int, likelihood: np.ndarray) -> str:
        """The class under which a thing is tied, or "" for none."""
        if self.model.influence is None:
            return ""
        if len(likelihood):
            return self._words.classes[int((likelihood * self._words.prior).argmax())]
        return label if (label := self._label(number)) in self._words.index else ""

    def _odds(self, place: str, category: str) -> float:
        tied = self._bunches.get(place, {}).get(category)
        return 1.0 if tied else self.habits.odds(place, category)

    def _table(self, place: str, category: str) -> np.ndarray:
        """P(presence | kind). A label that the model lacks is as rare as its rarest class."""
        keeps, holds = self.model.presence
        if (index := self._words.index.get(category)) is None:
            keeps = np.full(len(keeps), (keeps * holds).mean(axis=0).min())
            holds = np.ones(len(keeps))
        else:
            keeps, holds = keeps[:, index], holds[:, index]
        now = keeps * self.habits.rate(place, category, holds)
        return np.array([1 - keeps, np.maximum(keeps - now, 0), now]).T

    def _joint(self, place: str, category: str) -> np.ndarray:
        """P(presence and the memory's evidence of it | kind), at any scale."""
        joint = self._table(place, category)
        joint[:, 0] /= self._odds(place, category)
        for number in self._bunches.get(place, {}).get(category, ()):
            if self.model.influence and len(likelihood := self._things[number].likelihood):
                joint *= tied_table(self.model.influence, self._words.index[category]) @ likelihood
                joint /= joint.max() + _TINY
        return joint

    def _own_kind(self, place: str) -> np.ndarray:
        if self.model.influence is None:
            return self.model.prior
        logs = np.log(self.model.prior + _TINY)
        for category in dict.fromkeys([*self._bunches.get(place, ()), *self.habits.classes(place)]):
            logs += np.log(self._joint(place, category).sum(axis=1) + _TINY)
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def _tie(self, number: int, place: str, category: str) -> Update:
        kind, args = self._words.place_relation, [self._words.name(number), place]
        relation = {"id": relation_id(kind, *args), "type": kind, "args": args}
        if category:
            relation.update(type=REMEMBERED + kind, args=[*args, self.variable(place, category)])
        self._tied[number] = category
        return {**self._define(place, {category: 1.0} if category else {}), "relations": [relation]}

    def _define(self, place: str, odds: Mapping[str, float]) -> Update:
        """A place and some of its presence variables, each with the evidence of its habit."""
        update = places([place], self._words.place_type)
        for claim in self._words.claim(place, self._words.place_type):
            update["observations"] = [claim]
        for category, ratio in odds.items():
            name, table = self.variable(place, category), self._table(place, category)
            update.setdefault("variables", []).append(
                {
                    "name": name,
                    "states": list(states_for(category)),
                    "parents": [self.model.variable(place)],
                    "table": table.ravel().tolist(),
                }
            )
            update.setdefault("observations", []).append(
                {"id": REMEMBERED + name, "variable": name, "likelihood": [1.0, ratio, ratio]}
            )
        return update

    def _tell_kinds(self) -> list[Update]:
        """State the kinds that are given, and retract all else that a memory has said of kinds.

        An earlier release observed each kind, in several parts if the place held many things.
        Only an observation that is there can be retracted, so each is first made to say nothing.
        """
        observations: list[dict[str, Any]] = []
        for place in self._due_kinds:
            variable, flat = self.model.variable(place), [1.0] * len(self.model.kinds)
            name = f"{self._words.id_prefix}place:{variable}"
            said = {"state": self._stated[place]} if place in self._stated else {"likelihood": flat}
            observations.append({"id": name, "variable": variable, **said})
            things = sum(map(len, self._bunches.get(place, {}).values()))
            for part in range(2, 2 + things // _THINGS_A_PART):
                observations.append(
                    {"id": f"{name} ({part})", "variable": variable, "likelihood": flat}
                )
        update = {**places(self._due_kinds, self._words.place_type), "observations": observations}
        void = [each["id"] for each in observations if "state" not in each]
        return [update, {"retract": void}] if void else [update]
