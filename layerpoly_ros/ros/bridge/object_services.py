"""The services that ask about the remembered things, and change them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from layerpoly_ros import msg, srv
from layerpoly_ros.errors import QueryError, Refused, unknown
from layerpoly_ros.formats.conditions import read_conditions
from layerpoly_ros.objects import ObjectMemory, RememberedObject
from layerpoly_ros.ros.bridge.world_beliefs import WorldBeliefs
from layerpoly_ros.ros.messages.evidence import fill_evidence
from layerpoly_ros.ros.messages.layout import fill_layout, goal_to_message
from layerpoly_ros.ros.messages.objects import (
    details_to_message,
    event_to_message,
    object_to_message,
)


class ObjectServices:
    """`header` gives the latest frame's stamp, and the map frame."""

    def __init__(
        self, node: Node, memory: ObjectMemory, beliefs: WorldBeliefs, header: Callable[[], Header]
    ) -> None:
        self._memory, self._header = memory, header
        self._beliefs, self._exact = beliefs.get, beliefs.exact
        for kind, name, fill in (
            (srv.FindObjects, "find_objects", self._find),
            (srv.ListObjects, "list_objects", self._find),
            (srv.QueryObjects, "query_objects", self._query),
            (srv.GetObjects, "get_objects", self._objects),
            (srv.ExplainObject, "explain_object", self._explain),
            (srv.Search, "search", self._search),
            (srv.GetHistory, "get_history", self._history),
            (srv.CorrectObject, "correct_object", self._correct),
            (srv.ChangeObject, "change_object", self._change),
            (srv.GetGoal, "get_goal", self._goal),
            (srv.GetLayout, "get_layout", self._layout),
            (srv.RenamePlace, "rename_place", self._rename_place),
        ):
            node.create_service(kind, f"~/{name}", partial(self._answer, fill))

    def _answer(self, fill: Callable[[Any, Any], None], request: Any, response: Any) -> Any:
        if hasattr(response, "header"):
            response.header = self._header()
        try:
            fill(request, response)
            response.success = True
        except (QueryError, Refused) as error:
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

    def _query(self, request: Any, response: Any) -> None:
        found = self._memory.find(
            request.class_id,
            request.place,
            list(request.near),
            request.radius or math.inf,
            request.count,
            self._beliefs,
            where=read_conditions(request.where),
            map=request.map,
        )
        response.objects = [self._details(each) for each in found]
        response.classes = [
            msg.Score(class_id=each.category, score=float(each.probability)) for each in found
        ]
        response.total = found.total

    def _objects(self, request: Any, response: Any) -> None:
        things = self._memory.objects(self._beliefs, request.least)
        response.objects = [details_to_message(each, self._exact) for each in things]

    def _explain(self, request: Any, response: Any) -> None:
        fill_evidence(response, self._memory.explain(request.id, self._beliefs), self._exact)

    def _details(self, thing: RememberedObject) -> msg.DetailedObject:
        return details_to_message(self._memory.object(thing.id, self._beliefs), self._exact)

    def _search(self, request: srv.Search.Request, response: srv.Search.Response) -> None:
        found = self._memory.search(request.class_id, request.count, self._beliefs)
        response.places = [msg.Prospect(**each._asdict()) for each in found]
        response.total = found.total

    def _history(self, request: srv.GetHistory.Request, response: srv.GetHistory.Response) -> None:
        which = request.since, request.class_id, request.place
        found = self._memory.history(*which, request.count, self._beliefs)
        response.events = [event_to_message(each, response.header.frame_id) for each in found]
        response.total, response.complete = found.total, found.complete

    def _goal(self, request: srv.GetGoal.Request, response: srv.GetGoal.Response) -> None:
        goal, response.map = self._memory.goal(request.target, self._beliefs)
        response.goal.header.frame_id = self._header().frame_id
        response.goal.pose = goal_to_message(goal)

    def _layout(self, request: srv.GetLayout.Request, response: srv.GetLayout.Response) -> None:
        fill_layout(self._memory.layout(self._beliefs), request.known_grid, response)

    def _rename_place(self, request: srv.RenamePlace.Request, _: srv.RenamePlace.Response) -> None:
        self._memory.rename_place(request.place, request.name)

    def _correct(self, request: Any, response: Any) -> None:
        fields = {key: getattr(request, key) for key in request.get_fields_and_field_types()}
        actions = request.RENAME, request.REMOVE, request.ADD
        if request.action not in actions:
            raise QueryError(unknown("action", request.action, actions))
        response.object = object_to_message(self._act(srv.ChangeObject.Request(**fields)))

    def _change(self, request: Any, response: Any) -> None:
        response.object = self._details(self._act(request))

    def _act(self, request: Any) -> RememberedObject:
        memory, position, where = self._memory, list(request.position), (request.place, request.map)
        actions: dict[str, Callable[[], RememberedObject]] = {
            request.RENAME: partial(memory.rename, request.id, request.class_id),
            request.REMOVE: partial(memory.remove, request.id),
            request.ADD: partial(
                memory.add, request.class_id, position, list(request.size), *where
            ),
            request.SET_NAME: partial(memory.set_name, request.id, request.name),
            request.PICK_UP: partial(memory.pick_up, request.id),
            request.PUT_DOWN: partial(memory.put_down, request.id, position, *where),
        }
        if request.action not in actions:
            raise QueryError(unknown("action", request.action, actions))
        return actions[request.action]()
