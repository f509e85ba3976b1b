from functools import partial
from pathlib import Path

import yaml
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from layerpoly_ros.ros.messages.markers import MarkerBuilder
from layerpoly_ros.world import World

TESTS = Path(__file__).parents[1]
ROOM = TESTS / "detections" / "room.yaml"
SCENE = {
    "individuals": [
        {"id": "cup\x1b<b>", "type": "object", "position": [1, 2, 0.8]},
        {"id": "table", "type": "object", "position": [1, 2, 0.4]},
        {"id": "hall", "type": "room"},
    ],
    "relations": [
        {"type": "near", "args": ["cup\x1b<b>", "table"]},
        {"type": "in", "args": ["table", "hall"]},
    ],
    "observations": [{"variable": "cup\x1b<b>.category", "likelihood": [7, 1, 1, 1]}],
}


def built(builder, world):
    """The markers as a viewer gets them."""
    array = builder.build(world, "odom", Time(sec=5))
    return deserialize_message(serialize_message(array), MarkerArray).markers


def keys(markers, action):
    return {(marker.ns, marker.id) for marker in markers if marker.action == action}


def test_individuals_with_a_position_and_their_relations_are_shown():
    world = World.from_file(ROOM)
    world.apply(SCENE)
    clear, ball, label, _, _, line = markers = built(MarkerBuilder(), world)
    assert clear.action == Marker.DELETEALL
    assert {(marker.header.frame_id, marker.header.stamp.sec) for marker in markers} == {
        ("odom", 5)
    }
    assert (ball.type, ball.pose.position.y, ball.pose.position.z) == (Marker.SPHERE, 2, 0.8)
    assert label.text == "cup\\x1b<b>\ncup 70%"
    assert 0 < label.scale.x < label.scale.z  # Or RViz makes a space as wide as for letters of 1 m.
    assert (line.ns, [point.z for point in line.points]) == ("relations/near", [0.8, 0.4])


def test_what_goes_is_deleted_and_the_rest_keeps_its_id():
    world, builder = World.from_file(ROOM), MarkerBuilder()
    world.apply(SCENE)
    before = keys(built(builder, world), Marker.ADD)
    world.apply({"remove": ["cup\x1b<b>"]})
    after = built(builder, world)
    assert len(keys(after, Marker.ADD)) == 2
    assert keys(after, Marker.DELETE) == before - keys(after, Marker.ADD)
    assert len(after) == len(before)
    assert len(built(builder, world)) == 2


def test_the_rviz_configuration_hears_both_nodes(ros):
    rviz = yaml.safe_load((TESTS.parent / "config" / "layerpoly.rviz").read_text())
    world, objects = (each["Topic"] for each in rviz["Visualization Manager"]["Displays"][1:])
    ros.start("layerpoly_detections", model=ROOM)
    ros.start_layerpoly(ROOM)
    for topic in (world, objects):
        name = ros.namespace + topic["Value"]
        (publisher,) = ros.until(partial(ros.node.get_publishers_info_by_topic, name))
        assert publisher.topic_type == "visualization_msgs/msg/MarkerArray"
        for policy in ("durability", "reliability"):
            wanted = topic[f"{policy.title()} Policy"].upper().replace(" ", "_")
            assert getattr(publisher.qos_profile, policy).name == wanted
