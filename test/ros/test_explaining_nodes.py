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
    def remote(*words, node="layerpoly_detections"):
        command = ros.run(executable("layerpoly"), *words, "--node", f"{ros.namespace}/{node}")
        return command.wait(PATIENCE), command.output

    def stored(*words):
        return main([*words, "robot.db", "objects.db"]), "".join(capsys.readouterr())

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
    assert remote("play", "log.jsonl")[0] == 0

    code, output = remote("explain", "object3", "--json")
    [visit] = json.loads(output)["visits"]
    assert (code, visit["sightings"], visit["missed_from"][0]) == (
        0,
        20,
        pytest.approx(0, abs=0.01),
    )
    assert remote("explain", "object3") == stored("explain", "object3")
    code, output = remote("explain", "object9")
    assert (code, "unknown object 'object9'" in output) == (2, True)

    code, output = remote("scene")
    assert (code, output) == stored("scene")
    assert "{id: hall, attributes: {kind: {" in output
    assert "args: [object2, object1]" in output
    code, output = remote("map", "--all", "-o", "map.svg")
    assert (code, output.count("object3"), ">hall" in Path("map.svg").read_text()) == (0, 1, True)
    assert "no detector bridge" in remote("scene", node="world")[1]

    assert remote("export", "-o", "live.bif", node="world")[0] == 0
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
