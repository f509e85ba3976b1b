"""The errors that bad input raises. Each is a ValueError whose text is meant for the user."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from unicodedata import normalize

import yaml

_YAML_VALUE = re.compile(r"(?i)on|off|yes|no|true|false|null|~|[-+.\d][-+.:\w]{0,40}")


class Refused(ValueError):
    """An update was refused. The world is exactly as it was."""


class InputError(ValueError):
    """A model, log, store or setting cannot be used."""


class QueryError(ValueError):
    """A question names something unknown, or its answer cannot be given."""


class NotConverged(RuntimeWarning):
    """An answer rests on propagation that did not come to rest."""

    def __init__(
        self,
        text: str = "The approximation did not converge, so approximate beliefs may be far off.",
    ) -> None:
        super().__init__(text)


def quoted(name: object) -> str:
    """A name from outside, made safe to print: escaped, and cut if it is long."""
    text = repr(name)
    return text if len(text) <= 120 else f"{text[:100]}... ({len(text)} characters)"


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quoted names with commas between, and a count in place of those past `most`."""
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + rest


def unknown(kind: str, name: object, valid: Iterable[str], as_typed: bool = False) -> str:
    """Say that `name` is no known `kind`, and offer the nearest valid name.

    `as_typed` is for a name from a model file, which no reader of YAML 1.1 has changed.
    """
    choices = list(valid)
    near = difflib.get_close_matches(str(name)[:200], choices[:2000], n=1)
    if not as_typed and (typed := _unquoted(name, choices[:2000])):
        hint = f'YAML, as in `ros2 topic pub`, turns {typed} into {name}, so quote it: "{typed}"'
    elif near and normalize("NFC", near[0]) == normalize("NFC", str(name)):
        hint = f"{name!a} and {near[0]!a} are the same letters in two Unicode forms"
    elif near:
        hint = f"did you mean {quoted(near[0])}?"
    else:
        hint = f"expected one of {listed(choices)}" if choices else "there is none"
    return f"unknown {kind} {quoted(name)}; {hint}"


def _unquoted(name: object, choices: list[str]) -> str | None:
    """The choice that becomes `name` when YAML 1.1 reads it without quotes."""
    if name in ("True", "False", "None") or re.fullmatch(r"-?(\d[-.:\de+ ]*|inf|nan)", str(name)):
        for choice in filter(_YAML_VALUE.fullmatch, choices):
            with suppress(yaml.YAMLError, ValueError):
                if str(yaml.load(choice, getattr(yaml, "CSafeLoader", yaml.SafeLoader))) == name:
                    return choice
    return None
