"""An engine that takes what does not fit.

As many factors as fit stay in the tree. The others are *loose*: the tree holds a *pull* on each of
their variables in their place, which is a factor of that variable alone. A small dense part is
sampled, and its pulls make the tree agree with the sample. A large one is solved by propagation.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from layerpoly_ros.inference.approximation import sampling, solvers
from layerpoly_ros.inference.approximation.cores import Core, Solution, cores
from layerpoly_ros.inference.elimination import LogTable
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Epoch, Factor, OverBudget, Variable, entries, in_order
from layerpoly_ros.inference.joint import conditionals
from layerpoly_ros.inference.potentials import EMPTY, Potential, from_logs
from layerpoly_ros.undo import UndoLog

_WORKING = 2**13  # entries of a table in a sampled part, where larger ones cost time and gain none
_DRIFT = 0.005  # how far outside changes may move a dense part's beliefs before it is solved again


class Guess(Factor):
    """A factor whose numbers came from an approximation. No belief that it reaches is exact."""

    __slots__ = ()


class ApproximateEngine(Engine):
    """Exact wherever the tables fit, and again as soon as they do."""

    def __init__(self, undo: UndoLog, limit: int) -> None:
        super().__init__(undo, limit)
        self._pulls: dict[Variable, Factor] = {}
        self._guesses: dict[Factor, None] = {}
        self._solutions: tuple[Solution, ...] = ()
        self._inexact: set[Epoch] = set()

    def change(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        *,
        may_loosen: bool = True,
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Swap factors. Those that do not fit become loose, unless one alone is past the limit."""
        self.replacements += len(removed)
        self._unsolve(each for factor in (*removed, *added) for each in factor.scope)
        for factor in (*removed, *added):
            if factor in self._guesses:
                self._undo.pop(self._guesses, factor)
            elif isinstance(factor, Guess):
                self._undo.put(self._guesses, factor, None)
        mark = self._undo.mark()
        try:
            self._swap(removed, added, self.limit, pack, order)
        except OverBudget:
            tables = [factor for factor in added if factor.values is not EMPTY]
            if not may_loosen or any(entries(each.scope) > self.limit for each in tables):
                raise
            self._undo.rollback(mark)
            single = [factor for factor in added if len(factor.scope) == 1]
            self._loosen(removed, single, [each for each in added if len(each.scope) > 1])
            self._tighten([each for each in added if each in self.loose], self.limit)
        if self.loose and any(len(factor.scope) > 1 for factor in removed):
            for core in cores(self.loose):
                self._fits(core.loose, self.limit)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to a factor of one variable."""
        if self._unsolve(factor.scope):
            self._swap([], [], self.limit)
        super().assign(factor, table)

    def settle(self) -> None:
        """Solve the dense parts that changed, and those that their surroundings moved."""
        if self.loose:
            with np.errstate(under="ignore"):
                self._solve_all()
                belief = self.propagation.belief
                if self._unsolve(
                    variable
                    for solution in self._solutions
                    for variable, then in solution.beliefs.items()
                    if abs(belief(variable) - then).max() > _DRIFT
                ):
                    self._solve_all()
        super().settle()

    def exact(self, variable: Variable) -> bool:
        """Whether the variable is cut off from every loose factor and every guess."""
        if not (self._pulls or self._guesses):
            return True
        if not (self._inexact and all(epoch.current for epoch in self._inexact)):
            guessed = [each for factor in self._guesses for each in factor.scope]
            self._inexact = {self._tree(each) for each in (*self._pulls, *guessed)}
        return self._tree(variable) not in self._inexact

    def converged(self) -> bool:
        """Whether every approximation came to rest."""
        return all(solution.converged for solution in self._solutions)

    def _tree(self, variable: Variable) -> Epoch:
        """Stands for the variable's tree, until that changes."""
        self.propagation.belief(variable)
        assert variable.top is not None
        return variable.top.epoch

    def _unsolve(self, variables: Iterable[Variable]) -> bool:
        """Drop the solutions that hold any of `variables`, and say whether there were any."""
        changed = set(variables) if self._solutions else set()
        kept = tuple(each for each in self._solutions if changed.isdisjoint(each.beliefs))
        if len(kept) == len(self._solutions):
            return False
        self._undo.set(self, "_solutions", kept)
        return True

    def _swap(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        limit: int,
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Change the tree, and keep a pull on each variable of a loose factor or of a solution."""
        undo, pulls = self._undo, self._pulls
        out = [factor for factor in removed if factor not in self.loose]
        into = list(added)
        for factor in (*removed, *added):
            if factor in self.loose:
                undo.pop(self.loose, factor)
        pulled = {v for each in self.loose if each.values is not EMPTY for v in each.scope}
        pulled.update(v for solution in self._solutions for v in solution.beliefs)
        self._inexact = set()
        undo.add(setattr, self, "_inexact", set())
        if pulled != pulls.keys():
            out += [undo.pop(pulls, each) for each in in_order(pulls.keys() - pulled)]
            for each in in_order(pulled - pulls.keys()):
                into.append(Factor((each,), Potential(np.ones(each.size))))
                undo.put(pulls, each, into[-1])
        self.compiler.change(out, into, limit, pack, order)

    def _loosen(self, removed: Sequence[Factor], added: list[Factor], loose: list[Factor]) -> None:
        for factor in loose:
            self._undo.put(self.loose, factor, None)
        self._swap(removed, added, self.limit)

    def _fits(self, factors: list[Factor], limit: int) -> bool:
        """Move loose factors into the tree, if they all fit."""
        mark = self._undo.mark()
        try:
            self._unsolve(each for factor in factors for each in factor.scope)
            self._swap([], factors, limit)
        except OverBudget:
            self._undo.rollback(mark)
            return False
        return True

    def _tighten(self, factors: list[Factor], limit: int) -> None:
        """Move as many loose factors as fit into the tree, in the largest batches that do."""
        batches = [factors]
        while batches:
            batch = batches.pop()
            if not self._fits(batch, limit) and len(batch) > 1:
                batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]

    def _unsolved(self) -> list[Core]:
        solved = {factor for solution in self._solutions for factor in solution.loose}
        if all(factor in solved or factor.values is EMPTY for factor in self.loose):
            return []
        return [core for core in cores(self.loose) if not solved.issuperset(core.tables())]

    def _solve_all(self) -> None:
        large = [
            factor
            for core in self._unsolved()
            if core.is_small()
            for clique in core.cliques
            if entries(clique.scope) > _WORKING
            for factor in clique.factors
            if len(factor.scope) > 1
        ]
        if large:
            self._unsolve(each for factor in large for each in factor.scope)
            for factor in large:
                self._undo.put(self.loose, factor, None)
            self._swap([], [], self.limit)
            self.compiler.change(large, [], self.limit)
            self._tighten(large, min(_WORKING, self.limit))
        for core in self._unsolved():
            self._solve(core)

    def _solve(self, core: Core) -> None:
        variables, loose, belief = core.variables(), core.tables(), self.propagation.belief
        self._unsolve(variables)
        solution = Solution(loose, dict.fromkeys(variables, EMPTY), converged=True)
        self._undo.set(self, "_solutions", (*self._solutions, solution))
        self._swap([], [], self.limit)
        for variable in variables:
            self._pull(variable, np.zeros(variable.size))
        wanted = None
        if core.is_small():
            tables = [LogTable(factor.scope, factor.shaped_logs()) for factor in loose]
            wanted = sampling.marginals(tables + conditionals(self, variables))
        if wanted is None:
            solution.converged = solvers.propagate(loose, belief, self._pull)
        else:
            wanted = {variable: wanted[variable] for variable in variables}
            solution.converged = solvers.match(wanted, belief, self._pull)
        solution.beliefs = {variable: belief(variable) for variable in variables}

    def _pull(self, variable: Variable, logs: np.ndarray) -> None:
        super().assign(self._pulls[variable], from_logs(logs))
