"""A store in the place of MODEL or of a log. A command that only reads gets a copy of it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from layerpoly_ros.errors import InputError

if TYPE_CHECKING:
    from layerpoly_ros.model.schema import Model
    from layerpoly_ros.objects.places.polygons import Place
    from layerpoly_ros.store import Stored
    from layerpoly_ros.world import World

BRIDGE = "layerpoly_detections"


@dataclass
class Inputs:
    """What a command opens."""

    model: str | Model
    log: str | None = None
    store: str = ""
    memory_store: str = ""
    options: dict[str, str] = field(default_factory=dict)  # Those that the memory's store implies.
    as_stored: bool = False  # The world is a store's, and is to be shown as that has it.


def is_store(path: str | None) -> bool:
    """By SQLite's header and the application id in it, since a bag may be SQLite too."""
    if not path or not os.path.isfile(path := os.path.expanduser(path)):
        return False
    try:
        with open(path, "rb") as file:
            head = file.read(72)
    except OSError:
        return False  # Whatever opens it next says why it cannot.
    return head.startswith(b"SQLite format 3\0") and head[68:] == b"LPLY"


def is_memory_store(path: str | None) -> bool:
    """Whether it is the store of an object memory, and not of a world."""
    if not path or not is_store(path):
        return False
    with _Copies() as copies:
        return _is_memory(copies.read(path))


@contextmanager
def resolved(given: Inputs, objects: bool = False, write: bool = False) -> Iterator[Inputs]:
    """Sort out the stores among the inputs. Without a log, those that exist are copied.

    For `objects`, a world's store brings along the bridge's store that is beside it. With `write`,
    the stores that were named by an option, and the memory's, are not copied.
    """
    named = [path for path in (given.model, given.log) if isinstance(path, str) and is_store(path)]
    if given.log is not None and given.log not in named:
        if named:
            raise InputError(f"{named[0]} is a store. To apply {given.log}, give a model file")
        yield given
        return
    with _Copies() as copies:
        inputs = Inputs(given.model, None, given.store, given.memory_store)
        for path in named:
            memory = _is_memory(copies.read(path))
            if memory and not objects:
                raise InputError(f"{path} is an object memory's store; this needs the world's")
            if other := inputs.memory_store if memory else inputs.store:
                whose = "an object memory" if memory else "a world"
                raise InputError(f"{other} and {path} are both for {whose}; give only one")
            if memory:
                inputs.memory_store = path
            else:
                inputs.store, inputs.as_stored = path, True
        if objects and inputs.as_stored and not inputs.memory_store:
            stem, suffix = os.path.splitext(inputs.store)
            inputs.memory_store = beside if is_store(beside := f"{stem}.{BRIDGE}{suffix}") else ""
        if named or inputs.memory_store:
            _complete(inputs, copies, named, write)
        if is_store(inputs.store) and (inputs.as_stored or not write):
            inputs.store = copies.of(inputs.store)
        if is_store(inputs.memory_store) and not write:
            inputs.memory_store = copies.of(inputs.memory_store)
        yield inputs


def check_whole(world: World, store: str) -> None:
    """Close a world and raise InputError, if the model that its store gave lacks what it needs.

    A store keeps an influence's table, and not its weights. The tables of the presence variables
    were made with those weights, so they show whether there were any.
    """
    import numpy as np

    from layerpoly_ros.model.presence import class_of, presence_of

    model = world.model
    keeps = [
        dict(zip(model.types[relation.roles[role]].attributes[key].states, rows.T, strict=True))
        for relation in model.relations.values()
        for (role, key), table in relation.influences.items()
        if len(table.given) == 1
        for rows in [presence_of(table).keeps]
    ]
    for variable in world.as_network()[0]:
        kept = 1 - variable.table[:, 0]
        known = [each[name] for each in keeps if (name := class_of(variable.states)) in each]
        if known and not any(e.shape == kept.shape and np.allclose(e, kept) for e in known):
            world.close()
            raise InputError(
                f"{store} does not hold the weights of its model's influences: "
                "give the model file before it"
            )


def _complete(inputs: Inputs, copies: _Copies, named: list[str], write: bool) -> None:
    """Take from the stores what was not given: the model, the places and the objects' ids."""
    from layerpoly_ros.objects.places.writer import places_text
    from layerpoly_ros.objects.store import editing
    from layerpoly_ros.objects.store.stand_in import stand_ins
    from layerpoly_ros.store.model_record import model_of

    stand_in = None
    places: dict[str, Place] = {}
    if is_store(store := inputs.memory_store) and _is_memory(memory := copies.read(store)):
        stand_in, places = stand_ins(memory, store)
        if named:
            names = "id_prefix", "type", "attribute"
            inputs.options = dict(zip(names, editing.subject(memory.model)[:3], strict=True))
    if inputs.model in named and inputs.as_stored:
        inputs.model = model_of(copies.read(inputs.store).model)
    elif inputs.model in named:
        if write or inputs.store or not stand_in:
            raise InputError(f"this needs the model file too: give it before {named[0]}")
        inputs.model = stand_in
        places = {name: each._replace(kind="") for name, each in places.items()}
    if places:
        inputs.options["places"] = path = copies.path("places.yaml")
        Path(path).write_text(places_text(places), encoding="utf-8")


def _is_memory(stored: Stored) -> bool:
    from layerpoly_ros.objects.store import editing

    return editing.PART in stored.model


class _Copies:
    """Backups in a temporary folder. An error names the store, and not its copy."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._paths: dict[str, str] = {}
        self._stored: dict[str, Stored] = {}

    def __enter__(self) -> _Copies:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        if self._folder:
            self._folder.cleanup()
        if isinstance(error, InputError):
            for store, copy in self._paths.items():
                error.args = (str(error).replace(copy, store),)

    def path(self, name: str) -> str:
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="layerpoly-")
        return os.path.join(self._folder.name, name)

    def of(self, store: str) -> str:
        from layerpoly_ros.store import back_up

        if store not in self._paths:
            self._paths[store] = self.path(f"copy{len(self._paths)}.db")
            back_up(store, self._paths[store])
        return self._paths[store]

    def read(self, store: str) -> Stored:
        from layerpoly_ros.store import layout

        if store not in self._stored:
            contents = layout.read(Path(self.of(store)).resolve(), store)
            assert contents is not None
            self._stored[store] = layout.unpacked(contents)
        return self._stored[store]
