"""Send updates so that a node's restart or a broken link loses none and reorders none."""

from __future__ import annotations

import copy
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.task import Future

from layerpoly_ros.msg import Update, UpdateResult
from layerpoly_ros.ros.messages.conversions import update_to_message
from layerpoly_ros.ros.messages.serialising import serialised
from layerpoly_ros.ros.running.process import steady_timer
from layerpoly_ros.ros.transport.ordering import AGAIN, NEXT, take_mark
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish

__all__ = ["Client"]

_CHECK_SECONDS = 0.05
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.25, 2.0
_WIDEST_WINDOW = 32
_MOST_TAKEN = 64
_MOST_BYTES_IN_FLIGHT = 2**17  # More can overrun a socket's buffer, and DDS is slow to resend.


class _Answer(Future):
    """A future that is done once it is cancelled, as asyncio's is. rclpy's never is."""

    def done(self) -> bool:
        return bool(super().done() or self.cancelled())

    def __await__(self) -> Generator[None, None, Any]:
        while not self.done():
            yield
        return self.result()


@dataclass
class _Pending:
    """An update as it goes on the wire. Its result waits here for those of earlier updates."""

    seq: int
    data: bytes
    future: _Answer
    sent: bool = False
    result: UpdateResult | None = None


class Client:
    """A producer of updates for the layerpoly node called `target`. `node` must be spinning.

    A window of updates is in flight, with the marks of `ordering`. When the oldest gets no answer,
    it alone is sent again until it does, and then the rest follow in a narrower window. `send` may
    be called from any thread.
    """

    def __init__(self, node: Node, target: str = "layerpoly", max_pending: int = 10_000) -> None:
        self._node, self._max_pending = node, max_pending
        # A fresh name, or a second run's numbers would be taken for repeats of the first's.
        self._source = f"{node.get_name()}-{uuid.uuid4().hex[:12]}"
        self._seq = 0
        self._pending: deque[_Pending] = deque()
        self._flying = self._bytes = 0  # The first so many of those are in flight.
        self._answered: deque[_Pending] = deque()  # Only the executor finishes futures.
        self._window = float(_WIDEST_WINDOW)
        self._in_touch = False  # Whether the node has answered since we last had reason to doubt.
        self._next_try, self._wait = 0.0, _FIRST_WAIT_SECONDS
        self._listeners = 0
        self._closed = False
        self._lock = threading.Lock()
        # A group of its own lets the caller's callbacks await an answer.
        group = MutuallyExclusiveCallbackGroup()
        self._publisher = node.create_publisher(Update, f"{target}/updates", 100)
        self._subscription = node.create_subscription(
            UpdateResult, f"{target}/results", self._on_result, DEEP, callback_group=group
        )
        self._timer = steady_timer(node, _CHECK_SECONDS, self._on_timer, group)
        self._wake = node.create_guard_condition(self._finish, group)

    @property
    def source(self) -> str:
        """The name that this client's updates carry."""
        return self._source

    @property
    def pending(self) -> int:
        """How many updates have no answer yet."""
        with self._lock:
            return len(self._pending) + len(self._answered)

    def send(self, update: Mapping[str, Any] | Update) -> Future:
        """Queue an update under this client's source and next number, without blocking.

        The future's result is the `UpdateResult`, and futures finish in order. DUPLICATE means
        that the update was accepted and the first answer was lost. Raises Refused for a mapping
        that no message can hold, and `queue.Full` if `max_pending` updates have no answer.
        """
        if isinstance(update, Update):
            message = copy.copy(update)
            message.header = copy.copy(update.header)
        else:
            message = update_to_message(update)
        future = _Answer()
        with self._lock:
            if self._closed:
                raise RuntimeError("the client is closed")
            if (count := len(self._pending) + len(self._answered)) >= self._max_pending:
                raise queue.Full(f"{count} updates have no answer yet")
            message.source, message.seq = self._source, self._seq + 1
            data = _marked(message, NEXT if self._pending else "")
            self._seq += 1
            self._pending.append(_Pending(self._seq, data, future))
            if not self._in_touch:
                self._count_listeners()
            self._transmit()
            if 0 < self._flying < len(self._pending):  # A burst must not wait for the next spin.
                self._take_results()
                if self._answered:
                    self._wake.trigger()
        return future

    def withdraw(self, future: Future) -> None:
        """Send an empty update in place of one that has no answer yet. That may have applied."""
        with self._lock:
            for place, each in enumerate(self._pending):
                if each.future is future:
                    data = _marked(Update(source=self._source, seq=each.seq), NEXT if place else "")
                    self._bytes += (len(data) - len(each.data)) * (place < self._flying)
                    each.data = data

    def close(self) -> None:
        """Stop sending, and cancel the futures that have no answer. Some may have applied."""
        with self._lock:
            self._closed = True
            unanswered, self._pending = self._pending, deque()
            self._start_over(self._wait)
        self._finish()
        for each in unanswered:
            each.future.cancel()
        # These also wake an executor that waits for one of the futures.
        self._node.destroy_timer(self._timer)
        self._node.destroy_guard_condition(self._wake)
        self._node.destroy_subscription(self._subscription)
        self._node.destroy_publisher(self._publisher)

    def _on_timer(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._count_listeners()
            self._take_results()  # After a long callback, an answer is unread and not late.
            if self._flying and time.monotonic() >= self._next_try:
                if self._in_touch:
                    self._window = max(1.0, self._window / 2)
                self._start_over(min(2 * self._wait, _LONGEST_WAIT_SECONDS))
            self._transmit()
        self._finish()

    def _on_result(self, result: UpdateResult) -> None:
        with self._lock:
            self._note(result)
            self._take_results()
        self._finish()

    def _finish(self) -> None:
        with suppress(IndexError):
            while True:
                update = self._answered.popleft()
                update.future.set_result(update.result)

    # The callers of the rest hold the lock.

    def _take_results(self) -> None:
        """Take what has come. The executor would spend more on each than the node does."""
        for _ in range(_MOST_TAKEN):
            if not self._flying:
                return
            if (taken := self._subscription.handle.take_message(UpdateResult, False)) is None:
                return
            self._note(taken[0])

    def _note(self, result: UpdateResult) -> None:
        pending = self._pending
        place = result.seq - pending[0].seq if pending and result.source == self._source else -1
        if not 0 <= place < len(pending) or pending[place].result is not None:
            return
        pending[place].result = result
        if place:
            return
        while pending and pending[0].result is not None:
            if self._flying:
                self._flying -= 1
                self._bytes -= len(pending[0].data)
            self._answered.append(pending.popleft())
        self._in_touch, self._wait = True, _FIRST_WAIT_SECONDS
        self._next_try = time.monotonic() + self._wait
        self._window = min(self._window + 1 / self._window, _WIDEST_WINDOW)
        self._transmit()

    def _count_listeners(self) -> None:
        listeners = self._publisher.get_subscription_count()
        if listeners > self._listeners:  # It may be the node, back from a restart.
            self._start_over(_FIRST_WAIT_SECONDS)
        self._listeners = listeners

    def _start_over(self, wait: float) -> None:
        self._flying = self._bytes = 0
        self._in_touch, self._wait = False, wait

    def _transmit(self) -> None:
        """Fill the window, if someone listens."""
        room = min(len(self._pending), int(self._window) if self._in_touch else 1)
        while self._listeners and self._flying < room:
            update = self._pending[self._flying]
            data = update.data
            if not self._flying:
                self._next_try = time.monotonic() + self._wait
                if update.sent:
                    data = _marked(deserialize_message(data, Update), AGAIN)
            elif self._bytes + len(data) > _MOST_BYTES_IN_FLIGHT:
                return
            if update.result is None:
                try_publish(self._publisher, data)
            update.sent = True
            self._flying += 1
            self._bytes += len(update.data)


def _marked(message: Update, mark: str) -> bytes:
    take_mark(message)  # One from a recording has its first sender's.
    message.header.frame_id += mark
    return serialised(message)
