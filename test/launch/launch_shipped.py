"""Launch descriptions that include the installed launch files."""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from layerpoly_ros.ros.loopback import go_private

SHARE = get_package_share_path("layerpoly_ros")


def included(name, **arguments):
    """A description that includes launch/NAME.launch.py."""
    include = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / "launch" / f"{name}.launch.py")),
        launch_arguments=[(key, str(value)) for key, value in arguments.items()],
    )
    return LaunchDescription([include])


def shipped(name, **arguments):
    """A description that starts it on loopback, and then the tests."""
    go_private()
    return LaunchDescription([*included(name, **arguments).entities, ReadyToTest()])
