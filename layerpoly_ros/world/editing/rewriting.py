"""A snapshot that was taken under one model, rewritten for another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from layerpoly_ros.errors import InputError, Refused, quoted
from layerpoly_ros.inference.potentials import log
from layerpoly_ros.model.edits import StateMap
from layerpoly_ros.model.numeric import NumericSensor
from layerpoly_ros.model.schema import Model, Sensor
from layerpoly_ros.world.editing.matching import Kept, Matching, Owner, is_as_modelled
from layerpoly_ros.world.holding.likelihoods import interpret
from layerpoly_ros.world.holding.tally import MOST_DISTINCT
from layerpoly_ros.world.holding.variables import WorldVariable
from layerpoly_ros.world.saving.snapshot import observation

Row = list[Any]
_DROPPED = -690.0  # The log weight of a past in a dropped state. It counts if there is no other.


class Rewriting:
    """A variable that goes becomes a forgotten one without its readings, if a residual holds it."""

    def __init__(self, old: Model, new: Model, match: Matching, saved: dict[str, Any]) -> None:
        self._old, self._new, self._match, self._saved = old, new, match, saved
        self._kept = kept = match.variables
        self._unnamed: list[Row] = [list(each) for each in saved["unnamed"]]
        self._numbers: dict[str | int, int] = {}
        self._earlier = {number: kept[name] for number, name in saved["earlier"] if name in kept}
        for number, _ in saved["earlier"]:
            if number in self._earlier:
                self._unnamed[number][0] = len(self._earlier[number].states.new)
            else:
                self._unnamed[number][1] = True
        self._detached = set(saved["detached"])
        self._links: list[Row] = []

    def snapshot(self) -> dict[str, Any]:
        """The new snapshot. What it has to drop is added to the matching's losses."""
        saved, kept, match = self._saved, self._kept, self._match

        def names(key: str) -> list[str]:
            return [kept[name].name for name in saved[key] if name in kept]

        # What was forgotten had taken its table. With `lasts`, that makes it its past.
        lasting = [n for n in saved["uniform"] if n in kept and kept[n].lasts]
        detached = [kept[name].name for name in lasting if name not in saved["influences"]]
        new = {
            **saved,
            "revision": saved["revision"] + 1,
            "individuals": list(match.individuals.values()),
            "relations": list(match.relations.values()),
            "ties": {
                match.relations[name][0]: tie
                for name, tie in saved.get("ties", {}).items()
                if name in match.relations and tie in kept
            },
            "expiry": dict(self._deadlines()),
            "variables": list(self._plain_variables()),
            "uniform": [kept[n].name for n in saved["uniform"] if n in kept and n not in lasting],
            "influences": dict(self._influences()),
            "readings": [*filter(None, map(self._reading, saved["readings"])), *self._findings()],
            "earlier": [[number, each.name] for number, each in self._earlier.items()],
            "since": {kept[n].name: time for n, time in saved["since"].items() if n in kept},
            "detached": names("detached") + detached,
            "residuals": [*map(self._residual, saved["residuals"]), *self._links],
            "lapses": {
                kept[name].name: [[[self._name(e) for e in parents], at] for parents, at in lapses]
                for name, lapses in saved["lapses"].items()
                if name in kept
            },
            "waiting": list(map(self._waiting, saved["waiting"])),
            "unnamed": self._unnamed,
            "order": list(map(self._name, saved["order"])),
        }
        return new if self._same_arcs(new) else {**new, "clusters": None, "runs": []}

    def _name(self, name: str) -> str:
        return self._kept[name].name if name in self._kept else name

    def _same_arcs(self, new: dict[str, Any]) -> bool:
        def arcs(model: Model, saved: dict[str, Any]) -> object:
            owners: list[Owner] = [
                model.types[kind] for kind in sorted({e[1] for e in saved["individuals"]})
            ]
            relations = [model.relations[k] for k in sorted({e[1] for e in saved["relations"]})]
            return (
                [
                    {k: (e.table.given, e.combine_max) for k, e in o.attributes.items()}
                    for o in [*owners, *relations]
                ],
                [(list(e.roles), {k: t.given for k, t in e.influences.items()}) for e in relations],
                {name: tuple(parents) for name, _, parents, _ in saved["variables"]},
                [
                    [row[:2] for row in map(list, saved[key])]
                    for key in ("individuals", "relations")
                ],
                saved["uniform"],
                saved.get("ties", {}),
            )

        renamed = any(name != each.name for name, each in self._kept.items())
        return not renamed and arcs(self._old, self._saved) == arcs(self._new, new)

    def _deadlines(self) -> Iterator[tuple[str, float]]:
        """The time since an individual was last named stays as it is."""
        saved = self._saved
        for name, kind, _ in saved["individuals"]:
            if name in self._match.individuals:
                before = self._old.types[kind].forget_after or 0.0
                if span := self._new.types[self._match.types[kind]].forget_after:
                    yield (
                        name,
                        saved["expiry"].get(name, saved["clock"][0] + before) - before + span,
                    )

    def _plain_variables(self) -> Iterator[Row]:
        old, new = ({each.name: each for each in e.variables} for e in (self._old, self._new))
        live = {each.name for each in self._kept.values()} | self._match.fresh.keys()
        known = set(self._match.plain_names.values())
        modelled = [each for name, each in new.items() if name not in known and name not in live]
        live.update(each.name for each in modelled)
        for row in self._saved["variables"]:
            if (kept := self._kept.get(row[0])) is None:
                continue
            if is_as_modelled(row, old):
                modelled.append(new[kept.name])
                continue
            parents = [self._kept[name] for name in row[2]]
            table = np.array(row[3])
            for index, parent in enumerate(parents):
                rest = math.prod(len(each.states.old) for each in (*parents[index + 1 :], kept))
                if not parent.states.same:
                    logs = log(table.reshape(-1, len(parent.states.old), rest))
                    table = np.exp(parent.states.evidence(logs, 1))
            table = kept.states.rows(table.reshape(-1, len(kept.states.old)))
            yield [kept.name, kept.states.new, [e.name for e in parents], table.ravel().tolist()]
        for each in modelled:
            for name in (name for name in each.parents if name not in live):
                raise InputError(
                    f"the variable {quoted(each.name)} needs {quoted(name)}, which an update "
                    "took out; announce that again under the old model"
                )
            yield [each.name, each.states, each.parents, each.table.ravel().tolist()]

    def _influences(self) -> Iterator[tuple[str, list[Any]]]:
        """Each variable's influences in their old order, and then the new ones."""
        made: dict[str, list[str]] = {}
        for name, kind, args in self._match.relations.values():
            relation = self._new.relations[kind]
            for role, key in relation.influences:
                made.setdefault(f"{args[list(relation.roles).index(role)]}.{key}", []).append(name)
        for name, entries in self._saved["influences"].items():
            kept, new = self._kept.get(name), list[Any]()
            left = made.get(kept.name, []) if kept else []
            for entry in entries:
                if isinstance(entry, int | dict):
                    new += self._forgotten_cause(name, entry)
                    continue
                ids = [self._match.relations[e][0] for e in entry[0] if e in self._match.relations]
                if owners := [left.pop(left.index(each)) for each in ids if each in left]:
                    new.append([owners, entry[1]])
            if kept:
                yield kept.name, new + [[[owner], False] for owner in left]

    def _forgotten_cause(self, name: str, entry: int | dict[str, Any]) -> list[Any]:
        kept, number = self._kept.get(name), entry if isinstance(entry, int) else entry["helper"]
        if not (kept and kept.attribute and kept.attribute.combine_max):
            self._unnamed[number][1] = True
            if kept:
                self._match.losses["forgotten influences under `combine: max`", "influence"] += 1
            return []
        size = len(kept.states.old)
        table = np.eye(size) if isinstance(entry, int) else np.reshape(entry["table"], (-1, size))
        return [{"helper": number, "table": kept.states.rows(table).ravel().tolist()}]

    def _reading(self, row: Row) -> Row | None:
        """What a sensor read is read again, if it still can be. The rest stays a likelihood."""
        name, key, logs, finding, *read = row
        if (kept := (self._earlier if isinstance(key, int) else self._kept).get(key)) is None:
            return None
        if name == key and finding and finding == self._match.unobserved.get(key):
            return None
        items, rest = read or ([], logs)
        states, listed = kept.states, []
        parts = [] if rest is None else [states.evidence(np.array(rest))]
        total = np.zeros(len(states.new))
        for index, (plain, times) in enumerate(items):
            sensor = self._old.sensors[plain["sensor"]]
            if isinstance(sensor, Sensor) and "likelihood" in plain:
                plain = {"states": sensor.readings, **plain}
            try:
                if index >= MOST_DISTINCT and _gains_tails(sensor, self._new, plain["sensor"]):
                    raise Refused("only the mean and variance of these values are known")
                total += times * _logs(plain, states.new, self._new)
                listed.append([plain, times])
            except Refused:
                parts.append(times * states.evidence(_logs(plain, states.old, self._old)))
        rest = np.sum(parts, axis=0) if parts else None
        total = total if rest is None else total + rest
        if total.max() == -math.inf:
            if not states.lost:
                raise InputError(f"its readings of {quoted(kept.name)} would rule out every state")
            self._match.losses["evidence that leaves only such states", "observation"] += 1
            return None
        if not isinstance(key, int):
            name = kept.name if name == key else name.replace(f":{key}", f":{kept.name}")
            key = kept.name
        read = [listed, None if rest is None else rest.tolist()] if listed else []
        return [name, key, (total - total.max()).tolist(), states.names.get(finding), *read]

    def _findings(self) -> Iterator[Row]:
        """Those of attributes that are new, or newly `observed`, unless a user has given one."""
        match = self._match
        given = {
            self._name(key)
            for name, key, _, finding, *_ in self._saved["readings"]
            if name == key and finding != match.unobserved.get(key, "")
        }
        edited = {self._kept[name].name: self._kept[name].attribute for name in match.unobserved}
        for name, each in {**match.fresh, **edited}.items():
            if each and each.observed is not None and name not in given:
                logs = log(np.array([float(state == each.observed) for state in each.states]))
                yield [name, name, logs.tolist(), each.observed]

    def _residual(self, row: Row) -> Row:
        keys, logs, guessed, owner = row
        maps: list[StateMap | None] = []
        sizes, scope = [], list[str | int]()
        for key in keys:
            kept = (self._earlier if isinstance(key, int) else self._kept).get(key)
            drawn = isinstance(key, int) or key in self._detached  # Its table is in there.
            maps.append(kept.states if kept and not drawn else None)
            if kept and drawn and not kept.states.same:
                sizes.append(len(kept.states.old))
                scope.append(self._as_it_was(key, kept))
            elif kept:
                sizes.append(len(kept.states.old))
                scope.append(key if isinstance(key, int) else kept.name)
            else:
                scope.append(number := key if isinstance(key, int) else self._hidden(key))
                sizes.append(self._unnamed[number][0])
        table = np.reshape(logs, sizes)
        for axis, states in enumerate(maps):
            table = states.evidence(table, axis) if states else table
        if table.max() == -math.inf:
            self._match.losses["evidence that leaves only such states", "observation"] += 1
            table = np.zeros(table.shape)
        owner = self._match.relations.get(owner, [owner])[0]
        return [scope, table.ravel().tolist(), guessed, owner]

    def _as_it_was(self, key: str | int, kept: Kept) -> int:
        """A hidden variable with the old states, which the variable with the new ones follows."""
        if key not in self._numbers:
            self._numbers[key] = len(self._unnamed)
            self._unnamed.append([size := len(kept.states.old), True])
            logs = kept.states.chances(log(np.eye(size)), 1)
            logs[logs.max(axis=1) == -math.inf] = _DROPPED
            scope = [self._numbers[key], key if isinstance(key, int) else kept.name]
            self._links.append([scope, logs.ravel().tolist(), False, kept.name.rpartition(".")[0]])
        return self._numbers[key]

    def _hidden(self, name: str) -> int:
        if name not in self._numbers:
            self._numbers[name] = len(self._unnamed)
            self._unnamed.append([len(self._match.gone[name]), True])
        return self._numbers[name]

    def _waiting(self, row: Row) -> Row:
        ticket, field, item, *rest = row
        if field == "relations":
            item = {**item, "type": self._match.relation_types.get(item["type"], item["type"])}
        return [ticket, field, item, *rest]


def _gains_tails(old: Sensor | NumericSensor, model: Model, name: str) -> bool:
    """Whether a normal sensor has been given `dof`."""
    new = model.sensors.get(name)
    was_normal = isinstance(old, NumericSensor) and old.dof is None
    return was_normal and isinstance(new, NumericSensor) and new.dof is not None


def _logs(plain: dict[str, Any], states: tuple[str, ...], model: Model) -> np.ndarray:
    return interpret(observation(plain), WorldVariable("", states), model.sensors)[0].logs
