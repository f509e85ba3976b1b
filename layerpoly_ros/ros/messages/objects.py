"""Remembered objects and their events, to and from messages."""

from __future__ import annotations

from collections.abc import Callable

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from layerpoly_ros.detections.messages import seconds
from layerpoly_ros.msg import Belief, DetailedObject, Object, ObjectEvent
from layerpoly_ros.objects import Event, RememberedObject
from layerpoly_ros.ros.messages.conversions import time_to_message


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


def details_to_message(thing: RememberedObject, exact: Callable[[str], bool]) -> DetailedObject:
    """The message for all that is known of an object. `exact` is asked of each variable."""
    return DetailedObject(
        object=object_to_message(thing),
        map=thing.map,
        name=thing.name,
        held=thing.held,
        age=float(thing.age),
        sightings=thing.sightings,
        attributes=[
            Belief(
                variable=(variable := f"{thing.id}.{attribute}"),
                states=list(belief),
                probabilities=list(belief.values()),
                exact=exact(variable),
            )
            for attribute, belief in thing.attributes.items()
        ],
    )


def details_from_message(message: DetailedObject) -> RememberedObject:
    """The object in a message."""
    return object_from_message(message.object)._replace(
        map=message.map,
        name=message.name,
        held=message.held,
        age=message.age,
        sightings=message.sightings,
        attributes={
            each.variable.removeprefix(f"{message.object.id}."): dict(
                zip(each.states, each.probabilities, strict=True)
            )
            for each in message.attributes
        },
    )


def event_to_message(event: Event, frame_id: str) -> ObjectEvent:
    """The message for an event, whose positions are in the frame `frame_id`."""
    return ObjectEvent(
        header=Header(stamp=stamp_to_message(event.stamp), frame_id=frame_id),
        number=event.number,
        change=event.change,
        id=event.id,
        class_id=event.category,
        position=list(map(float, event.position)),
        place=event.place,
        from_position=list(map(float, event.from_position)),
        from_place=event.from_place,
        into=event.into,
    )


def event_from_message(message: ObjectEvent) -> Event:
    """The event in a message."""
    return Event(
        number=message.number,
        stamp=seconds(message.header.stamp),
        change=message.change,
        id=message.id,
        category=message.class_id,
        position=tuple(message.position),
        place=message.place,
        from_position=tuple(message.from_position),
        from_place=message.from_place,
        into=message.into,
    )
