"""Real bags, from nested dicts."""

from functools import cache

import pytest
from bag_messages import build
from scenes import HOME

from layerpoly_ros.detections.definitions import DEFINITIONS

TF = "tf2_msgs/msg/TFMessage"


def header(time, frame_id):
    return {"stamp": {"sec": int(time), "nanosec": round(time % 1 * 1e9)}, "frame_id": frame_id}


@cache
def known_types():
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name, fields in DEFINITIONS.items():
        text, kind = fields.replace(";", "\n"), name if "/" in name else f"layerpoly_ros/msg/{name}"
        store.register(types := typesys.get_types_from_msg(text, kind))
        if "/" not in name:
            shipped = (HOME.parents[1] / "msg" / f"{name}.msg").read_text(encoding="utf-8")
            assert typesys.get_types_from_msg(shipped, kind) == types
    return store


def record(messages, seconds_apart=1e-9):
    """Write triples of topic, type and fields to `bag`, in the current folder."""
    rosbag2, store = pytest.importorskip("rosbags.rosbag2"), known_types()
    with rosbag2.Writer("bag", version=9) as bag:
        topics = {topic: kind for topic, kind, _ in messages}
        connections = {k: bag.add_connection(k, v, typestore=store) for k, v in topics.items()}
        for number, (topic, kind, fields) in enumerate(messages):
            data = store.serialize_cdr(build(store, kind, fields), kind)
            bag.write(connections[topic], round(number * seconds_apart * 1e9), data)


def transform(time, parent, child, origin, turn):
    pose = {"translation": dict(zip("xyz", origin, strict=True))}
    pose["rotation"] = dict(zip("xyzw", turn, strict=True))
    fields = {"header": header(time, parent), "child_frame_id": child, "transform": pose}
    return {"transforms": [fields]}
