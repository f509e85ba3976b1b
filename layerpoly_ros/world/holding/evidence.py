"""Observations, pooled in logs into one factor for each variable."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable

import numpy as np

from layerpoly_ros.errors import Refused, quoted
from layerpoly_ros.inference.factors import Factor, Impossible
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.holding import tally
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.likelihoods import Sensors, interpret, likelihood
from layerpoly_ros.world.holding.variables import Reading, WorldVariable, flat
from layerpoly_ros.world.reading.items import Observation


class Evidence:
    """Every reading in the world. Those without an id take constant memory for each variable.

    Its changes gather in the network, until that is flushed.
    """

    def __init__(
        self, undo: UndoLog, network: Network, sensors: Sensors, max_observations: int
    ) -> None:
        self._undo = undo
        self._network = network
        self._sensors = sensors
        self._most = max_observations
        self.by_id: dict[str, Reading] = {}

    def add(self, reading: Reading) -> float:
        """Add a reading, in place of any with its id.

        Gives the log of the scale that pooling took out of it.
        """
        variable, undo, peak = reading.variable, self._undo, 0.0
        name, _, logs, _, _, item = reading
        old = self.by_id.get(name)
        if old is not None and len(variable.readings) == 1 and variable.readings[0] is old:
            undo.put(self.by_id, name, reading)
            undo.set(variable, "readings", (reading,))
            undo.set(variable, "read", logs)
        elif name:
            if old is not None and (other := self._unlist(name)) is not variable:
                self._send(other)
            if len(self.by_id) >= self._most:
                raise Refused(
                    f"observation {quoted(reading.id)}: the world is at max_observations "
                    f"({self._most}); reuse ids or leave them out"
                )
            undo.put(self.by_id, name, reading)
            undo.set(variable, "readings", (*variable.readings, reading))
            undo.set(variable, "read", _plus(variable.read, reading.logs))
        else:
            if item and item.sensor:
                if not tally.count(undo, self._tally(variable), item, self._sensors, 1.0):
                    self._add_untallied(variable, logs)
            elif variable.tally is not None:
                self._add_untallied(variable, logs)
            peak = self._pool(variable, logs)
        self._send(variable, reading)
        return peak

    def add_pool(
        self,
        variable: WorldVariable,
        logs: np.ndarray,
        untallied: np.ndarray | None,
        items: Iterable[tuple[Observation, float]],
    ) -> None:
        """Add the `logs` of readings with no ids, which are the counted `items` and the rest."""
        for item, times in items:
            if not tally.count(self._undo, self._tally(variable), item, self._sensors, times):
                self._add_untallied(
                    variable, times * interpret(item, variable, self._sensors)[0].logs
                )
        if variable.tally is not None and untallied is not None:
            self._add_untallied(variable, untallied)
        self._pool(variable, logs)
        self._send(variable)

    def move(self, old: WorldVariable, new: WorldVariable) -> None:
        """Make all of one variable's readings another's."""
        readings, pooled, untallied = old.readings, old.pooled, untallied_of(old)
        items = list(tally.counted(old.tally or {}))
        self.clear(old)
        for reading in readings:
            if reading.id == old.name:
                # A finding is known by its variable's name. If that is taken, both must still hold.
                rival = self.by_id.get(new.name)
                if rival is None:
                    reading = reading._replace(id=new.name)
                elif rival.variable is new and reading.finding and rival.finding == reading.finding:
                    continue
            self.add(reading._replace(variable=new))
        if pooled is not None:
            self.add_pool(new, pooled, untallied, items)

    def vacate(self, variable: WorldVariable, without: Container[str]) -> np.ndarray | None:
        """Take out a variable's readings, and give the sum of those whose ids are not `without`.

        Its factor stays in the engine, saying nothing, for the readings that are to follow.
        """
        if variable.evidence is None:
            return None
        logs = variable.pooled
        for reading in variable.readings:
            if reading.id not in without:
                logs = _plus(logs, reading.logs)
        self._unlist_all(variable)
        self._network.assign(variable.evidence, flat(variable.size))
        if variable.known is not None:
            self._network.findings.know(variable, None)
        return None if logs is None else logs - logs[logs.argmax()]

    def retract(self, name: str) -> None:
        """Take back the reading with this id."""
        self._send(self._unlist(name))

    def retract_pooled(self, variable: WorldVariable) -> None:
        """Take back all of a variable's readings that have no id."""
        self._empty_pool(variable)
        self._send(variable)

    def clear(self, variable: WorldVariable) -> None:
        """Take back all of a variable's readings."""
        if variable.evidence is not None:
            self._unlist_all(variable)
            self._send(variable)

    def _pool(self, variable: WorldVariable, logs: np.ndarray) -> float:
        """Gives the log of the scale that it takes out."""
        peak = 0.0
        if variable.pooled is not None:
            logs = variable.pooled + logs
            if (peak := float(logs[logs.argmax()])) == -math.inf:
                raise Impossible([variable])
            logs -= peak
        self._undo.set(variable, "pooled", logs)
        return peak

    def _tally(self, variable: WorldVariable) -> tally.Tally:
        if (listed := variable.tally) is None:
            self._undo.set(variable, "untallied", variable.pooled)
            self._undo.set(variable, "tally", listed := {})
        return listed

    def _add_untallied(self, variable: WorldVariable, logs: np.ndarray) -> None:
        logs = _plus(variable.untallied, logs)
        self._undo.set(variable, "untallied", logs - max(logs[logs.argmax()], -1e300))

    def _empty_pool(self, variable: WorldVariable) -> None:
        self._undo.set(variable, "pooled", None)
        if variable.tally is not None:
            self._undo.set(variable, "tally", None)

    def _unlist_all(self, variable: WorldVariable) -> None:
        if variable.readings:
            for reading in variable.readings:
                self._undo.pop(self.by_id, reading.id)
            self._undo.set(variable, "readings", ())
            self._undo.set(variable, "read", None)
        if variable.pooled is not None:
            self._empty_pool(variable)

    def _unlist(self, name: str) -> WorldVariable:
        reading = self._undo.pop(self.by_id, name)
        variable = reading.variable
        rest = tuple([each for each in variable.readings if each is not reading])
        self._undo.set(variable, "readings", rest)
        self._undo.set(variable, "read", np.sum([e.logs for e in rest], axis=0) if rest else None)
        return variable

    def _send(self, variable: WorldVariable, latest: Reading | None = None) -> None:
        """Pass a variable's evidence on, given the reading that it has just gained."""
        logs = variable.pooled if variable.read is None else _plus(variable.pooled, variable.read)
        factor, network = variable.evidence, self._network
        known = None
        if logs is None:
            if factor is not None:
                self._undo.set(variable, "evidence", None)
                network.remove_factor(factor)
        else:
            table = (latest.table if latest and latest.logs is logs else None) or likelihood(logs)
            known = table.known
            if factor is not None:
                network.assign(factor, table)
            else:
                factor = Factor((variable,), table)
                self._undo.set(variable, "evidence", factor)
                network.add_factor(factor)
        if known != variable.known:
            network.findings.know(variable, known)


def untallied_of(variable: WorldVariable) -> np.ndarray | None:
    """The logs of a variable's readings that have no id, and that its tally does not list."""
    return variable.pooled if variable.tally is None else variable.untallied


def _plus(total: np.ndarray | None, logs: np.ndarray) -> np.ndarray:
    return logs if total is None else np.asarray(total + logs)
