"""Ask about what is selected, seldom enough to leave the nodes their time."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from layerpoly_ros.errors import QueryError
from layerpoly_ros.view.doubts import doubts
from layerpoly_ros.view.evidence import evidence_lines
from layerpoly_ros.view.neighbourhood import Neighbourhood, cut_out, nearest
from layerpoly_ros.view.page.feed import Feed
from layerpoly_ros.view.source import Belief, Influence, present_beliefs
from layerpoly_ros.world import Structure, VariableInfo

OBJECT, PLACE, VARIABLE = "object", "place", "variable"
_NEAREST, _REASONS = 14, 4
_LEAST_REST = 0.5  # Seconds before a question is asked again.
_REST_FACTOR = 20  # It also waits this many times as long as its answer took.
_MOVED = 0.005  # The total variation distance by which a belief moves before `why` is asked again.


class Selection(NamedTuple):
    """An object, a place or a variable, by its id."""

    kind: str = ""
    name: str = ""


@dataclass(frozen=True)
class Answers:
    """What is known of a selection so far. `own` names its variables, and `why` is of the first."""

    selection: Selection = field(default_factory=Selection)
    structure: Structure | None = None
    variables: Mapping[str, VariableInfo] = field(default_factory=dict)
    own: Sequence[str] = ()
    around: Neighbourhood | None = None
    beliefs: Mapping[str, Belief] = field(default_factory=dict)
    why: Sequence[Influence] | None = None
    evidence: Sequence[str] = ()
    goal: Sequence[float] = ()
    faults: Mapping[str, str] = field(default_factory=dict)  # By question.


class Questions:
    """Another thread may set `selection` and read `answers`."""

    def __init__(self, feed: Feed) -> None:
        self.selection, self.answers = Selection(), Answers()
        self._feed = feed
        self._due: dict[str, float] = {}
        self._near: list[str] = []
        self._explained: Belief | None = None

    def ask(self) -> None:
        """Ask the first question that is due. The dearest comes last."""
        if (selection := self.selection) != (old := self.answers).selection:
            self._due, self._explained = {"network": self._due.get("network", 0.0)}, None
            self._cut_out(Answers(selection, old.structure, old.variables))
        source, memory = self._feed.source, self._feed.memory
        questions: list[tuple[str, Callable[[], None], object]] = [
            ("beliefs", self._beliefs, source and self._near),
            ("evidence", self._evidence, memory and selection.kind == OBJECT),
            ("goal", self._goal, memory and selection.kind in (OBJECT, PLACE)),
            ("network", self._network, source),
            ("why", self._why, source and self._unexplained()),
        ]
        for name, question, wanted in questions:
            if wanted and time.monotonic() >= self._due.get(name, 0.0):
                return self._put(name, question)
        return None

    def _put(self, name: str, question: Callable[[], None]) -> None:
        start, faults = time.monotonic(), dict(self.answers.faults)
        try:
            with doubts() as noted:
                question()
            faults[name], factor = " ".join(noted), _REST_FACTOR
        except QueryError as error:
            faults[name], factor = str(error), 1  # The time may have gone on a node that was lost.
        end = time.monotonic()
        self._due[name] = end + max(_LEAST_REST, factor * (end - start))
        self.answers = replace(self.answers, faults=faults)

    def _network(self) -> None:
        assert self._feed.source
        structure, variables = self._feed.source.network()
        self._cut_out(replace(self.answers, structure=structure, variables=variables))

    def _cut_out(self, answers: Answers) -> None:
        """Publish a network together with its part around the selection, or around its hub."""
        (kind, name), variables = answers.selection, answers.variables
        own = [
            key
            for key, info in variables.items()
            if kind and name == (key if kind == VARIABLE else info.owner)
        ]
        for thing in self._feed.objects if kind == OBJECT else ():
            if thing.id == name:  # Its class comes first.
                others = {f"{name}.{attribute}" for attribute in thing.attributes}
                own.sort(key=others.__contains__)
        parents = {key: info.parents for key, info in variables.items()}
        near = nearest(parents, own[0] if own else None, _NEAREST) if own or not kind else []
        self._near = list(dict.fromkeys([*own, *near]))
        shown = {key: parents[key] for key in self._near}
        around = cut_out(answers.structure, shown) if answers.structure and shown else None
        self.answers = replace(answers, own=own, around=around)

    def _beliefs(self) -> None:
        assert self._feed.source
        self.answers = replace(self.answers, beliefs=present_beliefs(self._feed.source, self._near))

    def _unexplained(self) -> Belief | None:
        """The selection's belief, if it has moved since it was explained."""
        own, old = self.answers.own, self._explained
        belief = self.answers.beliefs.get(own[0]) if own else None
        return belief if belief and (old is None or belief.distance(old) > _MOVED) else None

    def _why(self) -> None:
        assert self._feed.source
        self._explained = self._unexplained()  # One that fails is not asked again either.
        _, why = self._feed.source.why(self.answers.own[0], _REASONS)
        self.answers = replace(self.answers, why=why)

    def _evidence(self) -> None:
        assert self._feed.memory
        answer = self._feed.memory.explain(self.answers.selection.name)
        self.answers = replace(self.answers, evidence=evidence_lines(answer))

    def _goal(self) -> None:
        assert self._feed.memory
        try:
            goal = tuple(self._feed.memory.goal(self.answers.selection.name))
        except QueryError:
            self.answers = replace(self.answers, goal=())
            raise
        self.answers = replace(self.answers, goal=goal)
