"""The SQLite store. test_properties.py also reopens it after random histories."""

import json
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from core_helpers import HOME, assert_beliefs, assert_same, home, new_object, picture, seen, things

from layerpoly_ros.world import InputError, Refused, World

STORES = Path(__file__).with_name("stores")


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "world.db"
    with home(store=path) as world:
        for index in range(30):
            world.apply({**new_object(f"o{index}", "den"), "source": "eye", "seq": index + 1})
    return path


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def assert_refused_untouched(path, words, model=HOME, **settings):
    before = path.read_bytes()
    with pytest.raises(InputError, match=words):
        World.from_file(model, store=path, **settings)
    assert path.read_bytes() == before


def test_a_restart_restores_numbers_waiting_items_and_deadlines(store):
    with home(store=store) as world:
        update = {"individuals": things("visitor", "ann"), "observations": [seen("later", "cup")]}
        world.apply({**update, "source": "eye", "seq": 33}, now=100)
        world.recluster()
        before = picture(world)
    with home(store=store) as world:
        assert_same(world, before)
        statuses = [world.apply({"source": "eye", "seq": seq}).status for seq in (30, 31, 33)]
        assert statuses == ["DUPLICATE", "APPLIED", "DUPLICATE"]
        assert world.expire(109) is None
        assert "forgot 'ann'" in world.expire(200).reason
        before = picture(world)
    with home(store=store, waiting_timeout=1e6) as world:
        assert_same(world, before)
        world.reset()
    with home(store=store) as world:
        assert world.names() == []


def test_the_file_is_bounded_by_the_worlds_size(store):
    sizes = []
    for _ in range(2):
        with home(store=store) as world:
            for _ in range(1500):
                world.apply({"observations": [seen("o1", "cup", id="see o1")]})
        sizes.append(store.stat().st_size)
    assert max(sizes) < 200_000


def test_a_killed_process_loses_nothing_and_a_refusal_then_changes_nothing(store, tmp_path):
    program = (
        "import os, sys; from layerpoly_ros.world import World;"
        "world = World.from_file(sys.argv[1], store=sys.argv[2]);"
        "world.apply({'remove': ['o3']}); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", program, HOME, store]).returncode == -9
    assert_refused_untouched(store, "max_variables", max_variables=5)
    with home(store=store) as world:
        assert (world.revision, "o3.category" in world) == (31, False)


def test_a_second_user_is_refused(store):
    with home(store=store) as world:
        assert_refused_untouched(store, "in use")
        world.apply({})
    with pytest.raises(Refused, match="closed"):
        world.apply({})


def test_a_newer_format_is_refused(store):
    sql(store, "PRAGMA user_version = 99")
    assert_refused_untouched(store, "format 99")


def test_an_edit_that_loses_something_is_refused_and_a_retyped_model_is_no_edit(store, tmp_path):
    model = tmp_path / "model.yaml"
    model.write_text(HOME.read_text().replace("office", "study"))
    assert_refused_untouched(store, "the state 'office' of attribute 'kind' of type 'room'", model)
    model.write_text(
        "# Home\n" + HOME.read_text().replace("[0.6, 0.4]}", "{office: 4e-1, kitchen: .6}}")
    )
    World.from_file(model, store=store).close()
    assert not list(tmp_path.glob("*-before-*"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"not a database, but long enough to have a header" * 9),
        lambda path: path.write_bytes(path.read_bytes()[:6000]),
        lambda path: path.write_bytes(path.read_bytes()[:-300] + bytes(300)),
        lambda path: sql(path, "DELETE FROM journal WHERE revision = 7"),
        lambda path: sql(path, "UPDATE snapshot SET data = substr(data, 1, 40)"),
        lambda path: sql(path, "DROP TABLE model"),
    ],
)
def test_a_corrupt_store_is_refused(store, damage):
    damage(store)
    assert_refused_untouched(store, "corrupt")


def test_another_programs_database_and_a_folder_are_refused(tmp_path):
    sql(tmp_path / "other.db", "CREATE TABLE notes (text)")
    assert_refused_untouched(tmp_path / "other.db", "another program")
    with pytest.raises(InputError, match="is a folder"):
        home(store=tmp_path)


@contextmanager
def disk_of(size):
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_store_opens_on_a_full_disk(store, tmp_path):
    with home(store=store) as world:
        for _ in range(40):
            world.apply({})
        before = picture(world)
        for suffix in ("", "-wal"):
            shutil.copy(f"{store}{suffix}", tmp_path / f"killed.db{suffix}")
    with disk_of(2**15):  # SQLite needs this much for the -shm.
        world = home(store=tmp_path / "killed.db")
        assert_same(world, before)
    with world:
        world.apply({})
    with home(store=tmp_path / "killed.db") as world:
        assert world.revision == 71


def test_a_full_disk_refuses_the_update_and_the_store_recovers(store):
    with home(store=store) as world:
        world.apply({})
        before = picture(world)
        with disk_of(1), pytest.raises(Refused, match="cannot write to the store"):
            world.apply(new_object("new", "den"))
        assert_same(world, before)
        assert "cannot write" in world.statistics().store_error
        world.apply(new_object("new", "den"))
        assert world.statistics().store_error == ""
        before = picture(world)
    with home(store=store, store_sync="power") as world:
        assert_same(world, before)


def crash(path):
    """Leave the snapshot and the journal only in the -wal, as a kill may."""
    with closing(sqlite3.connect(shutil.move(path, f"{path}.live"))) as database:
        database.executescript(
            """CREATE TEMP TABLE j AS SELECT * FROM journal;
            CREATE TEMP TABLE s AS SELECT * FROM snapshot;
            DELETE FROM journal; DELETE FROM snapshot; PRAGMA wal_checkpoint(TRUNCATE);
            INSERT INTO journal SELECT * FROM j; INSERT INTO snapshot SELECT * FROM s"""
        )
        for suffix in ("", "-wal"):
            shutil.copy(f"{path}.live{suffix}", f"{path}{suffix}")


@pytest.mark.parametrize("crashed", [False, True])
@pytest.mark.parametrize("folder", sorted(STORES.glob("format_*")), ids=lambda path: path.name)
def test_stores_of_every_released_format_open(folder, crashed, tmp_path):
    """Never rewrite these folders. A new format adds one."""
    expected = json.loads((folder / "expected.json").read_text())
    shutil.copy(folder / "world.db", tmp_path)
    if crashed:
        crash(tmp_path / "world.db")
    with World.from_file(folder / "model.yaml", store=tmp_path / "world.db") as world:
        assert_beliefs(world.beliefs(), {n: np.array(b) for n, b in expected["beliefs"].items()})
        assert world.structure() == expected["structure"]
        for step in expected["then"]:
            assert world.apply(step["update"]).status == step["status"]
        assert_beliefs(world.beliefs(), {n: np.array(b) for n, b in expected["after"].items()})
