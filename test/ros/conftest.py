"""Tests in this folder talk over real DDS, on loopback. They skip where ROS is absent."""

import pkgutil
import uuid
from functools import partial
from importlib.util import find_spec

import pytest

import layerpoly_ros
from layerpoly_ros.ros.loopback import go_private

# From the repository root, the source folder hides an installed package's generated modules.
layerpoly_ros.__path__ = pkgutil.extend_path(layerpoly_ros.__path__, layerpoly_ros.__name__)


def pytest_collectstart(collector):
    """Unlike the hooks that make a module, this one has the same arguments since pytest 6."""
    if isinstance(collector, pytest.Module) and not find_spec("rclpy"):
        collector.collect = partial(pytest.skip, "ROS 2 is not installed", allow_module_level=True)


@pytest.fixture
def ros(tmp_path, monkeypatch):
    """A `ros_harness.Ros` on a private domain. Processes that the test starts share it."""
    from ros_harness import Ros

    go_private()
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # Nodes start many times.
    harness = Ros(f"/test_{uuid.uuid4().hex[:8]}", tmp_path)
    yield harness
    harness.close()


@pytest.fixture
def udp_only(ros, monkeypatch):
    """Start nodes as docs/operations.md advises for those that may be killed."""
    from rclpy.utilities import get_rmw_implementation_identifier
    from ros_harness import ROOT

    if "fastrtps" in get_rmw_implementation_identifier():
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
        monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)  # Humble's form of LOCALHOST.
        # Kilted reads the first. Humble and Jazzy read the second.
        for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
            monkeypatch.setenv(name, str(ROOT / "config/loopback_udp.xml"))
