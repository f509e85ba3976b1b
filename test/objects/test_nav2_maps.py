"""Reading Nav2's map files, and the `places` command."""

from pathlib import Path

import numpy as np
import pytest
from flats import mapped
from PIL import Image

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import InputError
from layerpoly_ros.objects.grids.grid import Grid, checked
from layerpoly_ros.objects.grids.nav2 import read_grid
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.objects.places.reader import read_places
from layerpoly_ros.objects.places.writer import places_text

KEYS = {
    "image": "map.png",
    "resolution": 0.05,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}
GREYS = np.array([[0, 60, 128, 205, 254]], np.uint8)
TRINARY = [[100, 100, -1, -1, 0]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content=GREYS, **changes):
    keys = {key: value for key, value in (KEYS | changes).items() if value is not None}
    if isinstance(content, bytes):
        Path(keys["image"]).write_bytes(content)
    elif content is not None:
        image = Image.fromarray(content) if isinstance(content, np.ndarray) else content
        image.save(keys["image"])
    Path("map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return "map.yaml"


def two_rooms(*more, **changes):
    grid = mapped([(0, 0, 4, 4), (4.1, 0, 8, 4), (3.9, 1, 4.2, 1.8), *more])
    greys = np.select([grid.cells == 0, grid.cells == 100], [254, 0], 205).astype(np.uint8)
    return saved(greys[::-1], origin=list(map(float, grid.origin)), **changes)


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({}, TRINARY),
        ({"mode": "Trinary", "negate": "false", "comment": "mine"}, TRINARY),
        ({"negate": 1}, [[0, -1, -1, 100, 100]]),
        ({"negate": "true"}, [[0, -1, -1, 100, 100]]),
        ({"mode": "scale"}, [[100, 100, 67, 0, 0]]),
        ({"mode": "raw", "negate": 1}, [[0, 60, -1, -1, -1]]),
        ({"free_thresh": 0.25}, [[100, 100, -1, 0, 0]]),
        ({"occupied_thresh": 1}, [[100, -1, -1, -1, 0]]),
        ({"free_thresh": 0, "negate": 1}, [[0, -1, -1, 100, 100]]),
    ],
)
def test_modes_and_thresholds(keys, cells):
    assert read_grid(saved(**keys)).cells.tolist() == cells


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("map.pgm", b"P5\n# CREATOR: a saver\n5 1\n255\n" + GREYS.tobytes()),
        ("map.pgm", b"P2\n# plain\n5 1\n255\n0 60 128\n205 254\n"),
        ("map.pgm", b"P2 5 1 15 0 3 8 11 15\n"),
        ("map.pgm", b"P5 5 1 65535\n" + (GREYS.astype(int) * 257).astype(">u2").tobytes()),
        ("map.png", GREYS.astype(np.uint16) * 257),
        ("map.png", Image.fromarray(GREYS).convert("RGB").quantize()),
        ("map.png", Image.fromarray(GREYS).convert("RGBA")),
        ("map.bmp", GREYS),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_every_kind_of_image_gives_the_same_cells(name, content):
    assert read_grid(saved(content, image=name)).cells.tolist() == TRINARY


def test_colours_count_by_their_luma_and_what_is_not_opaque_is_unknown():
    pixels = np.array([[[255, 255, 0, 255], [255, 0, 0, 255], [0, 0, 0, 254]]], np.uint8)
    assert read_grid(saved(pixels)).cells.tolist() == [[0, 100, -1]]


def test_the_origin_is_the_lower_left_corner_and_may_be_turned():
    grid = read_grid(saved(GREYS.T.copy(), origin=[1, 2, np.pi / 2], resolution=0.5))
    assert grid.cells[:, 0].tolist() == TRINARY[0][::-1]
    assert grid.to_map(np.array([0.5, 4.5])) == pytest.approx([-1.25, 2.25])


def test_the_image_is_found_beside_the_file_or_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in "map.png", "~/map.png", tmp_path / "map.png":
        monkeypatch.chdir(tmp_path)
        saved()
        saved(None, image=name)
        monkeypatch.chdir(tmp_path.parent)
        assert read_grid("~/map.yaml").cells.tolist() == TRINARY


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (None, {}, "map.yaml:1: cannot read the image map.png: No such file"),
        (None, {"image": ""}, "map.yaml:1: the name of the image is empty"),
        (b"text", {}, "not a PGM, PNG or BMP"),
        (b"P5 50 50 255\nabc", {}, "cannot read the image"),
        (b"P2 5 1 255 0 0", {}, "cannot read the image"),
        (b"P5 9000 9000 255\n", {}, "9000 by 9000 cells"),
        (b"P6 900000 900000 255\n", {}, "too many cells"),
        (b"P2 1 1 15 16", {}, "a grey is outside"),
        (GREYS * 0, {}, "map.yaml: the map has no free cell"),
        (GREYS, {"resolution": 0}, "resolution must be from"),
        (GREYS, {"resolution": ".nan"}, "map.yaml:2: expected a number"),
        (GREYS, {"origin": "[1e999, 0, 0]"}, "origin must be within"),
        (GREYS, {"origin": [0, 0]}, "map.yaml:3: the origin is"),
        (GREYS, {"negate": "maybe"}, "map.yaml:4: negate is"),
        (GREYS, {"free_thresh": None}, "needs 'free_thresh'"),
        (GREYS, {"mode": "trinery"}, "map.yaml:7: .* did you mean 'trinary'"),
    ],
)
def test_a_bad_map_is_refused(content, keys, message):
    with pytest.raises(InputError, match=message):
        read_grid(saved(content, **keys))


def test_a_live_grid_is_checked_by_the_usual_thresholds():
    grid = Grid(np.array([[-1, 0, 25, 26, 64, 65]], np.int8), 0.05)
    assert np.flatnonzero(checked(grid).free).tolist() == [1, 2]
    assert np.flatnonzero(grid.occupied).tolist() == [5]
    for bad in Grid(grid.cells[:, 3:], 0.05), Grid(grid.cells[:0], 0.05), Grid(grid.cells, np.nan):
        with pytest.raises(InputError):
            checked(bad)


def test_the_savers_grey_makes_no_room_even_if_it_reads_as_free(capsys, caplog):
    assert main(["places", two_rooms()]) == 0
    expected = capsys.readouterr().out
    assert expected.count("polygon") == 2
    assert not caplog.text
    assert main(["places", two_rooms(free_thresh=0.25)]) == 0
    assert capsys.readouterr().out == expected
    assert "map.yaml:6: with this free_thresh" in caplog.text


def test_places_are_read_back_as_they_were_written():
    corners = [(0.0, 1e-7), (1.5, 0.0), (1.0, 2.25)]
    places = {name: Place(corners) for name in ["no", "1", "küche: #2", "a\nb", "<<", "x" * 200]}
    places["shelf"] = Place(corners, (0.5, 1.0), "null", "first floor", ignore=True)
    Path("places.yaml").write_text(places_text(places), encoding="utf-8")
    assert read_places("places.yaml") == places


def test_a_second_run_keeps_what_the_user_wrote(capsys):
    assert main(["places", two_rooms(), "-o", "places.yaml"]) == 0
    file = Path("places.yaml")
    edited = file.read_text().replace("room1:", "galley:  # Mine.\n    kind: kitchen") + (
        "  shelf: {polygon: [[0, 0], [4, 0], [4, 4], [0, 4]], z: [1, 2]}\n"
        "  glass: {polygon: [[4, 0], [8, 0], [8, 4], [4, 4]], ignore: true}\n"
        "  rug: [[5, 1], [7, 1], [7, 3], [5, 3]]\n"
        "  mat: [[9, 1], [10, 1], [10, 2], [9, 2]]\n"
        "  room3: {polygon: [[8, 0], [12, 0], [12, 4], [8, 4]], map: attic}\n"
    )
    file.write_text(edited)
    before = read_places(file)
    assert main(["places", two_rooms((8.1, 0, 12, 4), (7.9, 1, 8.2, 1.8)), "-o", str(file)]) == 0
    after = read_places(file)
    assert list(after) == [*before, "room1"]
    assert all(after[name] == before[name] for name in ["shelf", "glass", "rug", "mat", "room3"])
    assert after["galley"].kind == "kitchen"
    assert after["galley"].holds((2, 2, 0))
    assert after["room2"].area < before["room2"].area
    assert Path("places.yaml.1.bak").read_text() == edited
    said = capsys.readouterr().out
    assert "kept their names: 'galley', 'room2'\n  new: 'room1'\n" in said
    assert "left as they were: 'shelf', 'glass', 'rug', 'mat', 'room3'" in said
    assert main(["places", "map.yaml", "-o", str(file)]) == 0
    assert read_places(file) == after
    assert not Path("places.yaml.2.bak").exists()


def test_each_map_has_its_own_rooms():
    for name in "ground", "attic", "ground":
        assert main(["places", two_rooms(), "-o", "places.yaml", "--map", name]) == 0
    maps = [each.map for each in read_places("places.yaml").values()]
    assert maps == ["ground", "ground", "attic", "attic"]


def test_a_file_that_holds_no_places_is_not_overwritten(capsys):
    before = Path(two_rooms()).read_text()
    assert main(["places", "map.yaml", "-o", "map.yaml"]) == 2
    assert "map.yaml is left as it is" in capsys.readouterr().err
    assert Path("map.yaml").read_text() == before
