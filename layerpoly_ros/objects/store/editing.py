"""The memory's store under an edited model. Only the classes and the names concern it."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np

from layerpoly_ros.detections.pooling import Pool
from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.model.edits import Renames, StateMap
from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.store import migrations, schema
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.parameters import LABELS
from layerpoly_ros.store import Stored
from layerpoly_ros.store.edited import Edited, Losses, lossy
from layerpoly_ros.store.model_record import Record, state_changes
from layerpoly_ros.store.tables import Tables

PART = "the object memory's type, attribute, classes or id_prefix"
_HEADER = 1  # The version of the record that says whose store it is. The rows have their own.


def record_of(words: Vocabulary) -> Record:
    """What the store remembers of the model and the options."""
    return {PART: [[_HEADER, words.variable(0), words.type, list(words.classes)], []]}


def fits(tables: Tables, words: Vocabulary) -> bool:
    """Whether the attributes that sightings have read still have the same states."""
    states = words.attributes.states
    return all(tuple(row["states"]) == states.get(row["attribute"]) for row in _readings(tables))


def _readings(tables: Tables) -> list[schema.Row]:
    return [each for row in tables["tracks"].values() for each in row["thing"]["readings"]]


def subject(record: Record) -> tuple[str, str, str, list[str]]:
    """The id prefix, the type, the attribute and the classes in a record."""
    _, variable, kind, classes = record[PART][0]
    name, _, attribute = variable.rpartition(".")
    return name.removesuffix("object0"), kind, attribute, classes


def migrated(stored: Stored, store: str, model: Model, texts: Iterable[str]) -> Edited:
    """As `edited`, for a store alone. A rename that is not about its objects is passed over."""
    prefix, kind, attribute, classes = subject(stored.model)
    tables = migrations.upgraded(stored, classes, store)
    relations = {(link[0],) for row in tables["told"].values() for link in row["links"]}
    paths = [(kind,), (kind, attribute), *((kind, attribute, each) for each in classes), *relations]
    for name, states in {(row["attribute"], tuple(row["states"])) for row in _readings(tables)}:
        paths += [(kind, name), *((kind, name, each) for each in states)]
    renames = Renames(texts, paths, strict=False)
    kind, attribute = renames.of(kind), renames.of(kind, attribute)
    if kind not in model.types or attribute not in model.types[kind].attributes:
        raise InputError(
            f"the objects in {store} need the attribute {quoted(attribute)} of a type "
            f"{quoted(kind)}. Give --rename, or start a new store"
        )
    options = MemoryOptions(kind, attribute, id_prefix=prefix)
    words = Vocabulary(model, options, logging.getLogger(__name__).warning)
    return edited(stored.model, tables, store, words, renames)


def edited(old: Record, tables: Tables, store: str, words: Vocabulary, renames: Renames) -> Edited:
    """Change `tables` in place to fit `words`. Raises InputError for another kind of object."""
    prefix, kind, attribute, classes = subject(old)
    if prefix != words.id_prefix:
        raise InputError(
            f"the store {store} was made with the id_prefix {quoted(prefix)}, and the id_prefix "
            "has changed. Use that one, or give another store to start afresh"
        )
    if (renames.of(kind), renames.of(kind, attribute)) != (words.type, words.attribute):
        raise lossy(store, [f"the attribute {quoted(attribute)} of type {quoted(kind)}"])
    states, losses = StateMap(classes, words.classes, renames, (kind, attribute)), Losses()

    def label(name: str) -> str:
        return states.names.get(name, name)

    def relabelled(by_label: dict[str, Any]) -> dict[str, Any]:
        return {label(name): value for name, value in by_label.items()}

    for row in tables["tracks"].values():
        losses.update((f"the class {quoted(each)}", "remembered object") for each in states.lost)
        labels: dict[str, float] = {}
        for name, share in row["labels"].items():
            labels[label(name)] = labels.get(label(name), 0.0) + share
        row.update(labels=labels, label=label(row["label"]))
        row["thing"]["given_class"] = label(row["thing"]["given_class"])
        _follow_attributes(row["thing"], words.name(row["number"]), kind, words, renames, losses)
        pool = schema.POOL.read(row["pool"])
        if row["label"] in states.added and len(values := words.read("", labels.items())[1]):
            # It was called so all along.
            pool = Pool(min(max(row["sightings"], 1), LABELS), log(values))
        elif pool.frames:
            pool.logs = states.evidence(pool.logs)
        row["pool"] = schema.POOL.write(pool)
    for row in tables["told"].values():
        if len(values := schema.unpacked(row["likelihood"])):
            row["likelihood"] = schema.packed(np.exp(states.evidence(log(values))))
        row["readings"] = {}  # They are sent again, under the same ids.
        row["links"] = [[renames.of(relation), other] for relation, other in row["links"]]
    for row in tables["sensors"].values():
        row["labels"] = relabelled(row["labels"])
    for row in tables["habits"].values():
        for key in ("days", "today"):
            row[key] = {k: e for k, e in relabelled(row[key]).items() if k in words.index}
    for row in tables["events"].values():
        row[4] = label(row[4])
    tables.update(classes=relabelled(tables["classes"]), revision=tables["revision"] + 1)
    change = f"the objects' {quoted(attribute)} {state_changes(classes, list(words.classes))}"
    return Edited(record_of(words), tables, [change], losses.lines())


def _follow_attributes(
    thing: schema.Row, owner: str, kind: str, words: Vocabulary, renames: Renames, losses: Losses
) -> None:
    kept = []
    for row in thing["readings"]:
        path = kind, row["attribute"]
        if (new := words.attributes.states.get(name := renames.of(*path))) is None:
            losses.update([(f"the attribute {quoted(path[1])}", "remembered object")])
            continue
        states, pool = StateMap(row["states"], new, renames, path), schema.POOL.read(row["pool"])
        losses.update((f"the state {quoted(each)}", "remembered object") for each in states.lost)
        pool.logs = states.evidence(pool.logs)
        row["id"] = row["id"].replace(f":{owner}.{path[1]}", f":{owner}.{name}")  # As a world does.
        kept.append(
            {**row, "attribute": name, "states": list(new), "pool": schema.POOL.write(pool)}
        )
    thing["readings"] = kept
