"""The belief network, and the one place where its changes reach the polytree and the engine."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Sequence
from functools import partial

from layerpoly_ros.errors import Refused
from layerpoly_ros.inference.approximation import ApproximateEngine
from layerpoly_ros.inference.budget import Budget
from layerpoly_ros.inference.engine import Engine
from layerpoly_ros.inference.factors import Factor, OverBudget, Variable, entries, in_order
from layerpoly_ros.inference.findings import Findings
from layerpoly_ros.inference.potentials import Potential
from layerpoly_ros.polytree.forest import Cluster
from layerpoly_ros.polytree.layers import LayeredPolytree
from layerpoly_ros.settings import Settings
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding import cause_order
from layerpoly_ros.world.holding.changing import Changing
from layerpoly_ros.world.holding.variables import Cause, WorldVariable

_SLACK = 64  # times a tight limit that a table may have, if a change must not be refused


class Network:
    """Named variables. Changes gather here until `flush`, so their order does not matter."""

    def __init__(self, undo: UndoLog, settings: Settings, timed: bool) -> None:
        self._undo = undo
        self.timed = timed  # Whether any variable may have `lasts`.
        self.changing = Changing(undo)
        self._settings = settings
        self.variables: dict[str, WorldVariable] = {}
        self.polytree = LayeredPolytree(undo, settings.max_copies)
        budget = Budget(settings.max_table_entries, settings.max_total_entries)
        if settings.over_budget == "approximate":
            self.engine: Engine = ApproximateEngine(undo, budget._replace(work=settings.max_work))
        else:
            self.engine = Engine(undo, budget)
        self.findings = Findings(undo, self.engine)
        self._link_matrices: dict[Cluster, Factor] = {}
        self._stale: dict[WorldVariable, None] = {}
        self._removed: list[Factor] = []
        self._added: dict[Factor, None] = {}

    def create(self, variable: WorldVariable) -> None:
        """Add a variable. It must be given its own cause before the next flush."""
        if len(self.variables) >= self._settings.max_variables:
            raise Refused(f"the world is at max_variables ({self._settings.max_variables})")
        self._undo.put(self.variables, variable.name, variable)
        self._stale[variable] = None

    def delete(self, variable: WorldVariable) -> None:
        """Take out a variable. It must have no children by the next flush."""
        self._undo.pop(self.variables, variable.name)
        self._stale[variable] = None

    def set_own(self, variable: WorldVariable, cause: Cause) -> None:
        """Replace a variable's own parents and table."""
        self._undo.set(variable, "own", cause)
        self._stale[variable] = None

    def set_influences(self, variable: WorldVariable, causes: Sequence[Cause]) -> None:
        """Replace a variable's influences."""
        self._undo.set(variable, "influences", tuple(causes))
        self._stale[variable] = None

    def set_detached(self, variable: WorldVariable, detached: bool) -> None:
        """Leave a variable's tables out of the engine, or put them back. Its arcs stay."""
        self._undo.set(variable, "detached", detached)
        self._stale[variable] = None

    def add_factor(self, factor: Factor) -> None:
        """Add a factor that is no variable's table."""
        self._added[factor] = None

    def remove_factor(self, factor: Factor) -> None:
        """Take such a factor out."""
        if factor in self._added:
            del self._added[factor]
        else:
            self._removed.append(factor)

    def assign(self, factor: Factor, table: Potential) -> None:
        """Give new numbers to such a factor, which must not be approximated."""
        if factor in self._added:
            factor.assign(table)
        elif len(factor.scope) == 1:
            self.engine.assign(factor, table)
        else:
            self.findings.assign(factor, table)

    @property
    def unflushed(self) -> Collection[WorldVariable]:
        """The variables that are new, have gone or have other causes."""
        return self._stale

    @property
    def has_factors(self) -> bool:
        """Whether there is anything to flush besides the variables' own tables."""
        return bool(self._removed or self._added or self.findings.moved)

    @property
    def rewired(self) -> bool:
        """Whether a variable that the engine has is about to get other tables."""
        return any(variable.emitted for variable in self._stale)

    def discard(self) -> None:
        """Drop what has gathered, once it is flushed or rolled back."""
        self._stale, self._removed, self._added = {}, [], {}
        self.polytree.forest.changed, self.findings.moved = {}, {}

    def try_flush(self, variables: bool = True) -> bool:
        """Flush, with or without the variables' own tables, unless that is over the budget."""
        restore, stale = self._checkpoint(), self._stale
        if not variables:
            self._stale = {}
        if _attempt(partial(self.flush, may_loosen=False), restore):
            return False
        if not variables:
            self._stale = stale
        return True

    def flush(
        self,
        *,
        may_loosen: bool = True,
        arrange: Callable[[], None] | None = None,
        pack: int = 0,
        order: Sequence[str] = (),
        lenient: bool = False,
    ) -> None:
        """Pass the gathered changes to the polytree, and then to the engine.

        `arrange` may regroup the clusters in between. `pack` and `order` are as in
        `Compiler.change`, with variables given by name. `lenient` is for a change that brings
        nothing new, and so must not be refused.
        """
        if not (self._stale or self._removed or self._added or self.findings.moved or arrange):
            return
        arcs: dict[str, tuple[str, ...] | None] = {}
        for variable in self._stale:
            if self.variables.get(variable.name) is variable:
                arcs[variable.name] = variable.parent_names()
                self._emit(variable, variable.tables(self.engine.limit))
            else:
                arcs.setdefault(variable.name, None)
                self._emit(variable, [])
        self.polytree.change(arcs)
        if self.timed:
            self.changing.review(self._stale, self.variables, self.polytree)
        if arrange:
            arrange()
        if self._settings.engine == "polytree":
            pack = 0
            self._demand_link_matrices()
        named = (
            {each.name: each for factor in self._added for each in factor.scope} if order else {}
        )
        known = [named[name] for name in order if name in named]
        if lenient:
            self._compile_leniently(pack, known)
        else:
            self._compile(may_loosen, pack, known)
        self.discard()

    def _compile_leniently(self, pack: int, order: list[Variable]) -> None:
        """Waive the limit on all tables, then the paper's one table for a cluster, and last a
        tight limit on one table, as a helper of a `combine: max` may need."""
        compiler, step = self.engine.compiler, partial(self._compile, True, pack, order)
        budget = compiler.budget
        compiler.budget = budget._replace(total=sys.maxsize)
        try:
            if not _attempt(step, self._checkpoint()):
                return
            for cluster, demand in list(self._link_matrices.items()):
                if demand in self._added:
                    del self._added[self._undo.pop(self._link_matrices, cluster)]
            if not _attempt(step, self._checkpoint()):
                return
            roomy = max(budget.table, min(budget.table * _SLACK, Settings.max_table_entries))
            compiler.budget = compiler.budget._replace(table=roomy)
            step()
        finally:
            compiler.budget = budget

    def _compile(self, may_loosen: bool, pack: int, order: list[Variable]) -> None:
        """Change the engine. If its tables grow large, try to make them smaller first.

        Known variables nearby are cut out, and chains of causes are put in new orders.
        """
        engine, restore = self.engine, self._checkpoint()
        removed, added = list(self._removed), list(self._added)
        known: Collection[Variable] = ()

        def changes() -> tuple[list[Factor], list[Factor]]:
            return self.findings.translate(self._removed, list(self._added), known)

        def change() -> None:
            engine.change(*changes(), pack, order)

        if failure := _attempt(change, restore):
            largest = max(failure.entries, engine.limit)
            suspects = cause_order.chained([failure.variables, *(each.scope for each in added)])
            known = {each: None for each in failure.around if each.known is not None}
        elif suspects := cause_order.knotted(engine.compiler.built):
            largest = max(map(entries, engine.compiler.built))
            restore()
        else:
            return
        for variable in filter(None, map(self.variables.get, suspects)):
            self.set_influences(variable, cause_order.walked(variable, engine, removed, added))
            self._emit(variable, variable.tables(engine.limit))
        if (
            list(self._added) != added
            and not _attempt(lambda: engine.change(*changes()), restore)
            and max(map(entries, engine.compiler.built), default=0) <= largest
        ):
            return
        restore()
        if known or not failure:
            failure = _attempt(change, restore)
        if not failure:
            return
        if not (may_loosen and isinstance(engine, ApproximateEngine)):
            raise OverBudget(failure.variables, total=failure.total)
        engine.loosen(*changes())

    def _checkpoint(self) -> Callable[[], None]:
        """A way back to the world as it is now, and to what has gathered. It serves many times."""
        mark, forest, findings = self._undo.mark(), self.polytree.forest, self.findings
        stale, removed, added = dict(self._stale), list(self._removed), dict(self._added)
        changed, moved = dict(forest.changed), dict(findings.moved)

        def restore() -> None:
            self._undo.rollback(mark)
            self._stale, self._removed, self._added = dict(stale), list(removed), dict(added)
            forest.changed, findings.moved = dict(changed), dict(moved)

        return restore

    def _emit(self, variable: WorldVariable, factors: list[Factor]) -> None:
        old = {(factor.scope, id(factor.values)): factor for factor in variable.emitted}
        for index, factor in enumerate(factors):
            factors[index] = old.pop((factor.scope, id(factor.values)), factor)
            if factors[index] is factor:
                self._added[factor] = None
        for factor in old.values():
            self.remove_factor(factor)
        self._undo.set(variable, "emitted", tuple(factors))

    def _demand_link_matrices(self) -> None:
        """Have each cluster share one table with the variables that it reads from its parents.

        Those tables already form a tree, so the engine's cliques are the paper's link matrices and
        its messages are the paper's π and λ.
        """
        clusters = self.polytree.forest.changed
        for variable in self._stale:
            if variable.name in self.variables:
                clusters.update(dict.fromkeys(self.polytree.clusters_of(variable.name)))
        for cluster in clusters:
            members, copies = self.polytree.contents(cluster)
            scope: set[Variable] = {self.variables[name] for name in members + copies}
            for name in members:
                causes = self.variables[name].causes()
                if len(causes) == 1:
                    scope.update(causes[0].parents)
            demand = Factor(in_order(scope), Potential())
            old = self._link_matrices.get(cluster)
            if old is None or old.scope != demand.scope:
                if old is not None:
                    self._removed.append(self._undo.pop(self._link_matrices, cluster))
                if len(demand.scope) > 1:
                    self._undo.put(self._link_matrices, cluster, demand)
                    self._added[demand] = None


def _attempt(step: Callable[[], None], restore: Callable[[], None]) -> OverBudget | None:
    """Take a step. If it is over the budget, go back and give the failure."""
    try:
        step()
    except OverBudget as error:
        restore()
        # Not the error itself, whose traceback would make a cycle with the caller's frame.
        return OverBudget(error.variables, error.around, error.total)
    return None
