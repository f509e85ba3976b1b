"""An example node that fetches a thing on one floor. It uses only rclpy and the bridge's services.

    ros2 run layerpoly_ros layerpoly_fetch --ros-args -p thing:=cup -p to:=table

It drives by Nav2's `goal_pose` topic, and follows the status of the action that this starts. In
place of a real arm's interface, it publishes points in the map on `grasp` and `release`.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import Point, PoseStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default as STATUS
from rclpy.time import Time

from layerpoly_ros.srv import ChangeObject, GetGoal, QueryObjects, Search

LOOK_SECONDS = 3.0  # For which the camera looks from each goal.
MOST_GOALS = 30


class GaveUp(Exception):
    """The errand cannot be done."""


class Fetch(Node):
    def __init__(self) -> None:
        super().__init__("layerpoly_fetch")
        self.thing = self.declare_parameter("thing", "cup").value
        self.to = self.declare_parameter("to", "table").value
        self.goals = self.create_publisher(PoseStamped, "goal_pose", 1)
        self.grasp = self.create_publisher(Point, "grasp", 1)
        self.release = self.create_publisher(Point, "release", 1)
        self.drives: dict[bytes, int] = {}  # The status of each of Nav2's goals.
        self.create_subscription(
            GoalStatusArray, "navigate_to_pose/_action/status", self.on_status, STATUS
        )
        self.memory = {
            kind: self.create_client(kind, f"layerpoly_detections/{name}")
            for kind, name in [
                (QueryObjects, "query_objects"),
                (Search, "search"),
                (GetGoal, "get_goal"),
                (ChangeObject, "change_object"),
            ]
        }

    def run(self) -> None:
        thing = self.reach(self.thing)
        x, y, z = thing.position
        self.grasp.publish(Point(x=x, y=y, z=z))
        self.ask(ChangeObject, action="pick_up", id=thing.id)
        print(f"It picks up {thing.id}.", flush=True)
        base = self.reach(self.to)
        x, y, z = base.position
        top = z + (base.size[2] / 2 if base.size else 0.0)
        self.release.publish(Point(x=x, y=y, z=top))
        self.ask(ChangeObject, action="put_down", id=thing.id, position=[x, y, top])
        print(f"It puts {thing.id} down on {base.id}, in {base.place}.", flush=True)

    def reach(self, wanted: str) -> Any:
        """Drive until a thing of that class is before the camera, and give it."""
        target = ""
        for _ in range(MOST_GOALS):
            found = self.ask(QueryObjects, class_id=wanted, count=1)
            if found.objects and found.objects[0].object.exists * found.classes[0].score > 0.5:
                best = found.objects[0]
                if best.object.id == target and best.age < LOOK_SECONDS / 2:
                    return best.object
                target = best.object.id
                print(f"It drives to the {wanted} {target}, in {best.object.place}.", flush=True)
                self.drive(self.ask(GetGoal, target=target).goal)
            else:
                target = ""
                self.drive(self.where_to_look(wanted))
            self.look()
        raise GaveUp(f"no {wanted} was found")

    def where_to_look(self, wanted: str) -> PoseStamped:
        for each in self.ask(Search, class_id=wanted, count=10).places:
            with suppress(GaveUp):  # The robot may not fit there.
                goal = self.ask(GetGoal, target=each.place).goal
                chance = f"{each.probability:.0%}"
                print(f"It knows of no {wanted}, and searches {each.place} ({chance}).", flush=True)
                return goal
        raise GaveUp("no room can be searched")

    def drive(self, goal: PoseStamped) -> None:
        while not self.goals.get_subscription_count():
            rclpy.spin_once(self, timeout_sec=0.1)
        earlier = set(self.drives)
        self.goals.publish(goal)
        while True:
            rclpy.spin_once(self)
            ours = {status for key, status in self.drives.items() if key not in earlier}
            if GoalStatus.STATUS_SUCCEEDED in ours:
                return
            if ours & {GoalStatus.STATUS_ABORTED, GoalStatus.STATUS_CANCELED}:
                raise GaveUp("the goal was not reached")

    def look(self) -> None:
        """Wait until the memory has taken some seconds of frames."""

        def latest() -> float:
            rclpy.spin_once(self, timeout_sec=0.05)
            return float(
                Time.from_msg(self.ask(QueryObjects, count=1).header.stamp).nanoseconds / 1e9
            )

        until = latest() + LOOK_SECONDS
        while latest() < until:
            pass

    def ask(self, kind: Any, **fields: Any) -> Any:
        """Call a service. An answer can be lost while DDS connects, and each is safe to repeat."""
        for _ in range(10):
            if self.memory[kind].wait_for_service(5.0):
                future = self.memory[kind].call_async(kind.Request(**fields))
                rclpy.spin_until_future_complete(self, future, timeout_sec=3.0)
                if future.done() and future.result().success:
                    return future.result()
                if future.done():
                    raise GaveUp(future.result().message)
        raise GaveUp("the layerpoly_detections node does not answer")

    def on_status(self, message: GoalStatusArray) -> None:
        self.drives.update((bytes(e.goal_info.goal_id.uuid), e.status) for e in message.status_list)


def main() -> int:
    """Exit with 0 if the thing was fetched."""
    rclpy.init()
    try:
        with suppress(KeyboardInterrupt, ExternalShutdownException):
            Fetch().run()
            return 0
    except GaveUp as reason:
        print(f"It gives up: {reason}.")
    finally:
        rclpy.try_shutdown()
    return 1
