"""The engine: factors in, exact beliefs out, within a limit on the size of a table."""

from __future__ import annotations

from collections.abc import Sequence

from layerpoly_ros.inference.factors import Factor, Variable
from layerpoly_ros.inference.potentials import EMPTY, Potential
from layerpoly_ros.inference.propagation import Propagation
from layerpoly_ros.inference.rebuild import Compiler
from layerpoly_ros.inference.tree import CliqueForest, frontals, top_down
from layerpoly_ros.undo import UndoLog


class Engine:
    """A product of factors. Every change is logged in `undo`, and a failed one must be undone.

    `replacements` counts the factors that were removed or given new numbers. `loose` holds the
    factors that are only approximated, of which this engine has none.
    """

    def __init__(self, undo: UndoLog, limit: int) -> None:
        self._undo = undo
        self.limit = limit
        self.forest = CliqueForest()
        self.compiler = Compiler(self.forest, undo)
        self.propagation = Propagation(self.forest)
        self.loose: dict[Factor, None] = {}
        self.replacements = 0

    def change(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        *,
        may_loosen: bool = True,
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Swap factors, or raise OverBudget. `pack` and `order` are as in `Compiler.change`."""
        self.replacements += len(removed)
        self.compiler.change(removed, added, self.limit, pack, order)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to a factor of one variable."""
        self.replacements += 1
        self._undo.add(self._assign, factor, Potential(factor.values, factor.scale, factor.wide))
        self._assign(factor, table)

    def settle(self) -> None:
        """Make the changes ready to be read, or raise Impossible."""
        self.propagation.collect()

    def exact(self, variable: Variable) -> bool:
        """Whether the variable's belief is exact."""
        return True

    def converged(self) -> bool:
        """Whether every approximation came to rest."""
        return True

    def factors(self) -> list[Factor]:
        """The factors with numbers in the tree."""
        cliques = top_down(self.forest.roots)
        return [each for clique in cliques for each in clique.factors if each.values is not EMPTY]

    def order(self) -> list[Variable]:
        """An elimination order whose tables are no larger than the present ones."""
        return [each for clique in top_down(self.forest.roots)[::-1] for each in frontals(clique)]

    def _assign(self, factor: Factor, table: Potential) -> None:
        factor.assign(table)
        self.forest.touch(factor.host)
