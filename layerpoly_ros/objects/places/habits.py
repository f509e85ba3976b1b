"""What each place tends to hold: on how many days each class was found there, and missed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from layerpoly_ros.objects.places.coverage import Coverage
from layerpoly_ros.objects.sync.vocabulary import Vocabulary

DAY = 86400.0
# These are guesses, for want of recordings of many days.
_PRIOR_DAYS = 2.0  # How many days the model's word is worth.
_MEMORY_DAYS = 30.0  # Days of looking, after which a day counts 1/e.
_ODDS = 10.0  # For each day found. They add, since a detector repeats its mistakes.
_FADED = 0.05  # Days found, below which a class is like any other.


@dataclass(slots=True)
class Habit:
    """One place's days. `days` has those found and those missed, for each class that was found.

    Any other class was missed on all that were `looked`. `today` has a thing of each class.
    """

    looked: float = 0.0
    days: dict[str, list[float]] = field(default_factory=dict)
    today: dict[str, int] = field(default_factory=dict)


class Habits:
    """Counts a day once it is over. A day away from a place changes nothing there."""

    def __init__(self, words: Vocabulary, coverage: Coverage) -> None:
        self._words, self._coverage = words, coverage
        self.places: dict[str, Habit] = {}
        self.day = 0
        self.unsaved: set[str] = set()
        self.untold: dict[str, None] = {}

    def advance(self, now: float) -> None:
        """Follow the time, before a frame's looks and things are taken in."""
        if (day := int(now // DAY)) == self.day:
            return
        looks, self.day = self._coverage.since(self.day * DAY), day
        for place in dict.fromkeys([*looks, *(p for p, e in self.places.items() if e.today)]):
            _count(self.places.setdefault(place, Habit()), looks.get(place, 0.0))
            self.unsaved.add(place)
            self.untold[place] = None

    def find(self, place: str, number: int, likelihood: np.ndarray) -> None:
        """Hear what a thing found today is, in place of what was said of it before."""
        today, category = self.places.setdefault(place, Habit()).today, ""
        if len(likelihood):
            weights = likelihood * self._words.prior
            best = int(weights.argmax())
            category = self._words.classes[best] if 2 * weights[best] > weights.sum() else ""
        for other in [name for name, each in today.items() if each == number and name != category]:
            del today[other]
            self.unsaved.add(place)
        if category and category not in today:
            today[category] = number
            self.unsaved.add(place)

    def has(self, place: str, category: str) -> bool:
        """Whether a thing of a class has been found in a place today."""
        return place in self.places and category in self.places[place].today

    def classes(self, place: str) -> list[str]:
        """Those that were found in a place on earlier days."""
        return list(self.places[place].days) if place in self.places else []

    def rate(self, place: str, category: str, prior: np.ndarray) -> np.ndarray:
        """The share of days on which a place that keeps a class holds one: a beta mean."""
        found, missed = self._days(place, category)
        return np.asarray((_PRIOR_DAYS * prior + found) / (_PRIOR_DAYS + found + missed))

    def odds(self, place: str, category: str) -> float:
        """The likelihood ratio of the days found, for a place that keeps the class."""
        return 1 + _ODDS * self._days(place, category)[0]

    def hand_over(self, place: str, heir: str) -> None:
        """Give a place's days to its heir, or forget them if that is ""."""
        self.untold.pop(place, None)
        self.unsaved.add(place)
        if (habit := self.places.pop(place, None)) and heir:
            self.places[heir], self.untold[heir] = habit, None
            self.unsaved.add(heir)

    def row(self, place: str) -> dict[str, Any] | None:
        """What a store keeps of a place, if anything."""
        if (habit := self.places.get(place)) is None:
            return None
        return {"looked": habit.looked, "days": dict(habit.days), "today": dict(habit.today)}

    def restore(self, day: int, rows: Mapping[str, Any]) -> None:
        """Take up what was stored."""
        self.day = day
        self.places = {k: Habit(e["looked"], e["days"], e["today"]) for k, e in rows.items()}

    def _days(self, place: str, category: str) -> list[float]:
        habit = self.places.get(place)
        return habit.days.get(category, [0.0, habit.looked]) if habit else [0.0, 0.0]


def _count(habit: Habit, searched: float) -> None:
    """End a day. A class that was not found was missed as far as the place was `searched`."""
    days = {}
    for category in {**habit.days, **habit.today}:
        found, missed = habit.days.get(category, [0.0, habit.looked])
        hit, miss = (1.0, 0.0) if category in habit.today else (0.0, searched)
        kept = 1 - (hit + miss) / _MEMORY_DAYS
        if kept * found + hit >= _FADED:
            days[category] = [kept * found + hit, kept * missed + miss]
    habit.looked += searched * (1 - habit.looked / _MEMORY_DAYS)
    habit.days, habit.today = days, {}
