"""World: the public face of the library."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any

import numpy as np

from layerpoly_ros import formats
from layerpoly_ros.errors import QueryError, Refused, listed, quoted, unknown
from layerpoly_ros.inference.factors import NEVER, OverBudget
from layerpoly_ros.inference.potentials import EMPTY
from layerpoly_ros.model.schema import Model, PlainVariable
from layerpoly_ros.settings import Settings
from layerpoly_ros.world.applying.cycle import Cycle
from layerpoly_ros.world.applying.refusals import too_large
from layerpoly_ros.world.asking import listings, questions
from layerpoly_ros.world.changing.prediction import predicted
from layerpoly_ros.world.holding.likelihoods import sensor_matrix, sensor_named
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.reading.parsing import Parser, seconds
from layerpoly_ros.world.results import (
    Entity,
    Explanation,
    Reason,
    Result,
    Statistics,
    Status,
    Structure,
    Trial,
    VariableInfo,
    WaitingItem,
)
from layerpoly_ros.world.saving import export

_MOST_AXES = 32


class World:
    """Beliefs about individuals and relations, kept exact as updates arrive.

    Without a model it holds only plain variables. Keywords are the fields of `Settings`. A world is
    for one thread at a time, since reading computes.
    """

    def __init__(self, model: Model | None = None, **settings: Any) -> None:
        self.model = model or Model()
        self.settings = Settings.from_keywords(settings)
        self._parser = Parser(self.settings)
        self._cycle = Cycle(self.model, self.settings)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **settings: Any) -> World:
        """The world of a model file or a network file. Raises InputError if it cannot be used."""
        return cls(formats.read_model(path, Settings.from_keywords(settings)), **settings)

    def close(self) -> None:
        """Release the store, if there is one. Beliefs can still be read."""
        self._cycle.close()

    def __enter__(self) -> World:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def __deepcopy__(self, memo: dict[int, Any]) -> World:
        memo.update({id(each): each for each in (EMPTY, NEVER)})  # These are known by identity.
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    # Changes

    def apply(self, update: Mapping[str, Any], now: float | None = None) -> Result:
        """Apply an update whole, or raise Refused and change nothing.

        `now` is the time in seconds, for expiry, where 0 is a clock that has not started.
        Without it, the update's stamp is used, unless that is late.
        """
        cycle = self._cycle
        source, seq = self._parser.number(update)
        if seq and cycle.state.sources.is_repeat(source, seq):
            why = f"{quoted(source)} has already had number {seq} applied"
            return Result(source, seq, Status.DUPLICATE, self.revision, why)
        try:
            parsed = self._parser.parse(update, source, seq)
            if now is not None:
                return cycle.apply(parsed, seconds(now, "now") or None)
            return cycle.apply(parsed, parsed.stamp, source)
        except Refused:
            if seq:
                cycle.note_refused(source, seq)
            raise

    def expire(self, now: float) -> Result | None:
        """Move the clock to `now`, and forget and drop whatever is due. None if nothing was."""
        return self._cycle.expire(seconds(now, "now") or None)

    def recluster(self) -> None:
        """Replace the clusters by ones that do not depend on the order of arrival."""
        self._cycle.recluster()

    def reset(self) -> None:
        """Go back to the bare model. Sources keep their numbers, so a resend stays a duplicate."""
        self._cycle.reset()

    # What there is

    @property
    def revision(self) -> int:
        """Rises by one with every change."""
        return self._cycle.state.revision

    @property
    def belief_revision(self) -> int:
        """Rises whenever a belief may have moved: with every change, and as beliefs fade."""
        return self.revision + self._cycle.fadings

    @property
    def structure_revision(self) -> int:
        """Rises whenever `structure()` may have changed."""
        return self._cycle.structure_revision

    def last_seq(self, source: str) -> int:
        """The highest number that a source has had answered, or 0."""
        record = self._cycle.state.sources.records.get(source)
        return record.highest if record else 0

    def has_applied(self, source: str, seq: int) -> bool:
        """Whether an update with this number would be a duplicate."""
        return self._cycle.state.sources.is_repeat(source, seq)

    def __contains__(self, name: object) -> bool:
        return name in self._cycle.state.network.variables

    def names(self) -> list[str]:
        """Every variable."""
        return list(self._cycle.state.network.variables)

    def states(self, name: str) -> tuple[str, ...]:
        """A variable's states, in order."""
        return self._variable(name).states

    def variable(self, name: str) -> VariableInfo:
        """A variable's states, parents, owner and evidence."""
        return listings.variable_info(self._cycle.state, self._variable(name))

    def individuals(self) -> list[Entity]:
        """Every individual."""
        return listings.individuals(self._cycle.state)

    def relations(self) -> list[Entity]:
        """Every relation."""
        return listings.relations(self._cycle.state)

    def waiting(self) -> list[WaitingItem]:
        """The items that wait, oldest first."""
        return self._cycle.state.waiting.listing()

    def structure(self) -> Structure:
        """The clusters, their links and the waiting items, as plain data."""
        return listings.structure(self._cycle.state)

    def statistics(self) -> Statistics:
        """Size, health and work done. It computes no belief."""
        return listings.statistics(self._cycle.state, self._cycle.journal)

    def as_network(self) -> tuple[list[PlainVariable], dict[str, np.ndarray]]:
        """The world as plain variables, parents first, and a likelihood for each with evidence."""
        with self._asking("network"):
            return export.as_network(self._cycle.state)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the world as a BIF or XDSL file, by the extension of `path`."""
        formats.write_network(path, *self.as_network())

    # Beliefs and questions. None changes the world, and each raises QueryError if it cannot answer.
    # One that rests on propagation that did not converge issues the warning NotConverged.

    def belief(self, name: str) -> dict[str, float]:
        """The probability of each state of a variable."""
        variable, engine = self._variable(name), self._cycle.state.engine
        if self._cycle.state.timeline.since:
            return dict(zip(variable.states, self.beliefs([name])[name].tolist(), strict=True))
        if engine.loose:
            questions.warn_if_restless(engine, [variable])
        return dict(zip(variable.states, engine.propagation.belief(variable).tolist(), strict=True))

    def beliefs(self, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """A read-only array, in state order, for each of `names` or for every variable."""
        state, variables = self._cycle.state, None if names is None else self._variables(names)
        if not state.timeline.since:
            return questions.beliefs(state, variables)
        with suppress(QueryError), self._asking("beliefs", variables):
            return questions.beliefs(state, variables)
        with self._asking("beliefs", ()):
            every = state.network.variables.values() if variables is None else variables
            return {each.name: predicted(state, each) for each in every}

    def exact(self, name: str) -> bool:
        """False if the variable is connected to a part that is approximated."""
        return self._cycle.state.engine.exact(self._variable(name))

    def joint(self, names: Iterable[str]) -> np.ndarray:
        """The joint belief, with one axis for each name."""
        variables = self._variables(names)
        if not 0 < len(variables) <= _MOST_AXES:
            raise QueryError(f"a joint belief takes from 1 to {_MOST_AXES} variables")
        if len(set(variables)) < len(variables):
            raise QueryError(f"a variable stands twice in {listed(v.name for v in variables)}")
        with self._asking("joint belief", variables):
            return questions.joint(self._cycle.state, tuple(variables))

    def explanation(self) -> Explanation:
        """The likeliest joint state of all variables, with its probability given the evidence.

        Helper variables and forgotten ones are summed out. So this is the likeliest state of what
        remains, which need not be a part of the explanation before forgetting.
        """
        state = self._cycle.state
        variables = dict.fromkeys(state.network.variables.values())
        with self._asking("most probable explanation"):
            indices, weight, proved = questions.explanation(state, variables)
        if not proved and self.settings.over_budget == "refuse":
            raise QueryError(
                "the most probable explanation cannot be given: the search could not prove its "
                "answer; `over_budget: approximate` gives the best that it found"
            )
        states = {each.name: each.states[indices[each]] for each in variables}
        return Explanation(states, weight, proved and all(map(state.engine.exact, variables)))

    def most_probable(self) -> dict[str, str]:
        """The states of `explanation()`."""
        return self.explanation().states

    def what_if(self, update: Mapping[str, Any], names: Iterable[str] | None = None) -> Trial:
        """The beliefs that an update would give. Its source, number and stamp play no part."""
        self._parser.number(update)
        with self._cycle.trying(self._parser.parse(update)) as result:
            beliefs = self.beliefs(names)
            states = {name: self.states(name) for name in beliefs}
            return Trial(result, beliefs, states, {name: self.exact(name) for name in beliefs})

    def information(
        self, target: str, candidates: Iterable[str] | None = None, sensor: str | None = None
    ) -> dict[str, float]:
        """Each candidate's mutual information with the target, in bits, best first.

        With `sensor`, it is that of one more reading of the candidate. Without `candidates`, every
        other variable is one, if the sensor can read it.
        """
        state, goal = self._cycle.state, self._variable(target)
        try:
            reader = sensor_named(self.model.sensors, sensor) if sensor else None
        except Refused as refusal:
            raise QueryError(str(refusal)) from None
        others = [name for name in self.names() if name != target]
        readable = []
        for variable in self._variables(others if candidates is None else candidates):
            try:
                readable.append(
                    (variable, sensor_matrix(reader, variable.states) if reader else None)
                )
            except Refused as refusal:
                if candidates is not None:
                    raise QueryError(f"{quoted(variable.name)}: {refusal}") from None
        with self._asking("information", [goal, *(each for each, _ in readable)]):
            return questions.information(state, goal, readable)

    def why(self, name: str, count: int = 5) -> list[Reason]:
        """Up to `count` observations that moved a belief most, each with the belief without it.

        What was folded in by forgetting is no longer an observation, and is not listed.
        """
        if count < 1:
            raise QueryError(f"count must be 1 or more, not {count}")
        with self._asking("reasons", [target := self._variable(name)], fold=False):
            return questions.why(self._cycle.state, target, count)

    def _variable(self, name: str) -> WorldVariable:
        variables = self._cycle.state.network.variables
        if not isinstance(name, str) or name not in variables:
            raise QueryError(unknown("variable", name, variables))
        return variables[name]

    def _variables(self, names: Iterable[str]) -> list[WorldVariable]:
        if isinstance(names, str):
            raise QueryError(f"expected a list of names, not the one name {quoted(names)}")
        return [self._variable(name) for name in names]

    @contextmanager
    def _asking(
        self, answer: str, variables: Iterable[WorldVariable] | None = None, fold: bool = True
    ) -> Iterator[None]:
        """Have some variables, or all, at the present. A table past the limit is a QueryError."""
        state, since = self._cycle.state, self._cycle.state.timeline.since
        try:
            if since and (
                behind := state.timeline.behind(since if variables is None else variables)
            ):
                with questions.at_present(state, behind, fold):
                    yield
            else:
                yield
        except OverBudget as failure:
            why = too_large(failure, self.settings)
            raise QueryError(f"the {answer} cannot be given: {why}") from None
