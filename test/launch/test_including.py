"""What our launch files do to a file that includes them, and with what it has set."""

import os
from dataclasses import fields
from pathlib import Path

import pytest

pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import rclpy
from launch import LaunchContext
from launch.actions import DeclareLaunchArgument, GroupAction
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, PushRosNamespace
from launch_shipped import SHARE, included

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
def test_an_argument_wins_over_every_block_of_the_file(name, blocks, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / model).touch()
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
        "network_fit",
        "sure_score",
        "places",
        "grid",
        "robot_radius",
        "store",
        "memory_store",
        "current_map",
        "detector_name",
        "detector_classes",
        "extra_detectors",
    }


def started(*entities, topics=()):
    """For each node, its namespace, its parameters and what the topics come to, as ROS has them."""
    context, nodes = expand(*entities)
    context.extend_locals({"ros_specific_arguments": {"name": "a:=a", "ns": "b:=b"}})
    go_private()
    for node in nodes:
        namespace, _, name = node.node_name.replace(Node.UNSPECIFIED_NODE_NAMESPACE, "").rpartition(
            "/"
        )
        rclpy.init(args=[perform_substitutions(context, word) for word in node.cmd[1:]])
        try:
            options = {"automatically_declare_parameters_from_overrides": True}
            real = rclpy.create_node(name.strip("<>"), namespace=namespace, **options)
            values = {key: each.value for key, each in real.get_parameters_by_prefix("").items()}
            resolved = list(map(real.resolve_topic_name, topics))
            real.destroy_node()
        finally:
            rclpy.shutdown()
        yield namespace, values, resolved


def test_one_store_reaches_both_nodes_and_tf_can_be_the_namespaces():
    arguments = {"namespace": "r", "store": "/data/world.db", "tf": "tf", "tf_static": "tf_static"}
    world, bridge = started(included("objects", **arguments), topics=("/tf", "/tf_static"))
    for _, values, _ in (world, bridge):
        assert values["store"] == "/data/world.db"
        assert values["model"].endswith("coco.yaml")
    _, values, topics = bridge
    assert topics == ["/r/tf", "/r/tf_static"]
    assert values["place_boxes"] and "41=cup" in values["class_map"]


def test_a_copy_of_the_shipped_parameters_keeps_cocos_class_numbers(tmp_path):
    copy = tmp_path / "mine.yaml"
    copy.write_text((SHARE / "config/detections.yaml").read_text().replace("far: 4.0", "far: 6.0"))
    _, (_, values, _) = started(included("objects", detections_params=copy))
    assert "41=cup" in values["class_map"]
    assert (values["view_far"], values["place_boxes"]) == (6, True)


@pytest.mark.parametrize("name", ["detections", "objects"])
def test_the_grid_and_the_robots_radius_reach_the_bridge(name):
    arguments = {"grid": "/maps/flat.yaml", "grid_topic": "/map", "robot_radius": "1"}
    file = {"detections_params": SHARE / "config/detections.yaml"}
    *_, (_, values, topics) = started(included(name, **arguments, **file), topics=["grid"])
    assert (values["grid"], repr(values["robot_radius"])) == ("/maps/flat.yaml", "1.0")
    assert topics == ["/map"]


def test_each_detector_has_its_own_network():
    own = {"extra_detectors": "dino", "dino.network_fit": "pad_bottom_right"}
    ((_, values, _),) = started(included("detections", network_fit="crop", **own))
    assert (values["network_fit"], values["dino.network_fit"]) == ("crop", "pad_bottom_right")


def declared(**defaults):
    """What another package's file leaves behind."""
    return [DeclareLaunchArgument(name, default_value=text) for name, text in defaults.items()]


YOLO_ROS = {"model": "yolov8m.pt", "namespace": "yolo", "input_image_topic": "/camera/rgb"}


@pytest.mark.parametrize("earlier", [YOLO_ROS, {"model": "standard", "rviz": "robot.rviz"}])
@pytest.mark.parametrize(("name", "model"), [("objects", "coco.yaml"), ("demo", "home.yaml")])
def test_another_packages_arguments_are_passed_over_and_stay_its_own(earlier, name, model):
    world, bridge, *_ = started(*declared(**earlier), included(name))
    for namespace, values, _ in (world, bridge):
        assert (namespace, values["model"]) == ("", str(SHARE / "config" / model))
    assert name == "demo" or "41=cup" in bridge[1]["class_map"]
    context, _ = expand(*declared(**earlier), included(name))
    assert context.launch_configurations == earlier


@pytest.mark.parametrize("name", NODES)
def test_after_yolo_ros_the_model_is_still_that_of_the_argument_or_the_file(name, tmp_path):
    file = tmp_path / "parameters.yaml"
    file.write_text("/**:\n  ros__parameters: {model: file.yaml}\n")
    for given, expected in (
        ({NODES[name][1]: file}, ("", "file.yaml")),
        ({"model": "net.BIF.gz", "namespace": "r"}, ("/r", "net.BIF.gz")),
    ):
        ((namespace, values, _),) = started(*declared(**YOLO_ROS), included(name, **given))
        assert (namespace, values["model"]) == expected


@pytest.mark.parametrize("name", [*NODES, "objects"])
@pytest.mark.parametrize("namespace", ["", "yolo"])
def test_a_prefixed_argument_wins_over_whatever_was_declared(name, namespace):
    earlier = {**YOLO_ROS, "model": "theirs.yaml", "params_file": "absent.yaml", "rviz": "true"}
    own = {"model": "ours.yaml", "namespace": namespace, "params_file": "", "rviz": "false"}
    ours = included(name, **{f"layerpoly.{key}": text for key, text in own.items()})
    nodes = [
        (space.strip("/"), got["model"]) for space, got, _ in started(*declared(**earlier), ours)
    ]
    assert nodes == [(namespace, "ours.yaml")] * (2 if name == "objects" else 1)


def test_the_robot_guides_bring_up_file(tmp_path, monkeypatch):
    """The camera's and the detector's packages are stand-ins that only declare arguments."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package, file in (
        ("realsense2_camera", "rs_launch.py"),
        ("yolo_bringup", "yolo.launch.py"),
    ):
        (index / package).touch()
        (folder := tmp_path / "share" / package / "launch").mkdir(parents=True)
        (folder / file).write_text(
            "from launch import LaunchDescription, actions\n"
            "def generate_launch_description():\n"
            "    model = actions.DeclareLaunchArgument('model', default_value='theirs.yaml')\n"
            "    return LaunchDescription([model])\n"
        )
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    page, names = (Path(__file__).parents[2] / "docs/robot.md").read_text(encoding="utf-8"), {}
    exec(page.split("```python\n")[1].split("```")[0], names)
    (_, world, _), (_, bridge, topics) = started(
        names["generate_launch_description"](), topics=["grid"]
    )
    assert world["model"] == bridge["model"] == str(SHARE / "config/coco.yaml")
    assert world["store"] == bridge["store"] == "robot.db"
    assert (bridge["detections_format"], bridge["robot_radius"]) == ("yolo_ros", 0.3)
    assert topics == ["/map"]
