"""What an edit of a model does to names, and to numbers that were kept for each state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.inference.potentials import log

Path = tuple[str, ...]
"""A type or relation, then an attribute, then a state. A plain variable is under the type ""."""


class Renames:
    """New names for the old model's. Each text is OLD=NEW, such as `object.category.mug=cup`.

    `paths` are all that could be meant. With `strict`, a text that means none raises InputError.
    """

    def __init__(self, texts: Iterable[str], paths: Iterable[Path], strict: bool = True) -> None:
        self.names: dict[Path, str] = {}
        texts = list(texts)
        known = {".".join(filter(None, path)): path for path in paths} if texts else {}
        for text in texts:
            splits = [(text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
            if not splits or not splits[-1][1]:
                raise InputError(f"--rename takes OLD=NEW, not {quoted(text)}")
            found = [(known[old], new) for old, new in splits if old in known]
            if strict and not found:
                raise InputError(f"--rename: {unknown('name', splits[0][0], known)}")
            self.names.update(found[:1])

    def of(self, *path: str) -> str:
        """The new name of the last part of a path."""
        return self.names.get(path, path[-1])

    def check(self, path: Path, valid: Iterable[str]) -> None:
        """Refuse a new name that the new model lacks."""
        if path in self.names and self.names[path] not in (valid := list(valid)):
            raise InputError(f"--rename: {unknown('new name', self.names[path], valid)}")


class StateMap:
    """From a variable's old states to its new ones. Several may have become one.

    `names` has the new name of each old state, and `lost` those that the new ones lack.
    """

    def __init__(
        self, old: Sequence[str], new: Sequence[str], renames: Renames, path: Path
    ) -> None:
        for state in old:
            renames.check((*path, state), new)
        self.old, self.new = tuple(old), tuple(new)
        self.names = {state: renames.of(*path, state) for state in old}
        self._sources: dict[str, list[int]] = {state: [] for state in new}
        for index, name in enumerate(self.names.values()):
            self._sources.get(name, []).append(index)
        self.lost = [state for state, name in self.names.items() if name not in self._sources]
        self.added = [state for state, sources in self._sources.items() if not sources]
        self.same = tuple(self.names.values()) == self.new

    def evidence(self, logs: np.ndarray, axis: int = 0) -> np.ndarray:
        """The logs of a likelihood. A new state gets as little as the state that got least.

        Over other axes, it takes the mean shape of the old states.
        """
        if self.same:
            return logs
        parts = np.moveaxis(logs, axis, 0)
        totals = np.logaddexp.reduce(parts.reshape(len(parts), -1), axis=1)
        least = np.full(parts.shape[1:], -np.inf)
        if totals.min() > -np.inf:
            shapes = parts - totals.reshape(-1, *[1] * least.ndim)
            least = _mean(shapes) + totals.min()
        rows = [_mean(parts[each]) if each else least for each in self._sources.values()]
        return np.moveaxis(np.array(rows), 0, axis)

    def chances(self, logs: np.ndarray, axis: int = 0) -> np.ndarray:
        """The logs of a distribution, in which a new state has no chance."""
        parts = np.moveaxis(logs, axis, 0)
        rows = [np.logaddexp.reduce(parts[e], axis=0) for e in self._sources.values()]
        return np.moveaxis(np.array(rows), 0, axis)

    def rows(self, table: np.ndarray) -> np.ndarray:
        """A table whose last axis is this variable's own. A row with nothing left is uniform."""
        rows = np.exp(self.chances(log(table), table.ndim - 1))
        rows += ~rows.any(axis=-1, keepdims=True)
        return np.asarray(rows / rows.sum(axis=-1, keepdims=True))


def _mean(logs: np.ndarray) -> np.ndarray:
    return np.asarray(np.logaddexp.reduce(logs, axis=0) - np.log(len(logs)))


def one_to_one(names: Mapping[str, str], valid: Iterable[str]) -> dict[str, str]:
    """Those of some old names whose new ones are valid. Raises InputError if two share one."""
    known, sources = set(valid), dict[str, str]()
    for old, new in names.items():
        if new in known and sources.setdefault(new, old) != old:
            raise InputError(
                f"--rename: {quoted(sources[new])} and {quoted(old)} would both be {quoted(new)}"
            )
    return {old: new for new, old in sources.items()}
