"""A producer process: NAME COUNT AHEAD. It prints each answer's number, and ends after the last.

It sends at most AHEAD updates more than it has printed answers.
"""

import sys
import time
from functools import partial

from rclpy.node import Node
from ros_scenes import tick

from layerpoly_ros.msg import UpdateResult
from layerpoly_ros.ros.client import Client
from layerpoly_ros.ros.running.process import spin_until_stopped


def produce(name, count, ahead, node, spin):
    client, results = Client(node), []

    def send(number):
        # Each update removes the last one's object, so a wrong order leaves one behind.
        step = {"id": f"{name}{number}", "type": "object"}
        last = [f"{name}{number - 1}"] if number > 1 else []
        client.send({**tick(), "remove": last, "individuals": [step]}).add_done_callback(report)

    def report(future):
        results.append(result := future.result())
        in_turn = result.status != UpdateResult.REFUSED and not result.missed
        print(f"answered {result.seq if in_turn else result}", flush=True)
        time.sleep(0.02)  # Slow enough for the test to cut the link in the middle.
        if len(results) + ahead <= count:
            send(len(results) + ahead)

    for number in range(1, ahead + 1):
        send(number)
    spin(lambda: len(results) == count, 180)


if __name__ == "__main__":
    name, count, ahead = sys.argv[1], *map(int, sys.argv[2:])
    sys.exit(spin_until_stopped(partial(Node, name), [], partial(produce, name, count, ahead)))
