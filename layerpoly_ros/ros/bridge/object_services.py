"""The services that ask about the remembered things, and correct them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from layerpoly_ros import msg, srv
from layerpoly_ros.errors import QueryError, unknown
from layerpoly_ros.objects import ObjectMemory
from layerpoly_ros.objects.queries import Beliefs
from layerpoly_ros.ros.messages.objects import event_to_message, object_to_message


class ObjectServices:
    """`header` gives the latest frame's stamp, and the map frame."""

    def __init__(
        self, node: Node, memory: ObjectMemory, beliefs: Beliefs, header: Callable[[], Header]
    ) -> None:
        self._memory, self._beliefs, self._header = memory, beliefs, header
        for kind, name, fill in (
            (srv.FindObjects, "find_objects", self._find),
            (srv.ListObjects, "list_objects", self._find),
            (srv.Search, "search", self._search),
            (srv.GetHistory, "get_history", self._history),
            (srv.CorrectObject, "correct_object", self._correct),
        ):
            node.create_service(kind, f"~/{name}", partial(self._answer, fill))

    def _answer(self, fill: Callable[[Any, Any], None], request: Any, response: Any) -> Any:
        response.header = self._header()
        try:
            fill(request, response)
            response.success = True
        except QueryError as error:
            response.message = str(error)
        return response

    def _find(self, request: Any, response: Any) -> None:
        memory, beliefs = self._memory, self._beliefs
        near, radius = (list(request.near), request.radius) if request.near else (None, math.inf)
        found = memory.find(request.class_id, request.place, near, radius, request.count, beliefs)
        response.objects = [object_to_message(memory.object(each.id, beliefs)) for each in found]
        response.probabilities = [float(each.exists * each.probability) for each in found]
        if isinstance(response, srv.ListObjects.Response):
            response.total = found.total

    def _search(self, request: srv.Search.Request, response: srv.Search.Response) -> None:
        found = self._memory.search(request.class_id, request.count, self._beliefs)
        response.places = [msg.Prospect(**each._asdict()) for each in found]
        response.total = found.total

    def _history(self, request: srv.GetHistory.Request, response: srv.GetHistory.Response) -> None:
        found = self._memory.history(request.since, request.class_id, request.place, request.count)
        response.events = [event_to_message(each, response.header.frame_id) for each in found]
        response.total, response.complete = found.total, found.complete

    def _correct(
        self, request: srv.CorrectObject.Request, response: srv.CorrectObject.Response
    ) -> None:
        if request.action == request.RENAME:
            thing = self._memory.rename(request.id, request.class_id)
        elif request.action == request.REMOVE:
            thing = self._memory.remove(request.id)
        elif request.action == request.ADD:
            position, size = list(request.position), list(request.size)
            thing = self._memory.add(request.class_id, position, size, request.place)
        else:
            actions = request.RENAME, request.REMOVE, request.ADD
            raise QueryError(unknown("action", request.action, actions))
        response.object = object_to_message(thing)
