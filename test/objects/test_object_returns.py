"""Things that are taken away and put back must not be taken for a sensor's misses."""

from core_helpers import HOME

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

VIEW = {"horizontal": 1.2, "vertical": 0.9, "near": 0.3, "far": 5}


def test_a_thing_that_keeps_coming_back_does_not_make_gone_things_linger():
    objects = ObjectMap(World.from_file(HOME))
    shown = ([True] * 20 + [False] * 6) * 60 + [True] * 20 + [False] * 12
    for step, there in enumerate(shown):
        sightings = [{"position": [2, 0, 0], "scores": {"cup": 0.9}}] * there
        pose = [0, 0, 0, 0, 0, 0, 1]
        objects.observe({"stamp": step / 10, "pose": pose, "view": VIEW, "sightings": sightings})
        if step == len(shown) - 13:
            assert len(objects.objects(0.5)) == 1
    assert not objects.objects(0.5)
