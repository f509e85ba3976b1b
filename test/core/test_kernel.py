"""The compiled kernel: the same beliefs as NumPy on any shape, and no work for the collector."""

import copy
import gc
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from core_helpers import HOME, assert_beliefs, home, new_object, relation

from layerpoly_ros import compiled
from layerpoly_ros.world import Refused, World


@pytest.fixture
def kernel():
    if compiled.kernel is None:
        pytest.skip("the kernel is not built")


def test_it_is_built_wherever_the_messages_are():
    pytest.importorskip("layerpoly_ros.msg")
    pytest.importorskip("rclpy")
    assert __import__("layerpoly_ros._kernel")


def in_a_copy(folder):
    """The kernel's status, a belief and the standard error, with a copy of the package's source."""
    package = Path(compiled.__file__).parent
    built = shutil.ignore_patterns("*.so", "msg", "srv")
    shutil.copytree(package, folder / package.name, ignore=built, dirs_exist_ok=True)
    code = f"""
from layerpoly_ros import compiled, world
house = world.World.from_file({str(HOME)!r})
house.apply({{"individuals": [{{"id": "den", "type": "room"}}]}})
print(compiled.status, round(house.belief("den.kind")["kitchen"], 9), sep="\\n")
"""
    environment = {**os.environ, "LAYERPOLY_KERNEL": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return *done.stdout.splitlines(), done.stderr


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("_kernel.so", "for another machine"),
        ("_kernel.py", "import sys; print('Traceback', file=sys.stderr); raise ImportError('1.x')"),
    ],
)
def test_one_that_does_not_load_is_done_without(tmp_path, name, content):
    (tmp_path / "layerpoly_ros").mkdir()
    (tmp_path / "layerpoly_ros" / name).write_text(content)
    status, belief, errors = in_a_copy(tmp_path)
    assert status.startswith("not in use: it does not load")
    assert (belief, errors) == ("0.6", f"The compiled kernel is {status}\n")


def test_pip_builds_it_where_there_is_no_ros(tmp_path):
    pytest.importorskip("setuptools")
    if os.environ.get("ROS_DISTRO") or Path(sys.prefix, "share/ament_cmake").is_dir():
        pytest.skip("here the build would generate the messages too")
    folders = ["--build-lib", tmp_path, "--build-temp", tmp_path / "objects"]
    subprocess.run(
        [sys.executable, "setup.py", "build_ext", *folders], cwd=HOME.parents[2], check=True
    )
    assert list(tmp_path.glob("layerpoly_ros/_kernel*.so"))
    assert in_a_copy(tmp_path) == ("in use", "0.6", "")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sizes", [(2,), (2, 3, 5), (1, 7, 40), (2, 5000)], ids=str)
def test_tables_of_any_shape_give_numpys_beliefs(kernel, seed, sizes, monkeypatch):
    rng, variables, states = np.random.default_rng(seed), [], {}
    for index in range(30):
        name, size = f"v{index}", int(rng.choice(sizes))
        parents = rng.permutation(list(states))[: rng.integers(5)].tolist()
        while size * np.prod([states[each] for each in parents]) > 10_000:
            parents.pop()
        rows = int(np.prod([states[each] for each in parents]))
        table = rng.dirichlet(np.ones(size), rows).ravel()
        names = list(map(str, range(size)))
        variables.append({"name": name, "states": names, "parents": parents, "table": table})
        states[name] = size
    seen = [{"variable": name, "likelihood": rng.random(size)} for name, size in states.items()]
    found = []
    for module in (compiled.kernel, None):
        monkeypatch.setattr(compiled, "kernel", module)
        world = World(max_table_entries=2**18)
        for variable, observation in zip(variables, seen, strict=True):
            try:
                world.apply({"variables": [variable], "observations": [observation]})
            except Refused:
                break
        found.append(world.beliefs())
    assert_beliefs(*found, 1e-12)


@pytest.mark.parametrize("size", range(1, 20))
def test_each_length_that_is_unrolled_gives_the_beliefs_of_the_joint(kernel, size):
    rng, world = np.random.default_rng(size), World()
    sizes, families = {"a": 3, "b": size, "c": size, "d": 2}, ["a", "ab", "bac", "cbd"]
    tables = []
    for *parents, name in families:
        tables.append(rng.dirichlet(np.ones(sizes[name]), [sizes[each] for each in parents]))
        states, table = list(map(str, range(sizes[name]))), tables[-1].ravel()
        variable = {"name": name, "states": states, "parents": parents, "table": table}
        world.apply({"variables": [variable]})
    for name in sizes:
        families.append(name)
        tables.append(rng.random(sizes[name]))
        world.apply({"observations": [{"variable": name, "likelihood": tables[-1]}]})
        sums = {each: np.einsum(f"{','.join(families)}->{each}", *tables) for each in sizes}
        assert_beliefs(world.beliefs(), {k: v / v.sum() for k, v in sums.items()}, 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_odds_past_floating_point_give_numpys_beliefs(kernel, seed, monkeypatch):
    found = []
    for module in (compiled.kernel, None):
        monkeypatch.setattr(compiled, "kernel", module)
        rng, world, weights = np.random.default_rng(seed), home(), []
        for index in range(40):
            update = new_object(f"o{index}", "den", index and f"o{rng.integers(index)}")
            for name, size in (("den.kind", 2), (f"o{index}.category", 3)):
                likelihood = 10.0 ** -rng.uniform(0, 250, size)
                update["observations"].append({"variable": name, "likelihood": likelihood})
            weights.append(world.apply(update).log_probability)
        found.append((world.beliefs(), weights))
    assert_beliefs(found[0][0], found[1][0])
    assert found[0][1] == pytest.approx(found[1][1], abs=1e-6)


def extreme_history(size):
    """The beliefs in a chain after each of many updates, with evidence that only logs can hold."""
    rng, world, found = np.random.default_rng(size), World(), []
    states = list(map(str, range(size)))
    for index in range(4):
        table = rng.dirichlet(np.ones(size), size if index else 1).ravel()
        parents = [f"v{index - 1}"] if index else []
        variable = {"name": f"v{index}", "states": states, "parents": parents, "table": table}
        world.apply({"variables": [variable]})
    for step in range(300):
        name, likelihood = f"v{step * 3 % 4}", 10.0 ** -rng.uniform(0, 250, size)
        world.apply({"observations": [{"id": name, "variable": name, "likelihood": likelihood}]})
        found.append(np.concatenate(list(world.beliefs().values())))
    return np.array(found)


def test_threads_with_a_world_each_get_what_they_would_alone(arithmetic):
    sizes = (23, 40, 51, 64)  # NumPy lets other threads run while it makes tables of these sizes.
    alone = list(map(extreme_history, sizes))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(len(sizes)) as pool:
            together = list(pool.map(extreme_history, sizes))
    finally:
        sys.setswitchinterval(interval)
    for found, wanted in zip(together, alone, strict=True):
        assert np.abs(found - wanted).max() < 1e-12


def test_more_factors_on_one_clique_than_it_takes_are_handed_back(kernel):
    world = home()
    for name in "ab":
        world.apply(new_object(name, "den"))
    before = world.joint(["a.category", "b.category"])
    world.apply(
        {"relations": [{"id": f"n{i}", "type": "near", "args": ["a", "b"]} for i in range(120)]}
    )
    wanted = before * world.model.relations["near"].attributes["holds"].table.values[..., 1] ** 120
    assert world.joint(["a.category", "b.category"]) == pytest.approx(wanted / wanted.sum())


def test_a_deep_copy_goes_its_own_way(arithmetic):
    world, wanted = home(), home()
    for each in (world, wanted):
        grow(each, 0, 4)
    twin = copy.deepcopy(world)
    world.apply({"remove": ["o1"]})
    for each in (twin, wanted):
        grow(each, 4, 2)
    assert_beliefs(twin.beliefs(), wanted.beliefs())


def grow(world, start, count):
    for index in range(start, start + count):
        world.apply(new_object(f"o{index}", f"r{index // 10}", index % 10 and f"o{index - 1}"))
        world.belief(f"o{index}.category")


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="nothing is sheltered there")
def test_a_growing_world_adds_next_to_nothing_for_the_collector_to_read(kernel):
    world = home()
    grow(world, 0, 100)
    gc.collect()
    before = len(gc.get_objects())
    grow(world, 100, 500)
    gc.collect()
    assert len(gc.get_objects()) - before < 500
    assert gc.isenabled()


@pytest.mark.parametrize("end", ["drop", "reset"])
@pytest.mark.parametrize(("over_budget", "limit"), [("refuse", 999), ("approximate", 18)])
def test_a_world_that_is_dropped_or_reset_is_freed(kernel, over_budget, limit, end):
    world = World.from_file(HOME, over_budget=over_budget, max_table_entries=limit)
    table = world.model.types["object"].attributes["graspable"].table.values
    _model, unused = world.model, sys.getrefcount(table)
    grow(world, 0, 100)
    world.apply({"relations": [relation("near", "o20", f"o{index}") for index in (22, 24, 26)]})
    world.apply({"forget": ["r3", "o55"], "merge": [{"keep": "o1", "drop": "o5"}]})
    assert sys.getrefcount(table) > unused + 90
    if end == "reset":
        world.reset()
    else:
        del world
    gc.collect()
    assert sys.getrefcount(table) == unused


def test_a_kernel_that_was_built_from_other_source_is_not_used(monkeypatch, caplog):
    monkeypatch.delenv("LAYERPOLY_KERNEL", raising=False)
    monkeypatch.setitem(sys.modules, "layerpoly_ros._kernel", type(sys)("old"))
    kernel, status = compiled._load()
    assert kernel is None
    assert "built from other source" in status
    assert status in caplog.text
