"""Several detectors and a map, from launch arguments alone."""

import time
import unittest

import pytest

launch_testing = pytest.importorskip("launch_testing", reason="launch_testing is not installed")

import rclpy
from launch_shipped import SHARE, shipped
from rcl_interfaces.srv import GetParameters

LISTS = {
    "detector_classes": ["41", "wine glass"],
    "extra_detectors": ["dino"],
    "dino.detector_classes": ["keys"],
}


@pytest.mark.launch_test
def generate_test_description():
    arguments = {
        "model": SHARE / "config/home.yaml",
        "namespace": "several",
        "current_map": "2",
        "current_map_topic": "/floor",
        "detector_classes": "41, wine glass",
        "extra_detectors": "[dino]",
        "dino.detector_classes": "keys",
        "dino.view_far": "2",
        "dino/detector_classes": "/prompts",
    }
    return shipped("detections", **arguments)


class TestRunning(unittest.TestCase):
    def test_the_bridge_has_the_parameters_and_the_topics(self):
        rclpy.init(args=[])
        self.addCleanup(rclpy.shutdown)
        node, answers = rclpy.create_node("asker", namespace="several"), []
        client = node.create_client(GetParameters, "layerpoly_detections/get_parameters")
        request = GetParameters.Request(names=["current_map", "dino.view_far", *LISTS])
        topics, deadline = ("/floor", "/prompts"), time.monotonic() + 60
        while time.monotonic() < deadline and not (
            answers and all(map(node.count_subscribers, topics))
        ):
            client.call_async(request).add_done_callback(lambda done: answers.append(done.result()))
            rclpy.spin_once(node, timeout_sec=0.2)
            rclpy.spin_once(node, timeout_sec=0.0)

        floor, far, *lists = answers[-1].values
        assert (floor.string_value, far.double_value) == ("2", 2.0)
        assert [list(each.string_array_value) for each in lists] == list(LISTS.values())
        assert list(map(node.count_subscribers, topics)) == [1, 1]
