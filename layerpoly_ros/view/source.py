"""The questions that commands ask, and their answers.

`LocalSource` asks a world in this process, and `RemoteSource` asks the running node.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from layerpoly_ros.errors import QueryError

if TYPE_CHECKING:
    import numpy as np

    from layerpoly_ros.model.schema import PlainVariable
    from layerpoly_ros.world import Explanation, Structure, VariableInfo, World


@dataclass(frozen=True)
class Belief:
    """The probability of each state, in state order."""

    probabilities: dict[str, float]
    exact: bool = True

    @classmethod
    def of(cls, states: Sequence[str], values: Any, exact: bool = True) -> Belief:
        """From the states and any sequence or array of their probabilities."""
        return cls(dict(zip(states, map(float, values), strict=True)), exact)

    def ranked(self) -> list[tuple[str, float]]:
        """States and their probabilities, likeliest first."""
        return sorted(self.probabilities.items(), key=lambda pair: -round(pair[1], 12))

    def distance(self, other: Belief) -> float:
        """The total variation distance."""
        ours, theirs = self.probabilities, other.probabilities
        return sum(abs(ours.get(state, 0) - theirs.get(state, 0)) for state in ours | theirs) / 2


@dataclass(frozen=True)
class Joint:
    """The states along each axis, and the flat table with the first axis slowest."""

    axes: list[tuple[str, ...]]
    probabilities: list[float]
    exact: bool


@dataclass(frozen=True)
class Outlook:
    """Beliefs after a trial update, and what the update would be answered."""

    beliefs: dict[str, Belief]
    reason: str
    log_probability: float | None


@dataclass(frozen=True)
class Ranking:
    """Mutual information in bits, best first."""

    bits: dict[str, float]
    exact: bool


@dataclass(frozen=True)
class Influence:
    """How far an observation moved a belief, and the belief without it."""

    observation: str
    variable: str
    shift: float
    without: Belief


@dataclass(frozen=True)
class Entities:
    """The type of each individual, and the type and arguments of each relation, by id."""

    individuals: dict[str, str]
    relations: dict[str, tuple[str, tuple[str, ...]]]

    @classmethod
    def of(cls, individuals: Iterable[Any], relations: Iterable[Any]) -> Entities:
        """From a world's entities, or from their messages."""
        return cls(
            {each.id: each.type for each in individuals},
            {each.id: (each.type, tuple(each.args)) for each in relations},
        )


class Source(Protocol):
    """Something that answers questions, or raises QueryError. No names stands for all."""

    def network(self) -> tuple[Structure, dict[str, VariableInfo]]: ...
    def as_network(self) -> tuple[list[PlainVariable], dict[str, np.ndarray]]: ...
    def entities(self) -> Entities: ...
    def beliefs(self, names: Sequence[str]) -> dict[str, Belief]: ...
    def joint(self, names: Sequence[str]) -> Joint: ...
    def most_probable(self) -> Explanation: ...
    def what_if(self, update: Mapping[str, Any], names: Sequence[str]) -> Outlook: ...
    def information(self, target: str, candidates: Sequence[str], sensor: str) -> Ranking: ...
    def why(self, name: str, count: int) -> tuple[Belief, list[Influence]]: ...


def present_beliefs(source: Source, names: Sequence[str]) -> dict[str, Belief]:
    """The beliefs of those of `names` that exist now."""
    try:
        return source.beliefs(names)
    except QueryError:
        every = source.beliefs([])
        return {name: every[name] for name in names if name in every}


class LocalSource:
    """A `Source` that asks a world directly."""

    def __init__(self, world: World) -> None:
        self._world = world

    def network(self) -> tuple[Structure, dict[str, VariableInfo]]:
        world = self._world
        return world.structure(), {name: world.variable(name) for name in world.names()}

    def as_network(self) -> tuple[list[PlainVariable], dict[str, np.ndarray]]:
        return self._world.as_network()

    def entities(self) -> Entities:
        return Entities.of(self._world.individuals(), self._world.relations())

    def beliefs(self, names: Sequence[str]) -> dict[str, Belief]:
        world = self._world
        return {
            name: Belief.of(world.states(name), values, world.exact(name))
            for name, values in world.beliefs(names or None).items()
        }

    def joint(self, names: Sequence[str]) -> Joint:
        table = self._world.joint(names)
        axes = [self._world.states(name) for name in names]
        return Joint(axes, table.ravel().tolist(), all(map(self._world.exact, names)))

    def most_probable(self) -> Explanation:
        return self._world.explanation()

    def what_if(self, update: Mapping[str, Any], names: Sequence[str]) -> Outlook:
        trial = self._world.what_if(update, names or None)
        beliefs = {
            name: Belief.of(trial.states[name], values, trial.exact[name])
            for name, values in trial.beliefs.items()
        }
        return Outlook(beliefs, trial.result.reason, trial.result.log_probability)

    def information(self, target: str, candidates: Sequence[str], sensor: str) -> Ranking:
        bits = self._world.information(target, candidates or None, sensor or None)
        return Ranking(bits, all(map(self._world.exact, [target, *bits])))

    def why(self, name: str, count: int) -> tuple[Belief, list[Influence]]:
        belief, states = self.beliefs([name])[name], self._world.states(name)
        return belief, [
            Influence(
                r.observation, r.variable, r.shift, Belief.of(states, r.without, belief.exact)
            )
            for r in self._world.why(name, count)
        ]
