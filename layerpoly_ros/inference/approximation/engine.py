"""An engine that takes what is too dense to solve exactly.

The factors of a dense part are *loose*: they are in the web, and the tree of tables holds a *pull*
on each of their variables in their place. Whatever hangs from such a variable is still a tree of
tables, which reads the pull like any evidence. No tree holds two pulls.

Between changes, each pull is at the root of its tree. That is how a change finds the site that it
disturbs, without a search.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from layerpoly_ros.inference.approximation import loops, sampling
from layerpoly_ros.inference.approximation.messages import Rounds
from layerpoly_ros.inference.approximation.web import Pull, Strand, Web
from layerpoly_ros.inference.budget import Budget
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Epoch, Factor, OverBudget, Scope, Variable, entries
from layerpoly_ros.inference.potentials import EMPTY, Potential, from_logs
from layerpoly_ros.inference.tree import root_of
from layerpoly_ros.undo import UndoLog


class ApproximateEngine(Engine):
    """Exact wherever that is within the budget, and again as soon as it is."""

    def __init__(self, undo: UndoLog, budget: Budget) -> None:
        super().__init__(undo, budget)
        self._web = Web(undo)
        self.loose: Mapping[Factor, Scope] = self._web.loose
        self._waived: dict[Factor, None] = {}
        self._guesses: dict[Factor, None] = {}
        self._disturbed: dict[Variable, None] = {}
        self._restless: dict[Variable, None] = {}
        self._trees: dict[Epoch, bool] = {}
        self._trees_at = -1

    def change(
        self,
        removed: Sequence[Factor],
        added: Sequence[Factor],
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Swap factors, or raise OverBudget if a variable would have to join the web."""
        sites = self._web.sites
        self._disturb((*removed, *added))
        loose = {e: 0 for e in added if len(e.scope) > 1 and all(v in sites for v in e.scope)}
        exact = [each for each in added if each not in loose]
        if len(self._disturbed) > 1 and loops.joins_sites(exact, self._disturbed):
            joined = [each for factor in exact for each in factor.scope]
            cliques = loops.between([*self._disturbed, *joined])
            raise OverBudget(
                (), around=[each for clique in cliques for each in clique.scope] + joined
            )
        self._swap(removed, exact, list(loose), pack, order)
        self._tighten(_thinned(removed, added))

    def loosen(self, removed: Sequence[Factor], added: Sequence[Factor]) -> None:
        """Swap factors, with those that make a part too dense in the web."""
        for factor in added:
            if factor.values is not EMPTY and entries(factor.scope) > self.limit:
                raise OverBudget(factor.scope)
        self._disturb((*removed, *added))
        tables = [each for each in added if each.values is not EMPTY]
        demands = [each for each in added if each.values is EMPTY]
        joining = [each for each in tables if len(each.scope) > 1]
        knotted = loops.knotted(tables, self._disturbed)
        for loose in [[], knotted] if demands else [knotted]:
            mark = self._undo.mark()
            try:
                return self._loosen(removed, tables, loose, demands)
            except OverBudget:
                self._undo.rollback(mark)
        return self._loosen(removed, tables, joining, demands)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to a factor that is not loose."""
        self._disturb([factor])
        super().assign(factor, table)

    def settle(self) -> None:
        """Solve the web where it changed, and make the changes ready to be read."""
        if self._disturbed:
            with np.errstate(under="ignore", divide="ignore"):
                self._solve()
        super().settle()

    def log_weight(self) -> float:
        """The log probability of all evidence, up to a constant. The web's share is an estimate."""
        return super().log_weight() + self._web.weight

    def gains_without(self, variable: Variable) -> bool:
        """Whether it pays to cut a known variable out of its tables."""
        return variable in self._web.sites or super().gains_without(variable)

    def joining(self, variable: Variable) -> list[Factor]:
        """The factors that hold a variable and others."""
        site = self._web.sites.get(variable)
        return [*super().joining(variable), *(site.factors if site else ())]

    def exact(self, variable: Variable) -> bool:
        """Whether the variable is cut off from the web and from every guess."""
        return not (self.loose or self._guesses) or self._tree(variable) not in self._inexact()

    def converged(self, variable: Variable | None = None) -> bool:
        """Whether the propagation that a variable rests on, or else all of it, came to rest."""
        if variable is None or not self._restless:
            return not self._restless
        return self._inexact().get(self._tree(variable), True)

    def shared_sites(self) -> list[Variable]:
        """The variables that tie approximated parts together. Given those, all else is exact."""
        return list({each: 0 for scope in self.loose.values() for each in scope})

    def _inexact(self) -> dict[Epoch, bool]:
        """The trees that rest on an approximation, and whether it came to rest."""
        if self._trees_at != self.forest.changes:
            guessed = [each for factor in self._guesses for each in factor.scope]
            self._trees = {self._tree(each): True for each in (*self._web.sites, *guessed)}
            self._trees.update({self._tree(each): False for each in self._restless})
            self._trees_at = self.forest.changes
        return self._trees

    def _tree(self, variable: Variable) -> Epoch:
        """Stands for the variable's tree, until that changes."""
        self.propagation.belief(variable)
        assert variable.top is not None
        return variable.top.epoch

    def _disturb(self, factors: Iterable[Factor]) -> None:
        """Note the sites of the trees that are about to change."""
        if not self.loose:
            return
        for variable in {each: 0 for factor in factors for each in factor.scope}:
            if variable.top is not None:
                for pull in root_of(variable.top).factors:
                    if type(pull) is Pull and pull.scope[0] not in self._disturbed:
                        self._undo.add(self._to_root, pull)
                        self._undo.put(self._disturbed, pull.scope[0], None)

    def _to_root(self, pull: Factor) -> None:
        if pull.host.up is not None:
            self.forest.focus(pull.host)

    def _loosen(
        self,
        removed: Sequence[Factor],
        tables: list[Factor],
        loose: list[Factor],
        demands: list[Factor],
    ) -> None:
        """Make `loose` so, with all that joins their variables in the tree. Waive the demands."""
        gone, chosen = set(removed), set(loose)
        exact = [each for each in tables if each not in chosen]
        if not loose and loops.joins_sites(exact, self._disturbed):
            raise OverBudget(())
        cliques = loops.between([*self._disturbed, *(v for each in loose for v in each.scope)])
        caught = [e for c in cliques for e in c.factors if len(e.scope) > 1 and e not in gone]
        self._swap([*removed, *caught], exact, caught + loose + demands)
        # Of several new dense parts, only some may be too dense.
        web, starts = self._web, _thinned(removed, tables)
        seen: set[Variable] = set()
        for start in dict.fromkeys(each.scope[0] for each in loose):
            for variable in web.connected(start):
                if variable in seen or len(web.sites[variable].local):
                    break
            else:
                starts.append(start)
            seen.add(start)
        self._tighten(starts)

    def _swap(
        self,
        removed: Sequence[Factor],
        exact: Sequence[Factor],
        loose: Sequence[Factor],
        pack: int = 0,
        order: Sequence[Variable] = (),
    ) -> None:
        """Change the web and the tree. A loose factor with no numbers is only waived."""
        undo = self._undo
        out, freed = [], []
        for factor in removed:
            if factor.guessed:
                undo.pop(self._guesses, factor)
            if factor in self._waived:
                undo.pop(self._waived, factor)
            elif factor in self.loose:
                freed.append(factor)
            else:
                out.append(factor)
        for factor in (*exact, *loose):
            if factor.guessed:
                undo.put(self._guesses, factor, None)
        tables = [each for each in loose if each.values is not EMPTY]
        for factor in loose:
            if factor.values is EMPTY:
                undo.put(self._waived, factor, None)
        old: list[Factor] = []
        new: list[Factor] = []
        if freed or tables:
            old, new = self._web.change(freed, tables)
            for pull in old:
                undo.pop(self._disturbed, pull.scope[0])
                if pull.scope[0] in self._restless:
                    undo.pop(self._restless, pull.scope[0])
            for pull in new:
                undo.put(self._disturbed, pull.scope[0], None)
        super().change(out + old, [*exact, *new], pack, order)

    def _tighten(self, starts: Iterable[Variable]) -> None:
        """Put the parts of the web around `starts` back in the tree, if they fit."""
        web = self._web
        seen: set[Variable] = set()
        for start in starts:
            if start in web.sites and start not in seen:
                part = list(web.connected(start))
                seen.update(part)
                factors, mark = web.factors_of(part), self._undo.mark()
                if self.compiler.may_fit(factors):
                    try:
                        self._disturb(factors)
                        self._swap(factors, factors, [])
                    except OverBudget:
                        self._undo.rollback(mark)

    def _solve(self) -> None:
        undo, web, disturbed = self._undo, self._web, self._disturbed
        self._read_locals()
        pulls: dict[Variable, np.ndarray] = {}
        loopy: dict[Variable, None] = {}
        for start in disturbed:
            if start not in pulls and start not in loopy:
                part, samples = sampling.small_part(web, start, self.budget.work)
                sampled = part and sampling.pulls(undo, web, part, samples)
                if sampled:
                    pulls.update(sampled)
                    self._mark(part, restless=False)
                else:
                    loopy[start] = None
        if loopy:
            pulls.update(self._propagate(loopy, pulls))
        for variable, logs in pulls.items():
            pull = web.sites[variable].pull
            super().assign(pull, from_logs(logs))
            self._to_root(pull)
        undo.set(self, "_disturbed", {})
        undo.set(web, "frayed", {})

    def _read_locals(self) -> None:
        """Find what each disturbed site's own tree says of it."""
        web = self._web
        for variable in self._disturbed:
            super().assign(web.sites[variable].pull, Potential(np.ones(variable.size)))
        for variable in self._disturbed:
            site, local = web.sites[variable], self.propagation.belief(variable)
            if not (len(site.local) and (local == site.local).all()):
                self._undo.set(site, "local", local)
                strand = next(iter(site.incoming))
                if variable in strand.leaves:
                    web.renew(strand.scope, strand.factors)

    def _propagate(
        self, starts: dict[Variable, None], done: dict[Variable, np.ndarray]
    ) -> dict[Variable, np.ndarray]:
        """Run propagation. Sites that were sampled, or did not come to rest, start again whole."""
        web = self._web
        strands: dict[Strand, None] = {e: None for e in web.frayed if e.scope[0] not in done}
        again: dict[Variable, None] = {}
        for start in starts:
            if start not in again and (len(web.sites[start].sampled) or start in self._restless):
                again.update(dict.fromkeys(web.connected(start)))
        for variable in again:
            self._undo.set(web.sites[variable], "sampled", EMPTY)
            strands.update(dict.fromkeys(web.sites[variable].incoming))
        self._mark(again, restless=False)
        rounds = Rounds(self._undo, web)
        for variable in rounds.run(starts, strands):
            if variable not in self._restless:
                self._mark(web.connected(variable), restless=True)
        return rounds.pulls

    def _mark(self, variables: Iterable[Variable], restless: bool) -> None:
        for variable in variables:
            if restless:
                self._undo.put(self._restless, variable, None)
            elif variable in self._restless:
                self._undo.pop(self._restless, variable)


def _thinned(removed: Sequence[Factor], added: Sequence[Factor]) -> list[Variable]:
    """The variables that lose a neighbour."""
    lost = [each.scope for each in removed if len(each.scope) > 1]
    kept = {each.scope for each in added} if lost else ()
    return [variable for scope in lost if scope not in kept for variable in scope]
