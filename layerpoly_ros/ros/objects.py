"""Remembered objects to and from messages, and the question that `layerpoly find` asks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from builtin_interfaces.msg import Time

from layerpoly_ros.detections.messages import seconds
from layerpoly_ros.errors import QueryError, quoted
from layerpoly_ros.msg import Object
from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.ros.conversions import time_to_message
from layerpoly_ros.srv import FindObjects

if TYPE_CHECKING:
    from layerpoly_ros.ros.remote import Connection


def stamp_to_message(stamp: float) -> Time:
    """A log's stamps may lie outside what ROS can hold, and then get the nearest that it can."""
    return time_to_message(min(max(stamp, 0), 2**31 - 2))


def object_to_message(thing: RememberedObject) -> Object:
    """The message for an object."""
    return Object(
        id=thing.id,
        position=list(map(float, thing.position)),
        covariance=list(map(float, thing.covariance)),
        size=list(map(float, thing.size)) if any(thing.size) else [],
        exists=float(thing.exists),
        last_seen=stamp_to_message(thing.last_seen),
        best_class=thing.category,
        class_probability=float(thing.probability),
        place=thing.place,
    )


def object_from_message(message: Object) -> RememberedObject:
    """The object in a message, which has no count of sightings."""
    return RememberedObject(
        id=message.id,
        position=tuple(message.position),
        covariance=tuple(message.covariance),
        size=tuple(message.size) or (0.0, 0.0, 0.0),
        exists=message.exists,
        category=message.best_class,
        probability=message.class_probability,
        last_seen=seconds(message.last_seen),
        place=message.place,
        sightings=0,
    )


def find_objects(
    connection: Connection,
    category: str,
    place: str = "",
    near: Sequence[float] | None = None,
    radius: float = math.inf,
    count: int = 5,
) -> list[RememberedObject]:
    """What `ObjectMemory.find` gives in a running bridge. Raises QueryError."""
    for name in (category, place):
        if name.encode(errors="replace").decode() != name:  # Sending it would end the process.
            raise QueryError(f"{quoted(name)} is not valid text")
    response = connection.call(
        FindObjects,
        "find_objects",
        class_id=category,
        place=place,
        near=[] if near is None else list(map(float, near)),
        radius=float(radius),
        count=min(max(count, 0), 2**32 - 1),
    )
    if not response.success:
        raise QueryError(response.message)
    return [
        thing._replace(
            category=category or thing.category,
            probability=chance / thing.exists if category and thing.exists else thing.probability,
        )
        for thing, chance in zip(
            map(object_from_message, response.objects), response.probabilities, strict=True
        )
    ]
