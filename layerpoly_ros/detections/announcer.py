"""The updates that tell a world of objects or tracks, and which of them it refused.

Each change of a relation is an update of its own. A relation can be refused, for a cycle or a
table that is too large, and must not take the things' observations with it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Update = dict[str, Any]


@dataclass(slots=True)
class Sent(Generic[T]):
    """An update, with what its sender needs to know once it has been answered."""

    update: Update
    about: T
    refused: bool = False

    @property
    def takes(self) -> bool:
        """Whether it takes something out of the world."""
        return "remove" in self.update or "merge" in self.update


class Announcer(Generic[T]):
    """Gathers a round of updates about things of the type `kind`."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.sent: list[Sent[T]] = []

    def announce(
        self, positions: Mapping[str, Sequence[float]], observations: list[Update], about: T
    ) -> None:
        """Say that things exist, where they are, and what is known of their classes."""
        things = [{"id": k, "type": self._kind, "position": list(v)} for k, v in positions.items()]
        self.send({"individuals": things, "observations": observations}, about)

    def relate(self, name: str, kind: str, args: Iterable[str], about: T, **place: Any) -> None:
        """Start a relation, or rebind that of the same id. `place` is what `places` gives."""
        self.send({"relations": [{"id": name, "type": kind, "args": list(args)}], **place}, about)

    def remove(self, names: Iterable[str], about: T) -> None:
        """Take back things or relations."""
        self.send({"remove": list(names)}, about)

    def send(self, update: Update, about: T) -> None:
        """Add any update to the round."""
        self.sent.append(Sent(update, about))

    def refused(self, update: Mapping[str, Any]) -> None:
        """Hear that the world refused one of the round's updates."""
        for sent in self.sent:
            sent.refused = sent.refused or sent.update == update

    def end_round(self) -> list[Sent[T]]:
        """The round's updates, all of which must have been answered. A new round begins."""
        answered, self.sent = self.sent, []
        return answered


def relation_id(kind: str, *args: str) -> str:
    """The id of a relation, as a world would give it."""
    return f"{kind}({','.join(args)})"


def places(names: Iterable[str], kind: str) -> Update:
    """The part of an update that says that places exist."""
    return {"individuals": [{"id": name, "type": kind} for name in names]}
