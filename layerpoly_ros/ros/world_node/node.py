"""The lifecycle node: updates in, results and beliefs out.

Only the executor's thread touches the world, in this cycle:

1. The inbox hands over each update that has arrived, for a bounded time.
2. The world applies it, and stores it if there is a store. Only then is its result sent.
3. Publishing folds all that changed into one message a topic, if its rate allows. For a large
   world, a child process builds those messages meanwhile.
4. Services and timers get their turn.

On overrun updates queue in the inbox, which loses the oldest once it is full. That is counted.
"""

from __future__ import annotations

import gc
import time
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from layerpoly_ros import compiled
from layerpoly_ros.errors import InputError, NotConverged, QueryError, Refused
from layerpoly_ros.msg import Update, UpdateResult
from layerpoly_ros.ros.messages import conversions
from layerpoly_ros.ros.running import parameters
from layerpoly_ros.ros.running.process import spin_until_stopped, steady_timer
from layerpoly_ros.ros.transport.inbox import Inbox
from layerpoly_ros.ros.transport.ordering import Turns, take_mark
from layerpoly_ros.ros.transport.qos import DEEP
from layerpoly_ros.ros.transport.sending import try_publish
from layerpoly_ros.ros.world_node.health import Health
from layerpoly_ros.ros.world_node.lifecycle import refuse_invalid_transitions
from layerpoly_ros.ros.world_node.probabilities import Probabilities
from layerpoly_ros.ros.world_node.services import SERVICES, Handler
from layerpoly_ros.ros.world_node.settings import NodeSettings
from layerpoly_ros.ros.world_node.topics import Publishing
from layerpoly_ros.srv import Apply
from layerpoly_ros.view.doubts import doubts
from layerpoly_ros.world import World

_TICK_SECONDS = 0.05
_REPORT_SECONDS = 1.0
_NOT_ACTIVE = "the node is not active"


class _Activity(NamedTuple):
    """What exists only while the node is active."""

    world: World
    turns: Turns
    publishing: Publishing
    probabilities: Probabilities
    inbox: Inbox


class LayerpolyNode(LifecycleNode):
    """Holds a world while configured, and serves it while active."""

    def __init__(self) -> None:
        super().__init__("layerpoly")
        refuse_invalid_transitions(self)
        self._world: World | None = None
        self._active: _Activity | None = None
        self._loss: InputError | None = None
        parameters.declare(self, NodeSettings)
        self._settings = parameters.read(self, NodeSettings)
        self.add_on_set_parameters_callback(self._check_parameters)

        self._health = Health(self)
        self._results = self.create_publisher(UpdateResult, "~/results", DEEP)
        self._unsent: list[tuple[UpdateResult, float]] = []
        self.create_service(Apply, "~/apply", self._on_apply)
        for handler, kind in SERVICES.items():
            self.create_service(kind, f"~/{handler.__name__}", partial(self._serve, handler))
        steady_timer(self, _TICK_SECONDS, self._tick)
        steady_timer(self, _REPORT_SECONDS, self._report)

        if self._settings.autostart:
            self._world = self._settings.open_world()  # Here, an InputError ends the process.
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Read the parameters, the model and the store."""
        if self._world is None:
            try:
                self._settings = parameters.read(self, NodeSettings)
                self._world = self._settings.open_world()
            except InputError as error:
                self.get_logger().error(str(error))
                return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start to listen and to publish."""
        assert self._world is not None
        world, settings = self._world, self._settings
        self._active = _Activity(
            world,
            Turns(world),
            Publishing(self, world, settings, self._publish),
            Probabilities(self, world, settings.publish_probabilities, settings.publish_rate),
            Inbox(
                self,
                settings.updates_qos(),
                self._on_update,
                self._health.lost,
                self._publish,
                on_pause=self._send_results,
            ),
        )
        self.get_logger().info(f"The compiled kernel is {compiled.status}")
        self.get_logger().info(
            f"Active at revision {self._world.revision}, with the model "
            f"{self._settings.model or 'unset: only plain variables can be announced'}, and "
            f"the store {self._settings.store or 'unset: a restart loses the world'}"
        )
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Fall silent, and keep the world."""
        if self._active is not None:
            self._active.inbox.close()
            self._active.publishing.close()
            self._active.probabilities.close()
            self._active = None
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Let go of the world and its store, from any state."""
        self.on_deactivate(state)
        self._close_world()
        gc.collect()  # Or freeing the world would hold up an update to the next one.
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def close(self) -> None:
        """Close the store, with no call to DDS. The node must not spin on while it is active.

        Raises InputError if this world or an earlier one was lost, so that the exit code says so.
        """
        self._close_world()
        if self._loss is not None:
            raise self._loss

    def _close_world(self) -> None:
        world, self._world = self._world, None
        try:
            if world is not None:
                world.close()
        except InputError as error:
            self._loss = InputError(str(error))  # Without the traceback, which holds the world.
            self.get_logger().error(str(error))

    def destroy_node(self) -> None:
        """Stop the inbox's thread and close the store before the node goes."""
        self.on_deactivate(None)
        self._close_world()
        super().destroy_node()

    def _check_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        """Refuse a bad value, and a change that would seem to take effect but would not."""
        ours = {spec.name for spec in fields(NodeSettings)}
        changed = {change.name: change.value for change in changes if change.name in ours}
        try:
            if changed and self._world is not None:
                raise InputError("parameters can change only while the node is unconfigured")
            parameters.read(self, NodeSettings, **changed)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_update(self, update: Update, arrived: float) -> None:
        assert self._active is not None
        mark = take_mark(update)
        if self._active.turns.is_early(update, mark):
            self._health.trouble("early", "An update came before its turn, and must be sent again")
        else:
            self._apply(update, arrived, mark)

    def _apply(self, update: Update, arrived: float, mark: str = "") -> UpdateResult:
        """Apply an update that came by either way, and queue its result."""
        assert self._active is not None
        world, turns = self._active.world, self._active.turns
        try:
            turns.check(update, mark)
            outcome = world.apply(conversions.update_from_message(update), self._now())
        except Exception as error:
            result = conversions.refusal_to_message(self._explain(error), world.revision, update)
            turns.refused(update, result.reason)
        else:
            result = conversions.result_to_message(outcome, update)
            if update.header.frame_id and any(item.position for item in update.individuals):
                self._active.publishing.frame_id = update.header.frame_id
        self._unsent.append((result, arrived))
        return result

    def _send_results(self) -> None:
        """In a backlog, a few go together. Waking the subscriber for each costs a sixth more."""
        unsent, self._unsent = self._unsent, []
        for result, arrived in unsent:
            if not try_publish(self._results, result):
                self._health.trouble("unsent", "DDS is too congested to take a result")
            self._health.answered(result, time.time() - arrived)

    def _on_apply(self, request: Apply.Request, response: Apply.Response) -> Apply.Response:
        if self._active is None:
            revision = 0 if self._world is None else self._world.revision
            response.result = conversions.refusal_to_message(_NOT_ACTIVE, revision, request.update)
        else:
            response.result = self._apply(request.update, time.time())
            self._send_results()
        return response

    def _serve(self, handler: Handler, request: Any, response: Any) -> Any:
        if self._active is None:
            response.message = _NOT_ACTIVE
            return response
        self._keep_time()
        try:
            with doubts() as noted:
                handler(self._active.world, request, response)
            response.success, response.message = True, " ".join(noted)
        except Exception as error:
            response.message = self._explain(error)
        if hasattr(response, "revision"):
            response.revision = self._active.world.revision
        if hasattr(response, "structure"):
            response.structure.header.stamp = self.get_clock().now().to_msg()
        return response

    def _tick(self) -> None:
        self._keep_time()
        self._publish()

    def _keep_time(self) -> None:
        if self._active is None:
            return
        try:
            if expired := self._active.world.expire(self._now()):
                self._health.dropped(expired.dropped)
        except Exception as error:
            self._health.trouble("refused", f"Nothing could expire: {self._explain(error)}")

    def _publish(self) -> None:
        if self._active is None:
            return
        for topics in (self._active.probabilities, self._active.publishing):
            try:
                topics.poll()
            except Exception as error:
                self._health.fault(error)

    def _report(self) -> None:
        if (active := self._active) is None:
            self._health.report(None)
        else:
            notices = [*active.publishing.problems(), *active.probabilities.problems()]
            self._health.report(active.world, active.inbox.subscription, notices)

    def _now(self) -> float:
        """Seconds on the ROS clock. Simulated time is 0 until it is first published."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _explain(self, error: Exception) -> str:
        """What to tell the caller. Not even a fault of ours may let one request stop the node."""
        if isinstance(error, Refused | QueryError | InputError):
            return str(error)
        return self._health.fault(error)


def main(args: Sequence[str] | None = None) -> int:
    """Run the node until it is signalled. Exit with 2 if it cannot start, or lost a world."""
    warnings.simplefilter("ignore", NotConverged)  # Diagnostics and responses say so.
    return spin_until_stopped(LayerpolyNode, args)
