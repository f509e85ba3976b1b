"""The example node fetches a thing, with the real nodes and a simulated flat and base."""

import json
import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from ros_harness import HOME, LATCHED, PATIENCE, executable
from std_msgs.msg import Header

from layerpoly_ros.objects import Grid
from layerpoly_ros.ros.demo import flat, visits
from layerpoly_ros.ros.demo.base import Base
from layerpoly_ros.ros.messages.layout import (
    grid_from_message,
    grid_to_message,
    layout_from_message,
)
from layerpoly_ros.srv import GetGoal, GetHistory, GetLayout, QueryObjects, RenamePlace

BRIDGE = "layerpoly_detections"


def layout(ros):
    return layout_from_message(ros.call(GetLayout, f"{BRIDGE}/get_layout"))


def test_a_thing_that_has_been_moved_is_missed_searched_for_and_fetched(ros):
    ros.start_layerpoly(HOME)
    bridge = ros.start(BRIDGE, model=HOME, reliable=True)
    base = Base(ros.node, visits.LOOKS[0].pose)
    found = ros.until(lambda: (now := layout(ros)).places and now)
    assert len(found.places) == len(flat.ROOMS)
    assert np.array_equal(found.grid.cells, flat.grid().cells)
    for at, name in (((2, 4), "lounge"), ((4, 0), "study")):
        (room,) = (key for key, each in found.places.items() if each.holds((*at, 0)))
        assert ros.call(RenamePlace, f"{BRIDGE}/rename_place", place=room, name=name).success

    ros.until(base.frames.get_subscription_count)
    base.things = visits.THINGS
    for _ in range(visits.FRAMES):
        base.step()
        ros.until(lambda: base.answered)
    assert layout(ros).sensors["head"][:2] == pytest.approx(base.pose[:2])
    base.stamp += visits.DRIVE_SECONDS
    base.pose, base.things = visits.START, visits.LATER
    ros.node.create_timer(0.005, base.step)
    fetch = ros.start("layerpoly_fetch", thing="book", to="sofa")
    ros.until(lambda: fetch.poll() is not None, 3 * PATIENCE)
    assert fetch.returncode == 0, fetch.output

    lines = fetch.output.splitlines()
    assert lines[0].startswith("It drives to the book")
    assert lines[0].endswith("in lounge.")
    assert any("knows of no book, and searches" in line for line in lines)
    at = next(row for row, line in enumerate(lines) if "picks up" in line)
    assert lines[at - 1].endswith("in study.")
    (book,) = ros.until(lambda: [each for each in base.things if each.category == "book"])
    assert math.dist(book.position[:2], flat.FURNITURE[0].position[:2]) < 0.2
    events = ros.call(GetHistory, f"{BRIDGE}/get_history", class_id="book", count=99).events
    assert (events[0].change, events[0].place) == ("appeared", "lounge")
    *_, last = (each for each in events if each.id == events[0].id)
    assert last.change == "moved"
    assert last.position == pytest.approx(book.position, abs=0.1)

    def books():
        found = ros.call(QueryObjects, f"{BRIDGE}/query_objects", class_id="book", count=9).objects
        return [each.object.id for each in found if each.object.exists >= 0.5]

    ros.until(lambda: books() == [last.id])
    assert "lounge.kind" in ros.beliefs()
    assert "WARN" not in bridge.output

    goal = ros.call(GetGoal, f"{BRIDGE}/get_goal", target="study").goal
    assert goal.header == Header(frame_id="map")
    command = ros.run(
        executable("layerpoly"), "goal", "study", "--json", "--node", f"{ros.namespace}/{BRIDGE}"
    )
    assert command.wait(PATIENCE) == 0
    assert json.loads(command.output)["goal"]["x"] == pytest.approx(goal.pose.position.x)


def test_a_bad_grid_is_named_and_the_next_is_taken(ros):
    bridge = ros.start(BRIDGE, model=HOME)
    publisher = ros.publisher(OccupancyGrid, "grid", LATCHED)
    good, header = flat.grid(), Header(frame_id="map")
    short = grid_to_message(good, header)
    short.info.width += 1
    for message, cause in (
        (short, "a grid of 231 by 200 has 46,000 cells"),
        (grid_to_message(good, Header(frame_id="odom")), "it is in 'odom', and not in map_frame"),
        (grid_to_message(Grid(np.full_like(good.cells, 100), 0.05), header), "no free cell"),
    ):
        publisher.publish(message)
        ros.until(lambda cause=cause: cause in bridge.output)
    turned = grid_to_message(Grid(good.cells, 0.05, (1.0, 2.0, 2.5)), header)
    assert grid_from_message(turned).origin == pytest.approx((1, 2, 2.5))
    publisher.publish(turned)
    known = ros.until(lambda: (now := layout(ros)).grid and now)
    again = ros.call(GetLayout, f"{BRIDGE}/get_layout", known_grid=known.grid_revision)
    assert not again.grid.data
    assert layout_from_message(again, known).grid is known.grid
