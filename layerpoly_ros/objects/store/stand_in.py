"""A model for reading the memory's store where there is no other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from layerpoly_ros.errors import InputError
from layerpoly_ros.model.schema import Attribute, IndividualType, Model, RelationType, Table
from layerpoly_ros.objects.store import editing, migrations
from layerpoly_ros.store import Stored


def stand_in_model(stored: Stored, store: str) -> Model:
    """It has the store's classes, attributes and relations, with even priors and no influences."""
    _, kind, attribute, classes = editing.subject(stored.model)
    place = "place" if kind != "place" else "room"
    try:
        tables = migrations.upgraded(stored, classes, store)
        readings = [each for row in tables["tracks"].values() for each in row["thing"]["readings"]]
        states = {attribute: classes, **{each["attribute"]: each["states"] for each in readings}}
        relations = {
            name: RelationType({"thing": kind, "other": place if isinstance(other, str) else kind})
            for row in tables["told"].values()
            for name, other in row["links"]
        }
    except (LookupError, TypeError) as error:
        raise InputError(f"the store {store} is corrupt: {error!r}") from None
    things = IndividualType({name: _even(each) for name, each in states.items()})
    return Model({kind: things, place: IndividualType()}, relations)


def _even(states: Sequence[str]) -> Attribute:
    return Attribute(tuple(states), Table((), np.full(len(states), 1 / len(states))))
