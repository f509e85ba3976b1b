"""Frames in, objects out, between the real bridge and the real node. It needs no tf2."""

import json
import math
import signal
import threading
from pathlib import Path

import pytest
from rclpy.qos import qos_profile_sensor_data
from ros_harness import LATCHED, PATIENCE, executable
from visualization_msgs.msg import Marker, MarkerArray

from layerpoly_ros.msg import Frame, ObjectEvent, Objects, Score, Sighting, View
from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.srv import CorrectObject, FindObjects, GetBeliefs, GetHistory, Search

ROOM = Path(__file__).parents[1] / "detections" / "room.yaml"
PLACES = "places: {hall: {polygon: [[0, 0], [5, 0], [5, 2.4], [0, 2.4]]}}"
THINGS = {"cup": (2.0, 0.0, 0.0), "laptop": (2.0, 1.0, 0.0)}  # As seen from (1, 2, 0).
VIEW = View(horizontal=1.5, vertical=1.0, near=0.3, far=5.0)


class Camera:
    """Publishes frames to a bridge that runs, and hears its objects."""

    def __init__(self, ros):
        self.ros, self.stamp = ros, 100.0
        self.heard = ros.listen(Objects, "layerpoly_detections/objects", LATCHED)
        self.publisher = ros.publisher(Frame, "frames")

    def frame(self, names, **changed):
        self.stamp += 0.125
        sightings = [
            Sighting(position=THINGS[name], scores=[Score(class_id=name, score=0.8)])
            for name in names
        ]
        fields = {"pose": [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 1.0], "view": VIEW, "sightings": sightings}
        frame = Frame(sensor="head", **{**fields, **changed})
        frame.header.stamp, frame.header.frame_id = stamp_to_message(self.stamp), "world"
        return frame

    def show(self, *names, count=10, **changed):
        """The objects by id, after so many frames."""
        for _ in range(count):
            self.publisher.publish(self.frame(names, **changed))
        last = stamp_to_message(self.stamp)
        self.ros.until(lambda: self.heard and self.heard[-1].header.stamp == last)
        return self.objects()

    def objects(self):
        return {each.id: each for each in self.heard[-1].objects}


def start_bridge(ros, *more, **parameters):
    (ros.folder / "places.yaml").write_text(PLACES)
    usual = {"places": ros.folder / "places.yaml", "reliable": "true", "objects_rate": 50}
    return ros.start("layerpoly_detections", *more, model=ROOM, **usual, **parameters)


def things_in_world(ros):
    return {name.removesuffix(".category") for name in ros.beliefs() if name.endswith(".category")}


def find(ros, **request):
    return ros.call(FindObjects, "layerpoly_detections/find_objects", **request)


def test_things_are_remembered_found_shown_and_missed(ros):
    ros.start_layerpoly(ROOM)
    bridge, camera = start_bridge(ros), Camera(ros)
    cup, laptop = camera.show("cup", "laptop").values()
    assert camera.heard[-1].header.frame_id == "world"
    assert (cup.best_class, cup.place, laptop.best_class, laptop.place) == (
        "cup",
        "hall",
        "laptop",
        "",
    )
    assert list(cup.position) == pytest.approx([3, 2, 0])
    assert cup.exists > 0.9 and 0 < cup.covariance[0] < 0.01
    assert cup.last_seen == stamp_to_message(camera.stamp)
    ros.until(lambda: things_in_world(ros) == {cup.id, laptop.id})

    # The class is the world's belief, which knows more than the camera.
    ros.apply(observations=[{"variable": f"{laptop.id}.category", "likelihood": [0, 1, 300, 0]}])
    ros.until(lambda: camera.objects()[laptop.id].best_class == "table")
    found = find(ros, class_id="cup")
    assert found.objects[0].id == cup.id
    belief = ros.beliefs()[f"{cup.id}.category"]["cup"]
    ros.until(
        lambda: find(ros, class_id="cup").probabilities[0] == pytest.approx(cup.exists * belief)
    )
    assert [each.id for each in find(ros, near=[3.0, 3.0, 0.0], radius=0.5).objects] == [laptop.id]
    assert [each.id for each in find(ros, place="hall").objects] == [cup.id]
    assert [each.best_class for each in find(ros, class_id="laptop").objects] == ["table"]
    for request, message in (
        ({"class_id": "cups"}, "did you mean 'cup'"),
        ({"place": "hal"}, "did you mean 'hall'"),
        ({"near": [1.0], "radius": 1.0}, "near"),
        ({"near": [1.0, 1.0, 1.0], "radius": math.nan}, "radius"),
    ):
        response = find(ros, **request)
        assert not response.success and message in response.message
    question = ("laptop", "--near", "3,3", "--radius", 1, "--json")
    node = f"{ros.namespace}/layerpoly_detections"
    command = ros.run(executable("layerpoly"), "find", *question, "--node", node)
    assert command.wait(PATIENCE) == 0
    (hit,) = json.loads(command.output)["objects"]
    assert (hit["id"], hit["category"]) == (laptop.id, "laptop")
    assert hit["probability"] == pytest.approx(ros.beliefs()[f"{laptop.id}.category"]["laptop"])

    arrays = ros.listen(MarkerArray, "layerpoly_detections/markers", LATCHED)
    shown = [each for each in ros.until(lambda: arrays)[-1].markers if each.action == Marker.ADD]
    boxes = [each.pose.position.y for each in shown if each.ns == "objects"]
    assert boxes == pytest.approx([2, 3])
    assert [len(each.points) for each in shown if each.ns == "places"] == [5]

    assert camera.show(count=60, view=View()).keys() == {cup.id, laptop.id}
    assert camera.show("laptop", count=60).keys() == {laptop.id}
    ros.until(lambda: things_in_world(ros) == {laptop.id})
    ros.until(lambda: any(each.action == Marker.DELETE for a in arrays for each in a.markers))
    assert bridge.stop() == 0


def test_corrections_history_and_search_through_commands_and_services(ros):
    def layerpoly(*words):
        node = f"{ros.namespace}/layerpoly_detections"
        command = ros.run(executable("layerpoly"), *words, "--json", "--node", node)
        assert command.wait(PATIENCE) == 0
        return json.loads(command.output)

    def ask(kind, name, **request):
        return ros.call(kind, f"layerpoly_detections/{name}", **request)

    ros.start_layerpoly(ROOM)
    start_bridge(ros)
    events, camera = ros.listen(ObjectEvent, "layerpoly_detections/object_events"), Camera(ros)
    ros.meet("layerpoly_detections")
    cup, laptop = camera.show("cup", "laptop")
    assert layerpoly("correct", "--rename", cup, "Table")["object"]["category"] == "table"
    assert ask(CorrectObject, "correct_object", action="remove", id=laptop).success
    added = layerpoly("correct", "--add", "cup", "--at", "4,1,0")["object"]["id"]
    shown = camera.show("cup", "laptop", count=30)
    assert {key: each.best_class for key, each in shown.items()} == {cup: "table", added: "cup"}
    ros.until(lambda: things_in_world(ros) == {cup, added})
    assert ros.beliefs()[f"{cup}.category"]["table"] == pytest.approx(1)
    for request, message in (
        ({"action": "remve"}, "did you mean 'remove'"),
        ({"action": "remove", "id": "objct1"}, "did you mean 'object1'"),
        ({"action": "add", "class_id": "cup", "position": [math.nan] * 3}, "non-finite"),
    ):
        response = ask(CorrectObject, "correct_object", **request)
        assert not response.success and message in response.message

    changes = ["appeared", "appeared", "renamed", "removed", "added"]
    ros.until(lambda: [each.change for each in events] == changes)
    assert list(ask(GetHistory, "get_history").events) == events
    last = layerpoly("history", "--since", 101, "--top", 1)
    assert ([each["id"] for each in last["events"]], last["total"]) == ([added], 3)
    assert layerpoly("find", "", "--top", 1)["total"] == 2

    # Search follows what others tell the world of a place.
    for kind in ros.beliefs()["hall.kind"]:
        ros.apply(observations=[{"id": "said", "variable": "hall.kind", "state": kind}])
        ros.until(lambda kind=kind: ask(Search, "search", class_id="laptop").places[0].kind == kind)
    (hall,) = layerpoly("search", "cup")["places"]
    assert (hall["place"], hall["seen"]) == ("hall", pytest.approx(1))


def test_bad_frames_harm_nothing_and_they_and_unheard_topics_are_named_once(ros):
    ros.node.create_publisher(Score, "place", 10)
    ros.node.create_publisher(Frame, "frames", qos_profile_sensor_data)
    bridge = start_bridge(ros, "-r", "camera_info:=nobody", map_frame="world")
    camera = Camera(ros)
    before = camera.show("cup")
    again, older = camera.frame(["laptop"]), camera.frame(["laptop"])
    camera.stamp -= 0.25
    again.header.stamp, older.header.stamp = map(stamp_to_message, (camera.stamp, camera.stamp - 1))
    wrong = [camera.frame(["laptop"]) for _ in range(5)]
    wrong[0].pose[6] = 0.0
    wrong[1].pose = [1.0]
    wrong[2].sightings[0].scores[0].score = math.nan
    wrong[3].sightings[0].covariance = [-1.0] * 9
    wrong[4].sightings *= 1001
    for frame in [again, older] * 3 + wrong:
        camera.publisher.publish(frame)

    status, values = ros.diagnosis(lambda status, values: values["invalid"] == "5")
    assert (status.level, values["late"], values["frames_remembered"]) == (status.WARN, "6", "10")
    assert "quaternion" in status.message
    assert bridge.output.count("skipped a frame") == 2
    assert camera.objects() == before
    assert camera.show("cup").keys() == before.keys()

    status, _ = ros.diagnosis(lambda status, _: "nothing publishes" in status.message)
    for problem in (
        "place is published as layerpoly_ros/msg/Score, but read as std_msgs/msg/String",
        "frames is published with an incompatible QoS",
        f"nothing publishes {ros.namespace}/nobody",
    ):
        assert problem in status.message
        assert bridge.output.count(problem) == 1


def test_objects_survive_a_kill_of_either_node(ros, udp_only):
    stores = {"store": ros.folder / "world.db"}, {"memory_store": ros.folder / "objects.db"}
    world, bridge = ros.start_layerpoly(ROOM, **stores[0]), start_bridge(ros, **stores[1])
    camera = Camera(ros)
    cup, laptop = camera.show("cup", "laptop").values()
    ros.until(lambda: things_in_world(ros) == {cup.id, laptop.id})

    # The cup goes while the world is down, and the bridge dies before it can say so.
    assert world.stop(signal.SIGKILL) == -signal.SIGKILL
    (before,) = camera.show("laptop", count=60).values()
    assert bridge.stop(signal.SIGKILL) == -signal.SIGKILL
    ros.spin(0.1)
    camera.heard.clear()
    bridge = start_bridge(ros, **stores[1])
    (after,) = ros.until(lambda: camera.heard)[-1].objects
    assert (after.id, after.last_seen) == (before.id, before.last_seen)
    assert [*after.position, after.exists] == pytest.approx([*before.position, before.exists])
    world = ros.start_layerpoly(ROOM, **stores[0])
    ros.meet("layerpoly")
    ros.until(lambda: things_in_world(ros) == {laptop.id})

    # A kill amid frames.
    ros.meet("layerpoly_detections")
    killer = threading.Timer(0.2, bridge.kill)
    killer.start()
    while bridge.poll() is None:
        camera.publisher.publish(camera.frame(["cup", "laptop"]))
        ros.spin(0.002)
    killer.join()
    camera.heard.clear()
    start_bridge(ros, **stores[1])
    ros.meet("layerpoly_detections")
    assert camera.show("cup", "laptop").keys() == {cup.id, laptop.id}
    ros.until(lambda: things_in_world(ros) == {cup.id, laptop.id})

    # A world with no store is told everything again, with no new frame.
    assert world.stop() == 0
    ros.start_layerpoly(ROOM)
    ros.meet("layerpoly")
    ros.until(lambda: things_in_world(ros) == {cup.id, laptop.id} and "hall.kind" in ros.beliefs())


def test_a_node_that_is_down_for_longer_than_forget_after_counts_nothing_twice(ros):
    model = ros.folder / "model.yaml"
    model.write_text(ROOM.read_text().replace("forget_after: 30", "forget_after: 0.2"))
    stores = {"store": ros.folder / "world.db"}
    world, bridge = ros.start_layerpoly(model, **stores), start_bridge(ros, **stores)
    (cup,) = Camera(ros).show("cup", count=30)
    ros.until(lambda: "hall.kind" in ros.beliefs() and things_in_world(ros) == {cup})
    ros.apply(observations=[{"variable": f"{cup}.category", "likelihood": [1, 2, 3, 4]}])
    before = {name: pytest.approx(each, abs=0.01) for name, each in ros.beliefs().items()}

    def assert_unmoved_once_told_again(revision):
        ros.until(lambda: ros.call(GetBeliefs, "layerpoly/get_beliefs").revision > revision)
        ros.spin(0.5)
        assert ros.beliefs() == before

    assert bridge.stop() == 0
    ros.spin(0.5)
    revision = ros.apply().revision
    start_bridge(ros, **stores)
    assert_unmoved_once_told_again(revision)
    revision = ros.apply().revision
    assert world.stop() == 0
    ros.start_layerpoly(model, **stores)
    ros.meet("layerpoly")
    assert_unmoved_once_told_again(revision)
