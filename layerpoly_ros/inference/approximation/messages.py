"""Loopy belief propagation on the web. It resumes from the last messages, and goes only as far as
beliefs move."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from layerpoly_ros.inference.approximation.web import Strand, Web, aligned
from layerpoly_ros.inference.factors import Impossible, Variable
from layerpoly_ros.undo import UndoLog

FLOOR = 1e-30
"""Keeps a message from zero, so that what it ruled out can come back."""
_STILL = 2e-4  # a belief that moves less, summed over its states, is not passed on
_UNDAMPED = 12  # rounds, after which each message keeps some of its last value
_MOST_ROUNDS = 60


class Rounds:
    """One run of propagation. `pulls` gathers the logs of each site's product of messages."""

    def __init__(self, undo: UndoLog, web: Web) -> None:
        self._undo = undo
        self._web = web
        self._beliefs: dict[Variable, np.ndarray] = {}
        self._due: dict[Variable, dict[Strand, None]] = {}
        self._moved: dict[Strand, None] = {}
        self._peaks: dict[Strand, float] = {}
        self.pulls: dict[Variable, np.ndarray] = {}

    def run(self, variables: Iterable[Variable], strands: Iterable[Strand]) -> list[Variable]:
        """Start from changed sites and strands. Gives the sites that did not come to rest."""
        due, sites = self._due, self._web.sites
        for strand in strands:
            self._pass_on(strand, None)
        for variable in variables:
            self._receive(variable, (), 0.0)
        for count in range(_MOST_ROUNDS):
            if not due:
                break
            for variable in list(due):
                self._receive(variable, list(due.pop(variable)), 0.5 * (count >= _UNDAMPED))
        for strand, peak in self._peaks.items():
            # With this weight, the sum over sites and strands is Bethe's estimate.
            scale = sum([each.scale for each in strand.factors]) + self._web.product(strand).scale
            self._web.weigh(strand, scale + math.log(peak))
        for strand in self._moved:
            for leaf in strand.leaves:
                message = np.maximum(self._to_leaf(strand, leaf), FLOOR)
                self._undo.put(sites[leaf].incoming, strand, message)
                self._believe(leaf)
        return list(due)

    def _receive(self, variable: Variable, strands: Sequence[Strand], kept: float) -> None:
        """Compute these strands' messages to a site, and pass its belief on if it has moved."""
        undo, site = self._undo, self._web.sites[variable]
        if strands:
            fresh = np.array([self._message(strand, variable) for strand in strands])
            totals = fresh.dot(site.local)
            if not totals.all():
                raise Impossible(strands[int(totals.argmin())].scope)
            peaks = fresh.max(axis=1)
            fresh /= peaks[:, None]
            if kept:
                fresh += kept * (np.array([site.incoming[each] for each in strands]) - fresh)
            np.maximum(fresh, FLOOR, out=fresh)
            for strand, message in zip(strands, fresh, strict=True):
                undo.put(site.incoming, strand, message)
            self._peaks.update(zip(strands, peaks.tolist(), strict=True))
        belief = self._believe(variable)
        if len(site.told) and abs(belief - site.told).sum() <= _STILL:
            return
        undo.set(site, "told", belief)
        for strand in site.incoming:
            if variable not in strand.leaves:
                self._pass_on(strand, variable)
        if kept and strands:
            self._due[variable] = dict.fromkeys(strands)

    def _pass_on(self, strand: Strand, source: Variable | None) -> None:
        self._moved[strand] = None
        for other in strand.scope:
            if other is not source:
                self._due.setdefault(other, {})[strand] = None

    def _believe(self, variable: Variable, changed: bool = True) -> np.ndarray:
        site = self._web.sites[variable]
        logs = np.log(np.array(list(site.incoming.values()))).sum(axis=0)
        if changed:
            self.pulls[variable] = logs
        logs = logs + np.log(site.local)
        belief: np.ndarray = np.exp(logs - logs.max())
        belief /= belief.sum()
        self._beliefs[variable] = belief
        return belief

    def _cavity(self, strand: Strand, variable: Variable) -> np.ndarray:
        """A site's belief without the strand's message."""
        belief = self._beliefs.get(variable)
        if belief is None:
            belief = self._believe(variable, changed=False)
        cavity: np.ndarray = belief / self._web.sites[variable].incoming[strand]
        return cavity

    def _message(self, strand: Strand, variable: Variable) -> np.ndarray:
        table, scope = self._web.product(strand).table, strand.scope
        axis = scope.index(variable)
        for other in scope[:axis:-1]:
            table = table.dot(self._cavity(strand, other))
        for other in scope[:axis]:
            table = self._cavity(strand, other).dot(
                table.reshape(other.size, -1) if axis > 1 else table
            )
        return table

    def _to_leaf(self, strand: Strand, leaf: Variable) -> np.ndarray:
        """The message to a leaf, at the scale at which the leaf's own tree weighs nothing."""
        web, own = self._web, strand.leaves[leaf]
        rest = np.ones(())
        for variable in strand.scope:
            cavity = self._cavity(strand, variable)
            rest = np.multiply.outer(rest, cavity / cavity.max())
        for factor in strand.factors:
            if factor is not own:
                rest *= web.summed(factor, strand.scope)
                rest /= rest.max() or 1.0
        message = rest.ravel().dot(aligned(own, strand.scope).reshape(-1, leaf.size))
        if not (total := message.dot(web.sites[leaf].local)):
            raise Impossible(own.scope)
        return np.asarray(message / total)
