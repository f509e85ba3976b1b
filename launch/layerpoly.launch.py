"""Start the layerpoly node, and RViz if asked. Made to be included."""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from layerpoly_ros.ros import launching

CONFIG = Path(__file__).parent.parent / "config"
CLOCK = {"use_sim_time": (bool, "Follow /clock.")}
OVERRIDES = {
    "model": (str, "The model or network file."),
    "store": (str, "The SQLite file that keeps the world across restarts."),
    "autostart": (bool, "Set it false under a lifecycle manager."),
    **CLOCK,
}
ARGUMENTS = [
    ("params_file", "", "A file of parameters, like config/layerpoly.yaml."),
    ("namespace", "", "The node's namespace."),
    ("rviz", "false", "Also show the markers in RViz."),
]


def nodes(context: LaunchContext) -> list[Node]:
    common = {"namespace": launching.namespace(context), "output": "screen"}
    shown = ("layerpoly/markers", "layerpoly_detections/markers")
    return [
        # First, because launch would leave the node running if it then found no RViz.
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(CONFIG / "layerpoly.rviz")],
            parameters=launching.parameters(context, CLOCK),
            remappings=[(f"/{topic}", topic) for topic in shown],
            condition=IfCondition(LaunchConfiguration("rviz")),
            **common,
        ),
        Node(
            package="layerpoly_ros",
            executable="layerpoly_node",
            name="layerpoly",
            parameters=launching.parameters(context, OVERRIDES, "params_file"),
            **common,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, OVERRIDES, nodes)
