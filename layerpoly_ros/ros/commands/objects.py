"""The object memory of a running bridge, as the command line sees it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from layerpoly_ros import srv
from layerpoly_ros.errors import QueryError
from layerpoly_ros.objects import Event, Evidence, Goal, Prospect, RememberedObject
from layerpoly_ros.objects.answers import Layout, Listing
from layerpoly_ros.objects.queries import LISTED
from layerpoly_ros.ros.commands.connection import Connection
from layerpoly_ros.ros.messages.evidence import evidence_from_message
from layerpoly_ros.ros.messages.layout import goal_from_message, layout_from_message
from layerpoly_ros.ros.messages.objects import details_from_message, event_from_message


class RemoteObjects:
    """The questions and corrections of `ObjectMap`. Each raises QueryError."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def objects(self, least: float = LISTED) -> list[RememberedObject]:
        answer = self._ask(srv.GetObjects, "get_objects", least=float(least))
        return list(map(details_from_message, answer.objects))

    def explain(self, name: str) -> Evidence:
        return evidence_from_message(self._ask(srv.ExplainObject, "explain_object", id=name))

    def find(
        self,
        category: str = "",
        place: str = "",
        near: Sequence[float] | None = None,
        radius: float = math.inf,
        count: int = 5,
        *,
        where: Mapping[str, str] | None = None,
        map: str = "",
    ) -> Listing[RememberedObject]:
        answer = self._ask(
            srv.QueryObjects,
            "query_objects",
            class_id=category,
            where=[f"{attribute}={state}" for attribute, state in (where or {}).items()],
            map=map,
            place=place,
            near=list(near or ()),
            radius=radius,
            count=count,
        )
        things = (
            details_from_message(each)._replace(category=asked.class_id, probability=asked.score)
            for each, asked in zip(answer.objects, answer.classes, strict=True)
        )
        return Listing(things, answer.total)

    def search(self, category: str, count: int = 5) -> Listing[Prospect]:
        answer = self._ask(srv.Search, "search", class_id=category, count=count)
        places = [Prospect(*(getattr(e, key) for key in Prospect._fields)) for e in answer.places]
        return Listing(places, answer.total)

    def history(
        self, since: float | None = None, category: str = "", place: str = "", count: int = 100
    ) -> Listing[Event]:
        which = {"since": since or 0.0, "class_id": category, "place": place}
        answer = self._ask(srv.GetHistory, "get_history", count=count, **which)
        return Listing(map(event_from_message, answer.events), answer.total, answer.complete)

    def goal(self, target: str) -> Goal:
        return goal_from_message(self._ask(srv.GetGoal, "get_goal", target=target).goal.pose)

    def layout(self, known: Layout | None = None) -> Layout:
        answer = self._ask(
            srv.GetLayout, "get_layout", known_grid=known.grid_revision if known else 0
        )
        return layout_from_message(answer, known)

    def rename_place(self, place: str, name: str) -> None:
        self._ask(srv.RenamePlace, "rename_place", place=place, name=name)

    def rename(self, name: str, category: str) -> RememberedObject:
        return self._change(action="rename", id=name, class_id=category)

    def remove(self, name: str) -> RememberedObject:
        return self._change(action="remove", id=name)

    def add(
        self,
        category: str,
        position: Sequence[float],
        size: Sequence[float] | None = None,
        place: str = "",
        map: str = "",
    ) -> RememberedObject:
        box = {"position": list(position), "size": list(size or ())}
        return self._change(action="add", class_id=category, place=place, map=map, **box)

    def set_name(self, name: str, text: str) -> RememberedObject:
        return self._change(action="set_name", id=name, name=text)

    def pick_up(self, name: str) -> RememberedObject:
        return self._change(action="pick_up", id=name)

    def put_down(
        self, name: str, position: Sequence[float], place: str = "", map: str = ""
    ) -> RememberedObject:
        spot = {"position": list(position), "place": place, "map": map}
        return self._change(action="put_down", id=name, **spot)

    def _change(self, **fields: Any) -> RememberedObject:
        return details_from_message(self._ask(srv.ChangeObject, "change_object", **fields).object)

    def _ask(self, kind: Any, service: str, **fields: Any) -> Any:
        response = self._connection.call(kind, service, **fields)
        if not response.success:
            raise QueryError(response.message)
        return response
