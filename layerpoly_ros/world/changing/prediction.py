"""A belief of the present, where the network has no room for the steps that lead there."""

from __future__ import annotations

import numpy as np

from layerpoly_ros.inference.elimination import LogTable, multiplied, sum_out
from layerpoly_ros.inference.factors import Variable
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.world.asking.questions import joint
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.parts import State


def predicted(state: State, wanted: WorldVariable) -> np.ndarray:
    """Take the joint belief of what the steps start from, and take them outside the network."""
    timeline, level = state.timeline, state.network.polytree.level
    above = sorted(state.network.changing.above([wanted]), key=lambda each: level(each.name))
    now: dict[Variable, Variable] = {}
    tables: list[LogTable] = []
    for variable in (each for each in above if timeline.behind([each])):
        after = Variable(variable.name, variable.size)
        if variable.lasts:
            seconds = timeline.now - timeline.since[variable]
            tables += timeline.steps.transition(variable, variable, after, seconds)
        else:
            tables += timeline.steps.tables(variable, after, now)
        now[variable] = after
    if not tables:
        return state.engine.propagation.belief(wanted)
    drawn = [table.scope[-1] for table in tables]
    known = tuple({each: 0 for table in tables for each in table.scope if each not in drawn})
    start = LogTable(known, log(joint(state, known)))
    belief = np.exp(multiplied(sum_out([start, *tables], [*known, *drawn[:-1]])).logs)
    belief /= belief.sum()
    belief.flags.writeable = False
    return np.asarray(belief)
