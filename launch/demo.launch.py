"""Start the nodes and a simulated perception node on this machine only. It ends by itself."""

import os
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    IncludeLaunchDescription,
    SetEnvironmentVariable,
    Shutdown,
    UnsetEnvironmentVariable,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from layerpoly_ros.ros import launching
from layerpoly_ros.ros.loopback import OTHER_HOSTS, private_settings

HERE = Path(__file__).parent
MODEL, PLACES = (str(HERE.parent / "config" / name) for name in ("home.yaml", "home_places.yaml"))
ARGUMENTS = [
    ("pause", "1.5", "Seconds between the story's steps."),
    ("namespace", "", "For all three nodes."),
]


def actions(context: LaunchContext) -> list[Action]:
    common = {"package": "layerpoly_ros", "namespace": launching.namespace(context)}
    return [
        *(UnsetEnvironmentVariable(name) for name in OTHER_HOSTS if name in os.environ),
        *(SetEnvironmentVariable(*setting) for setting in private_settings().items()),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(HERE / "layerpoly.launch.py")),
            launch_arguments=[("layerpoly.model", MODEL)],
        ),
        Node(
            executable="layerpoly_detections",
            parameters=[{"model": MODEL, "places": PLACES, "reliable": True}],
            ros_arguments=["--log-level", "warn"],
            output="screen",
            **common,
        ),
        Node(
            executable="layerpoly_demo_perception",
            parameters=[{"pause": LaunchConfiguration("pause")}],
            output="screen",
            output_format="{line}",
            on_exit=Shutdown(reason="the story has ended"),
            **common,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, {}, actions)
