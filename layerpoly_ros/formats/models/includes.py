"""A model file laid over those that it includes, as one tree of YAML nodes."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from layerpoly_ros.errors import InputError, quoted
from layerpoly_ros.formats.checks import Checks, Line, Mistake
from layerpoly_ros.formats.text import extension, read_text
from layerpoly_ros.formats.yaml_nodes.tree import Node, parse_yaml
from layerpoly_ros.formats.yaml_nodes.values import Fields, as_list, as_mapping, as_text

VERSION = "1"
SECTIONS = ("layerpoly", "include", "types", "relations", "sensors", "variables")
_TABLE_KEYS = frozenset(["prior", "given", "table"])
_Join = Callable[[str, Node, Node], Node]  # From a key, its included value and the one above it.


def whole_model(text: str, checks: Checks) -> Node:
    """The sections of a file and of all that it includes. Each file is read once."""
    path = Path(checks.path)
    return _with_includes(parse_yaml(text, checks), checks, [path], {path.resolve()})


def _with_includes(root: Node, checks: Checks, trail: list[Path], seen: set[Path]) -> Node:
    top = Fields(checks, root, SECTIONS)
    if (version := top.get("layerpoly")) is None:
        checks.add(root.line, f"a model needs its format version: `layerpoly: {VERSION}`")
    elif as_text(version, "a version number") not in (VERSION, f"{VERSION}.0"):
        raise Mistake(
            version.line, f"format version {quoted(version.value)} is not supported, only {VERSION}"
        )
    named, base = top.get("include"), Node(root.line, {})
    one = named is not None and isinstance(named.value, str) and named.value
    for item in [named] if named and one else as_list(named, "model files"):
        path = _found(item, trail[-1].parent)
        if path.resolve() in [each.resolve() for each in trail]:
            raise Mistake(item.line, f"{path} would include itself")
        if len(trail) >= checks.settings.max_nesting:
            raise Mistake(item.line, f"includes nest past max_nesting ({len(trail)})")
        if path.resolve() not in seen:
            seen.add(path.resolve())
            included = _with_includes(_read(path, item, checks), checks, [*trail, path], seen)
            base = _joined(_section, "", base, included)
    return _joined(_section, "", base, root) if base.value else root


def _found(item: Node, folder: Path) -> Path:
    """The file beside the one that names it, or else the package's own of that name."""
    name = as_text(item, "a model file")
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    shipped = [Path(__file__).parents[3] / "config"]
    shipped += [Path(each) / "share" / "layerpoly_ros" / "config" for each in prefixes if each]
    for each in [folder, *(shipped if os.path.basename(name) == name else ())]:
        if os.path.isfile(path := each / os.path.expanduser(name)):
            if extension(path) not in ("", ".yaml", ".yml", ".json"):
                raise Mistake(item.line, f"{quoted(name)} cannot be included: it is no YAML model")
            return path
    raise Mistake(item.line, f"there is no file {quoted(name)} to include, in {folder}")


def _read(path: Path, item: Node, checks: Checks) -> Node:
    """An included file, whose lines know where they are from."""
    try:
        text = read_text(path, checks.settings)
    except InputError as error:
        raise Mistake(item.line, str(error)) from None
    own, root = Checks(path, checks.settings), item
    with own.part():
        root = parse_yaml(text, own)
    own.finish()

    def located(node: Node) -> Node:
        value, line = node.value, Line(node.line, path)
        if isinstance(value, dict):
            return Node(line, {key: located(each) for key, each in value.items()})
        return Node(line, value if isinstance(value, str) else list(map(located, value)))

    return located(root)


def _joined(inner: _Join | None, _key: str, base: Node, top: Node) -> Node:
    """Two mappings as one. For a key that both have, `inner` joins the values, or `top` wins."""
    if not isinstance(base.value, dict) or not (isinstance(top.value, dict) or top.value == ""):
        return top
    joined = dict(base.value)
    for key, node in as_mapping(top, "names").items():
        joined[key] = inner(key, joined[key], node) if inner and key in joined else node
    return Node(top.line, joined)


def _section(key: str, base: Node, top: Node) -> Node:
    if key == "variables":
        below, above = (as_list(each, "variables") for each in (base, top))
        names = set(map(_name, above))
        return Node(top.line, [each for each in below if _name(each) not in names] + above)
    owners = partial(_joined, _owner_key) if key in ("types", "relations") else None
    return _joined(owners, key, base, top)


def _owner_key(key: str, base: Node, top: Node) -> Node:
    if key == "roles":
        return top
    return _joined(_attribute if key == "attributes" else None, key, base, top)


def _attribute(key: str, base: Node, top: Node) -> Node:
    """New states replace all of an attribute, and a new table all of its table."""
    if isinstance(base.value, dict) and isinstance(top.value, dict):
        if "states" in top.value:
            return top
        if _TABLE_KEYS & top.value.keys():
            base = Node(base.line, {k: e for k, e in base.value.items() if k not in _TABLE_KEYS})
    return _joined(None, key, base, top)


def _name(variable: Node) -> object:
    name = variable.value.get("name") if isinstance(variable.value, dict) else None
    return name.value if name and isinstance(name.value, str) else id(variable)
