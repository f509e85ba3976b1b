"""A store under an edited model, against a world that always had that model."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from core_helpers import HOME, assert_beliefs, assert_same, changing_home, picture, seen, things
from test_changing_properties import MODELS, SEEDS, any_edits

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import read_model, write_model
from layerpoly_ros.store import model_record
from layerpoly_ros.world import InputError, World

PLANT = """
layerpoly: 1
types:
  pump:
    forget_after: 100
    attributes:
      heat: {states: [cool, hot], prior: [0.7, 0.3]}
      alarm: {states: [off, on], given: [heat], table: {hot: [0.2, 0.8], "*": [0.9, 0.1]}}
  pipe: {attributes: {leak: {states: [no, yes], prior: [0.9, 0.1]}}}
  crate: {}
relations:
  feeds: {roles: {from: pump, to: pipe}}
sensors:
  hand: {readings: [fine, ouch], table: {hot: [0.3, 0.7], "*": [0.9, 0.1]}}
  probe: {numeric: {hot: {mean: 52, sd: 9}, "*": {mean: 48, sd: 8}}}
  camera: {numeric: {hot: {mean: 55, sd: 6}, "*": {mean: 45, sd: 7}}, dof: 3}
variables:
  - {name: night, states: [no, yes], table: [0.5, 0.5]}
"""
READINGS = [
    *({"sensor": "probe", "value": 50 + 8 * np.sin(step)} for step in range(100)),
    *({"sensor": "hand", "state": state} for state in ["fine", "ouch", "fine"]),
    *({"sensor": "camera", "value": value} for value in (0.0, 58.0, 58.0)),
    {"sensor": "hand", "likelihood": [1, 2]},
    {"sensor": "hand", "state": "ouch", "id": "felt"},
]
UPDATES = [
    {
        "stamp": 1,
        "individuals": things("pump", "p", "q") + things("pipe", "out"),
        "relations": [{"type": "feeds", "args": ["p", "out"]}],
        "observations": [{"variable": "q.heat", "state": "hot"}],
    },
    {"observations": [{"variable": "p.heat", **each} for each in READINGS]},
]
SPILL = "{roles: {from: pump, to: pipe}, influences: {to.leak: {given: [from.heat], table: %s}}}"
EDITS = {
    "a prior": ("[0.7, 0.3]", "[0.1, 0.9]"),
    "a sensor's table": ("hot: [0.3, 0.7]", "hot: [0.6, 0.4]"),
    "a density": ("mean: 52, sd: 9", "mean: 51, sd: 8.5"),
    "a heavy tail": ("dof: 3", "dof: 5"),
    "a state": ("[cool, hot], prior: [0.7, 0.3]", "[warm, hot, cool], prior: [0.3, 0.2, 0.5]"),
    "an attribute": ("      alarm:", "      noise: {states: [low, high]}\n      alarm:"),
    "an influence": ("{roles: {from: pump, to: pipe}}", SPILL % "[[1, 0], [0.5, 0.5]]"),
    "an observed attribute": (
        "to: pipe}",
        "to: pipe}, attributes: {holds: {states: [no, yes], observed: yes, given: [to.leak], "
        "table: [[0.1, 0.9], [0.6, 0.4]]}}",
    ),
    "lasts": ("prior: [0.7, 0.3]", "lasts: 50"),
    "forget_after": ("forget_after: 100", "forget_after: 20"),
    "a plain table": ("table: [0.5, 0.5]", "table: [0.2, 0.8]"),
    "a plain variable": (
        "variables:",
        "variables:\n  - {name: dark, states: [no, yes], parents: [night], table: [1, 0, .2, .8]}",
    ),
    "an unused type that goes": ("  crate: {}\n", ""),
}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Writes a model with some texts replaced. `world.db` was made with none."""
    monkeypatch.chdir(tmp_path)

    def write(*pairs):
        text = PLANT
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "model.yaml").write_text(text)
        return "model.yaml"

    with World.from_file(write(), store="world.db") as world:
        for update in UPDATES:
            world.apply(update)
    return write


def fresh(model, updates=UPDATES):
    world = World.from_file(model)
    for update in updates:
        world.apply(update)
    return world


@pytest.mark.parametrize("first", [(), ("[0.9, 0.1]}}}", "[0.8, 0.2]}}}")], ids=["once", "twice"])
@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_beliefs_are_those_of_a_world_that_always_had_the_model(plant, edit, first, caplog):
    World.from_file(plant(*first), store="world.db").close()
    caplog.clear()
    wanted = fresh(model := plant(*edit))
    for now in (1, 15, 30, 500):
        with World.from_file(model, store="world.db") as world:
            for each in (world, wanted):
                each.expire(now)
            assert_beliefs(world.beliefs(), wanted.beliefs())
    (message,) = caplog.messages
    assert message.startswith("world.db: the model was edited: ")


def test_the_old_store_is_kept_and_the_log_names_the_change(plant, caplog):
    before = picture(fresh(plant()))
    with World.from_file(plant(*EDITS["a state"]), store="world.db") as world:
        assert world.structure()["clusters"] == before[1][0]["clusters"]
        world.apply({"retract": ["felt", "q.heat"]})
    assert "attribute 'heat' of type 'pump' gains 'warm'" in caplog.text
    assert caplog.messages[0].endswith("The old store is world.db-before-3")
    with World.from_file(plant(), store="world.db-before-3") as world:
        assert_same(world, before)


def test_a_likelihood_gives_a_new_state_what_it_gave_the_least_likely(plant):
    with World.from_file(plant(), store="world.db") as world:
        world.apply({"observations": [{"variable": "out.leak", "likelihood": [1, 3]}]})
    edit = "[no, yes], prior: [0.9, 0.1]", "[no, drip, yes]"
    with World.from_file(plant(*edit), store="world.db") as world:
        assert world.belief("out.leak") == pytest.approx({"no": 0.2, "drip": 0.2, "yes": 0.6})


def test_a_reading_whose_sensor_has_gone_keeps_its_weight(plant):
    before = fresh(plant()).beliefs()
    with World.from_file(plant("  probe:", "  rod:", "ouch", "ow"), store="world.db") as world:
        assert_beliefs(world.beliefs(), before)


def test_a_variable_that_stops_changing_keeps_its_belief(plant):
    with World.from_file(plant(*EDITS["lasts"]), store="world.db") as world:
        world.apply({"stamp": 9, "observations": [{"variable": "q.alarm", "state": "off"}]})
        before = world.beliefs(["q.heat"])
    with World.from_file(plant(), store="world.db") as world:
        assert world.belief("q.heat")["hot"] < before["q.heat"][1]  # The prior is now lower.
    with World.from_file(plant(", prior: [0.7, 0.3]", ""), store="world.db") as world:
        world.expire(90)
        assert_beliefs(world.beliefs(["q.heat"]), before)


@pytest.mark.parametrize(
    ("edit", "dropped"),
    [
        (("hot", "warm"), "the state 'hot' of attribute 'heat' of type 'pump' (2 variables)"),
        (("alarm", "bell"), "the attribute 'alarm' of type 'pump' (2 variables)"),
        (("pipe", "hose"), "the type 'pipe' (1 individual)"),
        (("feeds", "fills"), "the relation 'feeds' (1 relation)"),
        (("from: pump, to: pipe", "to: pipe, from: pump"), "'feeds' with its old roles"),
        (("night", "dusk"), "the variable 'night'"),
    ],
)
def test_a_loss_is_refused_by_name_until_migrate_is_told_to_drop_it(
    plant, edit, dropped, tmp_path, capsys
):
    model, before = plant(*edit), (tmp_path / "world.db").read_bytes()
    with pytest.raises(InputError, match=f"{re.escape(dropped)}.*layerpoly migrate MODEL world.db"):
        World.from_file(model, store="world.db")
    for flags, code in ([], 2), (["--drop", "--dry-run"], 0):
        assert main(["migrate", model, "world.db", *flags]) == code
        assert dropped in capsys.readouterr().out
        assert (tmp_path / "world.db").read_bytes() == before
    assert not list(tmp_path.glob("*-before-*"))
    assert main(["migrate", model, "world.db", "--drop"]) == 0
    with World.from_file(model, store="world.db") as world:
        assert world.belief("p.heat")["cool"] != pytest.approx(0.7)
        assert world.revision == 3


def test_two_states_can_become_one(plant):
    edit = "[cool, hot], prior: [0.7, 0.3]", "[cool]", "hot: [0.2, 0.8], ", ""
    assert main(["migrate", plant(*edit), "world.db", "--rename", "pump.heat.hot=cool"]) == 0
    with World.from_file(plant(*edit), store="world.db") as world:
        assert world.variable("q.heat").finding == "cool"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["world.db", "--rename", "pump.haet=warmth"], "did you mean 'pump.heat'"),
        (["world.db", "--rename", "pump.heat=warmth"], "unknown new name 'warmth'"),
        (["world.db", "--rename", "pump.heat=alarm"], "would both be 'alarm'"),
        (["world.db", "--rename", "pump"], "takes OLD=NEW"),
        (["wrold.db"], "there is no store"),
    ],
)
def test_mistakes_in_the_command_are_named(plant, capsys, words, cause):
    assert main(["migrate", plant(), *words]) == 2
    assert cause in capsys.readouterr().err


def test_evidence_that_the_new_numbers_rule_out_is_refused_with_the_way_on(plant):
    with pytest.raises(InputError, match=r"probability zero.*'q\.heat'.*a chance above 0"):
        World.from_file(plant("[0.7, 0.3]", "[1, 0]"), store="world.db")


KILLED = """
import os, sys
from layerpoly_ros.world import World

left = int(sys.argv[1])

def count(frame, event, function):
    global left
    if event == "c_call" and function.__name__.startswith(("execute", "replace", "__exit__")):
        if "/store/" in frame.f_code.co_filename and (left := left - 1) == 0:
            os.kill(os.getpid(), 9)

sys.setprofile(count)
World.from_file("model.yaml", store="killed.db").close()
"""


def test_a_kill_at_any_point_of_the_change_loses_nothing(plant, tmp_path):
    wanted, kills = fresh(model := plant(*EDITS["a state"])).beliefs(), 0
    for calls in range(8, 500, 3):
        for path in tmp_path.glob("killed.db*"):
            path.unlink()
        shutil.copy("world.db", "killed.db")
        if not subprocess.run([sys.executable, "-c", KILLED, str(calls)]).returncode:
            break
        kills += 1
        with World.from_file(model, store="killed.db") as world:
            assert_beliefs(world.beliefs(), wanted)
        assert list(tmp_path.glob("killed.db-before-3"))
    assert kills > 5


def test_a_model_is_the_same_after_the_stores_record():
    for model in (changing_home("holds"), read_model(HOME.parents[1] / "formats/files/home.yaml")):
        record = model_record.describe(model)
        assert model_record.describe(model_record.model_of(record)) == record


def stored_history(seed, model, path):
    with World(model, store=path) as world:
        for _, update in any_edits(seed, model, lambda: world):
            world.apply(update)
        world.expire(1e4 + seed % 2 * -9e3)
    return world


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_changes_no_belief_whatever_has_happened(seed, model, tmp_path):
    old = stored_history(seed, model, store := tmp_path / "world.db")
    write_model(path := tmp_path / "model.yaml", model)
    renames = {"object": "thing", "object.category": "sort", "object.category.cup": "mug"}
    renames |= {"room.hazard.low": "slight", "near": "by", "on.holds": "stays"}
    text = path.read_text()
    for name, new in list(renames.items())[:-1]:
        text = re.sub(rf"\b{name.rpartition('.')[2]}\b", new, text)
    path.write_text(text.replace("holds", "stays", 1))
    flags = [word for pair in renames.items() for word in ("--rename", "=".join(pair))]
    assert main(["migrate", str(path), str(store), *flags]) == 0
    with World.from_file(path, store=store) as world:
        for each in (world, old):
            each.expire(1e4 + 5)
        names = {
            n: re.sub(r"^(on\d+)\.holds", r"\1.stays", n).replace("category", "sort")
            for n in old.names()
        }
        assert_beliefs(world.beliefs(), {names[k]: each for k, each in old.beliefs().items()})


def without(model, kind, key):
    attributes = {k: each for k, each in model.types[kind].attributes.items() if k != key}
    return replace(
        model, types={**model.types, kind: replace(model.types[kind], attributes=attributes)}
    )


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_any_world_survives_new_states_and_lost_parts(seed, model, tmp_path):
    stored_history(seed, model, store := tmp_path / "world.db")
    write_model(path := tmp_path / "model.yaml", without(changing_home(), "object", "graspable"))
    text = yaml.safe_load(path.read_text())
    del text["relations"]["on"]
    for kind, key, states in (
        ("room", "kind", ["hall", "office"]),
        ("object", "category", ["pen", "cup", "book"]),
    ):
        text["types"][kind]["attributes"][key] = {"states": states}
    text["types"]["room"]["attributes"]["hazard"] = {
        "states": ["none", "some", "high"],
        "combine": "max",
        "lasts": 5,
    }
    for name, relation in list(text["relations"].items()):
        for entry in (
            *relation.get("influences", {}).values(),
            *relation.get("attributes", {}).values(),
        ):
            row = [0.2, 0.3, 0.5] if name in ("in", "blocks") else [0.4, 0.6]
            entry["table"] = {"*": {"*": row} if name == "near" else row}
    path.write_text(yaml.safe_dump(text))
    assert main(["migrate", str(path), str(store), "--drop"]) == 0
    with World.from_file(path, store=store) as world:
        world.apply(
            {
                "individuals": things("object", "new"),
                "observations": [seen("new", "", id="") | {"sensor": "gauge", "value": 1}],
            },
            2e4,
        )
        before = picture(world)
        assert all(each.sum() == pytest.approx(1) for each in before[0].values())
    with World.from_file(path, store=store) as world:
        assert_same(world, before, 1e-9)


def stored(model, updates):
    with World.from_file(model, store="other.db") as world:
        for update in updates:
            world.apply(update)
        return world.beliefs()


@pytest.mark.parametrize("more", [0, 40])
def test_a_sensor_that_gains_tails_reads_again_only_the_values_that_it_gave(plant, more):
    values = [48 + step / 50 for step in range(31)] + [300.0] + [20.0, 80.0, 50.0] * more
    seen = [{"variable": "p.heat", "sensor": "probe", "value": each} for each in values]
    start = {"individuals": things("pump", "p")}
    stored(plant(), [start, {"observations": seen}])
    normal = fresh(plant(), [start, {"observations": seen[32:]}]).beliefs()["p.heat"] / [0.7, 0.3]
    model = plant("sd: 8}}}", "sd: 8}}, dof: 4}")
    rest = {"variable": "p.heat", "likelihood": normal}
    wanted = fresh(model, [start, {"observations": [*seen[:32], rest]}]).beliefs()
    assert np.log(stored(model, [])["p.heat"]) == pytest.approx(np.log(wanted["p.heat"]))


@pytest.mark.parametrize(("old", "new"), [("", "yes"), ("yes", ""), ("yes", "no")])
def test_stored_relations_follow_a_change_of_observed(plant, old, new):
    def model(observed):
        before, after = EDITS["an observed attribute"]
        return plant(
            before, after.replace("observed: yes, ", observed and f"observed: {observed}, ")
        )

    stored(model(old), UPDATES)
    assert_beliefs(stored(model(new), []), fresh(model(new)).beliefs())


def test_two_states_of_a_past_can_become_one(plant):
    def model(states, rows):
        leak = "{leak: {states: [no, yes], prior: [0.9, 0.1]}}"
        feeds = "{roles: {from: pump, to: pipe}}"
        return plant(leak, f"{{leak: {{states: {states}, lasts: 50}}}}", feeds, SPILL % rows)

    seen = {"observations": [{"variable": "out.leak", "likelihood": [2, 1, 1]}]}
    start = {"stamp": 1, "individuals": things("pump", "p") + things("pipe", "out"), **seen}
    updates = [start, {"stamp": 5, **seen}, {"stamp": 10, "relations": UPDATES[0]["relations"]}]
    no, drips, yes = stored(model("[no, drips, yes]", [[0.8, 0.1, 0.1], [0.2, 0.3, 0.5]]), updates)[
        "out.leak"
    ]
    edited = model("[no, yes]", [[0.8, 0.2], [0.2, 0.8]])
    assert main(["migrate", edited, "other.db", "--rename", "pipe.leak.drips=yes"]) == 0
    assert stored(edited, [])["out.leak"] == pytest.approx([no, drips + yes])
