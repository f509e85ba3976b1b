"""What `find` needs of every track, in columns, so that it can weigh them all at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking import merging
from layerpoly_ros.objects.tracking.existence import PRESENCE_TERMS, presences
from layerpoly_ros.objects.tracking.parameters import VACANT
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import Tracker

LISTED = 0.1  # The least chance of existing for which an object is listed.
_MOST_STALE = 100  # Rows that may wait for the next question, besides the latest frame's.
_COLUMNS = [
    ("track", object),
    ("number", np.int64),
    ("variable", object),
    ("label", object),
    ("lacked", object),  # Its labels that the model lacks.
    ("special", bool),  # Under way, or spoken for, so its own methods must be asked.
    ("twinned", bool),
    ("unlabelled", bool),
    ("faded", bool),
    ("real", float),
    ("last_seen", float),
    ("sightings", float),
    ("share", float),
    ("presence", float, PRESENCE_TERMS),
]


class Catalogue:
    """A row for each track, in no order. `belief` gives a track's class by its own frames."""

    def __init__(
        self,
        words: Vocabulary,
        tracker: Tracker,
        belief: Callable[[Track], Sequence[float] | np.ndarray],
    ) -> None:
        self._words, self._tracker, self._belief = words, tracker, belief
        self._table = np.zeros(16, [*_COLUMNS, ("belief", float, (len(words.classes),))])
        self._rows: dict[int, int] = {}  # By number.
        self._stale: set[int] = set()

    def changed(self, tracks: Iterable[Track]) -> None:
        """Hear of tracks that are new, dropped or changed in more than their position."""
        self._stale |= (numbers := {track.number for track in tracks})
        if len(self._stale) > _MOST_STALE + len(numbers):
            self.table()

    def table(self) -> np.ndarray:
        """All rows, up to date."""
        rows = self._rows
        for number in self._stale:
            if track := self._tracker.tracks.get(number):
                if len(rows) == len(self._table):
                    self._table = np.concatenate([self._table, np.zeros_like(self._table)])
                self._table[rows.setdefault(number, len(rows))] = self._row(track)
            elif (row := rows.pop(number, len(rows))) < len(rows):
                self._table[row] = self._table[len(rows)]
                rows[int(self._table["number"][row])] = row
        self._stale.clear()
        return self._table[: len(rows)]

    def special(self) -> dict[int, Track]:
        """By row. These include all that have a name or a given class."""
        table = self.table()
        return {row: table["track"][row] for row in np.flatnonzero(table["special"]).tolist()}

    def existence(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's chance of existing, and whether it is worth giving as an answer."""
        table, now = self.table(), self._tracker.now
        exists, faded = presences(table["presence"], now) * table["real"], table["faded"].copy()
        for row, track in self.special().items():
            exists[row], faded[row] = track.exists(now), _only_faded(track, now)
        return exists, faded | (exists >= LISTED)

    def distinct(self, rows: np.ndarray) -> np.ndarray:
        """The chance that each of some rows is where a thing is, and not made of bad sightings.

        Its sightings vie with those of its twins, and with the longest run of its sensors' errors.
        """
        table, sensors = self.table(), self._tracker.sensors.values()
        labels, sightings = table["label"][rows].tolist(), table["sightings"]
        runs = {label: merging.unruly_run(label, sensors) for label in set(labels)}
        rivals, among = np.zeros(len(table)), np.zeros(len(table), bool)
        rivals[rows], among[rows] = list(map(runs.__getitem__, labels)), True
        for row in np.flatnonzero(table["twinned"] & among).tolist():
            for other in map(self._rows.get, merging.twins(table["track"][row])):
                if other is not None and among[other]:
                    rivals[row] += sightings[other]
                    rivals[other] += sightings[row]
        for row, track in self.special().items():
            rivals[row] *= not track.thing.given_class
        return np.asarray(1 / (1 + rivals[rows] / np.maximum(sightings[rows], 1)))

    def _row(self, track: Track) -> tuple[object, ...]:
        words, thing = self._words, track.thing
        return (
            track,
            track.number,
            words.variable(track.number),
            track.label,
            tuple(filter(words.lacks, (*track.labels, thing.given_class))),
            bool(thing.pinned or thing.name or thing.given_class or track.p_moving > 0.5),
            bool(merging.twins(track)),
            track.unlabelled,
            _only_faded(track, self._tracker.now),
            track.existence.real * track.placed,
            track.last_seen,
            track.sightings,
            words.share(track.labels),
            track.existence.terms,
            self._belief(track),
        )


def _only_faded(track: Track, now: float) -> bool:
    """Whether nothing but time speaks against a thing, so its spot is still the best guess."""
    existence = track.existence
    stays = track.placed and (track.is_landmark or track.thing.pinned)
    denied = track.thing.removed_until > -np.inf or existence.real < BELIEVED
    after_misses = (existence.resting + existence.moving) * existence.real
    unmissed = existence.miss_likelihood >= VACANT or after_misses >= LISTED
    return stays and unmissed and not denied and not track.has_left(now)
