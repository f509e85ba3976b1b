"""What appeared, moved or went."""

import math

import pytest
from scenes import Robot, thing

from layerpoly_ros.errors import QueryError

BOOK = thing(3, -1, category="book")


def changes(events):
    return [(each.change, each.category) for each in events]


def eventful(robot):
    """A book lies still. A cat walks from the kitchen to the office, and then leaves."""
    robot.look([BOOK, thing(3, -0.5, category="cat")], 20)
    for step in range(40):
        robot.look([BOOK, thing(3, -0.5 + step / 20, category="cat")])
    robot.look([BOOK, thing(3, 1.5, category="cat")], 100)
    robot.time = 2000
    robot.look([BOOK], 200)


def test_events_by_time_class_and_place(places):
    robot = Robot({"places": places})
    eventful(robot)
    book, cat, *moves, went = every = robot.map.history()
    assert changes([book, cat]) == [("appeared", "book"), ("appeared", "cat")]
    assert {(each.change, each.id) for each in moves} == {("moved", cat.id)}
    assert [(e.from_place, e.place) for e in moves if e.from_place != e.place] == [
        ("kitchen", "office")
    ]
    assert (went.change, went.id, went.place) == ("went", cat.id, "office")
    assert went.position == pytest.approx((3, 1.5, 1), abs=0.1)
    assert robot.map.history(1500) == robot.map.history(-30) == [went]
    assert robot.map.history(category="Book") == [book]
    assert robot.map.history(place="kitchen")[:2] == [book, cat]
    assert went not in robot.map.history(place="kitchen")
    last = robot.map.history(count=1)
    assert (last, last.total, last.complete) == ([went], len(every), True)


def test_noise_and_a_corrected_map_are_no_moves():
    robot = Robot(noise=0.02, detection=0.9)
    things = [thing(2, 0), BOOK, thing(3, 1, category="tv"), thing(4, 0, category="laptop")]
    robot.look(things, 200)
    robot.time += 5
    for _ in range(200):
        frame = robot.frame(things)
        frame["pose"][1] += 0.6
        robot.map.observe(frame)
    assert robot.map.memory.object("object1").position[1] == pytest.approx(0.6, abs=0.15)
    assert "moved" not in [each.change for each in robot.map.history()]


def test_a_merge_names_the_heir(monkeypatch):
    robot = Robot(noise=0.005, covariance=False)
    robot.look([thing(2, 0), thing(2, 0.15)], 20)
    monkeypatch.setattr("layerpoly_ros.objects.tracking.merging.are_one", lambda *_: True)
    robot.look([thing(2, 0.08)], 5)
    merges = [(each.id, each.into) for each in robot.map.history() if each.change == "merged"]
    assert merges == [("object2", "object1")]


def test_history_goes_on_after_a_restart(tmp_path, places):
    options = {"memory_store": tmp_path / "objects.db", "places": places}
    with (first := Robot(options)).map:
        eventful(first)
    with (again := Robot(options)).map:
        assert again.map.history(-30) == first.map.history(-30)
        again.time = 3000
        again.look([BOOK, thing(2, 0, category="tv")], 10)
        *old, new = again.map.history()
    assert old == first.map.history()
    assert (new.change, new.category, new.number) == ("appeared", "tv", len(old) + 1)


def test_history_is_bounded_and_says_so(monkeypatch):
    monkeypatch.setattr("layerpoly_ros.objects.things.history.MOST_EVENTS", 4)
    robot = Robot()
    for step in range(10):
        robot.look([thing(10 * step + 2, 0)], 10, x=10 * step)
    every = robot.map.history()
    assert ([each.number for each in every], every.complete) == ([7, 8, 9, 10], False)
    assert robot.map.history(-1).complete


def test_history_refuses_what_it_cannot_answer(places):
    history = Robot({"places": places}).map.history
    for question, message in (
        ({"since": math.nan}, "since"),
        ({"category": "cups"}, "did you mean 'cup'"),
        ({"place": "ofice"}, "did you mean 'office'"),
        ({"count": 0}, "count"),
    ):
        with pytest.raises(QueryError, match=message):
            history(**question)
    assert history() == []
