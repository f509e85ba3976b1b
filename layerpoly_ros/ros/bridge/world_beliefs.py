"""The world's beliefs about the objects' classes and the places' variables, with all evidence.

They are asked for in turn, a few at a time. A subscription to the belief topics would make the
world compute all of its beliefs after every change.
"""

from __future__ import annotations

import itertools
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.node import Node

from layerpoly_ros.srv import GetBeliefs
from layerpoly_ros.world.reading.items import REMEMBERED

_BATCH = 100
_PERIOD_SECONDS, _PATIENCE_SECONDS = 0.2, 2.0


class ClassBeliefs:
    """Follows the individuals that our updates announce, and calls `lost` if the world lacks one.

    `attributes` has the one to ask for, by type.
    """

    def __init__(
        self, node: Node, target: str, attributes: Mapping[str, str], lost: Callable[[], None]
    ) -> None:
        self.version = 0
        self._attributes = attributes
        self._lost = lost
        self._client = node.create_client(GetBeliefs, f"{target}/get_beliefs")
        self._known: OrderedDict[str, list[float] | None] = OrderedDict()  # The next comes first.
        self._asked: list[str] = []
        self._future: Any = None
        self._asked_at = 0.0
        self._batch = _BATCH

    def get(self, variable: str) -> Sequence[float] | None:
        """The probabilities in state order, if they are known."""
        return self._known.get(variable)

    def accepted(self, update: Mapping[str, Any]) -> None:
        """Hear that the world took an update. What it changed is asked for next."""
        dropped = [pair["drop"] for pair in update.get("merge", ())]
        for name in (*update.get("remove", ()), *update.get("forget", ()), *dropped):
            self._known.pop(name, None)
            for attribute in self._attributes.values():
                self._known.pop(f"{name.removeprefix(REMEMBERED)}.{attribute}", None)
        for each in update.get("individuals", ()):
            if each["type"] in self._attributes and each["id"] not in dropped:
                self._known.setdefault(f"{each['id']}.{self._attributes[each['type']]}")
        for each in update.get("variables", ()):
            self._known.setdefault(each["name"])
        for each in update.get("observations", ()):
            if each["variable"] in self._known:
                self._known.move_to_end(each["variable"], last=False)

    def poll(self) -> None:
        """Take in the last answer, and ask again."""
        waited = time.monotonic() - self._asked_at
        if self._future is not None:
            if self._future.done():
                self._take(self._future.result())
            elif waited < _PATIENCE_SECONDS:
                return
            else:
                self._client.remove_pending_request(self._future)
            self._future = None
        if self._known and waited >= _PERIOD_SECONDS and self._client.service_is_ready():
            self._asked = list(itertools.islice(self._known, self._batch))
            self._future = self._client.call_async(GetBeliefs.Request(variables=self._asked))
            self._asked_at = time.monotonic()

    def _take(self, response: GetBeliefs.Response) -> None:
        if response.success:
            self._batch = _BATCH
            answers = {each.variable: list(each.probabilities) for each in response.beliefs}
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
