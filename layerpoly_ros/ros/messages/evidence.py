"""The evidence for an object, to and from the response of ExplainObject."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from layerpoly_ros import msg
from layerpoly_ros.detections.messages import seconds
from layerpoly_ros.objects.things.evidence import Evidence, Visit
from layerpoly_ros.ros.messages.objects import (
    details_from_message,
    details_to_message,
    event_from_message,
    event_to_message,
    stamp_to_message,
)


def fill_evidence(response: Any, evidence: Evidence, exact: Callable[[str], bool]) -> None:
    """Fill in a response that has its header. `exact` is asked of each variable."""
    _fill(
        response,
        evidence._asdict(),
        object=details_to_message(evidence.object, exact),
        labels=[msg.Score(class_id=label, score=float(share)) for label, share in evidence.labels],
        visits=[
            _fill(
                msg.Visit(),
                each._asdict(),
                start=stamp_to_message(each.start),
                end=stamp_to_message(each.end),
            )
            for each in evidence.visits
        ],
        events=[event_to_message(each, response.header.frame_id) for each in evidence.events],
    )


def evidence_from_message(response: Any) -> Evidence:
    """The evidence in a response."""
    return Evidence(**_read(response, Evidence._fields))._replace(
        object=details_from_message(response.object),
        labels=tuple((each.class_id, each.score) for each in response.labels),
        visits=tuple(
            Visit(**_read(each, Visit._fields))._replace(
                start=seconds(each.start), end=seconds(each.end)
            )
            for each in response.visits
        ),
        events=tuple(map(event_from_message, response.events)),
    )


def _fill(message: Any, fields: Mapping[str, Any], **converted: Any) -> Any:
    """A message takes only Python's own types, where the tracker may have NumPy's."""
    kinds = message.get_fields_and_field_types()
    plain: dict[str, Callable[[Any], Any]] = {
        "double": float,
        "boolean": bool,
        "sequence<double>": lambda values: list(map(float, values)),
        "sequence<string>": list,
    }
    for key, value in {**fields, **converted}.items():
        setattr(message, key, plain[kinds[key]](value) if kinds[key] in plain else value)
    return message


def _read(message: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    kinds = message.get_fields_and_field_types()
    return {
        key: tuple(getattr(message, key)) if "sequence" in kinds[key] else getattr(message, key)
        for key in keys
    }
