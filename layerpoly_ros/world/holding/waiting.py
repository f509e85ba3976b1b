"""Items that refer to something not yet announced: the paper's pseudo roots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.polytree.layers import cycle_refusal
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.deadlines import Deadlines
from layerpoly_ros.world.reading.items import Item, Merge, Observation, identify
from layerpoly_ros.world.results import WaitingItem


class Entry(NamedTuple):
    """A waiting item, and the names that it lacks."""

    item: Item
    needs: tuple[str, ...]


class Waiting:
    """Items by ticket. Tickets rise in order of arrival."""

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self.entries: dict[int, Entry] = {}
        self.deadlines: Deadlines[int] = Deadlines(undo)
        self.last_ticket = 0
        self.revision = 0
        self._by_name: dict[tuple[str, str], int] = {}
        self._by_need: dict[str, dict[int, None]] = {}

    def add(self, entry: Entry, deadline: float, ticket: int = 0) -> None:
        """Let an item wait, under its old ticket if it had one."""
        undo = self._undo
        if not ticket:
            ticket = self.last_ticket + 1
            undo.set(self, "last_ticket", ticket)
        undo.put(self.entries, ticket, entry)
        undo.set(self, "revision", self.revision + 1)
        self.deadlines.set(ticket, deadline)
        if key := _key(entry.item):
            undo.put(self._by_name, key, ticket)
        for name in _triggers(entry.needs):
            if name not in self._by_need:
                undo.put(self._by_need, name, {})
            undo.put(self._by_need[name], ticket, None)

    def take(self, ticket: int) -> Entry:
        """Take an item out."""
        undo = self._undo
        entry = undo.pop(self.entries, ticket)
        undo.set(self, "revision", self.revision + 1)
        self.deadlines.set(ticket, None)
        if (key := _key(entry.item)) and self._by_name.get(key) == ticket:
            undo.pop(self._by_name, key)
        for name in _triggers(entry.needs):
            undo.pop(self._by_need[name], ticket)
            if not self._by_need[name]:
                undo.pop(self._by_need, name)
        return entry

    def cancel(self, field: str, name: str) -> bool:
        """Take out the item of this field and name, and say whether there was one."""
        ticket = self._by_name.get((field, name))
        if ticket is not None:
            self.take(ticket)
        return ticket is not None

    def supersede(self, item: Item) -> None:
        """Take out the waiting item that `item` replaces, if there is one."""
        if self.entries and (key := _key(item)):
            self.cancel(*key)

    def woken_by(self, name: str) -> Iterable[int]:
        """The tickets to look at again now that `name` has arrived."""
        return self._by_need.get(name, ())

    def listing(self) -> list[WaitingItem]:
        """Every item, oldest first."""
        return [
            {"field": field, "name": name, "needs": list(entry.needs)}
            for _, entry in sorted(self.entries.items())
            for field, name in [identify(entry.item)]
        ]

    def refuse_cycles(self, tickets: Iterable[int]) -> None:
        """Refuse plain variables that wait for each other, if one of `tickets` leads to them."""
        items = [self.entries[ticket].item for ticket in tickets]
        names = [e.name for e in items if isinstance(e, PlainVariable) and e.name in self._by_need]
        parents: dict[str, list[str]] = {}
        for name in names:
            if name not in parents:
                needs = self.entries[self._by_name["variables", name]].needs
                parents[name] = [each for each in needs if ("variables", each) in self._by_name]
                names += parents[name]
        children: dict[str, list[str]] = {}
        for name, needed in parents.items():
            for parent in needed:
                children.setdefault(parent, []).append(name)
        free = [name for name, needed in parents.items() if not needed]
        for name in free:
            del parents[name]
            for child in children.get(name, ()):
                parents[child].remove(name)
                if not parents[child]:
                    free.append(child)
        if parents:
            raise cycle_refusal(parents)


def _key(item: Item) -> tuple[str, str] | None:
    """What a later item must share to replace this one."""
    if isinstance(item, Merge) or (isinstance(item, Observation) and not item.id):
        return None
    return identify(item)


def _triggers(needs: Iterable[str]) -> set[str]:
    """The needs, and the ids whose arrival would show that they name no attribute."""
    return {each for name in needs for each in (name, name.rpartition(".")[0]) if each}
