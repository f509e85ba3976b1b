"""The *loose* factors, which no clique holds, as a graph for messages to go round.

Each of their variables is a *site*. Factors over the same variables are one *strand*, so that two
relations between one pair close no loop. A child that only its own table holds, such as a relation
that is seen but not certain, is a *leaf* of its strand and is summed out of it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from weakref import WeakValueDictionary

import numpy as np

from layerpoly_ros.held import Held
from layerpoly_ros.inference.factors import Factor, Scope, Variable, in_order
from layerpoly_ros.inference.potentials import EMPTY, Potential
from layerpoly_ros.undo import UndoLog


class Pull(Factor):
    """What the loose factors say about one variable, as the tree of tables holds it."""

    __slots__ = ()


class Site(Held):
    """A variable of a loose factor.

    `local` is its belief without the web, and `incoming` the last message of each strand. `told` is
    its belief as its neighbours last heard it. If that came from a sample and not from
    messages, `sampled` holds the logs of its pull.
    """

    __slots__ = ("factors", "incoming", "local", "pull", "sampled", "told")

    def __init__(self, variable: Variable) -> None:
        self.pull = Pull((variable,), Potential(np.ones(variable.size)))
        self.factors: dict[Factor, None] = {}
        self.incoming: dict[Strand, np.ndarray] = {}
        self.local = self.told = self.sampled = EMPTY


class Strand(Held):
    """Loose factors whose variables, but for `leaves`, are `scope`. It is replaced, not changed.

    `weight` is its share of the log probability of all evidence, beyond what its messages carry.
    """

    __slots__ = ("factors", "leaves", "product", "scope", "weight")

    def __init__(self, scope: Scope, factors: tuple[Factor, ...]) -> None:
        self.scope = scope
        self.factors = factors
        self.leaves = {each.scope[-1]: each for each in factors if len(each.scope) > len(scope)}
        self.product: Product | None = None
        self.weight = 0.0


class Product:
    """The table of a strand. It keeps the identities of the tables that it came from in use."""

    __slots__ = ("__weakref__", "scale", "sources", "table")

    def __init__(self, tables: Sequence[np.ndarray], sources: Sequence[np.ndarray]) -> None:
        self.sources = sources
        self.table, self.scale = tables[0], 0.0
        for table in tables[1:]:
            self.table = self.table * table
            if peak := self.table.max():
                self.table /= peak
                self.scale += math.log(peak)


class Web:
    """Sites and strands. `frayed` holds the strands whose messages have yet to be computed."""

    def __init__(self, undo: UndoLog) -> None:
        self._undo = undo
        self._strands: dict[Scope, Strand] = {}
        self._products: WeakValueDictionary[object, Product] = WeakValueDictionary()
        self.loose: dict[Factor, Scope] = {}
        self.sites: dict[Variable, Site] = {}
        self.frayed: dict[Strand, None] = {}
        self.weight = 0.0

    def change(
        self, removed: Sequence[Factor], added: Sequence[Factor]
    ) -> tuple[list[Factor], list[Factor]]:
        """Swap loose factors. Gives the pulls that are no longer needed, and the new ones."""
        undo, sites = self._undo, self.sites
        touched = dict.fromkeys(each for factor in (*removed, *added) for each in factor.scope)
        pulls: list[Factor] = []
        for variable in touched:
            if variable not in sites:
                undo.put(sites, variable, Site(variable))
                pulls.append(sites[variable].pull)
            undo.set(sites[variable], "told", EMPTY)
        for factor in removed:
            for variable in factor.scope:
                undo.pop(sites[variable].factors, factor)
        for factor in added:
            for variable in factor.scope:
                undo.put(sites[variable].factors, factor, None)

        # A child that gains or loses a second factor moves its table to another strand.
        moved = {each: None for v in touched for each in sites[v].factors if each.scope[-1] is v}
        groups: dict[Scope, list[Factor]] = {}
        for factor in dict.fromkeys([*removed, *added, *moved]):
            old = self.loose.get(factor)
            new = self._scope_of(factor) if factor in sites[factor.scope[0]].factors else None
            if old != new:
                if old is not None:
                    self._group(groups, undo.pop(self.loose, factor)).remove(factor)
                if new is not None:
                    undo.put(self.loose, factor, new)
                    self._group(groups, new).append(factor)
        for scope, factors in groups.items():
            self.renew(scope, factors)
        return [undo.pop(sites, v).pull for v in touched if not sites[v].factors], pulls

    def renew(self, scope: Scope, factors: Sequence[Factor]) -> None:
        """Replace a strand by one of these factors, which resumes from its messages."""
        undo, sent = self._undo, {}
        if scope in self._strands:
            old = undo.pop(self._strands, scope)
            sent = {v: undo.pop(self.sites[v].incoming, old) for v in (*scope, *old.leaves)}
            self.weigh(old, 0.0)
            if old in self.frayed:
                undo.pop(self.frayed, old)
        if factors:
            strand = Strand(scope, tuple(factors))
            undo.put(self._strands, scope, strand)
            undo.put(self.frayed, strand, None)
            for each in (*scope, *strand.leaves):
                message = sent[each] if each in sent else np.ones(each.size)
                undo.put(self.sites[each].incoming, strand, message)

    def weigh(self, strand: Strand, weight: float) -> None:
        """Set a strand's weight, and keep the sum of all."""
        self._undo.set(self, "weight", self.weight + weight - strand.weight)
        self._undo.set(strand, "weight", weight)

    def product(self, strand: Strand) -> Product:
        """A strand's table, less its factors' scales. Strands of the same kinds share one."""
        if strand.product is None:
            factors = sorted(strand.factors, key=lambda each: each.scope[0].number)
            key = tuple([self._key(each, strand.scope) for each in factors])
            strand.product = self._products.get(key)
            if strand.product is None:
                sources = [each.values for each in factors]
                sources += [self.sites[each].local for each in strand.leaves]
                tables = [self.summed(each, strand.scope) for each in factors]
                strand.product = self._products[key] = Product(tables, sources)
        return strand.product

    def summed(self, factor: Factor, scope: Scope) -> np.ndarray:
        """A loose factor over its strand's scope."""
        table = aligned(factor, scope)
        return table if table.ndim == len(scope) else table @ self.sites[factor.scope[-1]].local

    def connected(self, start: Variable) -> Iterator[Variable]:
        """The sites that strands join to `start`, nearest first."""
        found, seen = [start], {start}
        for variable in found:
            yield variable
            for strand in self.sites[variable].incoming:
                beyond = [each for each in (*strand.scope, *strand.leaves) if each not in seen]
                seen.update(beyond)
                found += beyond

    def factors_of(self, variables: Iterable[Variable]) -> list[Factor]:
        """The loose factors of these sites."""
        return list({each: 0 for variable in variables for each in self.sites[variable].factors})

    def _scope_of(self, factor: Factor) -> Scope:
        scope = factor.scope
        leaf = len(scope) > 2 and len(self.sites[scope[-1]].factors) == 1
        return in_order(scope[:-1] if leaf else scope)

    def _group(self, groups: dict[Scope, list[Factor]], scope: Scope) -> list[Factor]:
        if scope not in groups:
            groups[scope] = list(self._strands[scope].factors) if scope in self._strands else []
        return groups[scope]

    def _key(self, factor: Factor, scope: Scope) -> tuple[object, ...]:
        axes = [
            (scope.index(each), each.size) if each in scope else id(self.sites[each].local)
            for each in factor.scope
        ]
        return id(factor.values), *axes


def aligned(factor: Factor, scope: Scope) -> np.ndarray:
    """A factor's numbers with the axes of `scope`, and then its leaf's, if it has one."""
    values = np.exp(factor.values) if factor.wide else factor.values
    axes = [*map(factor.scope.index, scope), *range(len(scope), len(factor.scope))]
    return values.reshape([each.size for each in factor.scope]).transpose(axes)
