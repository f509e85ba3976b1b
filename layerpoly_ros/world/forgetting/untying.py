"""Making an approximation final, so that forgotten variables in a dense part can be summed out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from layerpoly_ros.inference.approximation.messages import FLOOR
from layerpoly_ros.inference.elimination import LogTable, sum_out
from layerpoly_ros.inference.factors import Factor, Variable


def as_pulls(factor: Factor, belief: Callable[[Variable], np.ndarray]) -> list[LogTable]:
    """The factors of one variable that move present beliefs as `factor` does, to replace it."""
    table = LogTable(factor.scope, factor.shaped_logs())
    wanted = [np.log(belief(variable) + FLOOR) for variable in factor.scope]
    pulls = [LogTable((variable,), np.zeros(variable.size)) for variable in factor.scope]
    for _, axis in itertools.product(range(10), range(len(pulls))):
        cavities = [
            LogTable(each.scope, logs - each.logs) for each, logs in zip(pulls, wanted, strict=True)
        ]
        del cavities[axis]
        (pull,) = sum_out([table, *cavities], [each.scope[0] for each in cavities])
        pulls[axis] = LogTable(pull.scope, np.maximum(pull.logs - pull.logs.max(), math.log(FLOOR)))
    return pulls
