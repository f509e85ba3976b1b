"""Which stored individuals, relations and variables an edited model keeps, and by what names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.model.edits import Path, Renames, StateMap, one_to_one
from layerpoly_ros.model.presence import class_of
from layerpoly_ros.model.schema import Attribute, IndividualType, Model, RelationType
from layerpoly_ros.store.edited import Losses

Owner = IndividualType | RelationType


class Kept(NamedTuple):
    """A variable's new name and its states. A plain one has no attribute."""

    name: str
    states: StateMap
    attribute: Attribute | None = None

    @property
    def lasts(self) -> float | None:
        return self.attribute.lasts if self.attribute and len(self.states.new) > 1 else None


def paths(model: Model) -> Iterator[Path]:
    """All that can be renamed."""
    owners: list[tuple[str, Owner]] = [*model.types.items(), *model.relations.items()]
    for name, owner in owners:
        yield (name,)
        for key, attribute in owner.attributes.items():
            yield name, key
            yield from ((name, key, state) for state in attribute.states)
    for each in model.variables:
        yield "", each.name
        yield from (("", each.name, state) for state in each.states)


class Matching:
    """`individuals`, `relations` and `variables` are what stays of a snapshot, by the old names.

    `gone` has the states of each variable that does not stay, and `fresh` the attribute of each
    that is new. `unobserved` has the old `observed` state, or "", of each for which that changes.
    """

    def __init__(self, old: Model, new: Model, renames: Renames, saved: dict[str, Any]) -> None:
        self._old, self._new, self._renames = old, new, renames
        self.losses = Losses()
        self.individuals: dict[str, list[Any]] = {}
        self.relations: dict[str, list[Any]] = {}
        self.variables: dict[str, Kept] = {}
        self.gone: dict[str, tuple[str, ...]] = {}
        self.fresh: dict[str, Attribute] = {}
        self.unobserved: dict[str, str] = {}
        self.types = types = self._names((), old.types, new.types, old.relations)
        self.relation_types = self._names((), old.relations, new.relations, old.types)
        of_type = {k: self._attributes(k, old.types[k], new.types[e]) for k, e in types.items()}
        for name, kind, position in saved["individuals"]:
            if kind in types:
                self.individuals[name] = [name, types[kind], position]
                self._keep(
                    name,
                    name,
                    f"type {quoted(kind)}",
                    old.types[kind],
                    new.types[types[kind]],
                    of_type[kind],
                )
            else:
                self._drop(name, old.types[kind], f"the type {quoted(kind)}", "individual")
        fitting = {
            kind: self._attributes(kind, old.relations[kind], new.relations[renamed])
            for kind, renamed in self.relation_types.items()
            if [types.get(each) for each in old.relations[kind].roles.values()]
            == list(new.relations[renamed].roles.values())
        }
        for name, kind, args in saved["relations"]:
            label = f"relation {quoted(kind)}"
            if kind in fitting:
                renamed = self.relation_types[kind]
                default = name == f"{kind}({','.join(args)})"
                row = self.relations[name] = [
                    renamed + name[len(kind) :] if default else name,
                    renamed,
                    args,
                ]
                self._keep(
                    name, row[0], label, old.relations[kind], new.relations[renamed], fitting[kind]
                )
            else:
                roles = " with its old roles" * (kind in self.relation_types)
                self._drop(name, old.relations[kind], f"the {label}{roles}", "relation")
        self._plain(saved["variables"])

    def _names(
        self,
        path: Path,
        old: Mapping[str, object],
        new: Mapping[str, object],
        namesakes: Mapping[str, object] | None = None,
    ) -> dict[str, str]:
        """The new name of each that has one. A type and a relation may be `namesakes`."""
        names = {}
        for name in old:
            names[name] = self._renames.of(*path, name)
            if namesakes and name in namesakes and names[name] not in new:
                names[name] = name
            else:
                self._renames.check((*path, name), new)
        return one_to_one(names, new)

    def _attributes(self, kind: str, old: Owner, new: Owner) -> dict[str, Kept]:
        kept = {}
        for key, name in self._names((kind,), old.attributes, new.attributes).items():
            states = old.attributes[key].states, new.attributes[name].states
            kept[key] = Kept(
                name, StateMap(*states, self._renames, (kind, key)), new.attributes[name]
            )
        return kept

    def _keep(
        self, name: str, renamed: str, label: str, old: Owner, new: Owner, kept: dict[str, Kept]
    ) -> None:
        for key, attribute in old.attributes.items():
            what = f"attribute {quoted(key)} of {label}"
            if key in kept:
                self._note(
                    f"{name}.{key}", kept[key]._replace(name=f"{renamed}.{kept[key].name}"), what
                )
                was = attribute.observed and kept[key].states.names[attribute.observed]
                if was != new.attributes[kept[key].name].observed:
                    self.unobserved[f"{name}.{key}"] = attribute.observed or ""
            else:
                self.gone[f"{name}.{key}"] = attribute.states
                self.losses[f"the {what}", "variable"] += 1
        known = {each.name for each in kept.values()}
        self.fresh.update(
            {f"{renamed}.{k}": e for k, e in new.attributes.items() if k not in known}
        )

    def _drop(self, name: str, old: Owner, what: str, noun: str) -> None:
        self.losses[what, noun] += 1
        self.gone.update({f"{name}.{key}": each.states for key, each in old.attributes.items()})

    def _note(self, name: str, kept: Kept, what: str) -> None:
        self.variables[name] = kept
        for state in kept.states.lost:
            self.losses[f"the state {quoted(state)} of {what}", "variable"] += 1

    def _plain(self, rows: list[list[Any]]) -> None:
        """One that an update gave its table goes with any parent that goes."""
        old, new = ({each.name: each for each in e.variables} for e in (self._old, self._new))
        names = self.plain_names = self._names(("",), old, new)
        going = [name for name, *_ in rows if name in old and name not in names]
        # A presence variable is the object memory's, which sends it again under the new names.
        classes = {name: class_of(states) for name, states, *_ in rows}
        known = {"", *(state for each in self._new.attributes() for state in each.states)}
        going += [name for name, category in classes.items() if category not in known]
        children: dict[str, list[str]] = {}
        for row in rows:
            for parent in () if is_as_modelled(row, old) else row[2]:
                children.setdefault(parent, []).append(row[0])
        going += [child for name in self.gone for child in children.get(name, ())]
        for name in going:
            going += children.pop(name, ())
        dropped = set(going)
        for name, states, *_ in rows:
            label, renamed = f"variable {quoted(name)}", names.get(name, name)
            if name in dropped:
                self.gone[name] = tuple(states)
                if not classes[name]:
                    self.losses[f"the {label}", "variable"] += 1
                continue
            modelled = name in old and old[name].states == tuple(states)
            if not modelled and renamed in new and new[renamed].states != tuple(states):
                raise InputError(f"an update has made the model's {label} with other states")
            mapping = StateMap(
                states, new[renamed].states if modelled else states, self._renames, ("", name)
            )
            self._note(name, Kept(renamed, mapping), label)


def is_as_modelled(row: list[Any], variables: Mapping[str, Any]) -> bool:
    """Whether a stored plain variable has the parents and the table that the model gave it."""
    name, _, parents, table = row
    given = variables.get(name)
    return bool(
        given
        and tuple(parents) == given.parents
        and len(table) == given.table.size
        and abs(given.table.ravel() - table).max() < 1e-12
    )
