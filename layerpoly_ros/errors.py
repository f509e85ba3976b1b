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
    near = _nearest(str(name)[:200], choices[:2000])
    if not as_typed and (typed := _unquoted(name, choices[:2000])):
        hint = f'YAML, as in `ros2 topic pub`, turns {typed} into {name}, so quote it: "{typed}"'
    elif near and normalize("NFC", near) == normalize("NFC", str(name)):
        hint = f"{name!a} and {near!a} are the same letters in two Unicode forms"
    elif near:
        hint = f"did you mean {quoted(near)}?"
    else:
        hint = f"expected one of {listed(choices)}" if choices else "there is none"
    return f"unknown {kind} {quoted(name)}; {hint}"


def _nearest(name: str, choices: list[str]) -> str:
    """The choice that holds nearly all of a name, as a longer form does, or else a like one."""
    near = difflib.get_close_matches(name, choices, n=5, cutoff=0.5)
    matchers = {each: difflib.SequenceMatcher(None, each, name) for each in near}
    for choice, matcher in matchers.items():
        held = sum(block.size for block in matcher.get_matching_blocks() if block.size > 1)
        if held >= 0.8 * len(name) or matcher.ratio() >= 0.75:
            return choice
    return near[0] if near and matchers[near[0]].ratio() >= 0.6 else ""


def _unquoted(name: object, choices: list[str]) -> str | None:
    """The choice that becomes `name` when YAML 1.1 reads it without quotes."""
    if name in ("True", "False", "None") or re.fullmatch(r"-?(\d[-.:\de+ ]*|inf|nan)", str(name)):
        for choice in filter(_YAML_VALUE.fullmatch, choices):
            with suppress(yaml.YAMLError, ValueError):
                if str(yaml.load(choice, getattr(yaml, "CSafeLoader", yaml.SafeLoader))) == name:
                    return choice
    return None
