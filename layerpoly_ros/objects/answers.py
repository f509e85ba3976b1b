"""What the memory's questions give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from layerpoly_ros.objects.grids.grid import Grid
from layerpoly_ros.objects.places.polygons import Place

T = TypeVar("T")


class Listing(list[T]):
    """A list that may have been cut. `total` is how many there are.

    `complete` is False if there may have been more, which the memory no longer holds.
    """

    def __init__(self, items: Iterable[T], total: int, complete: bool = True) -> None:
        super().__init__(items)
        self.total, self.complete = total, complete


class Layout(NamedTuple):
    """What the objects lie among. `map` is that of the latest frame, and `grid` is of that map.

    `places` has those of every map, and the areas to ignore. `kinds` has each place's likeliest
    kind with its belief, and `sensors` the latest pose of each sensor, as a frame gives it.
    """

    map: str
    places: dict[str, Place]
    kinds: dict[str, tuple[str, float]]
    grid: Grid | None
    grid_revision: int  # It differs for each grid, and is 0 for none.
    sensors: dict[str, tuple[float, ...]]


class _Unpacked(NamedTuple):
    id: str
    position: tuple[float, ...]
    covariance: tuple[float, ...]
    size: tuple[float, ...]
    exists: float
    category: str
    probability: float
    last_seen: float
    place: str
    sightings: int


class RememberedObject(_Unpacked):
    """One thing, in the frame of its `map`. `probability` is the belief that it is of `category`.

    It unpacks into ten fields. Those below are attributes and keywords only.
    """

    map: str = ""
    name: str = ""
    held: bool = False
    age: float = 0.0  # Seconds from its last sighting to the latest frame.
    # The belief of each attribute but the class, by state.
    attributes: Mapping[str, Mapping[str, float]] = MappingProxyType({})

    def __new__(cls, *values: Any, **fields: Any) -> RememberedObject:
        more = {key: fields.pop(key) for key in _MORE if key in fields}
        thing = super().__new__(cls, *values, **fields)
        thing.__dict__.update(more)
        return thing

    def to_dict(self) -> dict[str, Any]:
        """All that it has, where `_asdict` gives the ten fields."""
        more = {key: getattr(self, key) for key in _MORE}
        return {**self._asdict(), **more, "attributes": dict(self.attributes)}

    def _replace(self, **fields: Any) -> RememberedObject:
        return RememberedObject(**{**self.to_dict(), **fields})


_MORE = "map", "name", "held", "age", "attributes"
