"""The world as an ordinary belief network, for other tools."""

from __future__ import annotations

import numpy as np

from layerpoly_ros.inference.factors import Factor, Variable
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.parts import State


def as_network(state: State) -> tuple[list[PlainVariable], dict[str, np.ndarray]]:
    """Variables, parents first, and the likelihood of each that has evidence.

    A forgotten variable that is still needed is a uniform root. Each residual is a child of its
    variables, observed to be `yes`. A variable that has changed over time is such a root too, since
    its table is among its residuals.
    """
    live = state.network.variables
    taken = set(live)
    names: dict[Variable, str] = {variable: name for name, variable in live.items()}
    network: list[PlainVariable] = []
    evidence: dict[str, np.ndarray] = {}

    def fresh(stem: str) -> str:
        name = f"{stem}_{len(taken) - len(live) + 1}"
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    def add(variable: Variable, parents: tuple[Variable, ...], table: np.ndarray) -> None:
        if variable not in names:
            names[variable] = fresh("max" if parents else "hidden")
        if isinstance(variable, WorldVariable):
            states = variable.states
        else:
            states = tuple(f"s{index}" for index in range(variable.size))
        rows = table.reshape(-1, variable.size)
        network.append(PlainVariable(names[variable], states, parent_names(parents), rows))

    def parent_names(parents: tuple[Variable, ...]) -> tuple[str, ...]:
        for parent in parents:
            if parent not in names:
                add(parent, (), np.full(parent.size, 1 / parent.size))
        return tuple(names[parent] for parent in parents)

    for variable in sorted(live.values(), key=lambda each: state.network.polytree.level(each.name)):
        cause, *others = variable.causes()
        if variable.detached:
            add(variable, (), np.full(variable.size, 1 / variable.size))
        elif others:
            for factor in variable.emitted:
                add(factor.scope[-1], factor.scope[:-1], factor.values)
        else:
            add(variable, cause.parents, cause.table)
        if variable.readings or variable.pooled is not None:
            assert variable.evidence is not None
            evidence[variable.name] = _likelihood(variable.evidence)
    earlier = [each.evidence for group in state.timeline.steps.earlier.values() for each in group]
    for residual in (*state.forgotten.residuals.values(), *filter(None, earlier)):
        yes, parents, name = _likelihood(residual), parent_names(residual.scope), fresh("forgotten")
        table = np.stack([1 - yes, yes], axis=1)
        network.append(PlainVariable(name, ("no", "yes"), parents, table))
        evidence[name] = np.array([0.0, 1.0])
    return network, evidence


def _likelihood(factor: Factor) -> np.ndarray:
    """The numbers of a factor, largest 1. One too small for a float is still kept from zero."""
    if not factor.wide:
        return factor.values.ravel().copy()
    floor = np.where(factor.values > -np.inf, -700.0, -np.inf)
    return np.ravel(np.exp(np.maximum(factor.values, floor)))
