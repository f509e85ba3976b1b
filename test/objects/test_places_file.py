"""Places as people and their tools write them."""

import itertools
import json
import math

import numpy as np
import pytest
from scenes import Robot, thing

from layerpoly_ros.errors import InputError
from layerpoly_ros.objects.places.polygons import Place, self_crossing
from layerpoly_ros.objects.places.reader import read_places

CORNERS = [(0, -1), (4.5, -1), (4.5, 2), (0, 2)]
RING = [*CORNERS, CORNERS[0]]
HOLE = [(1, 0), (1, 1), (2, 1), (1, 0)]
POINTS = [{"x": x, "y": y} for x, y in CORNERS]


def feature(coordinates=(RING,), kind="Polygon", **members):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": "Küche"}, "geometry": geometry, **members}


def collection(*features):
    return {"type": "FeatureCollection", "name": "layer", "features": features}


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        text = content if isinstance(content, str) else json.dumps(content, **layout)
        (tmp_path / "places").write_text(text, encoding="utf-8")
        return read_places(tmp_path / "places")

    return read


@pytest.mark.parametrize("layout", [{"separators": ",:"}, {"indent": 2}, {"indent": "\t"}], ids=str)
@pytest.mark.parametrize(
    "content",
    [
        {"places": {"Küche": {"polygon": RING}}},
        {"places": {"Küche": CORNERS}},
        {"places": {"Küche": {"polygon": [(x, y, 0) for x, y in CORNERS]}}},
        {"places": {"Küche": {"polygon": POINTS}}},
        {"places": {"Küche": {"polygon": {"points": [{**each, "z": 0.0} for each in POINTS]}}}},
        {"places": [{"name": "Küche", "polygon": CORNERS}]},
        [{"name": "Küche", "polygon": POINTS}],
        feature(),
        collection(feature(bbox=[0, -1, 4.5, 2], id=7)),
        collection(feature([[RING]], "MultiPolygon", properties={"NAME": "Küche", "z": None})),
        collection(feature(properties=None, id="Küche")),
    ],
)
def test_every_form_gives_the_same_place(read, caplog, content, layout):
    assert read(content, **layout) == {"Küche": Place(CORNERS)}
    assert not caplog.text


def test_a_list_in_block_style_with_heights(read):
    corners = "".join(f"      - x: {x}\n        y: {y}\n" for x, y in CORNERS)
    found = read(f"places:\n  - name: 101\n    z: [3, 5.5]\n    polygon:\n{corners}")
    assert found == {"101": Place(CORNERS, (3, 5.5))}
    assert read(feature(properties={"name": 101, "z": [3, 5.5]})) == found


@pytest.mark.parametrize("name", ["𠮷 🛋", r"\ud83d\ude00", "\\🛋"])
def test_json_may_escape_any_character_of_a_name(read, name):
    assert list(read(feature(properties={"name": name}))) == [name]


def test_what_is_passed_over_is_said(read, caplog):
    upstairs = feature([[(x, y, 3) for x, y in RING]])
    found = read(collection(feature([1, 1], "Point"), feature(geometry=None), upstairs))
    assert found == {"Küche": Place(CORNERS, (-math.inf, math.inf))}
    for message, words in zip(caplog.messages, ["Point", "nothing", "all heights"], strict=True):
        assert words in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("places:\n  a: [[0, 0], [4, 0], [0, 2], [4, 2]]", r":2: .*crosses itself near \(2, 1\)"),
        ("places:\n  a: [[0, 0], [6, 0], [0, 3], [3, 3]]", r"\(2, 2\); list the corners in order"),
        ({"places": {"a": CORNERS * 2}}, "crosses itself"),
        ("places:\n  a: [0, 0, 4, 0, 4, 2]", r":2: a corner is \[x, y\]"),
        ({"places": {"a": [{"x": 1}, *POINTS]}}, "a corner needs 'y'"),
        ({"places": {"a": [(1e9, 0), *CORNERS]}}, "in metres"),
        ([{"polygon": CORNERS}], "needs 'name'"),
        ([{"name": "a", "polygon": CORNERS}] * 2, "'a' is given twice"),
        ([{"name": "a", "polygon": CORNERS, "z": 2}], r"z is \[lowest, highest\]"),
        (feature()["geometry"], "must be a Feature"),
        (feature(properties={}), "needs a `name`"),
        (feature([]), "needs three corners"),
        (feature(RING), "lack a pair of brackets"),
        (feature([(x, y, 0) for x, y in RING]), "lack a pair of brackets"),
        (feature([RING], "MultiPolygon"), "lack a pair of brackets"),
        (feature([RING, HOLE]), "has a hole; fill it"),
        (feature([[RING], [HOLE]], "MultiPolygon"), "has several parts"),
        (feature([[(11.57 + x / 1e5, 48.13 + y / 1e5) for x, y in RING]]), "in degrees"),
        (collection(feature(RING, "LineString")), "no feature is a Polygon"),
    ],
)
def test_a_mistake_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_an_outline_may_touch_itself_but_not_pass_through_a_corner():
    round_a_pillar = [(0, 0), (9, 0), (9, 9), (0, 9), (0, 0), (3, 3), (3, 6), (6, 3), (3, 3)]
    for polygon in (round_a_pillar, [(0, 0), (2, 0), (2, 0), (4, 0), (4, 4), (2, 0), (0, 4)]):
        assert self_crossing(polygon) is None
        assert self_crossing([(0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y) for x, y in polygon]) is None
    assert self_crossing([(0, 0), (1, 1), (3, 3), (3, -1), (1, 1), (0, 2)]) is not None


def test_crossings_are_those_that_a_look_at_each_pair_of_sides_finds():
    def parts(p, q, r, s):
        return np.linalg.det([q - p, r - p]) * np.linalg.det([q - p, s - p]) < -1e-12

    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        corners = rng.uniform(-5, 5, (rng.integers(3, 8), 2))
        pairs = itertools.combinations(zip(corners, np.roll(corners, 1, axis=0), strict=True), 2)
        verdicts.append(any(parts(*one, *other) and parts(*other, *one) for one, other in pairs))
        assert (self_crossing(list(map(tuple, corners))) is not None) == verdicts[-1]
    assert 50 < sum(verdicts) < 250


@pytest.mark.parametrize(
    ("corners", "count", "warns"),
    [
        ([(120, 80), (340, 80), (340, 260)], 5, True),
        ([(120, 80), (340, 80), (340, 260)], 2, False),
        ([(-1, -1), (1, -1), (0, 1)], 5, False),  # It holds the sensor.
        ([(2, -0.2), (4, -0.2), (3, 0.3)], 5, False),  # It holds one thing.
    ],
)
def test_places_that_hold_nothing_are_warned_of_once(tmp_path, corners, count, warns):
    (tmp_path / "places").write_text(json.dumps({"places": {"kitchen": corners}}))
    robot, said = Robot({"places": tmp_path / "places"}), []
    robot.map.memory._warn = said.append  # ObjectMap would hide a repeat.
    robot.look([thing(3, number / 2 - 1) for number in range(count)], 20)
    assert len(robot.believed()) == count
    assert len(said) == warns
    assert all("x 120.0 to 340.0 and y 80.0 to 260.0" in text and "pixels" in text for text in said)
