"""The two passes: messages toward a root, then marginals away from it.

On a polytree the first pass carries the paper's λ from children and its π from parents, whichever
lie away from the root. It leaves each clique as a conditional distribution, so the second pass only
multiplies and sums, and a belief far from the root costs the path to it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from layerpoly_ros.inference.factors import Clique, Epoch, Factor, Impossible, Link, Variable
from layerpoly_ros.inference.hubs import BalancedProduct
from layerpoly_ros.inference.plans import Plan, plan_for
from layerpoly_ros.inference.potentials import EMPTY, from_logs, log
from layerpoly_ros.inference.tree import CliqueForest, frontals

_HUB = 8  # members of a link, past which their product is kept in a balanced tree
_SMALLEST = np.array(5e-324)
_set_writable: Callable[..., None] = np.ndarray.setflags  # three times as fast without the keyword


class Propagation:
    """Computes messages and beliefs when they are asked for, and counts the messages."""

    def __init__(self, forest: CliqueForest) -> None:
        self._forest = forest
        self.messages_computed = 0

    def collect(self) -> None:
        """Bring every message toward a root up to date, or raise Impossible."""
        forest = self._forest
        if not forest.unsent:
            return
        # Plain arithmetic is tried first. An underflow raises, and that one step is redone in logs.
        with np.errstate(under="raise", over="raise"):
            for root in list(forest.unsent):
                dirty = [root]
                for clique in dirty:
                    for link in clique.links:
                        if link.stale and link is not clique.up:
                            dirty += [member for member in link.stale if member.dirty]
                self.messages_computed += len(dirty)
                for clique in reversed(dirty):
                    _send(clique)
                forest.log_weight += root.scale
                del forest.unsent[root]

    def belief(self, variable: Variable) -> np.ndarray:
        """The marginal of one variable."""
        assert variable.top is not None
        if not variable.top.epoch.current:
            self.reach(variable.top)
        return variable.belief

    def reach(self, clique: Clique) -> None:
        """Bring the marginals up to date from the root down to `clique`."""
        self.collect()
        path = []
        while not clique.epoch.current:
            path.append(clique)
            if clique.up is None:
                self._distribute(path[::-1], Epoch())
                return
            clique = clique.up.owner
        self._distribute(path[::-1], clique.epoch)

    def reach_all(self) -> None:
        """Bring every variable's `belief` up to date."""
        self.collect()
        for root in self._forest.unread:
            cliques = [root]
            for clique in cliques:
                for link in clique.below:
                    cliques += link.members
            epoch = root.epoch if root.epoch.current else Epoch()
            self._distribute([each for each in cliques if each.epoch is not epoch], epoch)
        self._forest.unread.clear()

    def _distribute(self, cliques: Sequence[Clique], epoch: Epoch) -> None:
        """Give each clique's links below and its frontals their marginals, from the top down."""
        self.messages_computed += len(cliques)
        with np.errstate(under="ignore"):
            for clique in cliques:
                plan, table, up = clique.plan, clique.conditional, clique.up
                assert plan is not None
                if up is None:
                    own = joint = table.ravel()
                else:
                    own = table.dot(up.marginal)
                    joint = table * up.marginal if plan.needs_joint else EMPTY
                if plan.sums or plan.link_marginals:
                    made = [joint, own]
                    for source, operation in plan.sums:
                        made.append(operation(made[source]))
                    for link, index in zip(clique.below, plan.link_marginals, strict=False):
                        link.marginal = made[index]
                if plan.spread is not None:
                    own = own.dot(plan.spread)
                    _set_writable(own, False)
                    for variable, part in zip(clique.frontals, plan.slices, strict=False):
                        variable.belief = own[part]
                elif len(plan.beliefs) == 1:
                    _set_writable(own, False)
                    clique.frontals[0].belief = own
                else:
                    for variable, index in zip(clique.frontals, plan.beliefs, strict=False):
                        variable.belief = made[index]
                        _set_writable(variable.belief, False)
                clique.epoch = epoch


def _planned(clique: Clique) -> Plan:
    up = clique.up
    clique.frontals = own = frontals(clique)
    clique.below = below = tuple([link for link in clique.links if link is not up])
    inputs: list[Factor | Link] = [each for each in clique.factors if each.values is not EMPTY]
    inputs += below
    clique.inputs = tuple(inputs)
    layout = own if up is None else own + up.scope
    axis = layout.index
    clique.plan = plan_for(
        tuple([variable.size for variable in layout]),
        len(own),
        tuple([tuple(map(axis, each.scope)) for each in inputs]),
        len(below),
    )
    return clique.plan


def _send(clique: Clique) -> None:
    """Multiply a clique's inputs, and split the product into a message and a conditional."""
    plan = clique.plan or _planned(clique)
    for link in clique.below:
        if link.stale is not None:
            _gather(link)
    inputs = clique.inputs
    scale = 0.0
    tables = []
    for each in inputs:
        scale += each.scale
        if not each.wide:
            tables.append(each.values)
    try:
        if len(tables) < len(inputs):
            raise FloatingPointError
        table = plan.combine(tables, np.multiply)
        message = plan.ones.dot(table)
        peak = message[message.argmax()]  # quicker than max()
        if not peak:
            raise Impossible(clique.scope)
        table /= np.maximum(message, _SMALLEST)
        message /= peak
        clique.values, clique.scale, clique.wide = message, scale + math.log(peak), False
    except FloatingPointError:
        table = _send_in_logs(clique, plan.combine([each.logs() for each in inputs], np.add), scale)
    clique.conditional = table
    clique.dirty = False


def _send_in_logs(clique: Clique, table: np.ndarray, scale: float) -> np.ndarray:
    peaks = table.max(axis=0)
    if peaks.max() == -math.inf:
        raise Impossible(clique.scope)
    with np.errstate(under="ignore"):
        table -= np.where(peaks > -math.inf, peaks, 0)
        np.exp(table, out=table)
        sums = table.sum(axis=0)
        table /= np.maximum(sums, _SMALLEST)
    clique.assign(from_logs(peaks + log(sums), scale))
    return table


def _gather(link: Link) -> None:
    """Multiply the messages of a link's members."""
    members = link.members
    if len(members) > _HUB:
        fresh = link.stale or {}
        if link.hub is None:
            link.hub, fresh = BalancedProduct(next(iter(members)).values.size), members
        for member in fresh:
            link.hub.put(member)
        link.assign(link.hub.product())
    else:
        link.hub = None
        rest = iter(members)
        link.assign(next(rest))
        for member in rest:
            try:
                if link.wide or member.wide:
                    raise FloatingPointError
                link.values = link.values * member.values
                link.scale += member.scale
            except FloatingPointError:
                link.assign(from_logs(link.logs() + member.logs(), link.scale + member.scale))
    link.stale = None
