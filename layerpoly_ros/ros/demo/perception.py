"""A simulated perception node. It sends the story's updates and frames, and shows the answers."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.task import Future

from layerpoly_ros.errors import InputError
from layerpoly_ros.msg import Objects, UpdateResult
from layerpoly_ros.ros.client import Client
from layerpoly_ros.ros.demo import story, visits
from layerpoly_ros.ros.demo.base import Base
from layerpoly_ros.ros.demo.narrator import Narrator
from layerpoly_ros.ros.demo.processes import started
from layerpoly_ros.ros.messages.conversions import time_to_message
from layerpoly_ros.ros.running import parameters
from layerpoly_ros.ros.running.process import Spin, spin_until_stopped, steady_timer
from layerpoly_ros.ros.transport.handshake import shake_hands
from layerpoly_ros.ros.transport.qos import LATCHED
from layerpoly_ros.settings import setting
from layerpoly_ros.srv import GetBeliefs, GetStructure, Search

_PATIENCE_SECONDS = 60.0
_CATCH_UP_SECONDS = 1.0  # The bridge reads the world's beliefs five times a second.
_TRIES = 15
_FRAMES_A_PAUSE = 40
_SILENT = "the layerpoly node does not answer"


@dataclass(frozen=True)
class Pace:
    """The node's parameters."""

    pause: float = setting(1.5, "Seconds between the story's steps.", range=(0.0, 3600.0))


def main(args: Sequence[str] | None = None) -> int:
    """Tell the story, and end."""
    return spin_until_stopped(partial(Node, "perception"), args, _tell)


def _tell(node: Node, spin: Spin) -> None:
    parameters.declare(node, Pace)
    pause = parameters.read(node, Pace).pause
    client, narrator = Client(node), Narrator()
    base = Base(node, visits.START)
    get_beliefs = node.create_client(GetBeliefs, "layerpoly/get_beliefs")
    get_structure = node.create_client(GetStructure, "layerpoly/get_structure")
    search = node.create_client(Search, "layerpoly_detections/search")
    spin(
        lambda: get_beliefs.service_is_ready() and get_structure.service_is_ready(),
        _PATIENCE_SECONDS,
    )
    if not shake_hands(node, "layerpoly", spin, _PATIENCE_SECONDS):
        raise InputError(_SILENT)

    def answer(future: Future) -> Any:
        spin(future.done, _PATIENCE_SECONDS)
        if not future.done():
            raise InputError(_SILENT)
        return future.result()

    def take(step: story.Step) -> None:
        result = answer(client.send(step.update))
        if result.status == UpdateResult.REFUSED:
            raise InputError(f"the node refused a step of the story: {result.reason}")
        beliefs = answer(get_beliefs.call_async(GetBeliefs.Request(variables=list(step.shown))))
        structure = answer(get_structure.call_async(GetStructure.Request()))
        narrator.step(step.text, beliefs.beliefs, structure.structure)
        spin(lambda: False, pause)

    for title, steps in story.STORY.items():
        narrator.chapter(title)
        for step in steps:
            take(step)
    narrator.chapter(visits.TITLE)
    _revisit(node, spin, base, narrator, pause)
    narrator.chapter(story.ERRAND)
    for step in story.GLANCE:
        take(step)
    spin(search.service_is_ready, _PATIENCE_SECONDS)
    beliefs = answer(get_beliefs.call_async(GetBeliefs.Request())).beliefs
    best = {b.variable: max(zip(b.probabilities, b.states, strict=True))[1] for b in beliefs}
    for _ in range(_TRIES):  # Until the bridge has caught up with the world's beliefs.
        spin(lambda: False, _CATCH_UP_SECONDS)
        found = answer(search.call_async(Search.Request(class_id=story.WANTED)))
        if all(each.kind == best.get(f"{each.place}.kind") for each in found.places):
            break
    if not found.places:
        raise InputError(found.message or "the layerpoly_detections node knows no place")
    narrator.choice(story.REQUEST, found.places)
    narrator.chapter(visits.FETCH)
    _fetch(node, spin, base, narrator, pause)


def _revisit(node: Node, spin: Spin, base: Base, narrator: Narrator, pause: float) -> None:
    heard = [Objects()]
    node.create_subscription(Objects, "layerpoly_detections/objects", heard.append, LATCHED)
    spin(base.frames.get_subscription_count, _PATIENCE_SECONDS)
    if not shake_hands(node, "layerpoly_detections", spin, _PATIENCE_SECONDS):
        raise InputError("the layerpoly_detections node does not answer")
    for text, base.pose, base.things in visits.LOOKS:
        for _ in range(visits.FRAMES):
            base.step()
            if not spin(lambda: base.answered, _PATIENCE_SECONDS):
                raise InputError("the layerpoly_detections node did not take the frames")
        spin(lambda: heard[-1].header.stamp == time_to_message(base.stamp), _PATIENCE_SECONDS)
        narrator.objects(text, heard[-1].objects)
        base.stamp += visits.DRIVE_SECONDS
        spin(lambda: False, pause)


def _fetch(node: Node, spin: Spin, base: Base, narrator: Narrator, pause: float) -> None:
    """Run the example node as a process of its own, and be its robot."""
    narrator.say(visits.ORDER)
    base.pose, base.things = visits.START, visits.LATER
    steady_timer(node, max(pause / _FRAMES_A_PAUSE, 0.005), base.step)
    errand = ("-p", f"thing:={visits.WANTED}", "-p", f"to:={visits.DESTINATION}")
    space = ("--ros-args", "-r", f"__ns:={node.get_namespace()}")
    with started("ros.demo.fetch", *space, *errand, pipe=True) as fetch:
        assert fetch.stdout
        os.set_blocking(fetch.stdout.fileno(), False)
        running = True
        while running:
            running = not spin(lambda: fetch.poll() is not None, 0.2)
            for line in fetch.stdout.readlines():
                narrator.remark(line.decode().rstrip())
    if fetch.returncode:
        raise InputError("the fetch failed")
