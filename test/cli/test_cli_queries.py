import json
import math

import pytest

FILES = ("rain.yaml", "log.jsonl")
WET = {"observations": [{"variable": "wet", "state": "yes"}]}


def entropy(p):
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)


def test_joint(layerpoly):
    assert layerpoly("joint", "rain.yaml", "--of", "wet", "rain", "--json").json == {
        "exact": True,
        "converged": True,
        "variables": ["wet", "rain"],
        "states": [["no", "yes"]] * 2,
        "probabilities": pytest.approx([0.72, 0.04, 0.08, 0.16]),
    }
    assert layerpoly(
        "joint", "rain.yaml", "--of", "wet", "rain", "--top", "2"
    ).out.splitlines() == [
        "wet  rain  probability",
        "no   no    0.7200",
        "yes  yes   0.1600",
        "(2 more: see --top or --json)",
    ]


def test_most_probable(layerpoly):
    assert layerpoly("most-probable", *FILES, "--json", log=[WET]).json == {
        "exact": True,
        "converged": True,
        "states": {"rain": "yes", "wet": "yes", "coin": "yes"},
        "log_probability": pytest.approx(math.log(0.4)),
    }


def test_what_if_lists_what_would_move(layerpoly):
    printed = layerpoly("what-if", "rain.yaml", "--observe", "wet", "yes")
    assert [line.split()[0] for line in printed.out.splitlines() if " now " in line] == [
        "wet",
        "rain",
    ]
    assert "then  yes 0.667  no 0.333" in printed.out
    assert "Probability of this evidence: 0.24" in printed.out


def test_what_if_through_a_sensor(layerpoly):
    words = ("--observe", "rain", "yes", "--sensor", "eye", "--of", "rain", "--json")
    data = layerpoly("what-if", "rain.yaml", *words).json
    assert data["beliefs"] == {"rain": pytest.approx({"no": 8 / 26, "yes": 18 / 26})}


def test_what_if_a_whole_update_brings_the_variable_asked_for(layerpoly):
    mud = {"name": "mud", "states": ["a", "b"], "parents": ["wet"], "table": [1, 0, 0, 1]}
    printed = layerpoly(
        "what-if", "rain.yaml", "--update", json.dumps({"variables": [mud]}), "--of", "mud"
    )
    assert printed.out.splitlines()[:2] == ["mud  now   absent", "     then  a 0.760  b 0.240"]


def test_a_refused_trial_exits_with_1(layerpoly):
    printed = layerpoly("what-if", "rain.yaml", "--observe", "wet", "damp")
    assert (printed.code, printed.out) == (1, "")
    assert "damp" in printed.err


def test_information(layerpoly):
    bits = layerpoly("information", "rain.yaml", "--of", "rain", "--json").json["bits"]
    expected = entropy(0.24) - 0.8 * entropy(0.1) - 0.2 * entropy(0.8)
    assert list(bits.items()) == [("wet", pytest.approx(expected)), ("coin", pytest.approx(0))]
    words = ("--of", "rain", "--candidates", "rain", "--sensor", "eye", "--json")
    bits = layerpoly("information", "rain.yaml", *words).json["bits"]
    assert bits == {"rain": pytest.approx(entropy(0.26) - entropy(0.1))}


def test_why(layerpoly):
    data = layerpoly("why", *FILES, "--of", "rain", "--json", log=[WET]).json
    assert data["reasons"] == [
        {
            "observation": "wet",
            "variable": "wet",
            "shift": pytest.approx(2 / 3 - 0.2),
            "without": pytest.approx({"no": 0.8, "yes": 0.2}),
        }
    ]
    assert "No observation" in layerpoly("why", "rain.yaml", "--of", "rain").out


def test_an_answer_is_given_after_a_refused_line_but_the_exit_code_says_so(layerpoly):
    printed = layerpoly("most-probable", *FILES, "--json", log=[{"nonsense": 1}, WET])
    assert (printed.code, printed.json["states"]["rain"]) == (1, "yes")
    assert printed.err.startswith("log.jsonl:1: refused")


@pytest.mark.parametrize(
    "words",
    [
        ["joint", "--of", "x0", "x1"],
        ["most-probable"],
        ["what-if", "--observe", "x0", "b"],
        ["information", "--of", "x0", "--candidates", "x1"],
        ["why", "--of", "x0"],
    ],
)
def test_an_approximate_answer_says_so(layerpoly, dense_log, words):
    budget = ("--max-table-entries", "32", "--over-budget", "approximate")
    assert "approximate" not in layerpoly(words[0], *FILES, *words[1:], log=dense_log).out
    assert "This answer is approximate" in layerpoly(words[0], *FILES, *words[1:], *budget).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["joint", "rain.yaml", "--of", "rian"], "did you mean 'rain'"),
        (["joint", "rain.yaml", "--max-table-entries", "4", "--of", "rain", "wet", "coin"], "8"),
        (["why", "rain.yaml", "--of", "rian"], "did you mean 'rain'"),
        (["information", "rain.yaml", "--of", "rain", "--sensor", "ear"], "unknown sensor"),
        (["what-if", "rain.yaml"], "--observe or --update"),
        (["what-if", "rain.yaml", "--update", "{"], "not JSON"),
        (["what-if", "rain.yaml", "--update", "[]"], "JSON object"),
        (["what-if", "rain.yaml", "--update", "{}", "--sensor", "eye"], "needs --observe"),
        (["most-probable", "--engine", "polytree"], "settings need a MODEL"),
        (["most-probable", "rain.yaml", "--node", "other"], "not both"),
    ],
)
def test_a_question_that_cannot_be_answered_exits_with_2(layerpoly, words, message):
    printed = layerpoly(*words)
    assert (printed.code, printed.out) == (2, "")
    assert message in printed.err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["what-if", "rain.yaml", "--observe", "rian", "yes"], "did you mean 'rain'"),
        (["joint", "--of", "rain", "wet", "rain.yaml"], "put files before the options"),
        (["run", "log.jsonl", "rain.yaml"], "the model comes first"),
    ],
)
def test_a_slip_on_the_command_line_is_named(layerpoly, words, complaint):
    printed = layerpoly(*words, log=[{}])
    assert (printed.code, complaint in printed.err) == (2, True)
