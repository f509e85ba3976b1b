"""The installed demo tells its story, and the story is true."""

import os
import re
import signal

import pytest
from ros_harness import HOME, PATIENCE, executable

from layerpoly_ros.ros.demo.story import GLANCE, STORY
from layerpoly_ros.ros.demo.visits import THINGS
from layerpoly_ros.world import World


def test_the_story_is_told_with_the_nodes_beliefs(ros):
    demo = ros.run(executable("layerpoly"), "demo")
    assert demo.wait(3 * PATIENCE) == 0
    shown = re.findall(r"^ +(\w+\.\w+) +(\w+) +(\d+)%", demo.output, re.MULTILINE)

    world, expected = World.from_file(HOME), []
    for steps in (*STORY.values(), GLANCE):
        for step in steps:
            world.apply(step.update)
            for name in step.shown:
                state, probability = max(world.belief(name).items(), key=lambda item: item[1])
                expected.append((name, state, f"{100 * probability:.0f}"))
    assert shown == expected

    def turns(name):
        return list(dict.fromkeys(state for variable, state, _ in shown if variable == name))

    assert turns("room1.kind")[-1] == "kitchen"
    assert turns("thing4.category") == ["microwave"]
    assert turns("thing5.category") == ["bed", "desk"]
    assert turns("room2.kind") == ["bedroom", "office"]
    assert "merged cluster: thing5.category, thing6.category" in demo.output

    listed = re.findall(
        r"^ +(object\d+) +(\w+) +in room3 at \((.*)\) +(exists|has)", demo.output, re.M
    )
    first, away, back = listed[:4], listed[4:8], listed[8:]
    assert {name: place for _, name, place, _ in first} == {
        name: f"{x:.1f}, {y:.1f}" for name, (x, y, _), _ in THINGS
    }
    assert away == first
    assert back == [(*each[:3], "has" if each[1] == "cup" else "exists") for each in first]

    rooms = re.findall(r"^ +(room\d) +(\w+) ", demo.output, re.MULTILINE)
    assert rooms[0] == ("room4", "bedroom")
    assert dict(rooms[1:]) == {"room1": "kitchen", "room2": "office", "room3": "lounge"}
    ending = demo.output.partition("It goes to room4.")[2]
    steps = "drives to the book.*room3.*searches.*book.*room2.*picks up.*puts.*room3.*--view"
    assert re.search(steps, ending, re.DOTALL), ending


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_process_behind(ros, how):
    demo = ros.run(executable("layerpoly"), "demo", start_new_session=True)
    ros.until(lambda: "1. " in demo.output)
    demo.stop(how)
    assert "Traceback" not in demo.output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)
