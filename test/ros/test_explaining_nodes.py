"""`explain`, `scene`, `map` and `export` on the running nodes, and on the stores that they hold."""

import json
from pathlib import Path

import pytest
from ros_harness import HOME, PATIENCE, executable

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import read_model

POSE = [0, 0, 0, 0, 0, 0, 1]
VIEW = {"horizontal": 1.5, "vertical": 1.0, "near": 0.3, "far": 5.0}
PLACES = "places: {hall: {polygon: [[-1, -3], [4, -3], [4, 3], [-1, 3]]}}"
SEEN = [
    {"position": [2, 0, 0], "scores": {"table": 0.9}, "size": [0.6, 0.6, 0.6]},
    {"position": [2, 0, 0.35], "scores": {"cup": 0.8}, "size": [0.1, 0.1, 0.1]},
    {"position": [2, 1, 0], "scores": {"book": 0.9}},
]


def test_the_nodes_and_their_open_stores_give_the_same(ros, capsys, monkeypatch):
    def start(*words, node="layerpoly_detections"):
        return ros.run(executable("layerpoly"), *words, "--node", f"{ros.namespace}/{node}")

    def stored(*words):
        assert main([*words, "robot.db", "objects.db"]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(ros.folder)
    Path("places.yaml").write_text(PLACES)
    frames = [
        {"stamp": 1 + k / 8, "sensor": "head", "pose": POSE, "view": VIEW, "sightings": seen}
        for k, seen in enumerate([SEEN] * 20 + [SEEN[:2]] * 31)  # Visits are saved with the 51st.
    ]
    Path("log.jsonl").write_text("\n".join(map(json.dumps, frames)))
    ros.start("layerpoly_node", "-r", "__node:=world", model=HOME, store="robot.db")
    files = {"places": "places.yaml", "memory_store": "objects.db"}
    ros.start("layerpoly_detections", model=HOME, target="world", **files)
    ros.meet("world")
    assert start("play", "log.jsonl").wait(PATIENCE) == 0

    commands = explain, scene, listing, _, unknown = (
        start("explain", "object3", "--json"),
        start("scene"),
        start("map", "--all", "-o", "map.svg"),
        start("export", "-o", "live.bif", node="world"),
        start("scene", node="world"),
    )
    assert [each.wait(PATIENCE) for each in commands] == [0, 0, 0, 0, 2]
    assert "no detector bridge" in unknown.output

    answer, kept = json.loads(explain.output), json.loads(stored("explain", "object3", "--json"))
    assert (answer["visits"][0]["sightings"], answer["written_off"]) == (20, True)
    assert answer.pop("object")["exists"] == kept.pop("object")["exists"]
    assert answer == kept
    assert scene.output == stored("scene")
    assert "{id: hall, attributes: {kind: {" in scene.output
    assert "args: [object2, object1]" in scene.output
    assert (listing.output.count("object3"), ">hall" in Path("map.svg").read_text()) == (1, True)

    assert main(["export", "robot.db", "-o", "stored.bif"]) == 0
    live, kept = (
        {each.name: each for each in read_model(f"{name}.bif").variables}
        for name in ("live", "stored")
    )
    assert live.keys() == kept.keys()
    assert len(live) > 4
    for name, each in live.items():
        assert each.parents == kept[name].parents
        assert each.table == pytest.approx(kept[name].table, abs=1e-12)
