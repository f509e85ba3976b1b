"""What `layerpoly view` refuses, before it serves anything."""

import socket
import sys
from pathlib import Path

import pytest

from layerpoly_ros.world import World


def test_without_viser_it_says_what_to_install(layerpoly, monkeypatch):
    monkeypatch.setitem(sys.modules, "viser", None)
    printed = layerpoly("view", "rain.yaml")
    assert printed.code == 2 and "pip install '.[view]'" in printed.err


def test_a_busy_port_is_an_error(layerpoly):
    pytest.importorskip("viser")
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        printed = layerpoly("view", "rain.yaml", "--port", str(port))
    assert (printed.code, printed.out) == (2, "")
    assert f"port {port}: Address already in use. See --host and --port" in printed.err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--grid map.yaml", "settings and options need a MODEL"),
        ("rain.yaml --bridge other", "either MODEL or the names of running nodes"),
        ("rain.yaml --option memory_store=new.db", "there is no store 'new.db'"),
        ("rain.yaml --set store=new.db", "there is no store 'new.db'"),
        ("rain.yaml log.jsonl --set store=old.db", "the page changes no store"),
    ],
)
def test_it_makes_and_changes_no_store(layerpoly, words, said):
    pytest.importorskip("viser")
    World.from_file("rain.yaml", store="old.db").close()
    before = {path: path.read_bytes() for path in Path().glob("*.db*")}
    log = [{"observations": [{"variable": "wet", "state": "yes"}]}]
    printed = layerpoly("view", "--port", "0", *words.split(), log=log)
    assert printed.code == 2 and said in printed.err
    assert {path: path.read_bytes() for path in Path().glob("*.db*")} == before
