"""BIF, XMLBIF, NET and XDSL, as their specifications and their users write them."""

import itertools
import math
import re

import numpy as np
import pytest
from format_helpers import PORCH, assert_network, described, mistakes, sample, saved

from layerpoly_ros.formats import read_model
from layerpoly_ros.settings import Settings

FLOOR = re.search(r"probability \( floor.*?}", sample("porch.bif"), re.DOTALL)[0]
AWKWARD = ["a, b", "very high", "m/s", "<5", "007", "(x)", "50%", "a;b", "{c}", "//", "table"]


def read(folder, kind, text, **settings):
    return read_model(saved(folder, f"a.{kind}", text), Settings(**settings)).variables


@pytest.mark.parametrize(
    "block",
    [
        "(floor | mat, weather) { (in, gelé) .7 .3; (out, dry) .1 .9; (in, dry) .2 .8;"
        " (out, gelé) .6 .4; (in, rainy) .4 .6; (out, rainy) 3e-1 7E-1 }",
        "(floor | weather, mat) { table .1, .2, .3, .4, .6, .7, .9, .8, .7, .6, .4, .3; }",
        '("floor" "mat" "weather") { table .1 .3 .6 .2 .4 .7\n.9 .7 .4 .8 .6 .3 ; }',
        "(floor weather mat) { (dry in) .2 .8; (rainy out) .3 .7; default .1 .9;"
        ' ("rainy" "in") .4 .6; (gelé, out) .6 .4; (gelé, in) .7 .3; }',
    ],
    ids=["unsorted", "table", "javabayes", "default"],
)
def test_ways_to_give_a_bif_table(tmp_path, block):
    text = f"probability {block}\n" + sample("porch.bif", (FLOOR, ""))
    assert_network(read(tmp_path, "bif", text), PORCH)


def test_bif_comments_and_properties(tmp_path):
    text = sample(
        "porch.bif",
        ("network porch {", '/* variable x { " \n*/ network "a porch" { // }\n property a = {b};'),
        ("variable mat {", 'variable mat { property "x = (1; 2)" ; property url = http://a/b;'),
        ("{ out, in };", '{ out, /* or */ in };\n  property size = 5" wide;'),
        ("(dry, in)", "property note = it's table 1 2; // (dry, in) 1, 0;\n(dry, in)"),
    )
    assert_network(read(tmp_path, "bif", text), PORCH)


def test_bif_names_without_quotes(tmp_path):
    states = ["property damage", "a/b", ">=7.5", "12", "f(x)", "table", "default"]
    rows = "".join(f"({state}) {i / 10}, {1 - i / 10};" for i, state in enumerate(states))
    text = f"""
variable my cause {{ type discrete[7] {{{", ".join(states)}}}; }}
variable property {{ type discrete[2] {{ a b }}; }}
probability (my cause) {{ table 1, 0, 0, 0, 0, 0, 0; }}
probability (property | my cause) {{ {rows} }}
"""
    cause, effect = read(tmp_path, "bif", text)
    assert (list(cause.states), effect.parents) == (states, ("my cause",))
    np.testing.assert_allclose(effect.table[:, 0], np.arange(7) / 10)


@pytest.mark.parametrize("kind", ["bif", "xmlbif", "net", "xdsl"])
@pytest.mark.parametrize("state", AWKWARD)
def test_awkward_states(tmp_path, kind, state):
    written = {"bif": f'"{state}"', "net": state}.get(kind, state.replace("<", "&lt;"))
    found = read(tmp_path, kind, sample(f"porch.{kind}", ("gelé", written)))
    weather = (("dry", "rainy", state), *PORCH["weather"][1:])
    assert_network(found, {**PORCH, "weather": weather})


def test_net_with_a_class_flat_data_and_numbered_states(tmp_path):
    text = """
class example {
  inputs = ();
  node n { subtype = number; states = ("" ""); state_values = (1 2.5); }
  node i { subtype = interval; states = ("" ""); state_values = (0 10 infinity); }
  potential (n) { data = (0.5 0.5); }
  potential (i | n) { data = (0.1 0.9 0.2 0.8); }
}
"""
    expected = {
        "n": (("1", "2.5"), (), [[0.5, 0.5]]),
        "i": (("0 - 10", "10 - infinity"), ("n",), [[0.1, 0.9], [0.2, 0.8]]),
    }
    assert_network(read(tmp_path, "net", text), expected)


def test_net_rows_are_weights(tmp_path, caplog):
    assert_network(read(tmp_path, "oobn", sample("porch.net", ("0.75 0.25", "6 2"))), PORCH)
    assert "the row of 'mat' sums to 8; as in Hugin" in caplog.text


def test_net_with_repeated_layout_and_parentheses_in_a_name(tmp_path):
    text = """net {} node a(b,c) { states = ("x"); size = (1 1); size = (2 2); states = ("x"); }
potential (a(b,c)) { data = (1); }"""
    assert_network(read(tmp_path, "net", text), {"a(b,c)": (("x",), (), [[1]])})


@pytest.mark.parametrize("kind", ["bif", "xmlbif", "net", "xdsl"])
def test_a_rounding_error_below_zero_is_zero(tmp_path, kind):
    text = sample(f"porch.{kind}", ("0.75", "1.0000001"), ("0.25", "-1.1920929E-7"))
    assert described(read(tmp_path, kind, text))["mat"][2].tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("kind", "old", "new", "states"),
    [
        ("net", '"off" "on"', '"" ""', ("0", "1")),
        ("net", '"off" "on"', '"off" " "', ("off", "1")),
        ("bif", "off, on", '"", ""', ("0", "1")),
        ("xmlbif", ">off<", "><", ("0", "on")),
        ("bif", "off, on", r'"2\" or more" "\"a\";"', ('2" or more', '"a";')),
        ("bif", "off, on", r'"c:\" "d"', ("c:\\", "d")),
        ("net", '"off"', r'"2\" or more"', ('2" or more', "on")),
        ("xmlbif", ">off<", "><5 & &lt;6<", ("<5 & <6", "on")),
        ("xmlbif", "<OUTCOME>off", "<!- one dash -><!-- a -- b --><OUTCOME>off", ("off", "on")),
    ],
)
def test_states_as_other_tools_write_them(tmp_path, kind, old, new, states):
    found = read(tmp_path, kind, sample(f"porch.{kind}", (old, new)))
    assert_network(found, {**PORCH, "lamp": (states, *PORCH["lamp"][1:])})


def test_xmlbif_0_2_has_the_own_state_slowest(tmp_path):
    text = """<?XML VERSION="1.0"?>
<BIF><NETWORK><NAME>old</NAME>
<VARIABLE><NAME>a</NAME><TYPE>discrete</TYPE><VALUE>x</VALUE><VALUE>y</VALUE></VARIABLE>
<VARIABLE><NAME>b</NAME><TYPE>discrete</TYPE><VALUE>x</VALUE><VALUE>y</VALUE></VARIABLE>
<PROBABILITY><FOR>a</FOR><TABLE>.5 .5</TABLE></PROBABILITY>
<PROBABILITY><FOR>b</FOR><GIVEN>a</GIVEN><TABLE>.9 .2 .1 .8</TABLE></PROBABILITY>
</NETWORK></BIF>"""
    assert read(tmp_path, "xml", text)[1].table.tolist() == [[0.9, 0.1], [0.2, 0.8]]
    found = mistakes(saved(tmp_path, "a.xml", text.replace("<BIF>", '<BIF VERSION="0.3">')))
    assert found[0] == "5: <PROBABILITY> is from XMLBIF 0.2, not 0.3"


@pytest.mark.parametrize(
    ("kind", "old", "new", "expected"),
    [
        ("bif", "{ off, on };", '{ off, on }; /**/ property "observed on" ;', "'lamp' = 'on'"),
        ("xmlbif", "<OUTCOME>off", "<PROPERTY>observed on</PROPERTY><OUTCOME>off", "'lamp' = 'on'"),
        ("xdsl", "</nodes>", '</nodes><cases><case name="night"/></cases>', "cases 'night'"),
    ],
)
def test_a_saved_finding_is_named(tmp_path, caplog, kind, old, new, expected):
    assert_network(read(tmp_path, kind, sample(f"porch.{kind}", (old, new))), PORCH)
    (warning,) = caplog.messages
    assert expected in warning


def with_node(node):
    return sample("porch.xdsl", ("</nodes>", f"{node}</nodes>"))


def test_a_deterministic_node(tmp_path):
    node = """<deterministic id="slip"><state id="no"/><state id="yes"/>
<parents>mat weather</parents><resultingstates>no no yes no yes yes</resultingstates>
</deterministic>"""
    _, parents, table = described(read(tmp_path, "xdsl", with_node(node)))["slip"]
    assert (parents, table[:, 1].tolist()) == (("mat", "weather"), [0, 0, 1, 0, 1, 1])


NOISY = """<noisymax id="risk"><state id="high"/><state id="low"/><state id="none"/>
<parents>weather mat lamp</parents><strengths>1 2 0 1 0 0 1</strengths>
<parameters>.5 .3 .2  .1 .3 .6  0 0 1   .2 .1 .7  0 0 1   0 .4 .6  0 0 1   .01 .04 .95</parameters>
</noisymax>"""


def noisy_table():
    """By enumeration: each cause and the leak draw a state, and the strongest wins."""
    nothing = [0, 0, 1]
    weather = [nothing, [0.5, 0.3, 0.2], [0.1, 0.3, 0.6]]
    mat, lamp, leak = [nothing, [0.2, 0.1, 0.7]], [[0, 0.4, 0.6], nothing], [[0.01, 0.04, 0.95]]
    table = np.zeros((12, 3))
    for row, causes in zip(table, itertools.product(weather, mat, lamp, leak), strict=True):
        for draws in itertools.product(range(3), repeat=4):
            row[min(draws)] += math.prod(c[d] for c, d in zip(causes, draws, strict=True))
    return table


def test_a_noisy_max_node(tmp_path):
    risk = (("high", "low", "none"), ("weather", "mat", "lamp"), noisy_table())
    assert_network(read(tmp_path, "xdsl", with_node(NOISY)), {**PORCH, "risk": risk})


def test_a_noisy_max_node_past_the_limit_becomes_a_chain(tmp_path):
    found = described(read(tmp_path, "xdsl", with_node(NOISY), max_table_entries=18))
    assert found["risk"][1] == ("risk #2", "lamp")
    first, second, last = (found[name][2] for name in ("risk #1", "risk #2", "risk"))
    whole = np.einsum("wa,amb,blc->wmlc", first, second.reshape(3, 2, 3), last.reshape(3, 2, 3))
    np.testing.assert_allclose(whole.reshape(12, 3), noisy_table(), atol=1e-15)


@pytest.mark.parametrize(("kind", "piece"), [("bif", ";"), ("net", "%\n"), ("xdsl", "<a/>")])
def test_a_flood_of_tiny_statements_is_refused(tmp_path, kind, piece):
    path = saved(tmp_path, f"a.{kind}", "<smile>" + piece * 100_000)
    (found,) = mistakes(path, max_file_bytes=2**20)
    assert "than max_file_bytes allows" in found


def test_a_bif_default_cannot_fill_memory(tmp_path):
    names = [f"p{i}" for i in range(60)]
    text = "".join(f"variable {n} {{type discrete[2] {{a, b}};}}" for n in ["c", *names])
    text += "".join(f"probability ({name}) {{table 1, 0;}}" for name in names)
    text += f"probability (c | {', '.join(names)}) {{default 1, 0;}}"
    (found,) = mistakes(saved(tmp_path, "a.bif", text))
    assert "about 1e18 entries, past max_table_entries" in found


@pytest.mark.parametrize(
    ("kind", "old", "new", "expected"),
    [
        ("bif", "  (dry, in) 0.2, 0.8;\n", "", "24: the row of 'floor' for 'dry', 'in' is missing"),
        ("bif", "(dry, in)", "(dry, out)", "26: the row of 'floor' for 'dry', 'out' is repeated"),
        ("bif", "(dry, in)", "(dry, inn)", "26: unknown state 'inn'; did you mean 'in'?"),
        ("bif", "(dry, in)", "(dry)", "26: the row ('dry') needs a state for each of 2 parents"),
        ("bif", "0.4, 0.6", "0.4, 0.7", "28: the row of 'floor' for 'rainy', 'in' sums to 1.1"),
        ("bif", "0.4, 0.6", "0,4, 0,6", "28: a row of 'floor' needs 2 numbers, and has more"),
        ("bif", "0.4, 0.6", "nan, 0.6", "28: the row of 'floor' for 'rainy', 'in' holds a neg"),
        ("bif", "(dry, in)", "table", "26: 'floor' has both a `table` entry and labelled rows"),
        ("bif", "(dry, in)", "noisy-or", "26: expected a row, table or default, not 'noisy-or"),
        ("bif", "{ off, on }", "{ off, 1,5 }", "12: 2 states are declared, and another number"),
        ("bif", "discrete [ 2 ] { off, on }", "continuous", "12: only `type discrete"),
        ("bif", "variable lamp", "utility lamp", "12: unknown block 'utility'"),
        ("bif", "probability ( house ) {\n  table 1;\n}", "", "15: the variable 'house' has no"),
        ("bif", "table 1;\n}", "table 1;", "35: the block that starts here is never closed"),
        ("bif", "( mat ) {\n  table", "( mat | floor ) {\n default", "9: a directed cycle"),
        (
            "bif",
            FLOOR,
            "probability (floor | mat) { table .1, .9, .2, .8; }",
            "in a BIF `table` the variable's own state changes slowest",
        ),
        ("xmlbif", 'TYPE="nature"', 'TYPE="decision"', "10: 'floor' is a 'decision' variable"),
        ("xmlbif", "<NAME>porch</NAME>", "<EVIDENCE/>", "8: <evidence> in <network> is not sup"),
        ("xmlbif", "<GIVEN>mat", "<GIVEN>matt", "18: unknown variable 'matt'; did you mean 'mat'?"),
        ("xmlbif", "0.75 0.25", "0,75 0,25", "23: expected a number, not '0,75'; write decimals"),
        ("xmlbif", "</NETWORK>", "", "27: not valid XML: mismatched tag"),
        ("net", "node mat", "continuous node mat", "11: 'continuous node mat' is not supported"),
        ("net", "node mat", "decision mat", "11: 'decision mat' is not supported"),
        ("net", "data = (1)", "model_data = (0)", "23: the potential of 'house' is an expression"),
        ("net", "data = (1);", "data = (0);", "23: the row of 'house' sums to 0, not 1"),
        ("net", "data = (1);", "data = (1); data = (2);", "23: the attribute 'data' is repeated"),
        ("bif", "0.4, 0.6", "1.001, -0.001", "28: the row of 'floor' for 'rainy', 'in' holds a n"),
        ("net", "data = (1);", "", "23: the potential of 'house' has no data"),
        (
            "net",
            "| weather mat",
            "| mat weather",
            "15: the parentheses in the potential of 'floor'",
        ),
        ("xdsl", "</nodes>", '<utility id="u"/></nodes>', "22: 'u' is a 'utility' node, which is"),
        ("xdsl", "</nodes>", '<noisyadder id="u"/></nodes>', "22: 'u' is a 'noisyadder' node"),
        ("xdsl", '<cpt id="mat"', '<cpt id="mat" dynamic="plate"', "10: 'mat' is a 'dynamic' node"),
        ("xdsl", "</nodes>", "</nodes><dynamic/>", "22: <dynamic> in <smile> is not supported"),
        ("xdsl", "</nodes>", NOISY.replace("1 2 0", "1 1 0") + "</nodes>", "22: <strengths> of"),
        ("xdsl", "</nodes>", NOISY.replace("0 0 1", "1 0 0") + "</nodes>", "24: row 3 of the"),
        ("xdsl", "by hand", "aGrUM 9.0.0", "24: aGrUM has written XDSL tables out of order"),
        ("xdsl", "<nodes>", "<a>" * 99, "5: nested deeper than max_nesting"),
    ],
    ids=lambda value: value[:16],
)
def test_a_mistake_or_unsupported_construct_is_named(tmp_path, kind, old, new, expected):
    (found,) = mistakes(saved(tmp_path, f"a.{kind}", sample(f"porch.{kind}", (old, new))))
    assert found.startswith(expected) or found.endswith(expected)


@pytest.mark.parametrize("kind", ["yaml", "bif", "xmlbif", "net", "xdsl"])
def test_an_empty_file_is_no_model(tmp_path, kind):
    assert len(mistakes(saved(tmp_path, f"a.{kind}", "\n"))) == 1


@pytest.mark.parametrize(("kind", "root"), [("xmlbif", "BIF"), ("xdsl", "smile")])
@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY e "dry">]', '[<!ENTITY e SYSTEM "{folder}/e.txt">]', 'SYSTEM "{folder}/d"'],
)
def test_entities_are_not_expanded(tmp_path, kind, root, doctype):
    saved(tmp_path, "e.txt", "dry")
    saved(tmp_path, "d", '<!ENTITY e "dry">')
    body = sample(f"porch.{kind}", ("dry", "&e;"))
    text = f"<!DOCTYPE {root} {doctype.format(folder=tmp_path)}>" + body[body.index(f"<{root} ") :]
    assert mistakes(saved(tmp_path, f"a.{kind}", text)) == [
        "1: the XML entity 'e' is not expanded; write it out"
    ]
