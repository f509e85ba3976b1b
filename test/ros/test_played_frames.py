"""`layerpoly play` sends a frames log through the real bridge and the real node."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from ros_harness import PATIENCE, ROOT, executable

from layerpoly_ros.detections.messages import frame_from_message
from layerpoly_ros.detections.recordings import BagOptions, read_frames
from layerpoly_ros.errors import Refused
from layerpoly_ros.msg import CameraFrame, DetectorFrame, Update
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.ros.messages.frames import frame_to_message
from layerpoly_ros.ros.messages.objects import object_from_message
from layerpoly_ros.srv import CorrectObject, FindObjects
from layerpoly_ros.world import World

ROOM = Path(__file__).parents[1] / "detections" / "room.yaml"
CAMERA = {"fx": 500, "fy": 500, "cx": 320, "cy": 240, "width": 640, "height": 480}
POSE = [1, 2, 0, 0, 0, 0, 1]


def layerpoly(ros, *words):
    """The exit code and the output of a command that talks to the bridge."""
    node = f"{ros.namespace}/layerpoly_detections"
    command = ros.run(executable("layerpoly"), *words, "--node", node)
    return command.wait(2 * PATIENCE), command.output


def play(ros, frames):
    (ros.folder / "log.jsonl").write_text("".join(json.dumps(each) + "\n" for each in frames))
    return layerpoly(ros, "play", "log.jsonl")


def visit(start, name, position=None, **sighting):
    seen = {"scores": {name: 0.9}, **({"position": position} if position else {}), **sighting}
    fields = {"sensor": "head", "pose": POSE, "sightings": [seen]}
    fields.update({} if position else {"camera": CAMERA})
    return [{"stamp": start + step / 8, **fields} for step in range(12)]


def objects(ros):
    found = ros.call(FindObjects, "layerpoly_detections/find_objects", count=1000).objects
    return {each.id: each for each in map(object_from_message, found)}


def classes(ros):
    beliefs = {name.removesuffix(".category"): each for name, each in ros.beliefs().items()}
    return {name: max(each, key=each.get) for name, each in beliefs.items()}


@pytest.mark.parametrize(
    "more", [{"odom": POSE}, {"map": "attic"}, {"detector": "dino"}, {"classes": ["cup", "41"]}]
)
def test_only_a_frame_that_needs_it_is_a_detector_frame(more):
    frame = visit(1, "cup", [1, 0, 0])[0]
    assert type(frame_to_message({**frame, **dict.fromkeys(more)})) is CameraFrame
    assert type(message := frame_to_message({**frame, **more})) is DetectorFrame
    assert frame_from_message(message) == {**frame, **more}


def test_a_message_carries_readings_and_leaves_out_those_that_it_cannot_hold():
    good = [
        {"attribute": "colour", "state": "red", "id": "a"},
        {"attribute": "colour", "likelihood": [0.5, 0.25], "states": ["red", "blue"]},
        {"attribute": "heat", "sensor": "thermometer", "value": 0},
        {"attribute": "heat", "sensor": "thermometer", "value": -3.5},
        {"attribute": "heat", "sensor": "thermometer", "state": "21"},
    ]
    bad = [
        {"attribute": "colour", "stat": "red"},
        {"attribute": "heat", "sensor": "thermometer"},
        5,
    ]
    (given, *_), (kept, *_) = (visit(1, "cup", [1, 0, 0], readings=e) for e in (bad + good, good))
    warnings = []
    assert frame_from_message(frame_to_message(given, warnings.append)) == kept
    for warning, cause in zip(warnings, ("mean 'state'", "'heat' needs", "mapping"), strict=True):
        assert cause in warning


def test_a_message_carries_every_field_of_a_log():
    solid = {"position": [1, 2, 3], "covariance": [1, 0, 0, 0, 1, 0, 0, 0, 1], "size": [1, 1, 2]}
    sightings = [
        {**solid, "orientation": [0, 0, 1, 0], "id": "7", "scores": {"cup": 0.5, "tv": 0.25}},
        {"box": [1, 2, 3, 4], "depth": 1.5, "scores": {}},
    ]
    view = {"horizontal": 1, "vertical": 0.5, "near": 0.25, "far": 4}
    frame = {"stamp": 12.5, "sensor": "head", "pose": POSE, "view": view, "camera": CAMERA}
    frame["sightings"] = sightings
    back = frame_from_message(frame_to_message({**frame, "depth_image": [[1, 2, 3], [4, 5, 0]]}))
    assert back.pop("depth_image").tolist() == [[1, 2, 3], [4, 5, 0]]
    assert back == frame

    echoed = {
        "position": {"z": 3, "x": 1, "y": 2},
        "covariance": np.eye(3).tolist(),
        "scores": [{"class_id": "cup", "score": 0.5}, {"class_id": "tv", "score": 0.25}],
        "id": 7,
    }
    other = {**frame, "stamp": None, "header": {"stamp": {"sec": 12, "nanosec": 500_000_000}}}
    other["sightings"] = [{**sightings[0], **echoed}, sightings[1]]
    assert frame_from_message(frame_to_message(other)) == frame


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"stamp": None}, "stamp is missing"),
        ({"stamp": -1}, "stamp must be from 0"),
        ({"sensor": 5}, "sensor must be text"),
        ({"poses": POSE}, "did you mean 'pose'"),
        ({"camera": {"width": 0.5}}, "camera: width must be a whole number"),
        ({"sightings": [{"box": "wide"}]}, r"sightings\[0\]: box must be a list"),
        ({"sightings": [{"scores": {"cup": "high"}}]}, "score must be numeric"),
        ({"depth_image": [[1, 2], [3]]}, "rows of one length"),
    ],
)
def test_what_no_message_can_hold_is_refused(fields, cause):
    with pytest.raises(Refused, match=cause):
        frame_to_message({"stamp": 1, **fields})


def test_each_frame_is_answered_and_a_still_camera_is_explained(ros):
    ros.start("layerpoly_detections", "-r", "camera_frames:=elsewhere", model=ROOM)
    assert play(ros, visit(1, "laptop", box=[100, 100, 200, 200])) == (0, "12 frames\n")
    ros.diagnosis(lambda status, _: "camera" in status.message and "place" in status.message)
    assert not objects(ros)

    frames = visit(5, "cup", box=[420, 215, 470, 265], depth=2)
    frames[3]["pose"], frames[5], frames[7]["sensor"] = [0] * 7, frames[4], 5
    frames[9]["camera"] = {**CAMERA, "fx": 0}
    code, output = play(ros, frames)
    *lines, summary = output.splitlines()
    assert (code, summary) == (1, "12 frames, 3 refused, 1 late")
    assert [line.split(":")[1] for line in lines] == ["4", "6", "8", "10"]
    assert "fx" in lines[-1]
    (cup,) = objects(ros).values()
    assert cup.position == pytest.approx([3, 1.5, 0], abs=0.12)


@pytest.mark.parametrize("name", ["positions", "boxes"])
def test_the_kitchen_gives_what_it_gives_without_ros(ros, shared, name):
    log, model = shared / f"data/kitchen/{name}.jsonl.gz", ROOT / "config/coco.yaml"
    ros.start_layerpoly(model)
    ros.start("layerpoly_detections", model=model)
    expected = ObjectMap(world := World.from_file(model), lambda text: None)
    for _, frame in read_frames(log, world.settings, BagOptions(), pytest.fail):
        expected.observe(frame)

    assert layerpoly(ros, "play", log) == (0, "334 frames\n")
    positions = {each.id: pytest.approx(each.position, abs=1e-4) for each in expected.objects()}
    assert {name: each.position for name, each in objects(ros).items()} == positions
    ros.until(lambda: ros.beliefs().keys() == set(world.names()))
    code, output = layerpoly(ros, "find", "cup", "--json")
    truth = json.loads((log.parent / "truth.json").read_text())
    cups = [each for each in truth if each["class"] == "cup"]
    found = [each["position"][:2] for each in json.loads(output)["objects"]]
    assert code == 0
    assert any(math.dist(at, cup["at"]) < cup["within"] for at in found for cup in cups)


@pytest.mark.parametrize("memory", ["none", "older", "derived"])
def test_a_new_thing_never_takes_over_an_old_ones_id(ros, memory):
    store, kept = ros.folder / "world.db", ros.folder / "objects.db"
    own = {"none": {}, "older": {"memory_store": kept}, "derived": {"store": store}}[memory]

    if memory == "older":
        ObjectMap(World.from_file(ROOM), memory_store=kept).close()
        shutil.copy(kept, ros.folder / "older.db")
    world = ros.start_layerpoly(ROOM, store=store)
    bridge = ros.start("layerpoly_detections", model=ROOM, **own)
    assert play(ros, visit(1, "cup", [2, 0, 0]))[0] == 0
    (cup,) = ros.until(lambda: classes(ros))
    ros.apply(observations=[{"variable": f"{cup}.category", "state": "cup"}])
    assert (bridge.stop(), world.stop()) == (0, 0)
    if memory == "older":
        shutil.copy(ros.folder / "older.db", kept)

    # The table is seen before the world is back to say which ids it holds.
    ros.start("layerpoly_detections", model=ROOM, **own)
    assert play(ros, visit(10, "table", [2, 3, 0]))[0] == 0
    ros.start_layerpoly(ROOM, store=store)
    ros.meet("layerpoly")
    ros.until(lambda: "table" in classes(ros).values())
    remembered = objects(ros)
    (table,) = (name for name, each in remembered.items() if each.position[1] > 4)
    assert table != cup
    assert remembered[cup].position == pytest.approx([3, 2, 0])
    assert classes(ros) == {table: "table", cup: "cup"}
    assert ros.beliefs()[f"{cup}.category"]["cup"] == 1


@pytest.mark.parametrize("seen_first", [False, True])
def test_the_worlds_store_alone_brings_the_objects_back(ros, seen_first):
    def start_world():
        world = ros.start_layerpoly(ROOM, store=ros.folder / "world.db")
        ros.meet("layerpoly")
        return world

    world, bridge = start_world(), ros.start("layerpoly_detections", model=ROOM)
    play(ros, visit(1.7e9, "cup", [2, 0, 0]) + visit(1.7e9 + 2, "laptop", [2, 3, 0]))
    ros.until(lambda: len(classes(ros)) == 2)
    before = classes(ros)
    assert (bridge.stop(), world.stop()) == (0, 0)

    ros.start("layerpoly_detections", model=ROOM)
    if seen_first:
        play(ros, visit(1.7e9 + 60, "cup", [2, 0, 0]))
    start_world()
    ros.until(lambda: before.items() <= {(k, e.category) for k, e in objects(ros).items()})
    play(ros, visit(1.7e9 + 70, "cup", [2, 0, 0]))
    assert {name: each.category for name, each in objects(ros).items()} == before
    ros.until(lambda: classes(ros) == before)


@pytest.mark.parametrize("how", ["missed", "removed"])
def test_what_has_gone_is_removed_from_a_world_that_comes_back_older(ros, how):
    """The memory still knows a missed thing, so only one that was removed is a stranger to it."""
    store, older = ros.folder / "world.db", ros.folder / "older.db"
    world = ros.start_layerpoly(ROOM, store=store)
    ros.apply(individuals=[{"id": "object1", "type": "object"}])  # Another producer's.
    bridge = ros.start("layerpoly_detections", model=ROOM)
    play(ros, visit(1, "cup", box=[300, 220, 340, 260], depth=2))
    ros.until(lambda: len(classes(ros)) == 2)
    assert world.stop() == 0
    shutil.copy(store, older)
    world = ros.start_layerpoly(ROOM, store=store)
    ros.meet("layerpoly")
    if how == "missed":
        empty = {"sensor": "head", "pose": POSE, "camera": CAMERA}
        play(ros, [{"stamp": 3 + step / 8, **empty} for step in range(80)])
    else:
        ros.call(
            CorrectObject, "layerpoly_detections/correct_object", action="remove", id="object2"
        )
    ros.until(lambda: classes(ros).keys() == {"object1"})
    ros.diagnosis(lambda _, values: values.get("unanswered") == "0")  # Or it would be sent again.
    assert world.stop() == 0

    ros.start_layerpoly(ROOM, store=older)
    ros.meet("layerpoly")
    ros.until(lambda: classes(ros).keys() == {"object1"})
    assert ("removing 'object2' from the world" in bridge.output) == (how == "removed")


def test_a_bridge_that_gets_no_frames_leaves_the_worlds_objects_alone(ros):
    ros.start_layerpoly(ROOM)
    ros.apply(individuals=[{"id": "object1", "type": "object", "position": [1, 2, 3]}])
    ros.start("layerpoly_detections", model=ROOM)
    updates = ros.listen(Update, "layerpoly/updates")
    ros.until(lambda: objects(ros))
    ros.spin(0.5)
    assert (updates, list(classes(ros))) == ([], ["object1"])
