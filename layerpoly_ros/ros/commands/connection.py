"""The running node, as the command line sees it."""

from __future__ import annotations

import copy
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.exceptions import NameValidationException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name

from layerpoly_ros import msg, srv
from layerpoly_ros.errors import InputError, NotConverged, QueryError, Refused, quoted
from layerpoly_ros.model.schema import PlainVariable
from layerpoly_ros.ros.messages.conversions import structure_from_message, update_to_message
from layerpoly_ros.ros.running.spinning import Spinner
from layerpoly_ros.ros.running.watchdog import exit_if_stuck
from layerpoly_ros.ros.transport.handshake import shake_hands
from layerpoly_ros.ros.transport.qos import DEEP, LATCHED
from layerpoly_ros.view.dashboard import Dashboard
from layerpoly_ros.view.source import Belief, Entities, Influence, Joint, Outlook, Ranking
from layerpoly_ros.world import Explanation, Structure, VariableInfo


class Connection:
    """A node of our own, which spins only while we wait for the node called `target`."""

    def __init__(self, target: str, timeout: float) -> None:
        try:
            self.target = expand_topic_name(target, "layerpoly_cli", "/")
            validate_full_topic_name(self.target)
        except (NameValidationException, ValueError):
            raise InputError(f"{quoted(target)} cannot be the name of a node") from None
        self._timeout = timeout
        context = rclpy.Context()
        try:
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            self.node = Node(f"layerpoly_cli_{os.getpid()}", context=context)
        except RuntimeError as error:
            context.try_shutdown()
            raise InputError(f"ROS cannot start: {error}") from None
        self._joined = time.monotonic()
        self.spin = Spinner(self.node)

    def close(self, code: int) -> None:
        """Leave ROS, once all is printed. Should that hang, the process exits with `code`."""
        with exit_if_stuck(code, self._joined):
            self.spin.close()
            self.node.destroy_node()
            self.node.context.try_shutdown()

    def to_world(self) -> Connection:
        """For a bridge, the way to the world that it feeds. It ends when this one is closed."""
        values = self.call(GetParameters, "get_parameters", names=["target"]).values
        if not (values and values[0].string_value):
            raise QueryError(f"the node {self.target} is no detector bridge. See --node")
        namespace, _, name = self.target.rpartition("/")
        world = copy.copy(self)
        world.target = expand_topic_name(values[0].string_value, name, namespace or "/")
        return world

    def wait(self, done: Callable[[], object]) -> None:
        """Run callbacks until `done`, or raise QueryError when the time is up."""
        if not self.spin(done, self._timeout):
            raise self._silence()

    def shake_hands(self) -> None:
        """Wait until the node has found our clients and topics, so that no answer is lost."""
        if not shake_hands(self.node, self.target, self.spin, self._timeout):
            raise self._silence()

    def call(self, kind: Any, service: str, **fields: Any) -> Any:
        """The response of one of the node's services, whether or not it succeeded."""
        for value in fields.values():
            items = value if isinstance(value, list) else [value]
            _texts([each for each in items if isinstance(each, str)])
        client = self.node.create_client(kind, f"{self.target}/{service}")
        try:
            self.wait(client.service_is_ready)
            self.shake_hands()
            future = client.call_async(kind.Request(**fields))
            self.wait(future.done)
            return future.result()
        finally:
            self.node.destroy_client(client)

    def _silence(self) -> QueryError:
        return QueryError(
            f"no answer from the node {self.target} in {self._timeout:g} s. "
            "Is it running and active, with this ROS_DOMAIN_ID? See --node and --timeout"
        )


class RemoteSource:
    """A `Source` that asks the node's services."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def network(self) -> tuple[Structure, dict[str, VariableInfo]]:
        response = self._ask(srv.GetStructure, "get_structure")
        return structure_from_message(response.structure), {
            v.name: VariableInfo(
                tuple(v.states), tuple(v.parents), v.owner, v.observed, v.finding or None
            )
            for v in response.variables
        }

    def as_network(self) -> tuple[list[PlainVariable], dict[str, np.ndarray]]:
        response = self._ask(srv.GetNetwork, "get_network")
        return [
            PlainVariable(
                v.name, tuple(v.states), tuple(v.parents), np.reshape(v.table, (-1, len(v.states)))
            )
            for v in response.variables
        ], {each.variable: np.array(each.likelihood) for each in response.evidence}

    def entities(self) -> Entities:
        response = self._ask(srv.GetIndividuals, "get_individuals")
        return Entities.of(response.individuals, response.relations)

    def beliefs(self, names: Sequence[str]) -> dict[str, Belief]:
        return _beliefs(self._ask(srv.GetBeliefs, "get_beliefs", variables=_texts(names)).beliefs)

    def joint(self, names: Sequence[str]) -> Joint:
        response = self._ask(srv.Joint, "joint", variables=_texts(names))
        axes = [tuple(axis.states) for axis in response.axes]
        return Joint(axes, list(response.probabilities), response.exact)

    def most_probable(self) -> Explanation:
        response = self._ask(srv.MostProbable, "most_probable")
        states = dict(zip(response.variables, response.states, strict=True))
        return Explanation(states, response.log_probability, response.exact)

    def what_if(self, update: Mapping[str, Any], names: Sequence[str]) -> Outlook:
        response = self._connection.call(
            srv.WhatIf, "what_if", update=update_to_message(update), variables=_texts(names)
        )
        result = accepted(response.result)
        log_probability = None if math.isnan(result.log_probability) else result.log_probability
        return Outlook(_beliefs(_succeeded(response).beliefs), result.reason, log_probability)

    def information(self, target: str, candidates: Sequence[str], sensor: str) -> Ranking:
        target, sensor, *others = _texts([target, sensor, *candidates])
        response = self._ask(
            srv.Information, "information", target=target, candidates=others, sensor=sensor
        )
        return Ranking(dict(zip(response.candidates, response.bits, strict=True)), response.exact)

    def why(self, name: str, count: int) -> tuple[Belief, list[Influence]]:
        response = self._ask(srv.Why, "why", variable=_texts([name])[0], count=count)
        states, exact = response.belief.states, response.exact
        return _beliefs([response.belief])[name], [
            Influence(r.observation, r.variable, r.shift, Belief.of(states, r.without, exact))
            for r in response.reasons
        ]

    def _ask(self, kind: Any, service: str, **fields: Any) -> Any:
        return _succeeded(self._connection.call(kind, service, **fields))


def ask(connection: Connection, dashboard: Dashboard) -> None:
    """Fill a dashboard with the present state. What the topics have latched may be older."""
    beliefs = _succeeded(connection.call(srv.GetBeliefs, "get_beliefs"))
    structure = _succeeded(connection.call(srv.GetStructure, "get_structure")).structure
    dashboard.connected, dashboard.structure = True, structure_from_message(structure)
    dashboard.set_beliefs(beliefs.revision, _beliefs(beliefs.beliefs))


def follow(connection: Connection, dashboard: Dashboard) -> None:
    """Keep a dashboard up to date with the node's topics, for as long as the connection spins."""
    node, target = connection.node, connection.target

    def on_beliefs(message: msg.Beliefs) -> None:
        dashboard.connected = True
        dashboard.set_beliefs(message.revision, _beliefs(message.beliefs))

    def on_structure(message: msg.Structure) -> None:
        dashboard.structure = structure_from_message(message)

    def on_result(result: msg.UpdateResult) -> None:
        if result.status == msg.UpdateResult.REFUSED:
            dashboard.add_refusal(result.source, result.seq, result.reason)

    def on_timer() -> None:
        dashboard.connected = node.count_publishers(f"{target}/beliefs") > 0

    node.create_subscription(msg.UpdateResult, f"{target}/results", on_result, DEEP)
    node.create_subscription(msg.Beliefs, f"{target}/beliefs", on_beliefs, LATCHED)
    node.create_subscription(msg.Structure, f"{target}/structure", on_structure, LATCHED)
    node.create_timer(1.0, on_timer)


def _beliefs(messages: Iterable[msg.Belief]) -> dict[str, Belief]:
    return {m.variable: Belief.of(m.states, m.probabilities, m.exact) for m in messages}


def _texts(names: Sequence[str]) -> list[str]:
    """A command line can hold bytes that are no text, and sending those would end the process."""
    for name in names:
        if name.encode(errors="replace").decode() != name:
            raise QueryError(f"{quoted(name)} is not valid text")
    return list(names)


def _succeeded(response: Any) -> Any:
    if not response.success:
        raise QueryError(response.message)
    if response.message:
        warnings.warn(response.message, NotConverged, stacklevel=2)
    return response


def accepted(result: msg.UpdateResult) -> msg.UpdateResult:
    """The result, or Refused if that is what it says."""
    if result.status == msg.UpdateResult.REFUSED:
        raise Refused(result.reason)
    return result
