"""The world's beliefs about the objects' attributes and the places' variables, with all evidence.

They are asked for in turn, a few at a time. A subscription to the belief topics would make the
world compute all of its beliefs after every change.
"""

from __future__ import annotations

import itertools
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rclpy.node import Node

from layerpoly_ros.srv import GetBeliefs
from layerpoly_ros.world.reading.items import REMEMBERED

_BATCH = 100
_RELEASED_BATCH = 4  # Each is a request of its own, and a service queues ten.
_PERIOD_SECONDS, _PATIENCE_SECONDS = 0.2, 2.0


class WorldBeliefs:
    """Follows the individuals that our updates announce, and calls `lost` if the world lacks one.

    `attributes` has those to ask for, with their states, by type. The world may keep an individual
    of `type` that we have released, so that is followed until the world says that it has gone.
    """

    def __init__(
        self,
        node: Node,
        target: str,
        attributes: Mapping[str, Mapping[str, Sequence[str]]],
        type: str,
        lost: Callable[[], None],
    ) -> None:
        self.version = 0
        self._attributes, self._type = attributes, type
        self._lost = lost
        self._client = node.create_client(GetBeliefs, f"{target}/get_beliefs")
        self._known: OrderedDict[str, list[float] | None] = OrderedDict()  # The next comes first.
        self._released: OrderedDict[str, dict[str, list[float] | None]] = OrderedDict()  # By id.
        self._probes: dict[str, Any] = {}  # The futures of those that were asked about.
        self._approximate: set[str] = set()
        self._states = {(key, tuple(e[key])) for e in attributes.values() for key in e}
        self._asked: list[str] = []
        self._future: Any = None
        self._asked_at = 0.0
        self._batch = _BATCH

    def get(self, variable: str) -> Sequence[float] | None:
        """The probabilities in state order, if they are known."""
        return self._released.get(variable.rpartition(".")[0], self._known).get(variable)

    def exact(self, variable: str) -> bool:
        """Whether they are known, and the world did not approximate them."""
        return variable not in self._approximate and self.get(variable) is not None

    def accepted(self, update: Mapping[str, Any]) -> None:
        """Hear that the world took an update. What it changed is asked for next."""
        dropped = [pair["drop"] for pair in update.get("merge", ())]
        for name in (*update.get("remove", ()), *update.get("forget", ()), *dropped):
            self._known.pop(name, None)
            beliefs = self._let_go(individual := name.removeprefix(REMEMBERED))
            if individual != name:
                unknown = dict.fromkeys(
                    f"{individual}.{key}" for key in self._attributes[self._type]
                )
                self._released[individual] = {**unknown, **beliefs}
                self._released.move_to_end(individual, last=False)
        for each in update.get("individuals", ()):
            if each["id"] not in dropped:
                if each["id"] in self._released:
                    self._known.update(self._let_go(each["id"]))
                for attribute in self._attributes.get(each["type"], ()):
                    self._known.setdefault(f"{each['id']}.{attribute}")
        for each in update.get("variables", ()):
            self._known.setdefault(each["name"])
        for each in update.get("observations", ()):
            if each["variable"] in self._known:
                self._known.move_to_end(each["variable"], last=False)

    def _let_go(self, individual: str) -> dict[str, list[float] | None]:
        """Stop following an individual, and give its beliefs."""
        if (future := self._probes.pop(individual, None)) is not None and not future.done():
            self._client.remove_pending_request(future)
        names = {f"{individual}.{key}" for each in self._attributes.values() for key in each}
        self._approximate -= names
        beliefs = {name: self._known.pop(name) for name in names if name in self._known}
        return self._released.pop(individual, beliefs)

    def poll(self) -> None:
        """Take in the last answers, and ask again."""
        waited = time.monotonic() - self._asked_at
        for individual, future in list(self._probes.items()):
            if future.done():
                self._take_released(individual, self._probes.pop(individual).result())
            elif waited < _PATIENCE_SECONDS:
                return
            else:
                self._client.remove_pending_request(self._probes.pop(individual))
        if self._future is not None:
            if self._future.done():
                self._take(self._future.result())
            elif waited < _PATIENCE_SECONDS:
                return
            else:
                self._client.remove_pending_request(self._future)
            self._future = None
        if waited >= _PERIOD_SECONDS and self._client.service_is_ready():
            self._asked = list(itertools.islice(self._known, self._batch))
            self._future = self._ask(self._asked) if self._asked else None
            for individual in list(itertools.islice(self._released, _RELEASED_BATCH)):
                self._probes[individual] = self._ask(self._released[individual])
                self._released.move_to_end(individual)
            self._asked_at = time.monotonic()

    def _ask(self, variables: Iterable[str]) -> Any:
        return self._client.call_async(GetBeliefs.Request(variables=list(variables)))

    def _read(self, response: GetBeliefs.Response) -> dict[str, list[float]]:
        """A world under an edited model may have other states, which we cannot use."""
        self._approximate.difference_update(each.variable for each in response.beliefs)
        self._approximate.update(each.variable for each in response.beliefs if not each.exact)
        return {
            each.variable: list(each.probabilities)
            for each in response.beliefs
            if (each.variable.rpartition(".")[2], tuple(each.states)) in self._states
        }

    def _take_released(self, individual: str, response: GetBeliefs.Response) -> None:
        if response.success:
            self._released[individual].update(self._read(response))
        else:
            self._let_go(individual)

    def _take(self, response: GetBeliefs.Response) -> None:
        if response.success:
            self._batch = _BATCH
            answers = self._read(response)
        elif len(self._asked) > 1:  # One variable that the world lacks fails them all.
            self._batch = len(self._asked) // 2
            return
        else:
            answers = {}
            if self._asked[0] in self._known:
                self._lost()
        for name in self._asked:
            if name in self._known:
                self.version += self._known[name] != answers.get(name)
                self._known[name] = answers.get(name)
                self._known.move_to_end(name)
