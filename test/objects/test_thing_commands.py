"""Maps, names, carrying and readings, through the commands, on logs, bags and stores."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from bag_writing import header, record

from layerpoly_ros.cli.main import main

MODEL = str(Path(__file__).parents[1] / "detections" / "things.yaml")
STORE = "--option=memory_store=objects.db"
POSE = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
UNSET = {"id": "", "sensor": "", "state": "", "likelihood": [], "states": [], "value": 0.0}
RED = {"attribute": "colour", "likelihood": [9.0, 1.0], "states": ["red", "blue"]}
ICY = {"attribute": "heat", "sensor": "thermometer", "value": 0.0}
BLUE = {"attribute": "colour", "state": "blue"}


def frames(unset=None):
    """A blue cup and a red one on the ground floor, and ten minutes later a table in map 010."""

    def seen(name, y, *readings):
        scores, given = [{"class_id": name, "score": 0.9}], [(unset or {}) | e for e in readings]
        return {"position": [2.0, y, 0.0], "scores": scores, "readings": given}

    fields = {"sensor": "head", "detector": "7", "classes": ["cup", "table", "41"], "pose": POSE}
    return [
        {
            "header": header(start + step / 8, "map"),
            **fields,
            "odom": POSE,
            "map": on,
            "sightings": things,
        }
        for start, on, things in (
            (1, "ground", [seen("cup", 0.0, BLUE), seen("cup", 1.0, RED, ICY)]),
            (601, "010", [seen("table", 0.0)]),
        )
        for step in range(12)
    ]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command beside `log.jsonl`, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    Path("log.jsonl").write_text("\n".join(map(json.dumps, frames())))

    def command(*words, code=0):
        assert main(list(words)) == code
        printed = capsys.readouterr()
        assert code or not printed.err
        return json.loads(printed.out) if "--json" in words else printed.out + printed.err

    return command


@pytest.mark.parametrize("form", ["bag", "echo"])
def test_recorded_detector_frames_give_what_their_log_gives(run, form):
    if form == "bag":
        record([("/any", "layerpoly_ros/msg/DetectorFrame", each) for each in frames(UNSET)])
    else:
        texts = (yaml.safe_dump(json.loads(json.dumps(e)), sort_keys=False) for e in frames(UNSET))
        Path(form).write_text("---\n".join(texts))
    answer = run("map", MODEL, form, "--json")
    assert answer == run("map", MODEL, "log.jsonl", "--json")
    assert [each["map"] for each in answer["objects"]] == ["ground", "ground", "010"]
    assert answer["objects"][1]["attributes"]["colour"]["red"] >= 0.9


def test_an_option_names_the_map_of_frames_that_have_none(run):
    log = [{**each, "map": each["map"].replace("ground", "")} for each in frames()]
    Path("log.jsonl").write_text("\n".join(map(json.dumps, log)))
    objects = run("map", MODEL, "log.jsonl", "--option=current_map=cellar", "--json")["objects"]
    assert [each["map"] for each in objects] == ["cellar", "cellar", "010"]


def test_a_thing_is_named_found_and_carried_in_a_store(run):
    def cells(*words):
        heading, row = run(*words, STORE).splitlines()[:2]
        keys = ("id", "name", "age", "map", "held", "colour")
        return {key: row[heading.index(key) :].split("  ")[0] for key in keys if key in heading}

    run("map", MODEL, "log.jsonl", STORE)
    blue = {"id": "object1", "age": "10 min", "map": "ground", "colour": "blue >99%"}
    assert cells("find", "cup", MODEL, "--where", "colour=blue") == blue
    assert cells("find", "cup", MODEL, "--where", "colour=red")["id"] == "object2"
    assert cells("find", "", MODEL, "--map", "010")["id"] == "object3"
    named = cells("correct", MODEL, "--set-name", "object1", "my mug")
    assert named == cells("find", "My Mug", MODEL) == {**blue, "name": "my mug"}
    assert cells("correct", MODEL, "--pick-up", "my mug")["held"] == "yes"
    put = cells("correct", MODEL, "--put-down", "my mug", "--at", "1,2,0")
    assert put == {"id": "object1", "name": "my mug", "map": "010", "colour": blue["colour"]}
    (found,) = run("find", "my mug", MODEL, STORE, "--json")["objects"]
    assert (found["name"], found["map"], found["held"], found["age"]) == ("my mug", "010", False, 0)
    assert run("correct", MODEL, "--pick-up=my mug", STORE, "--json")["object"]["held"]
    assert cells("correct", MODEL, "--add=cup", "--at=5,5,0", "--map=ground")["map"] == "ground"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["find", "cup", MODEL, "--where", "color=red"], "did you mean 'colour'"),
        (["find", "cup", MODEL, "--where", "colour=blu"], "did you mean 'blue'"),
        (["find", "cup", MODEL, "--where", "red"], "ATTRIBUTE=STATE"),
        (["find", "cup", MODEL, "--where=colour=red", "--where=colour=blue"], "two states"),
        (["find", "cup", MODEL, "--map", "grund"], "did you mean 'ground'"),
        (["correct", MODEL, "--pick-up", "objct1"], "did you mean 'object1'"),
        (["correct", MODEL, "--put-down", "object1"], "so does --put-down"),
        (["correct", MODEL, "--put-down=object1", "--at=1,1,1", "--size=1,1,1"], "--size needs"),
        (["correct", MODEL, "--put-down=object1", "--at=1,1,1", "--map=grund"], "'ground'"),
        (["correct", MODEL, "--pick-up=object1", "--map=ground"], "need one of the two"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(run, words, message):
    run("map", MODEL, "log.jsonl", STORE)
    before = run("find", "", MODEL, STORE, "--json")
    assert message in run(*words, STORE, code=2)
    assert run("find", "", MODEL, STORE, "--json") == before


def test_each_map_is_drawn_apart(run):
    run("map", MODEL, "log.jsonl", "-o", "map.svg")
    picture = ElementTree.parse("map.svg").getroot()
    (lower,) = (each for each in picture if "translate" in each.get("transform", ""))
    top = float(lower.get("transform").split()[1].rstrip(")"))
    upper = [each for each in picture if each is not lower]

    def shown(parts):
        return sorted(e.text.split(":")[0] for part in parts for e in part.findall("{*}title"))

    assert (shown(upper), shown(lower)) == (["object3"], ["object1", "object2"])
    assert lower.find("{*}text").text.startswith("ground: 2 objects")
    assert max(float(each.get("y", 0)) for each in upper) < top < float(picture.get("height"))
