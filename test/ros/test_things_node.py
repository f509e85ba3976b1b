"""Maps, names, carrying and readings, between the real bridge and the real node."""

import json
import math
from pathlib import Path

import pytest
from rclpy.qos import qos_profile_sensor_data
from ros_harness import LATCHED, PATIENCE, executable
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from layerpoly_ros.cli.main import main
from layerpoly_ros.msg import DetailedObjects, DetectorFrame, FrameResult
from layerpoly_ros.ros.messages.frames import frame_to_message
from layerpoly_ros.ros.messages.objects import details_from_message, stamp_to_message
from layerpoly_ros.srv import ChangeObject, GetIndividuals, QueryObjects

MODEL = Path(__file__).parents[1] / "detections" / "things.yaml"
POSE = [0, 0, 0, 0, 0, 0, 1]
VIEW = {"horizontal": 1.5, "vertical": 1.0, "near": 0.3, "far": 5.0}
HOT = {"attribute": "heat", "sensor": "thermometer", "value": 60}


def seen(name, y, *readings):
    return {"position": [2, y, 0], "scores": {name: 0.9}, "readings": list(readings)}


def colour(state):
    return {"attribute": "colour", "likelihood": [9, 1] if state == "red" else [1, 9]}


def visit(start, count, *sightings, **more):
    fields = {"sensor": "head", "pose": POSE, "view": VIEW, "sightings": list(sightings), **more}
    return [{"stamp": start + step / 8, **fields} for step in range(count)]


class Robot:
    """Sends frames to a bridge that runs, and asks it."""

    def __init__(self, ros):
        self.ros, self.stamp = ros, 100
        self.results = ros.listen(FrameResult, "layerpoly_detections/frame_results")
        self.publisher = ros.publisher(DetectorFrame, "detector_frames")

    def show(self, count, *sightings, **more):
        """The last frame's result."""
        self.results.clear()
        for frame in visit(self.stamp, count, *sightings, odom=POSE, **more):
            self.publisher.publish(frame_to_message(frame))
        self.stamp += count / 8
        self.ros.until(lambda: len(self.results) == count)
        return self.results[-1]

    def ask(self, kind, **request):
        name = "query_objects" if kind is QueryObjects else "change_object"
        return self.ros.call(kind, f"layerpoly_detections/{name}", **request)

    def find(self, **request):
        response = self.ask(QueryObjects, **request)
        assert response.success, response.message
        return list(map(details_from_message, response.objects))


def start_bridge(ros, *more, **parameters):
    return ros.start("layerpoly_detections", *more, model=MODEL, objects_rate=50, **parameters)


def start_world(ros, **parameters):
    world = ros.start_layerpoly(MODEL, **parameters)
    ros.meet("layerpoly")
    return world


def positions(ros):
    held = ros.call(GetIndividuals, "layerpoly/get_individuals").individuals
    return {each.id: list(each.position) for each in held}


def test_commands_give_the_same_from_the_bridge_as_from_a_store(ros, capsys):
    def remote(*words):
        node = f"{ros.namespace}/layerpoly_detections"
        command = ros.run(executable("layerpoly"), *words, "--node", node)
        return command.wait(PATIENCE), command.output

    def local(command, *words):
        store, files = f"--option=memory_store={ros.folder}/objects.db", [str(MODEL)]
        words = [words[0], *files, *words[1:]] if command == "find" else [*files, *words]
        return main([command, *words, store]), "".join(capsys.readouterr())

    bad = [{"attribute": "color", "state": "red"}, {"attribute": "colour", "stat": "red"}]
    cups = seen("cup", 0, colour("blue")), seen("cup", 1, colour("red"), *bad)
    frames = visit(1, 12, *cups, map="ground") + visit(600, 12, seen("table", 0), map="attic")
    (log := ros.folder / "log.jsonl").write_text("\n".join(map(json.dumps, frames)))
    start_world(ros)
    bridge = start_bridge(ros)
    code, output = remote("play", log)
    assert (code, output.count("mean 'state'"), output.splitlines()[-1]) == (0, 1, "24 frames")
    assert "unknown attribute 'color'; did you mean 'colour'" in bridge.output
    assert local("map", str(log))[0] == 0

    for words, code, text in (
        (["correct", "--set-name", "object2", "Anna's mug"], 0, "Anna's mug"),
        (["find", "cup", "--where", "colour=red", "--map", "ground", "--top", "1"], 0, "Anna's"),
        (["correct", "--pick-up", "anna's mug"], 0, "held"),
        (["correct", "--put-down", "object2", "--at", "1,1,0", "--map", "ground"], 0, "ground"),
        (["correct", "--add", "laptop", "--at", "1,1,0", "--map", "atic"], 2, "mean 'attic'"),
    ):
        answer = remote(*words)
        assert answer == local(*words)
        assert (answer[0], text in answer[1]) == (code, True)


def test_services_topics_and_markers_have_maps_names_and_the_worlds_beliefs(ros):
    start_world(ros)
    start_bridge(ros)
    robot = Robot(ros)
    heard = ros.listen(DetailedObjects, "layerpoly_detections/detailed_objects", LATCHED)
    arrays = ros.listen(MarkerArray, "layerpoly_detections/markers", LATCHED)

    def labels():
        markers = arrays[-1].markers if arrays else []
        return [e.text.split("\n")[0] for e in markers if e.text and e.action == Marker.ADD]

    first, second = robot.show(12, seen("cup", 0), seen("cup", 1), map="ground").objects
    ros.until(lambda: labels() == [first, second])
    (table,) = robot.show(16, seen("table", 0), map="attic").objects
    ros.until(lambda: labels() == [table] and len(positions(ros)) == 3)

    ros.apply(observations=[{"variable": f"{second}.colour", "state": "red"}])
    ros.until(lambda: any(each.attributes["colour"]["red"] == 1 for each in robot.find()))
    best = [robot.find(class_id="cup", where=[f"colour={e}"])[0].id for e in ("blue", "red")]
    assert best == [first, second]
    assert [each.id for each in robot.find(map="attic")] == [table]
    assert robot.ask(ChangeObject, action="set_name", id=second, name="mug").success
    ros.until(lambda: heard[-1].objects[1].name == "mug")
    mug, (red, _) = heard[-1].objects[1], heard[-1].objects[1].attributes
    assert (heard[-1].map, mug.map, mug.age, mug.held) == ("attic", "ground", 2, False)
    assert (red.variable, list(red.probabilities), red.exact) == (f"{second}.colour", [1, 0], True)

    assert robot.ask(ChangeObject, action="pick_up", id="mug").object.held
    put = robot.ask(ChangeObject, action="put_down", id="mug", position=[1.0, -1.0, 0.0]).object
    assert (put.held, put.map, put.object.id) == (False, "attic", second)
    ros.until(lambda: labels() == ["mug", table] and positions(ros)[second] == [1, -1, 0])
    spot = {"position": [3.0, 3.0, 0.0], "class_id": "laptop"}
    assert robot.ask(ChangeObject, action="add", map="ground", **spot).object.map == "ground"

    def state():
        return [each._replace(attributes={}).to_dict() for each in robot.find()]

    before = state()
    for kind, request, message in (
        (ChangeObject, {"action": "pickup"}, "did you mean 'pick_up'"),
        (ChangeObject, {"action": "pick_up", "id": "mugg"}, "did you mean 'mug'"),
        (ChangeObject, {"action": "put_down", "id": "mug"}, "position"),
        (ChangeObject, {"action": "put_down", "id": "mug", "map": "grund", **spot}, "'ground'"),
        (ChangeObject, {"action": "set_name", "id": "mug", "name": "x" * 9999}, "a name must"),
        (QueryObjects, {"where": ["color=red"]}, "did you mean 'colour'"),
        (QueryObjects, {"where": ["colour=rad"]}, "did you mean 'red'"),
        (QueryObjects, {"where": ["red"]}, "ATTRIBUTE=STATE"),
        (QueryObjects, {"map": "atic"}, "did you mean 'attic'"),
        (QueryObjects, {"near": [0.0, 0.0], "radius": math.nan}, "radius"),
    ):
        response = robot.ask(kind, **request)
        assert not response.success and message in response.message
    assert state() == before


def test_the_topic_names_the_map_and_diagnostics_tell_of_darkness(ros):
    floors = ros.node.create_publisher(String, "floor", LATCHED)
    start_bridge(ros, "-r", "current_map:=floor", current_map_latched="true")
    robot, things = Robot(ros), [seen("cup", y / 2) for y in range(-2, 3)]
    ros.until(floors.get_subscription_count)

    def show_on(name, **more):
        if name is not None:
            floors.publish(String(data=name))
            ros.spin(0.2)
        return robot.show(30, *things, **more)

    assert "current_map" in show_on(None).reason
    assert show_on("ground").status == FrameResult.REMEMBERED
    assert show_on("").status == FrameResult.REFUSED
    assert show_on("ground", map="attic").status == FrameResult.REMEMBERED
    assert sorted(each.map for each in robot.find(count=20)) == ["attic"] * 5 + ["ground"] * 5

    show_on(None)
    robot.show(60)
    ros.diagnosis(lambda status, values: "dark" in status.message and values["no_map"] == "60")
    assert [each.exists > 0.9 for each in robot.find(map="ground")] == [True] * 5


def test_a_missed_thing_keeps_what_another_node_observed_through_restarts(ros):
    store = {"store": ros.folder / "world.db"}
    world, bridge = start_world(ros, **store), start_bridge(ros, **store)
    robot, table = Robot(ros), seen("table", -1)
    cup, laptop, stays = robot.show(30, seen("cup", 0), seen("laptop", 1), table).objects
    ros.until(lambda: len(positions(ros)) == 3)
    ros.apply(observations=[{"variable": f"{cup}.colour", "state": "red"}])
    robot.show(100, table)

    def assert_kept():
        ros.until(lambda: positions(ros) == {cup: [], stays: pytest.approx([2, -1, 0])})
        assert ros.beliefs()[f"{cup}.colour"]["red"] == 1

        def red():  # A name changes nothing else, and its answer has the bridge's beliefs.
            answer = robot.ask(ChangeObject, action="set_name", id=cup)
            return answer.object.attributes[0].probabilities[0] == 1

        ros.until(red)

    assert_kept()
    assert laptop not in positions(ros)
    assert world.stop() == 0
    start_world(ros, **store)
    assert_kept()
    assert bridge.stop() == 0
    start_bridge(ros, **store)
    ros.meet("layerpoly_detections")
    assert_kept()

    assert list(robot.show(30, seen("cup", 0.5), table).objects) == [cup, stays]
    ros.until(lambda: positions(ros)[cup] == pytest.approx([2, 0.5, 0], abs=0.05))
    assert ros.beliefs()[f"{cup}.colour"]["red"] == 1


def test_a_reading_of_what_changes_reaches_the_world_on_time_or_never(ros):
    clock = ros.node.create_publisher(Clock, "/clock", qos_profile_sensor_data)
    both = {"use_sim_time": "true", "store": ros.folder / "world.db"}
    world, _ = start_world(ros, **both), start_bridge(ros, **both)
    robot = Robot(ros)

    def turn_clock(seconds):
        for _ in range(10):
            clock.publish(Clock(clock=stamp_to_message(seconds)))
            ros.spin(0.03)

    def hot():
        return ros.beliefs().get("object1.heat", {}).get("hot", 0)

    turn_clock(100)
    robot.show(12, seen("cup", 0, HOT))
    ros.until(lambda: hot() > 0.99)
    turn_clock(200)
    faded = pytest.approx(0.1 + 0.9 / math.e, abs=0.01)
    ros.until(lambda: hot() == faded)
    ros.until(lambda: robot.find()[0].attributes["heat"]["hot"] == faded)

    # One reading is on its way and another waits, while the world is down for an hour.
    assert world.stop() == 0
    robot.show(1, seen("cup", 0, HOT))
    ros.spin(0.2)
    robot.show(12, seen("cup", 0, HOT), seen("table", 1))
    turn_clock(3800)
    start_world(ros, **both)
    ros.repeat(clock, Clock(clock=stamp_to_message(3800)), lambda: len(positions(ros)) == 2)
    turn_clock(3801)
    ros.until(lambda: hot() != faded)
    assert hot() == pytest.approx(0.1, abs=0.001)
    robot.show(12, seen("cup", 0, HOT))
    ros.until(lambda: hot() > 0.99)
