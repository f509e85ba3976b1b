"""A clock that is set, between the real bridge and the real node, on simulated time."""

import math

import pytest
from rosgraph_msgs.msg import Clock
from test_things_node import HOT, Robot, seen, start_bridge, start_world

from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.srv import GetStructure

NOW, YEARS = 18 * 10**8, 10**8


def test_both_nodes_count_only_the_time_that_passed_while_their_clock_was_wrong(ros):
    world, bridge = start_world(ros, use_sim_time="true"), start_bridge(ros, use_sim_time="true")
    clock, robot = ros.publisher(Clock, "/clock"), Robot(ros)

    def set_clock(seconds):
        def agrees():
            answer = ros.call(GetStructure, "layerpoly/get_structure")
            return answer.structure.header.stamp.sec == seconds

        ros.repeat(clock, Clock(clock=stamp_to_message(seconds)), agrees)
        ros.call(GetStructure, "layerpoly/get_structure")
        robot.stamp = seconds

    def hot():
        return ros.beliefs().get("object1.heat", {}).get("hot", 0)

    set_clock(NOW)
    robot.show(12, seen("cup", 0, HOT))
    ros.until(lambda: hot() > 0.99)
    for seconds in (NOW - YEARS, NOW + 100):
        set_clock(seconds)
        robot.show(40, view=None)
    [cup] = robot.find()
    assert cup.exists > 0.8
    assert hot() == pytest.approx(0.1 + 0.9 / math.e, abs=0.01)
    assert "the clock of the world has been set" in world.output
    assert "the clock of 'head' has been set" in bridge.output
