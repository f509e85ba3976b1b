"""Networks go both ways between us, pyAgrum and pgmpy."""

import json

import numpy as np
import pytest
from format_helpers import assert_network, described

from layerpoly_ros.errors import InputError
from layerpoly_ros.formats import read_model, read_updates, write_network
from layerpoly_ros.model.schema import PlainVariable

# Parents are unsorted and differ in size, so that any wrong order of values shows.
TIDY = {
    "z": (["z0", "z1", "z2"], []),
    "a": (["a0", "a1"], []),
    "m": (["m0", "m1", "m2", "m3"], ["z", "a"]),
    "c": (["c0", "c1"], ["m", "a", "z"]),
    "alone": (["x", "y"], []),
}
AWKWARD = {
    "table1.category": (["table", "default", "a, b", "a b", "a_b", "m/s", "<5", ">5"], []),
    "only one": (["impossible"], ["table1.category"]),
    "on(cup,椅子).holds": (
        ["007", "7", "1.5", "é", '"<&>"', "\n"],
        ["only one", "table1.category"],
    ),
    "12": (["a", "A"], []),
    "evidence_x": (["no", "yes"], ["12", "only one"]),
    "Evidence_X": (["//", "/*", "};"], ["evidence_x"]),
    "variable": (["probability", "property"], []),
}


def network(shape):
    random, variables = np.random.default_rng(1), []
    for name, (states, parents) in shape.items():
        rows = int(np.prod([len(shape[parent][0]) for parent in parents]))
        table = random.dirichlet(np.ones(len(states)), rows)
        variables.append(PlainVariable(name, tuple(states), tuple(parents), table))
    return variables


@pytest.fixture
def gum():
    return pytest.importorskip("pyagrum")


@pytest.fixture
def pgm(monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    return pytest.importorskip("pgmpy.readwrite")


def from_pyagrum(bn):
    for name in bn.names():
        cpt, states = bn.cpt(name), bn.variable(name).labels()
        yield PlainVariable(name, states, cpt.names[:0:-1], cpt.toarray().reshape(-1, len(states)))


def from_pgmpy(model):
    for cpd in model.get_cpds():
        states = tuple(cpd.state_names[cpd.variable])
        yield PlainVariable(cpd.variable, states, tuple(cpd.variables[1:]), cpd.get_values().T)


def exported(folder, kind, shape, evidence=None):
    path = folder / f"ours.{kind}"
    write_network(path, network(shape), evidence or {})
    return str(path)


@pytest.mark.parametrize("kind", ["bif", "bifxml", "net", "xdsl"])
def test_we_read_what_pyagrum_writes(tmp_path, gum, kind):
    path = str(tmp_path / f"theirs.{kind}")
    gum.saveBN(gum.loadBN(exported(tmp_path, "bif", TIDY)), path)
    if kind == "xdsl" and tuple(map(int, gum.__version__.split(".")[:2])) > (3, 3):
        pytest.skip("the order of this pyAgrum's XDSL is not known to the reader")
    assert_network(read_model(path).variables, described(network(TIDY)), 2e-6)


@pytest.mark.parametrize("kind", ["BIF", "XMLBIF", "NET", "XDSL"])
def test_we_read_what_pgmpy_writes(tmp_path, pgm, kind):
    path = str(tmp_path / f"theirs.{kind}")
    model = pgm.BIFReader(exported(tmp_path, "bif", TIDY)).get_model()
    getattr(pgm, f"{kind}Writer")(model).write(path)
    assert_network(read_model(path).variables, described(network(TIDY)), 1e-7)


@pytest.mark.parametrize("kind", ["bif", "xdsl"])
def test_pgmpy_reads_our_tables(tmp_path, pgm, kind):
    model = getattr(pgm, f"{kind.upper()}Reader")(exported(tmp_path, kind, TIDY)).get_model()
    assert_network(from_pgmpy(model), described(network(TIDY)))


def test_pyagrum_reads_our_bif_tables(tmp_path, gum):
    bn = gum.loadBN(exported(tmp_path, "bif", TIDY))
    assert_network(from_pyagrum(bn), described(network(TIDY)), 1e-7)


def test_pyagrum_opens_our_xdsl_and_is_right_for_single_parents(tmp_path, gum):
    """With more parents, pyAgrum 3.3 takes the first to be fastest, against the format."""
    assert gum.loadBN(exported(tmp_path, "xdsl", AWKWARD)).size() == len(AWKWARD)
    tree = {name: (states, parents[:1]) for name, (states, parents) in TIDY.items()}
    bn = gum.loadBN(exported(tmp_path, "xdsl", tree))
    assert_network(from_pyagrum(bn), described(network(tree)))


@pytest.mark.parametrize("kind", ["bif", "xdsl", "BIF.gz"])
def test_awkward_names_come_back_to_us(tmp_path, kind):
    assert_network(
        read_model(exported(tmp_path, kind, AWKWARD)).variables, described(network(AWKWARD))
    )


def posterior(evidence):
    """The belief in table1.category, by summing the whole joint distribution."""
    axes = {name: axis for axis, name in enumerate(AWKWARD)}
    terms = []
    for variable in network(AWKWARD):
        family = (*variable.parents, variable.name)
        shape = [len(AWKWARD[name][0]) for name in family]
        terms += [variable.table.reshape(shape), [axes[name] for name in family]]
    for name, likelihood in evidence.items():
        terms += [likelihood, [axes[name]]]
    belief = np.einsum(*terms, [0])
    return belief / belief.sum()


@pytest.mark.parametrize(
    ("tool", "kind"), [("pyagrum", "bif"), ("pgmpy", "bif"), ("pgmpy", "xdsl")]
)
def test_evidence_and_awkward_names_give_our_beliefs_elsewhere(tmp_path, request, tool, kind):
    evidence = {
        "on(cup,椅子).holds": np.array([0, 0, 1.0, 0, 0, 0]),
        "table1.category": np.arange(1.0, 9),
        "only one": np.array([0.5]),
    }
    path = exported(tmp_path, kind, AWKWARD, evidence)
    with open(f"{path}.evidence.jsonl") as log:
        findings = {item["variable"]: item["state"] for item in json.load(log)["observations"]}
    target = {"bif": "table_1.category", "xdsl": "table1_category"}[kind]
    if tool == "pyagrum":
        gum = request.getfixturevalue("gum")
        belief = gum.getPosterior(gum.loadBN(path), evs=findings, target=target).toarray()
    else:
        model = getattr(request.getfixturevalue("pgm"), f"{kind.upper()}Reader")(path).get_model()
        engine = pytest.importorskip("pgmpy.inference").VariableElimination(model)
        belief = engine.query([target], findings).values
    np.testing.assert_allclose(belief, posterior(evidence), atol=1e-6)


def test_an_older_export_leaves_no_stale_evidence(tmp_path):
    exported(tmp_path, "bif", TIDY, {"a": np.array([1.0, 0])})
    path = exported(tmp_path, "bif", TIDY)
    assert list(read_updates(f"{path}.evidence.jsonl")) == [(1, {"observations": []})]


def test_a_variable_edited_after_export_keeps_its_exported_names(tmp_path, caplog):
    path = tmp_path / "a.bif"
    write_network(path, network({"a b": (["x"], [])}), {})
    path.write_text(path.read_text().replace("1.0, 0.0", "0.5, 0.5"))
    assert_network(read_model(path).variables, {"a_b": (("x", "impossible"), (), [[0.5, 0.5]])})
    assert "'a b' was edited after export" in caplog.text


def test_only_bif_and_xdsl_are_written(tmp_path):
    with pytest.raises(InputError, match=r"written as \.bif or \.xdsl"):
        exported(tmp_path, "net", TIDY)


@pytest.mark.parametrize("kind", ["bif", "xdsl"])
def test_parents_of_one_state_do_not_grow_an_export(tmp_path, kind):
    one, rows = np.ones((1, 1)), np.array([[0.1, 0.9], [0.7, 0.3]])
    parents = [PlainVariable(f"p{index}", ("only",), (), one) for index in range(70)]
    parents[5] = PlainVariable("p5", ("a", "b"), (), rows[:1])
    child = PlainVariable("child", ("a", "b"), tuple(each.name for each in parents), rows)
    path = tmp_path / f"a.{kind}"
    write_network(path, [*parents, child], {})
    found = read_model(path).variables[-1]
    assert (found.parents, found.table.tolist()) == (child.parents, rows.tolist())
    assert path.stat().st_size < 50_000
