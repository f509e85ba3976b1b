"""What must make no difference to the memory's answers, in a random furnished room."""

import math
import random

import numpy as np
import pytest
from scenes import HOME, KINDS, Camera, thing
from scipy.spatial.transform import Rotation

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World


def recording(seed, period=0.1):
    """Half of the boxes have an orientation. The detector misses some, and a cup is slid along."""
    rng, camera = random.Random(seed), Camera(seed, period, detection=0.8)
    room = []
    for step in range(12):
        angle, distance = step * math.tau / 12 + rng.uniform(-0.05, 0.05), rng.uniform(2.5, 3.5)
        at = distance * math.cos(angle), distance * math.sin(angle), rng.uniform(0.7, 1.3)
        size = [rng.uniform(0.1, 0.7) for _ in range(3)]
        room.append((thing(*at, rng.choice(KINDS), size=size), rng.uniform(0, 3) * (step % 2)))
    for step in range(round(24 / period)):
        yaw = step * period * math.tau / 20
        things = [
            {**each, "orientation": Rotation.from_euler("z", heading - yaw).as_quat().tolist()}
            if heading
            else each
            for each, heading in room
        ]
        things.append(thing(1.5, min(0.3 * step * period, 0.6), 0.6, size=[0.1] * 3))
        yield camera.frame(things, 0.3 * math.cos(yaw), 0.3 * math.sin(yaw), yaw)


def remembered(frames):
    memory = ObjectMap(World.from_file(HOME))
    for frame in frames:
        memory.observe(frame)
    return memory.objects(0.5)


def assert_same(found, wanted, back=np.asarray, within=1e-6, exists=0):
    assert len(found) == len(wanted) >= 12
    for each in wanted:
        nearest = min(found, key=lambda other: math.dist(back(other.position), each.position))
        assert math.dist(back(nearest.position), each.position) < within
        assert nearest.exists == pytest.approx(each.exists, abs=exists or within)


@pytest.mark.parametrize(("origin", "yaw"), [((5e3, -2e3, 40), 0), ((0, 0, 0), 0.6)])
def test_the_maps_origin_and_yaw(seed, origin, yaw):
    turn = Rotation.from_euler("z", yaw)

    def carried(frame):
        at, quaternion = frame["pose"][:3], Rotation.from_quat(frame["pose"][3:])
        return {**frame, "pose": [*(turn.apply(at) + origin), *(turn * quaternion).as_quat()]}

    found = remembered(map(carried, recording(seed)))
    assert_same(
        found, remembered(recording(seed)), lambda at: turn.inv().apply(np.subtract(at, origin))
    )


def test_the_order_of_sightings(seed):
    """A sensor's rates are learnt one sighting at a time, which is worth under a millimetre."""
    rng, frames = random.Random(seed), list(recording(seed))
    shuffled = [{**f, "sightings": rng.sample(f["sightings"], len(f["sightings"]))} for f in frames]
    assert_same(remembered(shuffled), remembered(frames), within=1e-3)


def test_the_names_of_classes(seed):
    def renamed(frame):
        scores = [{f"a {k}": v for k, v in each["scores"].items()} for each in frame["sightings"]]
        pairs = zip(frame["sightings"], scores, strict=True)
        return {**frame, "sightings": [{**each, "scores": new} for each, new in pairs]}

    assert_same(remembered(map(renamed, recording(seed))), remembered(recording(seed)))


@pytest.mark.parametrize("period", [0.2, 1 / 30])
def test_the_frame_rate_within_reason(seed, period):
    """Below one frame a look, fewer frames are less evidence that a thing is real."""
    found, wanted = remembered(recording(seed, period)), remembered(recording(seed))
    assert_same(found, wanted, within=0.1, exists=0.25 if period > 0.1 else 0.1)
