"""Reads a map's YAML file and image as the map server of Nav2 1.3 (Jazzy) does."""

from __future__ import annotations

import os
import re
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.formats.checks import Checks, Mistake
from layerpoly_ros.formats.text import FilePath, extension, read_text
from layerpoly_ros.formats.yaml_nodes.tree import Node, parse_yaml
from layerpoly_ros.formats.yaml_nodes.values import as_list, as_mapping, as_number, as_text
from layerpoly_ros.objects.grids.grid import FREE, OCCUPIED, UNKNOWN, Grid, check_size, checked
from layerpoly_ros.settings import Settings

_NEEDED = "image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"
_MODES = "trinary", "scale", "raw"
_FORMATS = "PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"
_UNEXPLORED, _SEEN = 205, 254  # The greys in which map savers draw unknown and free cells.
_PGM = re.compile(rb"P([25])" + rb"(?:\s|#[^\r\n]*[\r\n])+([0-9]{1,18})" * 3 + rb"\s")


def read_grid(path: FilePath) -> Grid:
    """The grid that Nav2 would publish. Raises InputError, with file and line."""
    path = os.path.expanduser(path)
    if extension(path) in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: this is an image; give the map's YAML file, which names it")
    checks = Checks(path, Settings())
    try:
        grid = _grid(checks, _keys(checks))
    except Mistake as mistake:
        raise InputError(f"{path}:{mistake.line}: {mistake.text}") from None
    try:
        return checked(grid)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _keys(checks: Checks) -> dict[str, Node]:
    """Nav2 passes over keys that it does not know, so they are no mistake."""
    text, keys = read_text(checks.path, checks.settings), {}
    if re.search(r"^\s*[^#\s]", text, re.MULTILINE):
        keys = as_mapping(parse_yaml(text, checks), "a map's keys, such as 'image'")
    checks.finish()
    for key in _NEEDED:
        if key not in keys:
            raise Mistake(1, f"a Nav2 map needs {quoted(key)}")
    return keys


def _grid(checks: Checks, keys: dict[str, Node]) -> Grid:
    resolution = as_number(keys["resolution"])
    origin = [as_number(each) for each in as_list(keys["origin"], "x, y and yaw")]
    if len(origin) != 3:
        raise Mistake(keys["origin"].line, "the origin is [x, y, yaw]")
    values = _values(keys)
    grey, opaque = _pixels(Path(checks.path).parent, keys["image"])
    cells, unexplored = values[grey], None
    if _mode(keys) != "raw":
        cells[~opaque] = UNKNOWN
        if values[_UNEXPLORED] == FREE and (grey == _UNEXPLORED).any() and (grey == _SEEN).any():
            unexplored = grey == _UNEXPLORED
            checks.warn(
                keys["free_thresh"].line,
                "with this free_thresh, Nav2 takes the grey of unexplored cells for free space. "
                "They are left out of the rooms; 0.196 would make them unknown to Nav2 too",
            )
    return Grid(cells, resolution, (origin[0], origin[1], origin[2]), unexplored)


def _mode(keys: dict[str, Node]) -> str:
    mode = as_text(keys["mode"]).lower() if "mode" in keys else "trinary"
    if mode not in _MODES:
        raise Mistake(keys["mode"].line, unknown("mode", mode, _MODES, as_typed=True))
    return mode


def _negated(node: Node) -> bool:
    word = as_text(node, "0 or 1").lower()
    if re.fullmatch(r"[+-]?0+|false|no?|off", word):
        return False
    if re.fullmatch(r"[+-]?[0-9]+|true|y|yes|on", word):
        return True
    raise Mistake(node.line, f"negate is 0, 1, false or true, not {quoted(word)}")


def _values(keys: dict[str, Node]) -> np.ndarray:
    """The cell's value for each of the 256 greys. Nav2 compares in single precision."""
    with np.errstate(over="ignore"):
        free, occupied = (np.float32(as_number(keys[f"{k}_thresh"])) for k in ("free", "occupied"))
    grey, negated, mode = np.arange(256), _negated(keys["negate"]), _mode(keys)
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    shade = grey.astype(np.float32) / np.float32(255)
    occupancy = shade if negated else np.float32(1) - shade
    values = np.select([occupancy <= free, occupancy >= occupied], [FREE, OCCUPIED], UNKNOWN)
    if mode == "scale":
        between = values == UNKNOWN
        values[between] = (occupancy[between] - free) / (occupied - free) * 100 + 0.5
    return values.astype(np.int8)


def _pixels(folder: Path, node: Node) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's grey in eight bits, and whether it is opaque, from the bottom row up."""
    if not (name := as_text(node, "the name of an image")):
        raise Mistake(node.line, "the name of the image is empty")
    path = folder / os.path.expanduser(name)
    try:
        if (grey := _pgm(path)) is not None:
            return grey[::-1], np.ones(grey.shape, bool)
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                check_size(*image.size)
                if image.mode.startswith("I"):  # Pillow would clip 16 bits, and not scale them.
                    deep = np.asarray(image)
                    grey = (deep // 257).astype(np.uint8)
                    return grey[::-1], deep[::-1] != image.info.get("transparency", -1)
                both = np.asarray(image.convert("RGBA").convert("LA"))[::-1]
                return both[..., 0], both[..., 1] == 255
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        cause = "it has far too many cells for a map"
    except UnidentifiedImageError:
        cause = "it is not a PGM, PNG or BMP image"
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        cause = getattr(error, "strerror", None) or str(error)
    raise Mistake(node.line, f"cannot read the image {path}: {cause}")


def _pgm(path: Path) -> np.ndarray | None:
    """The greys, if it is a PGM file. Pillow 9.0 reads no plain one, and scales none."""
    with path.open("rb") as file:
        if not (header := _PGM.match(file.read(2**16))):
            return None
        form, width, height, white = map(int, header.groups())
        check_size(width, height)
        file.seek(header.end())
        count = width * height
        if form == 2:
            words = re.finditer(rb"#[^\r\n]*|(\S+)", file.read(16 * count + 2**16))
            greys = np.fromiter(islice((float(w[1]) for w in words if w[1]), count), np.float32)
        else:
            depth = 1 + (white > 255)
            greys = np.frombuffer(file.read(count * depth), f">u{depth}")
    if len(greys) < count:
        raise ValueError(f"it ends after {len(greys)} of its {count} pixels")
    if not (white and 0 <= greys.min() <= greys.max() <= white < 2**16):
        raise ValueError("a grey is outside the range that its header gives")
    return (greys.astype(np.uint32) * 255 // white).astype(np.uint8).reshape(height, width)
