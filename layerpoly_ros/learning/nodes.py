"""The variables of a recorded world, unrolled in time."""

from __future__ import annotations

from typing import NamedTuple

from layerpoly_ros.inference.factors import Variable
from layerpoly_ros.model.schema import Attribute
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding.variables import Cause, WorldVariable


class Step(NamedTuple):
    """What a variable with `lasts` was so many seconds before, and its attribute."""

    before: WorldVariable
    seconds: float
    attribute: Attribute


class Drawn(NamedTuple):
    """How a variable got its state. Its parents and step are nodes, as `Nodes` gives them."""

    causes: list[Cause]
    step: Step | None = None


class Nodes:
    """A *node* is a variable at one time. It stands for the variable until that takes a step.

    `past` has each node whose time is over, with its variable. `drawn` is for detached variables.
    """

    def __init__(self, undo: UndoLog, timed: bool) -> None:
        self._undo, self._timed = undo, timed
        self._present: dict[Variable, WorldVariable] = {}
        self._became: dict[Variable, WorldVariable] = {}
        self.past: dict[WorldVariable, tuple[WorldVariable, Drawn]] = {}
        self.drawn: dict[WorldVariable, Drawn] = {}

    def of(self, variable: Variable) -> WorldVariable:
        """A variable's present node."""
        assert isinstance(variable, WorldVariable)
        if self._timed and variable not in self._present:
            self.share(variable, node := WorldVariable(variable.name, variable.states))
            self.merge(node, variable)
        return self._present.get(variable, variable)

    def pinned(self, cause: Cause) -> Cause:
        """A cause with the present nodes of its parents."""
        return Cause(tuple(map(self.of, cause.parents)), cause.table) if self._timed else cause

    def share(self, variable: WorldVariable, node: WorldVariable) -> None:
        """Have a variable, or a stand-in for one, be at a node."""
        self._undo.put(self._present, variable, node)

    def end(self, variable: WorldVariable, drawn: Drawn) -> WorldVariable:
        """Part a variable from its present node, and give that."""
        node = self.of(variable)
        self._undo.pop(self._present, variable)
        self._undo.pop(self._became, node)
        self._undo.put(self.past, node, (variable, drawn))
        return node

    def merge(self, old: WorldVariable, new: WorldVariable) -> None:
        """Have one variable or node stand for another."""
        self._undo.put(self._became, old, new)

    def resolved(self, variable: Variable) -> WorldVariable:
        """The variable or past node that this one has become."""
        while variable in self._became:
            variable = self._became[variable]
        assert isinstance(variable, WorldVariable)
        return variable

    def latest(self, node: WorldVariable) -> WorldVariable:
        """The variable that a past node has led to."""
        while node in self.past:
            node = self.resolved(self.past[node][0])
        return node
