"""What the memory's store can give in place of the model and the places file."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from layerpoly_ros.errors import InputError
from layerpoly_ros.model.schema import Attribute, IndividualType, Model, RelationType, Table
from layerpoly_ros.objects.places.housing import stored_place
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.store import editing, migrations
from layerpoly_ros.store import Stored
from layerpoly_ros.store.tables import Tables

_ENDLESS = 1e9  # Metres. The height that the coverage has for an infinite one.


def stand_ins(stored: Stored, store: str) -> tuple[Model, dict[str, Place]]:
    """A model with the store's classes, and the places that were drawn. It uses up `stored`."""
    _, kind, attribute, classes = editing.subject(stored.model)
    try:
        tables = migrations.upgraded(stored, classes, store)
        return _model(tables, kind, {attribute: classes}), _places(tables)
    except (LookupError, TypeError) as error:
        raise InputError(f"the store {store} is corrupt: {error!r}") from None


def _model(tables: Tables, kind: str, states: dict[str, list[str]]) -> Model:
    """It has the attributes and relations that were used, with even priors and no influences."""
    place = "place" if kind != "place" else "room"
    for row in tables["tracks"].values():
        states.update((each["attribute"], each["states"]) for each in row["thing"]["readings"])
    relations = {
        name: RelationType({"thing": kind, "other": place if isinstance(other, str) else kind})
        for row in tables["told"].values()
        for name, other in row["links"]
    }
    things = IndividualType({name: _even(each) for name, each in states.items()})
    placed = {"in": RelationType({"thing": kind, "other": place})}
    return Model({kind: things, place: IndividualType()}, placed | relations)


def _even(states: Sequence[str]) -> Attribute:
    return Attribute(tuple(states), Table((), np.full(len(states), 1 / len(states))))


def _places(tables: Tables) -> dict[str, Place]:
    if rows := tables.get("places"):
        return {name: stored_place(row) for name, row in rows.items() if "drawn" in row}
    places = {}  # An older store has the outlines of those that were looked at.
    for name, row in tables["coverage"].items():
        if row["areas"] and not row["named"]:
            *corners, heights = row["areas"][0][0]
            low, high = (each * math.inf if abs(each) >= _ENDLESS else each for each in heights)
            maps = {t["map"] for t in tables["tracks"].values() if t["thing"]["place"] == name}
            places[name] = Place(corners, (low, high), map=maps.pop() if len(maps) == 1 else "")
    return places
