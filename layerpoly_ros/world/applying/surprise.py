"""Adding an update's readings, and weighing them: ln P(readings | what was known)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import truediv

from layerpoly_ros.errors import Refused, listed
from layerpoly_ros.inference.factors import Impossible
from layerpoly_ros.world.holding.variables import Reading
from layerpoly_ros.world.parts import State


def add_readings(state: State, readings: Sequence[tuple[Reading, float]]) -> float:
    """Add readings with the logs of their scales, flush the network, and give their weight.

    That is the change that they make to the log probability of all evidence. It is NaN if the world
    without them is too dense to weigh.
    """
    network, engine, evidence = state.network, state.engine, state.evidence
    if not readings:
        network.flush()
        return 0.0
    first, first_scale = readings[0]
    # A lone soft reading that replaces another can be divided out of a belief afterwards, which
    # saves a propagation.
    lone = first.table
    if not (lone and lone.mild and len(readings) == 1 and first.id in evidence.by_id):
        lone = None
    before = 0.0 if lone or not state.settings.surprise else _tare(state, readings)
    try:
        scales = 0.0
        for reading, scale in readings:
            scales += scale + evidence.add(reading)
        state.settle()
    except Impossible:
        names = listed(dict.fromkeys(reading.variable.name for reading, _ in readings))
        raise Refused(
            f"observation of {names}: the evidence has probability zero, given what is known"
        ) from None
    if lone and state.settings.surprise:
        belief = engine.propagation.belief(first.variable)
        return first_scale - math.log(sum(map(truediv, belief.tolist(), lone.values.tolist())))
    return scales + engine.log_weight() - before


def _tare(state: State, readings: Sequence[tuple[Reading, float]]) -> float:
    """The weight of the world without the readings, and without those that they replace.

    New variables weigh nothing. So unless an old one changes too, they stay out until their
    findings are known, and their tables are never built whole.
    """
    network, evidence = state.network, state.evidence
    for reading, _ in readings:
        if reading.id in evidence.by_id:
            evidence.retract(reading.id)
    rewired = network.rewired
    if (rewired or network.has_factors) and not network.try_flush(variables=rewired):
        if any(each.table and each.table.known is not None for each, _ in readings):
            return math.nan
        network.flush()
    state.engine.settle()
    state.engine.forest.log_weight = 0.0
    return state.engine.log_weight()
