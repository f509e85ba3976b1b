"""A simulated camera, and the model and places that the tests share."""

import math
import os
import random
from pathlib import Path

import numpy as np

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

SEEDS = range(int(os.environ.get("LAYERPOLY_SEEDS", 4)))
HOME = Path(__file__).parents[2] / "config" / "home.yaml"
VIEW = {"horizontal": 1.2, "vertical": 0.9, "near": 0.3, "far": 5.0}
CAMERA = {"fx": 525, "fy": 525, "cx": 320, "cy": 240, "width": 640, "height": 480}
PLACES = """
places:
  kitchen: {polygon: [[0, -3], [4, -3], [4, 0.5], [0, 0.5]]}
  office: {polygon: [[0, 0.5], [4, 0.5], [4, 4], [0, 4]], z: [-1, 3]}
"""


def thing(x, y, z=1.0, category="cup", score=0.9, **fields):
    return {"position": (x, y, z), "scores": {category: score}, **fields}


KINDS = ["cup", "book", "laptop", "tv", "fridge", "cup", "desk", "book"]
ROOM = [
    thing(2.6 * math.cos(k * math.pi / 4), 2.6 * math.sin(k * math.pi / 4), category=kind)
    for k, kind in enumerate(KINDS)
]


def at(found, *things, within=0.1):
    """Whether there is one object for each thing, and no other."""
    return len(found) == len(things) and all(
        any(math.dist(each.position, true["position"]) < within for each in found.values())
        for true in things
    )


class Camera:
    """Level, at a height of 1 m. It reports what is in its view, with noise and random misses."""

    def __init__(self, seed=0, period=0.1, noise=0.02, detection=1.0, view=True, covariance=True):
        self.random, self.period, self.noise = random.Random(seed), period, noise
        self.detection, self.view, self.covariance = detection, view, covariance
        self.time = 1000.0
        self.lost = (0.0, 0.0)  # What its localisation adds to the true x and y,
        self.turn = 0.0  # once it has turned them about the origin.
        self.odom = None  # If given, its frames have one. This is what its wheels add to x and y.

    def mapped(self, x, y, z=1.0):
        """Where its localisation has a true point."""
        cos, sin = math.cos(self.turn), math.sin(self.turn)
        return [cos * x - sin * y + self.lost[0], sin * x + cos * y + self.lost[1], z]

    def frame(self, things, x=0.0, y=0.0, yaw=0.0, sensor="head"):
        self.time += self.period
        cos, sin, sightings = math.cos(yaw), math.sin(yaw), []
        for each in things:
            dx, dy, dz = (a - b for a, b in zip(each["position"], (x, y, 1.0), strict=True))
            local = cos * dx + sin * dy, cos * dy - sin * dx, dz
            shown = abs(math.atan2(local[1], local[0])) < 0.6 and 0.3 < math.hypot(*local) < 5
            if shown and self.random.random() < self.detection:
                position = [self.random.gauss(part, self.noise) for part in local]
                sightings.append({**each, "position": position})
                if self.covariance:
                    sightings[-1]["covariance"] = [self.noise**2 * (i % 4 == 0) for i in range(9)]
        half = (yaw + self.turn) / 2
        pose = [*self.mapped(x, y), 0.0, 0.0, math.sin(half), math.cos(half)]
        frame = {"stamp": self.time, "sensor": sensor, "pose": pose, "sightings": sightings}
        if self.odom:
            turn = [0.0, 0.0, math.sin(self.turn / 2), math.cos(self.turn / 2)]
            frame["odom"] = [*self.mapped(-self.odom[0], -self.odom[1], 0.0), *turn]
        return {**frame, "view": VIEW} if self.view else frame


class Robot(Camera):
    """A camera, with an object memory and its world."""

    def __init__(self, options=None, world=None, **camera):
        super().__init__(**camera)
        self.warnings = []
        self.world = world or World.from_file(HOME)
        self.map = ObjectMap(self.world, self.warnings.append, **(options or {}))

    def look(self, things, frames=1, **pose):
        """The ids in the last of some frames."""
        return [self.map.observe(self.frame(things, **pose)) for _ in range(frames)][-1]

    def believed(self):
        """By id. The world must hold these, and no other objects."""
        found = {each.id: each for each in self.map.objects(0.5)}
        assert {each.id for each in self.world.individuals() if each.type == "object"} == set(found)
        assert not self.world.waiting()
        return found

    def relations(self):
        return {each.id for each in self.world.relations()}


class Webcam(Robot):
    """Its boxes' edges err by 2 pixels. The share `ranged` of them has a depth."""

    ranged = 0.0

    def frame(self, things, **pose):
        self.noise, self.covariance = 0.0, False
        frame, sightings = super().frame(things, **pose), []
        for each in frame.pop("sightings"):
            (x, y, z), (_, width, height) = each["position"], each["size"]
            edges = -y - width / 2, -z - height / 2, -y + width / 2, -z + height / 2
            box = np.multiply(edges, 525 / x) + [self.random.gauss(c, 2) for c in (320, 240) * 2]
            box = box.clip(0, (640, 480) * 2)
            if min(box[2:] - box[:2]) > 4:
                sightings.append({"box": box.tolist(), "scores": each["scores"]})
                if self.random.random() < self.ranged:
                    sightings[-1]["depth"] = self.random.gauss(x, 0.02)
        return {**frame, "view": None, "camera": CAMERA, "sightings": sightings}

    def circle(self, things, angle, frames):
        """Round the point (2, 0), facing it."""
        for yaw in np.linspace(0, angle, frames).tolist():
            self.look(things, x=2 - 2 * math.cos(yaw), y=-2 * math.sin(yaw), yaw=yaw)


def lap(robot, things=ROOM, drift=0.0, **more):
    """Once round a small circle in 30 s, looking outward. Gives the ids of its sightings."""
    robot.period, names = 0.2, set()
    for step in range(150):
        yaw = step * math.pi / 75
        robot.lost = robot.lost[0] + drift / 150, robot.lost[1]
        names.update(
            robot.look(things, x=0.4 * math.cos(yaw), y=0.4 * math.sin(yaw), yaw=yaw, **more)
        )
    return names
