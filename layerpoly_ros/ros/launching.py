"""What the launch files share, so that each is safe to include.

An include has no scope of its own, so an argument that an earlier file declared looks just like one
that was given to ours. `layerpoly.NAME` is ours alone, and wins over `NAME`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.parameter_descriptions import Parameter, ParameterValue

from layerpoly_ros.formats import is_model

Argument = tuple[str, str, str]  # Its name, default and description.
Overrides = Mapping[str, tuple[type, str]]  # The type and description of each parameter.

_PREFIX = "layerpoly."
# Whether a value cannot have been meant for us, given all the arguments that are set.
_FOREIGN: dict[str, Callable[[str, Mapping[str, str]], bool]] = {
    "model": lambda value, _: not is_model(value),  # A network's weights, or a kind of robot.
    "namespace": lambda value, given: value == "yolo" and "input_image_topic" in given,  # yolo_ros
    "rviz": lambda value, _: value.lower() not in ("true", "false", "1", "0"),  # A file for RViz.
}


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
    claim = OpaqueFunction(function=_claim, args=[[each.name for each in declarations]])
    return LaunchDescription([GroupAction([claim, *declarations, OpaqueFunction(function=start)])])


def _claim(context: LaunchContext, declared: list[str]) -> list[LogInfo]:
    """Put our own arguments in place of the plain ones, and drop those of other packages."""
    given = context.launch_configurations
    own = {key.removeprefix(_PREFIX): given[key] for key in given if key.startswith(_PREFIX)}
    given.update(own)
    return [
        LogInfo(
            msg=f"layerpoly_ros ignores {name}:={given.pop(name)}, which seems to be another "
            f"package's. If it is meant, give it as {_PREFIX}{name}"
        )
        for name, is_foreign in _FOREIGN.items()
        if name in declared and name not in own and given.get(name)
        if is_foreign(given[name], given)
    ]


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
