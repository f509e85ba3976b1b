"""Variables, the tables over them, and the cliques and links that hold those."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from layerpoly_ros.held import Held
from layerpoly_ros.inference.hubs import BalancedProduct
from layerpoly_ros.inference.plans import Plan
from layerpoly_ros.inference.potentials import EMPTY, Potential

_numbers = itertools.count()


class Impossible(Exception):
    """The evidence has probability zero. `variables` are where that showed."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = tuple(variables)


class OverBudget(Exception):
    """A table over `variables` would be past the limit, or all tables would have `total` entries.

    `around` are the variables whose tables were being redone.
    """

    def __init__(
        self, variables: Iterable[Variable], around: Iterable[Variable] = (), total: int = 0
    ) -> None:
        self.variables = in_order(variables)
        self.entries = entries(self.variables)
        self.around = list(around)
        self.total = total


class Variable(Held):
    """A discrete variable. `top` is the clique nearest the root that holds it.

    `known` is its state, if its evidence leaves it only one.
    """

    __slots__ = ("belief", "factors", "known", "name", "number", "size", "top")

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.size = size
        self.number = next(_numbers)
        self.factors: dict[Factor, None] = {}
        self.top: Clique | None = None
        self.belief = EMPTY
        self.known: int | None = None


Scope = tuple[Variable, ...]
_number = attrgetter("number")


def in_order(variables: Iterable[Variable]) -> Scope:
    """Oldest first, which keeps results the same from run to run."""
    return tuple(sorted(variables, key=_number))


def entries(variables: Iterable[Variable]) -> int:
    """The size of a table over `variables`."""
    return math.prod([variable.size for variable in variables])


class Factor(Potential):
    """A table over `scope`, first variable slowest.

    A factor with no numbers only demands that its variables share a clique. Variables with one
    state are left out of larger scopes, so that a table within the limit never has 32 axes.
    """

    __slots__ = ("host", "scope")
    host: Clique

    def __init__(self, scope: Scope, table: Potential) -> None:
        self.assign(table)
        if len(scope) > 1:
            scope = tuple([each for each in scope if each.size > 1]) or scope[-1:]
        self.scope = scope

    @property
    def guessed(self) -> bool:
        """Whether its numbers came from an approximation. No belief that it reaches is exact."""
        return False

    def shaped_logs(self) -> np.ndarray:
        """The logs, without the scale, with an axis for each variable."""
        return self.logs().reshape([variable.size for variable in self.scope])


class Guess(Factor):
    """A factor whose numbers came from an approximation."""

    __slots__ = ()

    @property
    def guessed(self) -> bool:
        return True


class Epoch:
    """One state of one tree. Marginals that carry it hold while it is `current`."""

    __slots__ = ("current",)

    def __init__(self, current: bool = True) -> None:
        self.current = current


NEVER = Epoch(current=False)


class Clique(Potential):
    """One table. As a potential it is the message that it sends toward the root.

    Where NumPy computed that, it kept the `conditional`: P(frontals | the link above, all evidence
    below), with a row for each joint state of the frontals. `layout` is how it did, and is None
    once the links or factors change.
    """

    __slots__ = ("conditional", "dirty", "epoch", "factors", "layout", "links", "scope", "up")

    def __init__(self, scope: Scope) -> None:
        self.values = self.conditional = EMPTY
        self.scope = scope
        self.factors: list[Factor] = []
        self.links: list[Link] = []
        self.up: Link | None = None
        self.dirty = True
        self.epoch = NEVER
        self.layout: Layout | None = None


class Layout(NamedTuple):
    """A clique's array operations, with its frontals, the links below it and all its inputs."""

    plan: Plan
    frontals: Scope
    below: tuple[Link, ...]
    inputs: tuple[Factor | Link, ...]


class Link(Potential):
    """What cliques share. As a potential it is the product of its members' messages.

    `stale` holds the members whose messages are not yet in that product, and is None when the
    product is up to date.
    """

    __slots__ = ("hub", "marginal", "members", "owner", "scope", "stale")
    owner: Clique

    def __init__(self, scope: Scope) -> None:
        self.values = self.marginal = EMPTY
        self.scope = scope
        self.members: dict[Clique, None] = {}
        self.stale: dict[Clique, None] | None = {}
        self.hub: BalancedProduct | None = None

    def admit(self, clique: Clique) -> None:
        """Make `clique` a member whose message is to come."""
        self.members[clique] = None
        if self.stale is None:
            self.stale = {}
        self.stale[clique] = None

    def dismiss(self, clique: Clique) -> None:
        """Take a member out."""
        del self.members[clique]
        if self.stale is None:
            self.stale = {}
        self.stale.pop(clique, None)
        if self.hub is not None:
            self.hub.discard(clique)
