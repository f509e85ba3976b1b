"""Runs the manual. A block after a line that ends in "`NAME`:" is saved as that file, and the
commands of `console` blocks and the statements of `pycon` blocks must print what the page says.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from layerpoly_ros.cli.main import COMMANDS, main

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def check_console(text, capsys):
    for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, _, expected = step.partition("\n")
        program, *words = shlex.split(command)
        assert program == "layerpoly"
        if words[0] == "draw" and not shutil.which("dot"):
            continue
        main(words)
        printed = capsys.readouterr()
        assert printed.err + printed.out == expected, command


def check_python(text, names):
    example = doctest.DocTestParser().get_doctest(text, names, "manual", None, 0)
    complaints = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    runner.run(example, out=complaints.append, clear_globs=False)
    names.update(example.globs)
    assert not complaints, "".join(complaints)


@pytest.mark.parametrize(
    "pages",
    [
        ("tutorial.md", "queries.md"),
        ("objects.md", "explaining.md"),
        ("history.md",),
        ("things.md",),
    ],
)
def test_the_pages_print_what_they_say(pages, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DOCS.parent / "config" / "home.yaml", tmp_path)
    names = {}
    for page in pages:
        blocks = BLOCK.findall((DOCS / page).read_text(encoding="utf-8"))
        assert {"console", "pycon"} <= {language for _, language, _ in blocks}
        for name, language, text in blocks:
            if language == "console":
                check_console(text, capsys)
            elif language == "pycon":
                check_python(text, names)
            elif name:
                Path(name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_place_in_the_manual(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"usage: layerpoly {command}" in capsys.readouterr().out
    assert f"| `{command}" in (DOCS / "cli.md").read_text(encoding="utf-8")
