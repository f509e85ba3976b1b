"""What our launch files do to a file that includes them, and with what it has set."""

import os
from dataclasses import fields

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import rclpy
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, GroupAction
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, PushRosNamespace
from launch_shipped import included

from layerpoly_ros.ros.bridge.settings import DetectorSettings
from layerpoly_ros.ros.loopback import go_private

NODES = {
    "layerpoly": ("layerpoly", "params_file"),
    "detections": ("layerpoly_detections", "detections_params"),
}


def expand(*entities):
    """Go through a description as launch does, but start nothing. Gives the context and nodes."""
    context, nodes, left = LaunchContext(), [], list(entities)
    while left:
        entity = left.pop(0)
        if not isinstance(entity, Node):
            left[:0] = entity.visit(context) or []
        elif entity.condition is None or entity.condition.evaluate(context):
            entity._perform_substitutions(context)
            nodes.append(entity)
    return context, nodes


@pytest.mark.parametrize("name", [*NODES, "demo", "objects"])
def test_nothing_leaks_into_later_includes(name):
    environment = dict(os.environ)
    later = {"params_file": "nav2.yaml", "autostart": "true", "use_sim_time": "true"}
    declarations = [DeclareLaunchArgument(key, default_value=text) for key, text in later.items()]
    context, _ = expand(included(name), *declarations)
    assert context.launch_configurations == later
    assert dict(os.environ) == environment


@pytest.mark.parametrize("name", [*NODES, "demo", "objects"])
@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("robot1", "robot1", "/robot1"),
        ("fleet/robot1", "robot1", "/fleet/robot1"),
        ("robot1", "", "/robot1"),
        ("robot1", "head", "/robot1/head"),
        ("my_robot1", "robot1", "/my_robot1/robot1"),
        ("robot1", "/robot1", "/robot1"),
        ("robot1", "/", "/"),
    ],
)
def test_a_pushed_namespace_is_not_doubled(name, pushed, given, expected):
    _, nodes = expand(GroupAction([PushRosNamespace(pushed), included(name, namespace=given)]))
    assert {node.expanded_node_namespace for node in nodes} == {expected}


@pytest.mark.parametrize("name", NODES)
@pytest.mark.parametrize(
    "blocks",
    [["/**"], ["/**", "/**/NODE"], ["/**/NODE", "/**"], ["/r/NODE", "/**"], ["/**", "/r/NODE"]],
)
@pytest.mark.parametrize("model", ["given: 1.yaml", "010"])
def test_an_argument_wins_over_every_block_of_the_file(name, blocks, model, tmp_path):
    node_name, file_argument = NODES[name]
    file = tmp_path / "parameters.yaml"
    text = "".join(f"{key}:\n  ros__parameters: {{model: file, floor: 0.5}}\n" for key in blocks)
    file.write_text(text.replace("NODE", node_name))
    context, (node,) = expand(included(name, namespace="r", model=model, **{file_argument: file}))
    context.extend_locals({"ros_specific_arguments": {"name": "a:=a", "ns": "b:=b"}})

    go_private()
    rclpy.init(args=[perform_substitutions(context, word) for word in node.cmd[1:]])
    try:
        options = {"automatically_declare_parameters_from_overrides": True}
        real = rclpy.create_node(node_name, namespace="r", **options)
        assert [each.value for each in real.get_parameters(["model", "floor"])] == [model, 0.5]
        real.destroy_node()
    finally:
        rclpy.shutdown()


@pytest.mark.parametrize("name", NODES)
def test_a_parameter_file_that_is_absent_is_an_error(name):
    with pytest.raises(FileNotFoundError, match=r"absent\.yaml does not exist"):
        expand(included(name, **{NODES[name][1]: "absent.yaml"}))


def test_the_bridges_arguments_are_listed_and_named_as_its_parameters():
    listed = {argument.name for argument in included("detections").get_launch_arguments()}
    parameters = {spec.name for spec in fields(DetectorSettings)}
    assert listed & parameters == {
        "model",
        "detections_format",
        "map_frame",
        "place_boxes",
        "network_size",
        "places",
        "store",
        "memory_store",
        "current_map",
        "detector_name",
        "detector_classes",
        "extra_detectors",
    }


def test_one_store_reaches_both_nodes_and_tf_can_be_the_namespaces():
    arguments = {"namespace": "r", "store": "/data/world.db", "tf": "tf", "tf_static": "tf_static"}
    context, nodes = expand(included("objects", **arguments))
    context.extend_locals({"ros_specific_arguments": {"name": "a:=a", "ns": "b:=b"}})
    go_private()
    for node, (name, _) in zip(nodes, NODES.values(), strict=True):
        rclpy.init(args=[perform_substitutions(context, word) for word in node.cmd[1:]])
        try:
            options = {"automatically_declare_parameters_from_overrides": True}
            real = rclpy.create_node(name, namespace="r", **options)
            values = {key: each.value for key, each in real.get_parameters_by_prefix("").items()}
            topics = [real.resolve_topic_name(topic) for topic in ("/tf", "/tf_static")]
            real.destroy_node()
        finally:
            rclpy.shutdown()
        assert values["store"] == "/data/world.db"
        assert values["model"].endswith("coco.yaml")
    assert topics == ["/r/tf", "/r/tf_static"]
    assert values["place_boxes"] and "41=cup" in values["class_map"]
