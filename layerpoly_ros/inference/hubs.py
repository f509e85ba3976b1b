"""The product of very many messages, kept so that changing one costs a logarithm."""

from __future__ import annotations

import numpy as np

from layerpoly_ros.inference.potentials import Potential, from_logs

_FAN = 16


class BalancedProduct:
    """A tree of partial sums of logs. The last column of each row is the scale."""

    def __init__(self, size: int) -> None:
        self._levels = [np.zeros((_FAN, size + 1))]
        self._slots: dict[Potential, int] = {}
        self._free: list[int] = []
        self._stale: set[int] = set()

    def put(self, message: Potential) -> None:
        """Add a message, or take its new numbers."""
        if message not in self._slots:
            self._slots[message] = self._free.pop() if self._free else len(self._slots)
        slot = self._slots[message]
        if slot == len(self._levels[0]):
            self._grow()
        row = self._levels[0][slot]
        row[:-1] = message.logs()
        row[-1] = message.scale
        self._stale.add(slot // _FAN)

    def discard(self, message: Potential) -> None:
        """Take a message out, if it is in."""
        if message in self._slots:
            slot = self._slots.pop(message)
            self._levels[0][slot] = 0
            self._free.append(slot)
            self._stale.add(slot // _FAN)

    def product(self) -> Potential:
        """The product of all the messages."""
        stale, self._stale = self._stale, set()
        for below, above in zip(self._levels, self._levels[1:], strict=False):
            for block in stale:
                np.add.reduce(below[block * _FAN : (block + 1) * _FAN], 0, out=above[block])
            stale = {block // _FAN for block in stale}
        total = np.add.reduce(self._levels[-1], 0)
        return from_logs(total[:-1], float(total[-1]))

    def _grow(self) -> None:
        rows = np.concatenate([self._levels[0], np.zeros_like(self._levels[0])])
        self._levels = [rows]
        while len(rows) > _FAN:
            rows = rows.reshape(-1, _FAN, rows.shape[1]).sum(axis=1)
            self._levels.append(rows)
