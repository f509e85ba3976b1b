"""Adding an update's readings, and weighing them: ln P(readings | what was known)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from layerpoly_ros.errors import Refused, listed
from layerpoly_ros.inference.factors import Impossible
from layerpoly_ros.world.holding.evidence import DIVISIBLE
from layerpoly_ros.world.holding.variables import Reading
from layerpoly_ros.world.parts import State


class Scales:
    """Weighs readings as the change that they make to the log probability of all evidence.

    That takes one propagation before they go in and one after. Two common cases need only one.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._tared_at: int | None = None

    def tare(self) -> None:
        """Weigh from here. New variables weigh nothing, so this may come before they are added."""
        engine = self._state.engine
        if self._state.settings.surprise and (
            self._tared_at != engine.replacements or engine.loose
        ):
            engine.settle()
            engine.forest.log_weight = 0.0
            self._tared_at = engine.replacements

    def add(self, readings: Sequence[tuple[Reading, float]]) -> float:
        """Flush the network, add readings with the logs of their scales, and give their weight."""
        state, engine, evidence = self._state, self._state.engine, self._state.evidence
        if not readings:
            state.network.flush()
            return 0.0
        # A lone soft reading can be divided out of its variable's belief afterwards.
        first, first_scale = readings[0]
        lone = (
            len(readings) == 1
            and not (state.network.pending or engine.loose)
            and first.logs[first.logs.argmin()] > DIVISIBLE
        )
        if not lone:
            for reading, _ in readings:
                if reading.id in evidence.by_id:
                    evidence.retract(reading.id)
            state.network.flush()
            self.tare()
        self._tared_at = None
        try:
            scales = sum([scale + evidence.add(reading) for reading, scale in readings])
            engine.propagation.collect()
            weight = scales + engine.forest.log_weight
            if engine.loose:
                engine.settle()
        except Impossible:
            names = listed(dict.fromkeys(reading.variable.name for reading, _ in readings))
            raise Refused(
                f"observation of {names}: the evidence has probability zero, given what is known"
            ) from None
        if lone and state.settings.surprise:
            belief = engine.propagation.belief(first.variable)
            return first_scale - math.log(belief.dot(np.exp(-first.logs)))
        return weight
