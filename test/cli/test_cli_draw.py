import shutil
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
@pytest.mark.parametrize(("name", "start"), [("w.svg", b"<?xml"), ("w.PNG", b"\x89PNG")])
def test_the_extension_chooses_the_format(layerpoly, name, start):
    assert layerpoly("draw", "rain.yaml", "-o", name) == (0, "", "")
    assert Path(name).read_bytes().startswith(start)


def test_without_graphviz_dot_still_works_and_the_rest_says_what_to_install(layerpoly, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert layerpoly("draw", "rain.yaml", "-o", "w.dot").code == 0
    assert Path("w.dot").read_text(encoding="utf-8") == layerpoly("draw", "rain.yaml").out
    printed = layerpoly("draw", "rain.yaml", "-o", "w.svg")
    assert printed.code == 2
    assert "apt install graphviz" in printed.err
    assert not Path("w.svg").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "w.pdf"], "must end in"),
        (["-o", "absent/w.dot"], "cannot write"),
        (["--around", "rian"], "did you mean 'rain'"),
    ],
)
def test_bad_arguments_are_named(layerpoly, words, message):
    printed = layerpoly("draw", "rain.yaml", *words)
    assert printed.code == 2
    assert message in printed.err


def test_approximate_beliefs_are_marked(layerpoly, dense_log):
    words = ("draw", "rain.yaml", "log.jsonl", "--around", "x0", "--limit", "3")
    assert "approximate" not in layerpoly(*words, log=dense_log).out
    budget = ("--max-table-entries", "32", "--over-budget", "approximate")
    assert layerpoly(*words, *budget).out.count("approximate") == 1  # The others are findings.
