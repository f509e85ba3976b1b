"""The two passes: messages toward a root, then marginals away from it.

On a polytree the first pass carries the paper's λ from children and its π from parents, whichever
lie away from the root. It leaves each clique as a conditional distribution, so the second pass only
multiplies and sums, and a belief far from the root costs the path to it.

The compiled kernel runs both passes on these same objects, where it was built. It hands most
steps that need logs back to the functions below.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from layerpoly_ros import compiled
from layerpoly_ros.inference.factors import (
    Clique,
    Epoch,
    Factor,
    Impossible,
    Layout,
    Link,
    Scope,
    Variable,
)
from layerpoly_ros.inference.hubs import BalancedProduct
from layerpoly_ros.inference.plans import plan_for
from layerpoly_ros.inference.potentials import EMPTY, from_logs, log
from layerpoly_ros.inference.tree import CliqueForest, frontals, top_down

_HUB = 16  # members of a link, past which their product is kept in a balanced tree
_SMALLEST = np.array(5e-324)
_set_writable: Callable[..., None] = np.ndarray.setflags  # three times as fast without the keyword


class Propagation:
    """Computes messages and beliefs when they are asked for, and counts the messages."""

    def __init__(self, forest: CliqueForest) -> None:
        self._forest = forest
        self.messages_computed = 0

    def collect(self) -> None:
        """Bring every message toward a root up to date, or raise Impossible."""
        forest, run = self._forest, compiled.kernel.collect if compiled.kernel else _collect
        for root in list(forest.unsent):
            self.messages_computed += run(root)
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
        if self._forest.unsent:
            self.collect()
        path, epoch = [], clique.epoch
        while not epoch.current:
            path.append(clique)
            if clique.up is None:
                epoch = Epoch()
            else:
                clique = clique.up.owner
                epoch = clique.epoch
        self._distribute(path, epoch, False)

    def reach_all(self) -> None:
        """Bring every variable's `belief` up to date."""
        if self._forest.unsent:
            self.collect()
        for root in self._forest.unread:
            self._distribute([root], root.epoch if root.epoch.current else Epoch(), True)
        self._forest.unread.clear()

    def _distribute(self, cliques: list[Clique], epoch: Epoch, below: bool) -> None:
        """Give marginals to `cliques`, from the last, and perhaps to all below them."""
        if compiled.kernel:
            self.messages_computed += compiled.kernel.distribute(cliques, epoch, below)
            return
        with np.errstate(under="ignore"):
            for clique in top_down(cliques) if below else reversed(cliques):
                if clique.epoch is not epoch:
                    _spread(clique)
                    clique.epoch = epoch
                    self.messages_computed += 1


def marginal(link: Link) -> np.ndarray:
    """The marginal of a link whose owner has been reached. The kernel may have dropped it."""
    path, above = [], link
    while above.marginal is EMPTY:
        path.append(above.owner)
        if above.owner.up is None:
            break
        above = above.owner.up
    with np.errstate(under="ignore"):
        for clique in reversed(path):
            _spread(clique)
    return link.marginal


def conditional(clique: Clique) -> tuple[Scope, np.ndarray]:
    """The frontals of a clique whose message is up to date, and its conditional."""
    layout = clique.layout or _lay_out(clique)
    if clique.conditional is not EMPTY:
        return layout.frontals, clique.conditional
    with np.errstate(under="ignore"):
        table = layout.plan.combine([each.values for each in layout.inputs], np.multiply)
        table /= np.maximum(layout.plan.ones.dot(table), _SMALLEST)
    return layout.frontals, table


def _collect(root: Clique) -> int:
    dirty = [root]
    for clique in dirty:
        for link in clique.links:
            if link.stale and link is not clique.up:
                dirty += [member for member in link.stale if member.dirty]
    # Plain arithmetic is tried first. An underflow raises, and that one step is redone in logs.
    with np.errstate(under="raise", over="raise"):
        for clique in reversed(dirty):
            _send(clique)
    return len(dirty)


def _lay_out(clique: Clique) -> Layout:
    up, own = clique.up, frontals(clique)
    below = tuple([link for link in clique.links if link is not up])
    tables = [each for each in clique.factors if each.values is not EMPTY]
    inputs: tuple[Factor | Link, ...] = (*tables, *below)
    axes = own if up is None else own + up.scope
    plan = plan_for(
        tuple([variable.size for variable in axes]),
        len(own),
        tuple([tuple(map(axes.index, each.scope)) for each in inputs]),
        len(below),
    )
    clique.layout = Layout(plan, own, below, inputs)
    return clique.layout


def _spread(clique: Clique) -> None:
    """Give the links below a clique, and its frontals, their marginals."""
    (variables, table), up = conditional(clique), clique.up
    assert clique.layout is not None
    plan, _, below, _ = clique.layout
    if up is None:
        own = joint = table.ravel()
    else:
        own = table.dot(up.marginal)
        joint = table * up.marginal if plan.needs_joint else EMPTY
    made = [joint, own]
    for source, operation in plan.sums:
        made.append(operation(made[source]))
    for link, index in zip(below, plan.link_marginals, strict=False):
        link.marginal = made[index]
    if plan.spread is not None:
        own = own.dot(plan.spread)
        _set_writable(own, False)
        for variable, part in zip(variables, plan.slices, strict=False):
            variable.belief = own[part]
    else:
        for variable, index in zip(variables, plan.beliefs, strict=False):
            variable.belief = made[index]
            _set_writable(variable.belief, False)


def _send(clique: Clique) -> None:
    """Multiply a clique's inputs, and split the product into a message and a conditional."""
    plan, _, below, inputs = clique.layout or _lay_out(clique)
    for link in below:
        if link.stale is not None:
            _gather(link)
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


def _handed_back(step: Callable[[Any], None], under: Literal["raise", "ignore"]) -> object:
    def run(part: Any) -> None:
        with np.errstate(under=under, over="raise"):
            step(part)

    return run


if compiled.kernel:
    _steps = (
        _handed_back(_gather, "raise"),
        _handed_back(_send, "raise"),
        _handed_back(_spread, "ignore"),
    )
    compiled.kernel.bind((Variable, Factor, Clique, Link), _steps, EMPTY, _HUB)
