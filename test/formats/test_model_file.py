"""The YAML model: what it means, each mistake, and writing it back."""

import numpy as np
import pytest
from format_helpers import FILES, PORCH, assert_network, mistakes, sample, saved

from layerpoly_ros.errors import InputError
from layerpoly_ros.formats import read_model, write_model
from layerpoly_ros.model.schema import Attribute, IndividualType, Model, Ref, Table
from layerpoly_ros.settings import Settings


def assert_home(model):
    thing, room = model.types["thing"], model.types["room"]
    assert (thing.forget_after, room.forget_after) == (60, None)
    assert [a.combine_max for a in room.attributes.values()] == [False, True]
    fragile = thing.attributes["fragile"]
    assert (fragile.states, fragile.table.given) == (("no", "yes"), (Ref("", "sort"),))
    np.testing.assert_allclose(fragile.table.values, [[0.2, 0.8], [1, 0], [1, 0]])
    assert list(model.relations["in"].roles.items()) == [("item", "thing"), ("place", "room")]
    inside = model.relations["in"].influences[Ref("item", "sort")]
    np.testing.assert_allclose(inside.values, [[0.7, 0.1, 0.2], [0.2, 0.5, 0.3]])
    holds = model.relations["on"].attributes["holds"]
    assert (holds.states, holds.observed) == (("false", "true"), "true")
    assert holds.table.given == (Ref("top", "sort"), Ref("base", "sort"))
    np.testing.assert_allclose(holds.table.values[..., 1], [[0.02, 0.02, 0.7], *[[0.1] * 3] * 2])
    assert model.relations["blocks"].influences[Ref("place", "risk")].given == (Ref("", "badly"),)
    camera = model.sensors["camera"].matrix(("lamp", "book"))
    np.testing.assert_allclose(camera, [[0.1, 0.1, 0.8], [0.2, 0.7, 0.1]])
    np.testing.assert_allclose(model.sensors["touch"].matrix(("a", "b")), [[0.4, 0.6], [0.1, 0.9]])


def test_a_model_means_what_it_says():
    assert_home(read_model(FILES / "home.yaml"))


def test_names_stay_as_typed(tmp_path):
    names = ["on", "No", "true", "010", "null", "~", "1e-3", "1.50", "2024-01-02", "0x1F", "1:30"]
    rows = ", ".join(f"{name}: {{{name}: 1}}" for name in names)
    states = f"states: [{', '.join(names)}]"
    text = f"""
layerpoly: 1
types:
  null:
    attributes:
      010: {{{states}, prior: {{null: 999e-3, 010: 1e-3}}}}
      off: {{{states}, given: [010], table: {{{rows}}}}}
"""
    attributes = read_model(saved(tmp_path, "m.yaml", text)).types["null"].attributes
    assert list(attributes["010"].states) == names
    assert attributes["010"].table.values[3] == pytest.approx(0.001)
    assert (attributes["off"].table.values == np.eye(len(names))).all()


def test_blank_sections_anchors_and_merges(tmp_path):
    text = """
layerpoly: 1
sensors:
types:
  marker:
  a: {attributes: {x: &x {states: &s [p, q], prior: [0.5, 0.5]}}}
  b: {attributes: {x: {<<: *x, prior: [0.2, 0.8]}, y: {states: *s, prior: {q: 1}}}}
---
"""
    types = read_model(saved(tmp_path, "m.yaml", text)).types
    assert types["marker"].attributes == {}
    assert types["b"].attributes["x"].states == types["b"].attributes["y"].states == ("p", "q")
    assert types["b"].attributes["x"].table.values.tolist() == [0.2, 0.8]


MISTAKES = [
    ("layerpoly: 1", "layerpoly: 2", "1: format version '2' is not supported"),
    ("layerpoly: 1", "#", "2: a model needs its format version"),
    ("sensors:", "sensor:", "38: unknown key 'sensor'; did you mean 'sensors'?"),
    ("prior: [0.6", "priors: [0.6", "5: unknown key 'priors'; did you mean 'prior'?"),
    ("  touch:", "  camera:", "42: the key 'camera' is repeated from line 39"),
    ("[0.6, 0.4]", "[0.6, 0.42]", "5: the row sums to 1.02, not 1"),
    ("[0.6, 0.4]", "[1.2, -0.2]", "5: the row holds a negative"),
    ("[0.6, 0.4]", "[0.6, .nan]", "5: expected a number, not '.nan'"),
    ("[0.6, 0.4]", "[0,6, 0,4]", "5: the row has 4 numbers, for the 2 states"),
    ("prior: [0.6, 0.4]", "given: [risk]", "5: 'kind' needs 'table'"),
    ("[kitchen, study]", "[study, study]", "5: the state 'study' is repeated"),
    ("[kitchen, study]", "[]", "5: at least one state is needed"),
    ("[kitchen, study]", "kitchen", "5: expected a list of states, and found 'kitchen'"),
    ("combine: max", "combine: min", "6: unknown way to combine 'min'"),
    ("forget_after: 60", "forget_after: 0", "8: forget_after must be a positive"),
    ("fragile:", "is.fragile:", "10: the attribute name 'is.fragile' must not hold a dot"),
    ("given: [sort]", "given: [sorts]", "12: unknown attribute 'sorts'; did you mean 'sort'?"),
    ("given: [sort]", "given: [sort, sort]", "12: the parent 'sort' is repeated"),
    ('table: {mug: [0.2, 0.8], "*": {no: 1}}', "prior: [1, 0]", "13: give either `prior`, or"),
    (', "*": {no: 1}', "", "13: no entry for 'book', 'table' of 'sort'"),
    ('"*": {no: 1}', "*: {no: 1}", "13: not valid YAML"),
    ("{mug: [0.2", "{mugs: [0.2", "13: unknown state 'mugs'; did you mean 'mug'?"),
    ("{no: 1}", "{nope: 1}", "13: unknown state 'nope'"),
    (
        "prior: [0.5, 0.3, 0.2]",
        'given: [fragile], table: {"*": {mug: 1}}',
        "14: a directed cycle runs through 'sort', 'fragile'",
    ),
    ("item.sort:", "items.sort:", "19: unknown attribute 'items.sort'; did you mean 'item.sort'?"),
    (", [0.2, 0.5, 0.3]]", "]", "21: the list has 1 entries, for the 2 states of 'place.kind'"),
    ("top: thing", "top: things", "23: unknown type 'things'; did you mean 'thing'?"),
    ("{top: thing, base: thing}", "{}", "22: the relation 'on' needs at least one role"),
    ("observed: true", "observed: True", "29: unknown state 'True'; did you mean 'true'?"),
    ("place.risk:", "badly:", "35: an influence acts on a `role.attribute`"),
    ("{states: [no, yes], prior: [0.5, 0.5]}", "[]", "33: expected a mapping"),
    (
        "prior: [0.5, 0.5]",
        'given: [place.risk], table: {"*": [1, 0]}',
        "36: a directed cycle runs through",
    ),
    ("[0.1, 0.9]]", "[0.1]]", "44: the row has 1 numbers, for the 2 readings"),
    ("[soft, hard]", "!!set [soft, hard]", "43: the YAML tag"),
    ("    readings: [soft", "\treadings: [soft", "43: not valid YAML"),
    ("[soft, hard]", "[so\x07ft, hard]", "43: not valid YAML: it holds a control character"),
    ("layerpoly: 1", "```yaml\nlayerpoly: 1", "1: not valid YAML: take out the ``` lines"),
    ("sensors:", "---\nsensors:", "39: a second YAML document"),
]


@pytest.mark.parametrize(("old", "new", "expected"), MISTAKES)
def test_one_mistake_gets_one_message(tmp_path, old, new, expected):
    (found,) = mistakes(saved(tmp_path, "m.yaml", sample("home.yaml", (old, new))))
    assert found.startswith(expected)


def test_all_mistakes_are_told_at_once(tmp_path):
    chosen = [MISTAKES[index] for index in (5, 13, 14, 21, 25, 28, 29, 32)]
    path = saved(tmp_path, "m.yaml", sample("home.yaml", *((old, new) for old, new, _ in chosen)))
    for found, (_, _, expected) in zip(mistakes(path), chosen, strict=True):
        assert found.startswith(expected)
    with pytest.raises(InputError, match=r"m.yaml:5: the row sums .* \(and 7 more;"):
        read_model(path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[weather, mat]", "[weather, cup.sort]", "6: unknown variable 'cup.sort'"),
        (", 0.7, 0.3]", "]", "7: the table of 'floor' needs 12 numbers, and has 10"),
        ("0.3, 0.7,", "\n      0.3, 0.9,", "8: the row of 'floor' for 'rainy', 'out' sums to 1.2"),
        ("name: lamp", "name: mat", "10: the variable 'mat' is repeated from line 9"),
        ("table: [1]", "parents: [house], table: [1]", "11: a directed cycle runs through 'house'"),
        (", table: [1]", "", "11: the variable 'house' needs 'table'"),
    ],
)
def test_mistakes_in_plain_variables(tmp_path, old, new, expected):
    (found,) = mistakes(saved(tmp_path, "m.yaml", sample("porch.yaml", (old, new))))
    assert found.startswith(expected)


def test_a_long_chain_comes_parents_first(tmp_path):
    lines = [f"- {{name: {i}, states: [a], parents: [{i + 1}], table: [1]}}" for i in range(2000)]
    text = "\n".join(
        ["layerpoly: 1\nvariables:", *lines, "- {name: 2000, states: [a], table: [1]}"]
    )
    names = [int(v.name) for v in read_model(saved(tmp_path, "m.yaml", text)).variables]
    assert names == list(range(2000, -1, -1))


def test_aliases_and_nesting_are_bounded(tmp_path):
    levels = [f"k{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]" for i in range(12)]
    deep = [f"k{i + 1}: &a{i + 1} [*a{i}]" for i in range(100)]
    for lines, expected in [
        (levels, "max_file_bytes"),
        (deep, "max_nesting"),
        (["k: " + "[" * 100_000], "max_nesting"),
        (["k: &loop [*loop]"], "has no anchor before it"),
    ]:
        (found,) = mistakes(saved(tmp_path, "m.yaml", "\n".join(["k0: &a0 x", *lines])))
        assert expected in found


def starred(parents, tables):
    lines = ["layerpoly: 1", "types:", "  t:", "    attributes:"]
    lines += [f"      p{i}: {{states: [a, b, c, d], prior: {{a: 1}}}}" for i in range(parents)]
    given = ", ".join(f"p{i}" for i in range(parents))
    table = '{"*": ' * parents + "[1, 0]" + "}" * parents
    lines += [f"      c{i}: {{states: [x, y], given: [{given}], table: {table}}}" for i in tables]
    return "\n".join(lines)


def test_stars_expand_within_the_limits(tmp_path):
    (found,) = mistakes(saved(tmp_path, "m.yaml", starred(20, [0])))
    assert found.startswith(f"25: the table of 'c0' has {2 * 4**20} entries, past max_table_")
    many = saved(tmp_path, "m.yaml", starred(8, range(3)))
    (found,) = mistakes(many, max_table_entries=2**17, max_file_bytes=2**22 - 2**20)
    assert "the tables expand past max_file_bytes" in found


def test_a_small_shared_table_is_left_to_the_world_to_refuse():
    assert_home(read_model(FILES / "home.yaml", Settings(max_table_entries=2)))


def test_a_written_model_reads_back(tmp_path):
    write_model(tmp_path / "home.yaml", read_model(FILES / "home.yaml"))
    assert_home(read_model(tmp_path / "home.yaml"))
    write_model(tmp_path / "porch.yaml.gz", read_model(FILES / "porch.bif"))
    assert_network(read_model(tmp_path / "porch.yaml.gz").variables, PORCH)


def test_awkward_names_are_written_as_they_are(tmp_path):
    states = (
        "no",
        "010",
        "*",
        "<<",
        "a, b",
        " x ",
        "a: b",
        "#",
        "\n",
        "\x85\x1b",
        "椅子",
        "'\"",
        "~",
    )
    first = Attribute(states, Table((), np.full(len(states), 1 / len(states))))
    rows = np.eye(len(states))
    pair = Attribute(states, Table((Ref("", "a"), Ref("", "b")), np.stack([rows] * len(states))))
    attributes = {"a": first, "b": first, "c": pair}
    write_model(tmp_path / "m.yaml", Model({"null": IndividualType(attributes)}))
    found = read_model(tmp_path / "m.yaml").types["null"].attributes["c"]
    assert found.states == states
    assert (found.table.values == pair.table.values).all()


def test_a_failed_write_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot write: No such file"):
        write_model(tmp_path / "absent" / "m.yaml", Model())


def test_a_star_fills_a_row_and_presence_stands_for_a_table(tmp_path):
    (tmp_path / "model.yaml").write_text(
        """
layerpoly: 1
types:
  room: {attributes: {kind: {states: [a, b]}}}
  thing: {attributes: {sort: {states: [x, y, z], prior: {y: 0.6, "*": 0.2}}}}
relations:
  in:
    roles: {item: thing, place: room}
    influences:
      item.sort: {given: [place.kind], presence: {a: {x: 1, "*": 0.5}, b: [0, 0.1, 0.3]}}
"""
    )
    model = read_model(tmp_path / "model.yaml")
    np.testing.assert_allclose(
        model.types["thing"].attributes["sort"].table.values, [0.2, 0.6, 0.2]
    )
    inside = model.relations["in"].influences[Ref("item", "sort")]
    np.testing.assert_allclose(inside.values, [[0.5, 0.25, 0.25], [0, 0.25, 0.75]])
    np.testing.assert_allclose(inside.weights.presence, [[1, 0.5, 0.5], [0, 0.1, 0.3]])
