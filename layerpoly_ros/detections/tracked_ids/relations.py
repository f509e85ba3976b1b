"""Which relations between tracks hold, with hysteresis, and when to say so."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from layerpoly_ros.detections.announcer import Announcer, Update, places, relation_id
from layerpoly_ros.detections.options import Options
from layerpoly_ros.geometry.boxes import Box, base_of, gap, is_close

REPEAT_SECONDS = 5.0  # The world may have refused or forgotten it, so it is announced again.
MOST_REMEMBERED = 100_000

Args = tuple[str, ...]  # A relation's arguments. Empty while it does not hold.


class _Key(NamedTuple):
    type: str
    id: str


def _key(kind: str, *args: str) -> _Key:
    """An id leaves out the base or the place, so that a new one rebinds the same relation."""
    return _Key(kind, relation_id(kind, *args))


@dataclass
class _State:
    held: Args = ()
    candidate: Args = ()
    streak: int = 0
    announced: float = 0.0
    accepted: int = 0  # Announcements, less those that were refused.


class Relations:
    """The relations announced so far. One is judged only in frames that show its things."""

    def __init__(self, options: Options, announcer: Announcer[str]) -> None:
        self._options, self._announcer = options, announcer
        self._states: dict[str, _State] = {}  # The one judged longest ago comes first.

    def from_place(self, things: list[str], place: str, place_type: str, now: float) -> None:
        """Put each thing in `place`, at once if it has none. One frame does not move it."""
        for thing in things:
            key = _key(self._options.place_relation, thing)
            frames = self._options.confirm_frames if self._held(key) else 1
            self._judge(key, (thing, place), frames, now, places([place], place_type))

    def from_boxes(self, boxes: Mapping[str, Box], now: float) -> None:
        """Start, move and end `on` and `near` by one frame's geometry."""
        for key, args in itertools.chain(self._resting(boxes), self._near(boxes)):
            self._judge(key, args, self._options.confirm_frames, now, {})

    def settle(self) -> None:
        """Discount the announcements of the last frame that the world refused."""
        for sent in self._announcer.end_round():
            if sent.refused and not sent.takes and sent.about in self._states:
                self._states[sent.about].accepted -= 1

    def _resting(self, boxes: Mapping[str, Box]) -> Iterator[tuple[_Key, Args]]:
        if not self._options.announce_on:
            return
        for top, box in boxes.items():
            key = _key(self._options.on_relation, top)
            held = self._held(key)
            if base := base_of(box, boxes, self._options.on_gap, held[1] if held else None):
                yield key, (top, base)
            elif not held or held[1] in boxes:
                yield key, ()

    def _near(self, boxes: Mapping[str, Box]) -> Iterator[tuple[_Key, Args]]:
        if not self._options.announce_near:
            return
        for a, b in itertools.combinations(sorted(boxes), 2):
            key = _key(self._options.near_relation, a, b)
            near = is_close(gap(boxes[a], boxes[b]), self._options.near_gap, bool(self._held(key)))
            yield key, (a, b) if near else ()

    def _held(self, key: _Key) -> Args:
        return self._states[key.id].held if key.id in self._states else ()

    def _judge(self, key: _Key, seen: Args, frames: int, now: float, place: Update) -> None:
        """Count one frame's verdict, and announce it if the world should hear of it."""
        if not seen and key.id not in self._states:
            return
        state = self._states.pop(key.id, _State())
        state.streak = state.streak + 1 if seen == state.candidate else 1
        state.candidate = seen
        changed = seen != state.held and state.streak >= frames
        if changed:
            state.held = seen
        if state.held or seen:
            self._states[key.id] = state
            if len(self._states) > MOST_REMEMBERED:
                del self._states[next(iter(self._states))]

        due = seen == state.held and not 0 <= now - state.announced < REPEAT_SECONDS
        if seen and (changed or due):
            state.announced = now
            state.accepted += 1
            self._announcer.relate(key.id, key.type, seen, key.id, **place)
        elif changed and state.accepted:  # Or the removal would wait, and undo the next start.
            self._announcer.remove([key.id], key.id)
