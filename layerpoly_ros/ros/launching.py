"""What the launch files share, so that each is safe to include."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import Parameter, ParameterValue

Argument = tuple[str, str, str]  # Its name, default and description.
Overrides = Mapping[str, tuple[type, str]]  # The type and description of each parameter.


def description(
    arguments: Iterable[Argument], overrides: Overrides, start: Callable[[LaunchContext], Any]
) -> LaunchDescription:
    """Declare the arguments and call `start`, in a scope that the including file does not see."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, default, text in (
            *((name, "", text) for name, (_, text) in overrides.items()),
            *arguments,
        )
    ]
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=start)])])


def namespace(context: LaunchContext) -> str:
    """The argument `namespace`, unless the including file has pushed it already."""
    name: str = LaunchConfiguration("namespace").perform(context)
    pushed = context.launch_configurations.get("ros_namespace") or ""
    return "" if pushed.endswith(f"/{name.rstrip('/')}") else name


def items(text: str) -> list[str]:
    """Those of a list argument, which has commas between them, and may have brackets and quotes."""
    return [item for each in text.strip("[] ").split(",") if (item := each.strip("'\" "))]


def parameters(context: LaunchContext, overrides: Overrides, *file_arguments: str) -> list[Any]:
    """The files that `file_arguments` name, and over them each argument that is not empty."""
    files = {name: LaunchConfiguration(name).perform(context) for name in file_arguments}
    for name, file in files.items():
        if file and not Path(file).is_file():  # launch_ros would only warn, and go on without it.
            raise FileNotFoundError(f"{name} {file} does not exist")
    given = {
        name: items(text) or [""]
        if kind is list
        else ParameterValue(LaunchConfiguration(name), value_type=kind).evaluate(context)
        for name, (kind, _) in overrides.items()
        if (text := context.launch_configurations.get(name))
    }
    # ROS gathers values into one block for each pattern of node names, and the block that was
    # opened last wins. So each goes into two: that of `/**`, and that of the node's full name.
    kinds = {
        name: list[str] if type(value) is list else type(value) for name, value in given.items()
    }
    typed = {name: ParameterValue(value, value_type=kinds[name]) for name, value in given.items()}
    wildcard = [Parameter(name, value, value_type=kinds[name]) for name, value in given.items()]
    return [*filter(None, files.values()), *wildcard, typed]
