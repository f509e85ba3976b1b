"""The belief network, and the one place where its changes reach the polytree and the engine."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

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
from layerpoly_ros.world.holding.variables import Cause, WorldVariable

_SLACK = 64  # times a tight limit that a table may have, if a change must not be refused


class Network:
    """Named variables. Changes gather here until `flush`, so their order does not matter."""

    def __init__(self, undo: UndoLog, settings: Settings) -> None:
        self._undo = undo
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
        """Give new numbers to such a factor, of one variable."""
        if factor in self._added:
            factor.assign(table)
        else:
            self.engine.assign(factor, table)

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
        mark, forest, findings = self._undo.mark(), self.polytree.forest, self.findings
        stale, removed, added = self._stale, list(self._removed), dict(self._added)
        changed, moved = dict(forest.changed), findings.moved
        if not variables:
            self._stale = {}
        try:
            self.flush(may_loosen=False)
        except OverBudget:
            self._undo.rollback(mark)
            self._stale, self._removed, self._added = stale, removed, added
            forest.changed, findings.moved = changed, moved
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
        compiler, undo = self.engine.compiler, self._undo
        budget, mark = compiler.budget, undo.mark()
        removed, added = list(self._removed), dict(self._added)
        roomy = max(budget.table, min(budget.table * _SLACK, Settings.max_table_entries))
        try:
            for last, table in [(False, budget.table), (False, budget.table), (True, roomy)]:
                compiler.budget = budget._replace(table=table, total=sys.maxsize)
                try:
                    return self._compile(True, pack, order)
                except OverBudget:
                    if last:
                        raise
                undo.rollback(mark)
                for cluster in [key for key, each in self._link_matrices.items() if each in added]:
                    del added[undo.pop(self._link_matrices, cluster)]
                self._removed, self._added, mark = list(removed), dict(added), undo.mark()
        finally:
            compiler.budget = budget

    def _compile(self, may_loosen: bool, pack: int, order: list[Variable]) -> None:
        """Change the engine. If its tables grow large, try to make them smaller first.

        Known variables nearby are cut out, and chains of causes are put in new orders.
        """
        engine, undo, translate = self.engine, self._undo, self.findings.translate
        removed, added, mark = list(self._removed), list(self._added), undo.mark()
        known: Collection[Variable] = ()
        failure = None  # Not the error itself, whose traceback would make a cycle with this frame.
        try:
            engine.change(*translate(removed, added), pack, order)
            if not (suspects := cause_order.knotted(engine.compiler.built)):
                return None
            largest = max(map(entries, engine.compiler.built))
        except OverBudget as error:
            failure, largest = (error.variables, error.total), max(error.entries, engine.limit)
            suspects = cause_order.chained([error.variables, *(each.scope for each in added)])
            known = {each: None for each in error.around if each.known is not None}
        undo.rollback(mark)
        for variable in filter(None, map(self.variables.get, suspects)):
            self.set_influences(variable, cause_order.walked(variable, engine, removed, added))
            self._emit(variable, variable.tables(engine.limit))
        if list(self._added) != added:
            with suppress(OverBudget):
                engine.change(*translate(self._removed, list(self._added), known))
                if max(map(entries, engine.compiler.built), default=0) <= largest:
                    return None
            undo.rollback(mark)
        if failure is None or known:
            try:
                return engine.change(*translate(removed, added, known), pack, order)
            except OverBudget as error:
                failure = error.variables, error.total
                undo.rollback(mark)
        if not (may_loosen and isinstance(engine, ApproximateEngine)):
            raise OverBudget(failure[0], total=failure[1])
        return engine.loosen(*translate(removed, added, known))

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
