"""Keeps a world in step with the memory, by updates that are harmless to repeat.

`told` is all that the world may hold. An addition enters it before its update goes out, and a
removal leaves it only after its update was answered. So after a crash on either side, announcing
all of `told` again, and then whatever differs from the memory, puts the world right.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from layerpoly_ros.detections.announcer import Announcer, Update, places, relation_id
from layerpoly_ros.detections.pooling import SILENT, WINDOW
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.objects.places.rooms import Rooms
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.things.attributes import Observed
from layerpoly_ros.objects.tracking.parameters import VISIT_GAP
from layerpoly_ros.objects.tracking.track import Track
from layerpoly_ros.world.reading.items import REMEMBERED

Link = tuple[str, int | str]  # A relation's type, and the other object's number or a place's name.

BATCH = 200  # Objects.
_RETRY_SECONDS = 10.0
# Changes that are worth an update: in metres, and as a factor on the odds of two classes. Scores
# and boxes jitter, so the slight ones wait for a beat that all things share.
_SLIGHT, _MARKED = (0.05, 1.1), (0.25, 4.0)
_BEAT_SECONDS = 1.0
_ALIKE = 0.8  # The share of a thing's sightings with one label.


@dataclass(slots=True, eq=False)
class Account:
    """An object as the world knows it, or should. It has the links of its first role.

    One that is `released` is not believed to be there. The world keeps it only if more is known of
    it than its class.
    """

    position: Point
    likelihood: np.ndarray
    links: list[Link] = field(default_factory=list)
    readings: dict[str, Observed] = field(default_factory=dict)
    released: bool = False

    def like(self, other: Account, shift: float, sway: float) -> bool:
        """Whether the two are too close in position and evidence to be worth an update."""
        return (
            math.dist(self.position, other.position) < shift
            and self.readings.keys() == other.readings.keys()
            and _alike(self.likelihood, other.likelihood, sway)
            and all(_alike(v[1], other.readings[k][1], sway) for k, v in self.readings.items())
        )


def _alike(ours: np.ndarray, theirs: np.ndarray, sway: float) -> bool:
    if len(ours) != len(theirs):
        return False
    ratios = ours / theirs
    return not len(ours) or bool(ratios[ratios.argmax()] < sway * ratios[ratios.argmin()])


class _About(NamedTuple):
    numbers: Sequence[int] = ()
    link: Link | None = None


class ObjectAnnouncer(Announcer[_About]):
    """`wanted` gives an object's account, or None if nothing of it belongs in the world."""

    def __init__(
        self, words: Vocabulary, rooms: Rooms, wanted: Callable[[int], Account | None]
    ) -> None:
        super().__init__(words.type)
        self._words, self._wanted = words, wanted
        self._rooms, self._places = rooms, rooms.places
        self._rooms_due = math.inf  # When all of them are to be told again.
        self.told: dict[int, Account] = {}
        self.unsaved: set[int] = set()  # Changes to `told`, for the store.
        self._dirty: dict[int, None] = {}
        self._lagging: dict[int, None] = {}  # Those that may differ slightly.
        self._shifted: set[int] = set()  # Those that must not all wait for one beat.
        self._beat = -math.inf
        self._again: dict[int, None] = {}
        self._relink: dict[int, None] = {}
        self._places_due = bool(self._places)
        self._heirs: dict[int, int] = {}
        self._later: deque[tuple[float, int]] = deque()
        self._barred: set[int] = set()  # Those in `_later`, which get no new relation until then.
        self._unheard: set[int] = set()  # Those whose last announcement was refused.
        self._round: list[int] = []
        self._orphans: dict[int, None] = {}
        self._releasing: dict[int, None] = {}
        self._present: dict[int, tuple[float, dict[str, Observed]]] = {}

    def changed(self, number: int) -> None:
        """Hear that an object may differ from what was told."""
        self._dirty[number] = None

    def shifted(self, number: int) -> None:
        """As `changed`, after it has followed the map."""
        self._shifted.add(number)
        self.changed(number)

    def sighted(self, track: Track) -> None:
        """As `changed`, after a sighting. One more of many like ones can wait for the beat."""
        told, relation = self.told.get(track.number), self._words.place_relation
        alike = track.pool.frames > WINDOW and track.labels.get(track.label, 0.0) > _ALIKE
        if told and alike and not (track.thing.given_class or told.released):
            housed = (relation, track.thing.place) in told.links or not (
                track.thing.place or self._places
            )
            if housed and math.dist(told.position, track.position) < _MARKED[0]:
                self._lagging[track.number] = None
                return
        self.changed(track.number)

    def read(self, number: int, observed: dict[str, Observed], now: float) -> None:
        """Hear what a sighting says of attributes that change. It is sent soon, or never."""
        self._present[number] = now, {**self._present.get(number, (now, {}))[1], **observed}

    def dropped(self, number: int, heir: int = 0) -> None:
        """Hear that an object is not believed, is no more, or has been merged into `heir`."""
        if heir and (fresh := self._present.pop(number, None)):
            self.read(heir, fresh[1], fresh[0])
        if number not in self.told:
            self._dirty.pop(number, None)
            self._shifted.discard(number)
            return
        self._dirty[number] = None
        if heir:
            self._heirs[number] = heir

    def disown(self, numbers: Iterable[int]) -> None:
        """Have the world remove objects that it holds and was never told of, before all else."""
        self._orphans.update(dict.fromkeys(numbers))

    def inherit(self, number: int, position: Point) -> None:
        """Take over an object that the world holds, with evidence that only the world has."""
        self.told[number], self._again[number] = Account(position, SILENT), None
        self.unsaved.add(number)

    def redrawn(self) -> None:
        """Hear that there may be new places."""
        self._places_due = bool(self._places)

    def resend(self) -> None:
        """Announce everything again."""
        self._again, self._relink = dict.fromkeys(self.told), dict.fromkeys(self.told)
        self._dirty.update(self._again)
        self._beat = -math.inf
        self._places_due, self._rooms_due = bool(self._places), -math.inf
        for number in self.told:
            self._count(number)
        for sent in self.sent:
            sent.refused |= sent.takes

    def sample(self) -> list[int]:
        """The next few objects that the world should hold."""
        self._round = self._round or list(self.told)
        numbers, self._round[-32:] = self._round[-32:], []
        return [number for number in numbers if self.holds(number) and number not in self._barred]

    def holds(self, number: int) -> bool:
        """Whether the world has been told that an object is there."""
        return number in self.told and not self.told[number].released

    def updates(self, now: float) -> list[Update]:
        """The next updates. Asking says that all of the last ones were answered."""
        self._settle(now)
        if now >= self._beat + _BEAT_SECONDS:
            self._dirty.update(self._lagging)
            self._beat, self._lagging = now, {}
        while self._later and self._later[0][0] <= now:
            number = self._later.popleft()[1]
            self._barred.discard(number)
            if number in self.told or self._wanted(number):
                self._dirty[number] = None
        while self._orphans:
            self.remove(map(self._words.name, _take(self._orphans)), _About())
        if self._places_due:
            self._places_due = False
            self.send(self._with_places(self._places), _About())
        while not self.sent and (self._again or self._relink or self._dirty):
            if self._again:
                numbers = [number for number in _take(self._again) if number in self.told]
                self._tell(list(filter(self.holds, numbers)))
                self._releasing.update((n, None) for n in numbers if not self.holds(n))
            elif self._relink:
                for number in _take(self._relink):
                    for link in self.told[number].links if number in self.told else ():
                        if isinstance(link[1], str) or link[1] in self.told:
                            self._link(number, link)
            else:
                self._reconcile(_take(self._dirty), now == self._beat)
        self._release()
        self._tell_present(now)
        self._tell_rooms(now)
        for sent in self.sent:
            self.unsaved.update(sent.about.numbers)
        return [sent.update for sent in self.sent]

    def _tell_present(self, now: float) -> None:
        """An observation is of the time at which the world gets it, so a late one would mislead."""
        if self._present and not (self._again or self._dirty):
            fresh = {n: each for n, each in self._present.items() if now - each[0] < VISIT_GAP}
            self._present = {n: each for n, each in fresh.items() if not self.holds(n)}
            if observations := [
                each
                for number in filter(self.holds, fresh)
                for each in self._words.readings(number, fresh[number][1])
            ]:
                self.send({"observations": observations}, _About())

    def _tell_rooms(self, now: float) -> None:
        """Follow the updates about things with what they mean for the places."""
        leaving: dict[int, list[Link | None]] = {}
        for sent in self.sent:
            for number in sent.about.numbers:
                leaving.setdefault(number, []).extend([sent.about.link] * sent.takes)
        for number, links in leaving.items():
            self._count(number, links)
        if self._again or self._relink:  # The world may still lack things that count.
            return
        if self._rooms_due <= now:
            self._rooms_due = math.inf
            self._rooms.resend()
        for update in self._rooms.updates():
            self.send(update, _About())

    def _count(self, number: int, leaving: Sequence[Link | None] = ()) -> None:
        """Count a thing where the world will have it, less the links `leaving`. None is itself."""
        told = self.told.get(number)
        links = told.links if told and None not in leaving else []
        place = next((e[1] for e in links if isinstance(e[1], str) and e not in leaving), "")
        self._rooms.put(number, place, told.likelihood if told else SILENT)

    def _settle(self, now: float) -> None:
        """Strike out the removals that were applied, and the additions that were not."""
        answered = self.end_round()
        for sent in answered:
            (numbers, link), refused = sent.about, sent.refused
            for number in numbers:
                if refused and number not in self._barred and number not in self._again:
                    self._barred.add(number)
                    self._later.append((now + _RETRY_SECONDS, number))
                if sent.takes == refused or number not in self.told:
                    continue
                self.unsaved.add(number)
                if link:
                    self.told[number].links.remove(link)
                elif refused:  # It may be there from before, so it stays, as out of date.
                    self._unheard.add(number)
                else:
                    del self.told[number]
                    self._heirs.pop(number, None)
                    self._unheard.discard(number)
        for sent in (each for each in answered if each.refused):
            for number in sent.about.numbers:
                self._count(number)
            if not (sent.about.numbers or sent.takes):
                self._rooms_due = min(self._rooms_due, now + _RETRY_SECONDS)

    def _reconcile(self, numbers: list[int], on_beat: bool) -> None:
        """Take back what no longer holds, then announce objects, their relations and merges."""
        wanted = {number: self._wanted(number) for number in numbers}
        for number, account in list(wanted.items()):
            others = [other for _, other in account.links] if account else []
            for other in [*others, self._heirs.get(number, "")]:
                if isinstance(other, int) and other not in wanted and not self.holds(other):
                    wanted[other] = self._wanted(other)
        leaving = [n for n in numbers if wanted[n] is None and n in self.told]
        staying = {n: account for n, account in wanted.items() if account and not account.released}
        for number in numbers:
            if wanted[number] and number not in staying and self.holds(number):
                self._releasing[number] = None
        unlinking = set()
        for number in numbers:
            for link in self.told[number].links if number in self.told else ():
                if number not in staying or link not in staying[number].links:
                    self._unlink(number, link)
                    unlinking.add((number, link[0]))
        news = []
        for number, account in staying.items():
            told, prompt = self.told.get(number), on_beat or number in self._shifted
            least = _SLIGHT if prompt else _MARKED
            retry = number in self._unheard and number not in self._barred
            if told is None or told.released or retry or not told.like(account, *least):
                links = told.links if told else []
                self.told[number] = replace(account, links=links)
                news.append(number)
            elif not prompt:
                self._lagging[number] = None
        self._shifted.difference_update(numbers)
        # The world may have let go of a released one, and would wait for it.
        for number in {n: None for each in leaving for n in (each, self._heirs.get(each, 0))}:
            if number in self.told and self.told[number].released:
                self.told[number].released, self._dirty[number] = False, None
                news.append(number)
        self._tell(news)
        self._depart(leaving)
        for number in numbers:
            for link in staying[number].links if number in staying else ():
                if link in self.told[number].links or number in self._barred:
                    continue
                # It waits for the old one's answer, or a crash could have both announced again.
                if (number, link[0]) in unlinking:
                    self._dirty[number] = None
                else:
                    self.told[number].links.append(link)
                    self._link(number, link)

    def _tell(self, numbers: list[int]) -> None:
        positions, observations = {}, []
        self._unheard.difference_update(numbers)
        for number in numbers:
            told = self.told[number]
            positions[self._words.name(number)] = told.position
            observations += self._observations(number)
        if numbers:
            self.announce(positions, observations, _About(numbers))

    def _observations(self, number: int) -> list[Update]:
        told, words = self.told[number], self._words
        return words.observations(number, told.likelihood) + words.readings(number, told.readings)

    def _release(self) -> None:
        """It waits until all links to them are known to have gone, as those would hold them."""
        if not self._releasing or self._again or self._relink or self._dirty:
            return
        if any(sent.takes for sent in self.sent):
            return
        wanted = {number: self._wanted(number) for number in self._releasing if number in self.told}
        numbers = [
            n for n, each in wanted.items() if each and each.released and not self.told[n].links
        ]
        self._releasing = {}
        for number in numbers:
            self.told[number].released = True
        self.unsaved.update(numbers)
        if numbers:
            self.remove([REMEMBERED + self._words.name(number) for number in numbers], _About())

    def _depart(self, numbers: list[int]) -> None:
        for number in numbers:
            name, heir = self._words.name(number), self._heirs.pop(number, 0)
            if heir not in self.told or heir in numbers:
                self.remove([name], _About([number]))
                continue
            # Its frames are in the heir's pool now. What others have said of it moves over.
            for other, told in self.told.items():
                for link in told.links:
                    if link[1] == number:
                        self._unlink(other, link)
            update: Update = {"merge": [{"keep": self._words.name(heir), "drop": name}]}
            if ours := self._observations(number):
                update["retract"] = [each["id"] for each in ours]
            self.send(update, _About([number]))

    def _link(self, number: int, link: Link) -> None:
        (kind, other), args = link, self._args(number, link)
        about = _About([number], link)
        if isinstance(other, str):
            self.send(self._rooms.link(number, other, self.told[number].likelihood), about)
        else:
            self.relate(relation_id(kind, *args), kind, args, about)

    def _unlink(self, number: int, link: Link) -> None:
        names = [relation_id(link[0], *self._args(number, link))]
        if all(sent.update.get("remove") != names for sent in self.sent):
            self.remove(names, _About([number], link))

    def _args(self, number: int, link: Link) -> list[str]:
        return [self._words.name(e) if isinstance(e, int) else e for e in (number, link[1])]

    def _with_places(self, names: Sequence[str]) -> Update:
        update = places(names, kind := self._words.place_type)
        if claims := [each for name in names for each in self._words.claim(name, kind)]:
            update["observations"] = claims
        return update


def _take(queue: dict[int, None]) -> list[int]:
    numbers = list(islice(queue, BATCH))
    for number in numbers:
        del queue[number]
    return numbers
