"""The best value of one positive number."""

from __future__ import annotations

import math
from collections.abc import Callable

from scipy.optimize import minimize_scalar

_REACH = 1000.0  # The factor by which one search may move it.


def best_scale(
    objective: Callable[[float], float], start: float, least: float, most: float
) -> float:
    """A value between the bounds at which `objective` is no lower than at `start`."""
    bounds = math.log(max(start / _REACH, least)), math.log(min(start * _REACH, most))
    found = minimize_scalar(
        lambda log: -objective(math.exp(log)),
        bounds=bounds,
        method="bounded",
        options={"xatol": 1e-8},
    )
    return math.exp(found.x) if -found.fun > objective(start) else start
