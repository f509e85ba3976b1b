"""`layerpoly check` and `layerpoly export`, and the files that go through `layerpoly run`."""

import json
from pathlib import Path

import numpy as np
import pytest
from format_helpers import FILES, MODEL_KINDS, assert_network, described, sample, saved

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import read_model, write_network

FAULTS = Path(__file__).parents[3] / "shared" / "faults"
SCENE = [
    {
        "individuals": [
            {"id": "living room", "type": "room"},
            *({"id": name, "type": "thing"} for name in ("mug.1", "table1", "椅子")),
        ],
        "relations": [
            *({"type": "in", "args": [name, "living room"]} for name in ("mug.1", "table1")),
            *({"type": "blocks", "args": [name, "living room"]} for name in ("table1", "椅子")),
            *({"type": "on", "args": [name, "table1"]} for name in ("mug.1", "椅子")),
        ],
        "observations": [
            {"variable": "mug.1.sort", "sensor": "camera", "state": "mug"},
            {"variable": "living room.risk", "state": "low"},
        ],
    },
    {"forget": ["mug.1"]},
]


def beliefs(capsys, *files):
    capsys.readouterr()
    assert main(["run", *map(str, files), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["beliefs"]


@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_every_format_gives_the_same_beliefs(capsys, kind):
    found = beliefs(capsys, FILES / f"porch.{kind}", FILES / "porch.jsonl")
    weights = np.array([0.4 * (0.75 * 0.1 + 0.25 * 0.2), 0, 0.8 * (0.75 * 0.6 + 0.25 * 0.7)])
    assert list(found["weather"].values()) == pytest.approx(weights / weights.sum())
    assert found["house"] == {"ours": 1}


@pytest.mark.skipif(not FAULTS.is_dir(), reason="../shared/faults is absent")
@pytest.mark.parametrize(
    ("name", "first", "warning"),
    [
        ("weights.net", 0.34, "read as weights"),
        ("tiny_negative.net", 0.36, ""),
        ("repeated_position.net", 0.34, ""),
        ("one_class.oobn", 0.34, ""),
        ("blank_states.net", 0.34, ""),
        ("escaped_quote.bif", 0.34, ""),
        ("pyagrum_2_1.bifxml", 0.2, ""),
        ("saved_finding.bif", 0.34, "'wet' = 'yes'"),
    ],
)
def test_files_of_other_tools(capsys, caplog, name, first, warning):
    found = beliefs(capsys, FAULTS / name)
    assert next(iter(found.get("wet", found["rain"]).values())) == pytest.approx(first)
    assert warning in caplog.text if warning else not caplog.text


def test_check_lists_every_mistake_with_its_line(tmp_path, capsys):
    edits = [("[0.6, 0.4]", "[0.6, 0.6]"), ("top: thing", 'top: "\\e[2Jthing"')]
    path = saved(tmp_path, "m.yaml", sample("home.yaml", *edits))
    assert main(["check", str(path)]) == 2
    printed = capsys.readouterr()
    assert [line.split(": ")[0] for line in printed.out.splitlines()] == [f"{path}:5", f"{path}:23"]
    assert "\x1b" not in printed.out
    assert printed.err.endswith("m.yaml: 2 mistakes\n")


def test_check_warns_of_sensors_that_look_mistyped(tmp_path, capsys):
    edits = [("book: [0.2, 0.7", "bok: [0.2, 0.7"), ("[[0.4, 0.6], [0.1, 0.9]]", "[[0.4, 0.6]]")]
    assert main(["check", str(saved(tmp_path, "m.yaml", sample("home.yaml", *edits)))]) == 0
    stray, unfit, summary = capsys.readouterr().out.splitlines()
    assert stray.endswith("'camera' has rows for states of no variable: 'bok'")
    assert unfit.endswith("'touch' cover no variable in this model")
    assert summary.endswith("no mistakes; 2 types, 3 relations, 2 sensors")


def test_check_finds_a_network_too_dense_to_compile(tmp_path, capsys):
    lines = [f"- {{name: {i}, states: [a, b], table: [0.5, 0.5]}}" for i in range(5)]
    lines += [
        f"- {{name: {i}_{j}, states: [a, b], parents: [{i}, {j}], table: {[0.5] * 8}}}"
        for i in range(5)
        for j in range(i)
    ]
    path = str(saved(tmp_path, "m.yaml", "\n".join(["layerpoly: 1\nvariables:", *lines])))
    assert main(["check", path, "--max-table-entries", "32"]) == 0
    assert main(["check", path, "--max-table-entries", "31"]) == 2
    assert "max_table_entries" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["bif", "xdsl"])
def test_an_exported_world_gives_the_same_beliefs(tmp_path, capsys, kind):
    log = saved(tmp_path, "a.jsonl", "\n".join(map(json.dumps, SCENE)))
    output = tmp_path / f"world.{kind}"
    assert main(["export", str(FILES / "home.yaml"), str(log), "-o", str(output)]) == 0
    assert ("For pyAgrum, export BIF" in capsys.readouterr().out) == (kind == "xdsl")
    original = beliefs(capsys, FILES / "home.yaml", log)
    copy = beliefs(capsys, output, f"{output}.evidence.jsonl")
    assert len(original) == 9
    for name, belief in original.items():
        assert copy[name] == pytest.approx(belief, abs=1e-12)


@pytest.mark.parametrize("name", ["child", "hailfinder", "win95pts"])
@pytest.mark.parametrize("kind", ["bif", "xdsl"])
def test_standard_networks_survive_export(tmp_path, shared, name, kind):
    variables = read_model(shared / "networks" / f"{name}.bif.gz").variables
    write_network(tmp_path / f"a.{kind}", variables, {})
    assert_network(read_model(tmp_path / f"a.{kind}").variables, described(variables))


def test_backup_copies_a_store(tmp_path, capsys):
    store, copy = tmp_path / "world.db", tmp_path / "copy.db"
    model = FILES / "porch.bif"
    wanted = beliefs(capsys, model, FILES / "porch.jsonl", "--set", f"store={store}")
    command = ["backup", str(store), str(copy)]
    assert [main(command), main(command), main([*command, "--replace"])] == [0, 2, 0]
    assert "copy.db: revision 2" in capsys.readouterr().out
    found = beliefs(capsys, model, "--set", f"store={copy}")
    assert found["weather"] == pytest.approx(wanted["weather"])
