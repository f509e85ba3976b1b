"""Real processes and a real node to talk to them, for tests over DDS."""

import os
import shutil
import signal
import subprocess
import sysconfig
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from layerpoly_ros.ros.messages.conversions import update_to_message
from layerpoly_ros.ros.running.spinning import Spinner
from layerpoly_ros.ros.transport.handshake import shake_hands
from layerpoly_ros.ros.transport.qos import DEEP, LATCHED
from layerpoly_ros.srv import Apply, GetBeliefs

__all__ = [
    "DEEP",
    "HOME",
    "LATCHED",
    "PATIENCE",
    "ROOT",
    "Ros",
    "by_name",
    "executable",
    "ros_args",
]

PATIENCE = 60
ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / "config/home.yaml"


def executable(name):
    """The path of an installed executable: colcon's if its workspace is sourced, or else pip's."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    folders = [f"{prefix}/lib/layerpoly_ros" for prefix in prefixes if prefix]
    path = shutil.which(name, path=os.pathsep.join([*folders, sysconfig.get_path("scripts")]))
    assert path, f"{name} is not installed"
    return path


def ros_args(namespace, **parameters):
    """The arguments that put a node into a namespace and set its parameters."""
    pairs = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
    return ["--ros-args", "-r", f"__ns:={namespace}", *pairs]


def by_name(message):
    """The beliefs in a message or response, as {variable: {state: probability}}."""
    return {
        belief.variable: dict(zip(belief.states, belief.probabilities, strict=True))
        for belief in message.beliefs
    }


class Process(subprocess.Popen):
    """A process whose output, both streams, is kept in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("wb") as output:
            super().__init__(
                list(map(str, command)), stdout=output, stderr=output, cwd=log.parent, **options
            )

    @property
    def output(self):
        """Whole lines while it runs: an unbuffered `print` writes a line in several parts."""
        ended = self.poll() is not None
        text = self.log.read_text(errors="replace")
        return text if ended else text[: text.rfind("\n") + 1]

    def stop(self, how=signal.SIGINT):
        """Signal it, and return its exit code."""
        self.send_signal(how)
        return self.wait(PATIENCE)


class Ros:
    """One test's namespace, its processes, and a node in it that spins only while the test waits.

    Topic and service names are relative to the namespace, as in "layerpoly/updates". Every client,
    listener and publisher is handed out only once the other side has discovered it.
    """

    def __init__(self, namespace, folder):
        self.namespace = namespace
        self.folder = folder
        self.processes = []
        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node("test", namespace=namespace, context=self.context)
        self.spin_until = Spinner(self.node)
        self._clients = {}

    def close(self):
        for process in self.processes:
            process.terminate()  # A killed process would leave DDS's shared memory behind.
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            print(f"--- {process.args}\n{process.output[-4000:]}")
        # Leaving while DDS notes a departure can hang (see watchdog.py), and it notes that of a
        # killed process 20 s late.
        nodes = self.node.get_node_names_and_namespaces
        self.spin_until(lambda: not self._others(nodes()), PATIENCE)
        self.spin(0.1)
        self.spin_until.close()
        self.node.destroy_node()
        self.context.try_shutdown()

    def run(self, *command, **options):
        """Start any command. It is stopped when the test ends."""
        process = Process(command, self.folder / f"process{len(self.processes)}.log", **options)
        self.processes.append(process)
        return process

    def start(self, name, *more, **parameters):
        """Start an installed node in the namespace. `more` are further ROS arguments."""
        return self.run(executable(name), *ros_args(self.namespace, **parameters), *more)

    def start_layerpoly(self, model, **parameters):
        """Start the layerpoly node, and wait until it takes updates."""
        process = self.start("layerpoly_node", model=model, **parameters)
        topic = f"{self.namespace}/layerpoly/updates"
        self.until(lambda: process.poll() is not None or self.node.count_subscribers(topic))
        assert process.poll() is None, process.output
        return process

    def until(self, condition, timeout=PATIENCE):
        """Spin until `condition()` is true, and return its value. Fail when the time is up."""
        value = self.spin_until(condition, timeout)
        assert value, f"still waiting after {timeout} s"
        return value

    def spin(self, seconds):
        self.spin_until(lambda: False, seconds)

    def meet(self, node):
        """Wait until a node has discovered all our clients, publishers and subscriptions."""
        assert shake_hands(self.node, node, self.spin_until, PATIENCE), f"{node} does not answer"

    def listen(self, kind, topic, qos=DEEP):
        """A list that grows with what is heard, once a publisher is there."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        self._meet_owners(self.node.get_publishers_info_by_topic, topic)
        return heard

    def publisher(self, kind, topic, qos=DEEP):
        """A publisher, once a subscriber is there."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self._meet_owners(self.node.get_subscriptions_info_by_topic, topic)
        self.until(publisher.get_subscription_count)
        return publisher

    def repeat(self, publisher, message, condition):
        """Publish again and again until `condition()` is true. Best effort may lose any one."""

        def attempt():
            publisher.publish(message)
            self.spin(0.03)
            return condition()

        return self.until(attempt)

    def call(self, kind, service, **fields):
        """Call one of a node's own services, and return its response."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
            self.until(self._clients[service].service_is_ready)
            self.meet(service.rpartition("/")[0])
        future = self._clients[service].call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def apply(self, **update):
        """Apply an update through the layerpoly node's service, and return its result."""
        return self.call(Apply, "layerpoly/apply", update=update_to_message(update)).result

    def transition(self, label, node="layerpoly"):
        """Ask a lifecycle node for a transition, and say whether it was made."""
        change = Transition(label=label)
        return self.call(ChangeState, f"{node}/change_state", transition=change).success

    def beliefs(self, *names):
        """The layerpoly node's beliefs, as `by_name` gives them."""
        response = self.call(GetBeliefs, "layerpoly/get_beliefs", variables=list(names))
        assert response.success, response.message
        return by_name(response)

    def diagnosis(self, wanted=lambda status, values: True):
        """The layerpoly node's next status that is `wanted`, with its values as a mapping."""
        found = []

        def hear(message):
            for status in message.status:
                values = {pair.key: pair.value for pair in status.values}
                if f"/{status.name}".startswith(self.namespace) and wanted(status, values):
                    found.append((status, values))

        subscription = self.node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        self.until(lambda: found)
        self.node.destroy_subscription(subscription)
        return found[0]

    def _others(self, nodes):
        """Of pairs of a name and a namespace, the names of the nodes that this test started."""
        return {name for name, space in nodes if space == self.namespace} - {self.node.get_name()}

    def _meet_owners(self, endpoints_of, topic):
        def owners():
            endpoints = endpoints_of(self.node.resolve_topic_name(topic))
            return self._others((each.node_name, each.node_namespace) for each in endpoints)

        for node in self.until(owners):
            self.meet(node)
