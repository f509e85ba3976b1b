"""A variable of the world, its causes, and the factors that they amount to."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.held import Held
from layerpoly_ros.inference.factors import Factor, OverBudget, Scope, Variable
from layerpoly_ros.inference.potentials import Potential
from layerpoly_ros.world.reading.items import Observation


@lru_cache(maxsize=256)
def flat(size: int) -> Potential:
    """The numbers of a factor that says nothing."""
    return Potential(np.ones(size))


class Helper(Variable):
    """An unnamed variable behind the `combine: max` of another, which `of` names."""

    __slots__ = ("of",)

    def __init__(self, of: WorldVariable, label: str, size: int = 0) -> None:
        super().__init__(f"{of.name} {label}", size or of.size)
        self.of = of.name


class Cause(Held):
    """A table that draws a variable's state: its own, or an influence.

    `owners` are the relations behind an influence. It is `merged` if a merge moved it, and then an
    equal influence joins it as one more owner. An influence without owners was forgotten: it
    reads a helper variable, which holds what it drew, or else the state of its former parents.
    """

    __slots__ = ("_chained", "helper", "merged", "owners", "parents", "table")

    def __init__(
        self, parents: Scope, table: np.ndarray, owners: tuple[str, ...] = (), merged: bool = False
    ) -> None:
        self.parents = parents
        self.table = table
        self.owners = owners
        self.merged = merged
        self.helper: Variable | None = None
        self._chained: np.ndarray | None = None

    def factor(self, previous: Variable | None, result: Variable, limit: int) -> Factor:
        """P(result | parents), where the result is at least the state of `previous`, if given."""
        if previous is None:
            return Factor((*self.parents, result), Potential(self.table))
        scope, size = (*self.parents, previous, result), result.size
        if self._chained is None:
            if self.table.size * size > limit:
                raise OverBudget(scope)
            rows = self.table.reshape(-1, 1, size)
            self._chained = rows * np.tri(size, k=-1).T + rows.cumsum(axis=2) * np.eye(size)
        return Factor(scope, Potential(self._chained))


class Likelihood(Potential):
    """A variable's evidence, and the one state that it leaves possible, if there is just one.

    It is `mild` if it can be divided out of a belief, with nothing lost to underflow.
    """

    __slots__ = ("known", "mild")
    known: int | None
    mild: bool


class Reading(NamedTuple):
    """The logs of one observation's likelihood, largest 0, and its state if it is a hard finding.

    `table` has its numbers, if those are ready. `item` is the observation as it came, so that it
    can be read again under another model.
    """

    id: str
    variable: WorldVariable
    logs: np.ndarray
    finding: str | None
    table: Likelihood | None = None
    item: Observation | None = None


class WorldVariable(Variable):
    """A variable that users can name. `owner` is an id, or empty for a plain variable.

    Its evidence is its `readings` with ids, whose logs add up to `read`, and the `pooled` logs of
    those without. Of these, `tally` lists what came through sensors, and `untallied` has the logs
    of the rest. It is `detached` once its table has become a residual, as time passed.
    """

    __slots__ = (
        "combine_max", "detached", "emitted", "evidence", "influences", "lasts", "own", "owner",
        "pooled", "read", "readings", "states", "tally", "untallied",
    )  # fmt: skip
    own: Cause

    def __init__(
        self,
        name: str,
        states: tuple[str, ...],
        owner: str = "",
        combine_max: bool = False,
        lasts: float | None = None,
    ) -> None:
        Variable.__init__(self, name, len(states))
        self.states = states
        self.owner = owner
        self.combine_max = combine_max
        self.lasts = lasts if len(states) > 1 else None
        self.detached = False
        self.influences: tuple[Cause, ...] = ()
        self.emitted: tuple[Factor, ...] = ()
        self.readings: tuple[Reading, ...] = ()
        self.read: np.ndarray | None = None
        self.pooled: np.ndarray | None = None
        self.tally: dict[Any, tuple[float, ...]] | None = None
        self.untallied: np.ndarray | None = None
        self.evidence: Factor | None = None

    def causes(self) -> tuple[Cause, ...]:
        """The causes in effect."""
        if self.combine_max:
            if self.influences and not (self.influences[0].owners or self.own.parents):
                # The first of a chain has the smallest table, and a forgotten one can be wide.
                return (self.influences[0], self.own, *self.influences[1:])
            return (self.own, *self.influences)
        if len(self.influences) > 1:
            first, second = (quoted(cause.owners[0]) for cause in self.influences[:2])
            raise Refused(
                f"relation {second}: {quoted(self.name)} already has an influence, from {first}; "
                "remove or rebind that relation, or give the attribute `combine: max`"
            )
        return self.influences or (self.own,)

    def forgotten(self) -> list[Cause]:
        """The influences that were forgotten."""
        return [cause for cause in self.influences if not cause.owners]

    def parent_names(self) -> tuple[str, ...]:
        """The parents that users can name, each once."""
        causes = self.causes()
        if len(causes) == 1:
            return tuple([each.name for each in causes[0].parents])
        parents = [each for cause in causes for each in cause.parents]
        return tuple({each.name: 0 for each in parents if isinstance(each, WorldVariable)})

    def tables(self, limit: int) -> list[Factor]:
        """The factors of P(this | parents), each the table of the last variable of its scope.

        Several causes form a chain through helper variables that hold the maximum so far.
        """
        *early, last = self.causes()
        if self.size == 1 or self.detached:
            return [Factor((self,), flat(self.size))]
        factors = []
        previous = None
        for cause in early:
            if cause.helper is None:
                label = (*cause.owners, *(each.name for each in cause.parents), "itself")[0]
                cause.helper = Helper(self, f"up to {label}")
            factors.append(cause.factor(previous, cause.helper, limit))
            previous = cause.helper
        return [*factors, last.factor(previous, self, limit)]


def forgotten_cause(draw: Helper) -> Cause:
    """The influence that passes on `draw`."""
    return Cause((draw,), np.eye(draw.size))
