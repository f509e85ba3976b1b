"""The engine: factors in, exact beliefs out, within a budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from layerpoly_ros.inference.budget import Budget, gains_without
from layerpoly_ros.inference.factors import Factor, Variable
from layerpoly_ros.inference.potentials import EMPTY, Potential
from layerpoly_ros.inference.propagation import Propagation
from layerpoly_ros.inference.rebuild import Compiler
from layerpoly_ros.inference.tree import CliqueForest, frontals, top_down
from layerpoly_ros.undo import UndoLog


class Engine:
    """A product of factors. Every change is logged in `undo`, and a failed one must be undone.

    `loose` holds the factors that are only approximated, of which this engine has none.
    """

    def __init__(self, undo: UndoLog, budget: Budget) -> None:
        self._undo = undo
        self.budget = budget
        self.limit = budget.table
        self.forest = CliqueForest()
        self.compiler = Compiler(self.forest, undo, budget)
        self.propagation = Propagation(self.forest)
        self.loose: Mapping[Factor, object] = {}

    def change(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Swap factors, or raise OverBudget. `pack` and `order` are as in `Compiler.change`."""
        self.compiler.change(removed, added, pack, order)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to a factor."""
        self._undo.add(self._assign, factor, factor.values, factor.scale, factor.wide)
        self._assign(factor, table.values, table.scale, table.wide)

    def settle(self) -> None:
        """Make the changes ready to be read, or raise Impossible."""
        if self.forest.unsent:
            self.propagation.collect()

    def exact(self, variable: Variable) -> bool:
        """Whether the variable's belief is exact."""
        return True

    def converged(self, variable: Variable | None = None) -> bool:
        """Whether the propagation that a variable rests on, or else all of it, came to rest."""
        return True

    def log_weight(self) -> float:
        """The log probability of all evidence once it is settled, up to a constant."""
        return self.forest.log_weight

    def gains_without(self, variable: Variable) -> bool:
        """Whether it pays to cut a known variable out of its tables."""
        return gains_without(variable)

    def joining(self, variable: Variable) -> list[Factor]:
        """The factors that hold a variable and others."""
        return [each for each in variable.factors if len(each.scope) > 1]

    def shared_sites(self) -> list[Variable]:
        """The variables that tie approximated parts together. Given those, all else is exact."""
        return []

    def factors(self) -> list[Factor]:
        """The factors with numbers in the tree."""
        cliques = top_down(self.forest.roots)
        return [each for clique in cliques for each in clique.factors if each.values is not EMPTY]

    def order(self) -> list[Variable]:
        """An elimination order whose tables are no larger than the present ones."""
        return [each for clique in top_down(self.forest.roots)[::-1] for each in frontals(clique)]

    def _assign(self, factor: Factor, values: np.ndarray, scale: float, wide: bool) -> None:
        factor.values, factor.scale, factor.wide = values, scale, wide
        self.forest.touch(factor.host)
