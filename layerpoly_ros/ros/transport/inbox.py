"""A subscription with a bounded queue that drains in runs, and counts what it loses."""

from __future__ import annotations

import copy
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from rclpy.waitable import NumberOfEntities, Waitable

from layerpoly_ros.msg import Update

_DDS_DEPTH = 1024
_MOST_BYTES = 2**27
_MOST_PUBLISHERS = 1024
_RUN_SECONDS = 0.02
_PAUSE_SECONDS = 0.004
_LINGER_NANOSECONDS = 2_000_000
_RELIEF_SECONDS = 0.01


class Inbox(Waitable):
    """Calls `on_update` with each message and its time of arrival, and `on_drained` after a run.

    `on_pause` is called whenever nothing queues, and every few milliseconds while something does.

    rclpy's executor rebuilds its wait set twice for every message, which costs more than an update
    does. So it only starts a run, and the run takes the messages. It is short enough that services
    keep their turn.

    The queue is not left to DDS. Under a flood, Fast DDS spends so long on a deep, full history
    that nothing else gets its lock, and the node stalls. So that history is short, and while the
    executor is busy a thread empties it into the queue.
    """

    def __init__(
        self,
        node: Node,
        qos: QoSProfile,
        on_update: Callable[[Any, float], object],
        on_lost: Callable[[int], None],
        on_drained: Callable[[], None],
        kind: type = Update,
        topic: str = "~/updates",
        on_pause: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(node.default_callback_group)
        self._node = node
        self._on_update, self._on_lost, self._on_drained = on_update, on_lost, on_drained
        self._on_pause = on_pause
        short = copy.copy(qos)
        short.depth = _DDS_DEPTH  # Never less, since not every rclpy lets us count what DDS drops.
        self.subscription = node.create_subscription(kind, topic, lambda _: None, short)
        # Set afterwards, so that the executor still warns of a publisher with the wrong QoS.
        self.subscription.callback_group = _NeverExecuted()
        self._queue = _Queue(self.subscription, qos.depth)
        # rclpy has no public way to wait for one subscription alone.
        self._alone = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, node.context.handle)
        self._index = 0
        self._wake = node.create_guard_condition(self._run)
        node.add_waitable(self)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._relieve, name="inbox", daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        """How many messages queue."""
        return len(self._queue)

    def close(self) -> None:
        """Stop listening, so that publishers see that nobody does. What queues is lost."""
        self._closed.set()
        self._thread.join()
        self._node.remove_waitable(self)
        self._node.destroy_subscription(self.subscription)
        self._node.destroy_guard_condition(self._wake)
        self._alone.destroy_when_not_in_use()
        if lost := self._queue.take_losses() + len(self._queue):
            self._on_lost(lost)

    def _run(self) -> None:
        if self._closed.is_set():
            return
        start = paused = now = time.monotonic()
        while now - start < _RUN_SECONDS and (entry := self._queue.get() or self._linger()):
            data, arrived = entry
            try:
                update = deserialize_message(data, self.subscription.msg_type)
            except RuntimeError:  # Such as one from a build with other fields.
                self._on_lost(1)
            else:
                self._on_update(update, arrived)
            now = time.monotonic()
            if not self._queue or now - paused > _PAUSE_SECONDS:
                self._on_pause()
                paused = now
        self._on_pause()
        if lost := self._queue.take_losses():
            self._on_lost(lost)
        if self._queue:
            self._wake.trigger()
        self._on_drained()

    def _linger(self) -> tuple[bytes, float] | None:
        """Wait a moment, for a producer that sends an update when the last one is answered."""
        self._alone.clear_entities()
        self._alone.add_subscription(self.subscription.handle)
        self._alone.wait(_LINGER_NANOSECONDS)
        return self._queue.get()

    def _relieve(self) -> None:
        while not self._closed.wait(_RELIEF_SECONDS):
            if time.monotonic() - self._queue.filled > _RELIEF_SECONDS / 2:
                self._queue.fill()
                if self._queue:
                    self._wake.trigger()

    # What the executor asks of a Waitable.

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: object) -> None:
        pass

    def get_num_entities(self) -> NumberOfEntities:
        return NumberOfEntities(num_subs=1)

    def add_to_wait_set(self, wait_set: Any) -> None:
        self._index = wait_set.add_subscription(self.subscription.handle)

    def is_ready(self, wait_set: Any) -> bool:
        return bool(wait_set.is_ready("subscription", self._index))

    def take_data(self) -> None:
        pass

    async def execute(self, taken_data: None) -> None:
        self._run()


class _NeverExecuted(ReentrantCallbackGroup):
    """Keeps the executor from taking a subscription's messages."""

    def can_execute(self, entity: object) -> bool:
        return False


class _Queue:
    """A subscription's messages, still serialised. Past either bound, the oldest is lost."""

    def __init__(self, subscription: Subscription, depth: int) -> None:
        self.filled = 0.0
        self._handle, self._kind, self._depth = subscription.handle, subscription.msg_type, depth
        self._entries: deque[tuple[bytes, float]] = deque()
        self._bytes = self._losses = 0
        self._last_numbers: dict[bytes, int] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self) -> tuple[bytes, float] | None:
        """The oldest message, and when it arrived."""
        if not self._entries:
            self.fill()
        with self._lock:
            return self._pop() if self._entries else None

    def fill(self) -> None:
        """Take what DDS holds."""
        with self._lock:
            for _ in range(_DDS_DEPTH):
                if (taken := self._handle.take_message(self._kind, True)) is None:
                    break
                data, info = taken
                self._count_gap(info)
                self._bytes += len(data)
                while self._entries and (len(self) >= self._depth or self._bytes > _MOST_BYTES):
                    self._pop()
                    self._losses += 1
                self._entries.append((data, info["received_timestamp"] / 1e9 or time.time()))
            self.filled = time.monotonic()

    def take_losses(self) -> int:
        with self._lock:
            losses, self._losses = self._losses, 0
        return losses

    def _pop(self) -> tuple[bytes, float]:
        entry = self._entries.popleft()
        self._bytes -= len(entry[0])
        return entry

    def _count_gap(self, info: Mapping[str, Any]) -> None:
        """DDS numbers each publisher's messages, so even unnumbered updates leave a gap."""
        publisher, number = info.get("publisher_gid"), info.get("publication_sequence_number")
        if not publisher or not number:  # Not every distribution and middleware tells.
            return
        key = bytes(publisher["data"])
        last = self._last_numbers.pop(key, number)
        self._last_numbers[key] = number
        if len(self._last_numbers) > _MOST_PUBLISHERS:
            del self._last_numbers[next(iter(self._last_numbers))]
        self._losses += max(0, number - last - 1)
