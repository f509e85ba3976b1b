"""Two producers and the node on three test hosts, with a link cut and restored."""

import os
import re
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pytest
from ros_harness import HOME, PATIENCE, executable
from ros_scenes import TALLY, ticks_in

from layerpoly_ros.world import World

PRODUCER = Path(__file__).with_name("ros_producer.py")
UPDATES, AHEAD = 300, 40


class Hosts:
    """Network namespaces on a bridge that lies in one more, with no way to any other network."""

    def __init__(self):
        self.prefix = f"layerpoly-{uuid.uuid4().hex[:8]}-"
        self.made = []

    def make(self, host):
        subprocess.run(["ip", "netns", "add", self.prefix + host], check=True, capture_output=True)
        self.made.append(host)

    def ip(self, host, words):
        command = ["ip", "-n", self.prefix + host, *words.split()]
        subprocess.run(command, check=True, capture_output=True)

    def build(self, names):
        self.make("switch")
        self.ip("switch", "link add name bridge0 up type bridge")
        for number, host in enumerate(names, start=1):
            self.make(host)
            self.ip(
                "switch", f"link add name {host} up type veth peer eth0 netns {self.prefix}{host}"
            )
            self.ip(host, f"address add 192.0.2.{number}/24 dev eth0")
            self.ip(host, "link set eth0 up")
            self.ip(host, "link set lo up")
            self.restore(host)

    def cut(self, host):
        self.ip("switch", f"link set dev {host} nomaster")

    def restore(self, host):
        self.ip("switch", f"link set dev {host} master bridge0")

    def run(self, ros, host, *command):
        # The hosts share memory, through which Fast DDS would go round the cut.
        settings = {
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        }
        environment = {**os.environ, **settings, "ROS_LOCALHOST_ONLY": "0"}
        return ros.run("ip", "netns", "exec", self.prefix + host, *command, env=environment)

    def remove(self):
        for host in self.made:
            subprocess.run(["ip", "netns", "delete", self.prefix + host], check=True)


@pytest.fixture
def hosts():
    if not shutil.which("ip"):
        pytest.skip("network namespaces need the ip command, from iproute2")
    network = Hosts()
    try:
        try:
            network.build(["robot", "left", "right"])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made: {error.stderr.decode().strip()}")
        yield network
    finally:
        network.remove()


def answers(producer):
    return re.findall(r"^answered (.*)\n", producer.output, re.MULTILINE)


def test_a_cut_link_and_a_restart_lose_and_reorder_nothing(hosts, ros, tmp_path):
    store = tmp_path / "world.db"
    with World.from_file(HOME, store=store) as world:
        world.apply({"variables": [TALLY]})
    command = (
        executable("layerpoly_node"),
        "--ros-args",
        "-p",
        f"model:={HOME}",
        "-p",
        f"store:={store}",
    )
    node = hosts.run(ros, "robot", *command)
    left, right = (
        hosts.run(ros, name, sys.executable, PRODUCER, name, UPDATES, AHEAD)
        for name in ("left", "right")
    )

    def stall(host, producer):
        """Gives the most answers that it can have until the link is restored."""
        hosts.cut(host)
        most = len(answers(producer)) + AHEAD
        ros.spin(3)
        assert len(answers(producer)) <= most < UPDATES, "the link was not cut in time"
        return most

    ros.until(lambda: answers(left))
    stalled_at = stall("left", left)
    ros.until(lambda: answers(right))
    hosts.restore("left")
    ros.until(lambda: len(answers(left)) > stalled_at)

    # This time the node also restarts, and so forgets what DDS had left to deliver.
    stall("left", left)
    node.kill()
    node.wait()
    node = hosts.run(ros, "robot", *command)
    ros.until(lambda: "Active" in node.output)
    hosts.restore("left")

    for producer in (left, right):
        assert producer.wait(2 * PATIENCE) == 0
        assert answers(producer) == [str(seq) for seq in range(1, UPDATES + 1)]
    assert node.stop() == 0
    with World.from_file(HOME, store=store) as world:
        assert ticks_in(world.belief("tally")) == 2 * UPDATES
        assert {each.id for each in world.individuals()} == {f"left{UPDATES}", f"right{UPDATES}"}
