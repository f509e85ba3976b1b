"""Files in and out. A file's extension names its format, and any text file may be gzipped."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from layerpoly_ros.errors import InputError, unknown
from layerpoly_ros.formats.checks import Checks, ModelError
from layerpoly_ros.formats.logs.bags import is_bag, read_bag
from layerpoly_ros.formats.logs.jsonl import read_jsonl
from layerpoly_ros.formats.models.reader import parse_model
from layerpoly_ros.formats.models.writer import write_model
from layerpoly_ros.formats.networks.bif import parse_bif
from layerpoly_ros.formats.networks.hugin import parse_net
from layerpoly_ros.formats.networks.writer import write_network
from layerpoly_ros.formats.networks.xdsl import parse_xdsl
from layerpoly_ros.formats.networks.xmlbif import parse_xmlbif
from layerpoly_ros.formats.text import FilePath, extension, read_text
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import Settings

__all__ = ["ModelError", "read_model", "read_updates", "write_model", "write_network"]

_DEFAULTS = Settings()
_PARSERS: dict[str, Callable[[str, Checks], Model]] = {
    ".yaml": parse_model,
    ".yml": parse_model,
    ".json": parse_model,
    ".bif": parse_bif,
    ".bifxml": parse_xmlbif,
    ".xmlbif": parse_xmlbif,
    ".xml": parse_xmlbif,
    ".net": parse_net,
    ".oobn": parse_net,
    ".hugin": parse_net,
    ".xdsl": parse_xdsl,
}


def is_model(path: FilePath) -> bool:
    """Whether this has the extension of a model or network file, or is a file with none."""
    return extension(path) in _PARSERS if extension(path) else os.path.exists(path)


def read_model(path: FilePath, settings: Settings = _DEFAULTS) -> Model:
    """Read a YAML model or a network file. A ModelError holds all of its mistakes."""
    parse = _PARSERS.get(extension(path) or ".yaml")
    if extension(path) == ".jsonl":
        raise InputError(f"{path}: this is a log of updates; the model comes first")
    if parse is None:
        raise InputError(f"{path}: {unknown('model extension', extension(path), _PARSERS)}")
    checks, model = Checks(path, settings), Model()
    with checks.part():
        model = parse(read_text(path, settings), checks)
    checks.finish()
    return model


def read_updates(
    path: FilePath, settings: Settings = _DEFAULTS
) -> Iterator[tuple[int, Mapping[str, Any]]]:
    """Stream a log or a bag, each update with its number. Raises InputError while iterating."""
    return read_bag(path, settings) if is_bag(path) else read_jsonl(path, settings)
