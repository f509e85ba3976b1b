"""The demo's launch file tells the story and ends by itself."""

import unittest

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch_testing is not installed")

from launch_shipped import shipped
from launch_testing.asserts import assertExitCodes


@pytest.mark.launch_test
def generate_test_description():
    return shipped("demo", pause=0, namespace="story")


class TestRunning(unittest.TestCase):
    def test_the_story_reaches_its_last_chapter(self, proc_output):
        proc_output.assertWaitFor("It puts object", stream="stdout", timeout=120)


@launch_testing.post_shutdown_test()
class TestEnded(unittest.TestCase):
    def test_the_beliefs_were_shown(self, proc_output):
        output = b"".join(event.text for event in proc_output).decode()
        self.assertRegex(output, r"thing4\.category +microwave +64%")
        self.assertRegex(output, r"cup +in room3 .* has gone")

    def test_the_nodes_end_cleanly(self, proc_info):
        assertExitCodes(proc_info, process="layerpoly_node")
        assertExitCodes(proc_info, process="layerpoly_detections")
        assertExitCodes(proc_info, process="layerpoly_demo_perception")
