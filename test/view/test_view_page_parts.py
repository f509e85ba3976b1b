"""The parts of the page that need no browser."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

from layerpoly_ros.model.schema import Model
from layerpoly_ros.objects import Grid, RememberedObject
from layerpoly_ros.objects.places.polygons import Place
from layerpoly_ros.view.page import questions
from layerpoly_ros.view.page.details import summary, tabs
from layerpoly_ros.view.page.feed import Feed
from layerpoly_ros.view.page.finding import matches
from layerpoly_ros.view.page.floor import floor_image, inner_point
from layerpoly_ros.view.page.polytree import polytree
from layerpoly_ros.view.page.questions import OBJECT, VARIABLE, Answers, Questions, Selection
from layerpoly_ros.view.source import LocalSource
from layerpoly_ros.world import World

ODD = "<b>&{*["


def asked(world, name):
    asking = Questions(Feed(LocalSource(world)))
    asking.selection = Selection(VARIABLE, name)
    for _ in range(3):
        asking.ask()
    return asking


def coin(name, *parents, states=("no", "yes")):
    table = [0.9, 0.1] + [0.2, 0.8] * (2 ** len(parents) - 1)
    return {"name": name, "states": list(states), "parents": list(parents), "table": table}


def parsed(parts):
    return ElementTree.fromstring(f"<div>{''.join(parts)}</div>")


def test_names_states_and_observations_are_plain_text():
    world = World(Model())
    seen = {"id": f"{ODD}id", "variable": "b", "state": "yes"}
    variables = [coin(ODD, states=(f"{ODD}0", f"{ODD}1")), coin("b", ODD)]
    world.apply({"variables": variables, "observations": [seen]})
    answers = asked(world, ODD).answers
    texts = [
        set(parsed(parts).itertext())
        for parts in (summary(answers, None), tabs(answers, None)[0], polytree(answers))
    ]
    assert ODD in texts[0]
    assert {f"{ODD}1", "47%", f"b ({ODD}id)", "90%"} <= texts[1]
    assert {ODD, f"{ODD}0 53%"} <= texts[2]


def test_the_polytree_has_its_levels_clusters_copies_and_links():
    world = World(Model())
    world.apply({"variables": [coin("a"), coin("b", "a"), coin("c", "a", "b"), coin("d", "c")]})
    picture, structure = parsed(polytree(asked(world, "c").answers)), world.structure()
    texts = [each.text for each in picture.iter("text") if "%" not in each.text]
    assert texts == ["Level 0", "a", "Level 1", "b", "copy of a", "Level 2", "c", "Level 3", "d"]
    assert len(picture.findall(".//circle")) == len(structure["links"]) == 3


def test_a_lone_copy_is_drawn_as_a_longer_link():
    world = World(Model())
    world.apply({"variables": [coin("a"), coin("b", "a"), coin("c", "b"), coin("x")]})
    world.apply({"variables": [coin("y", "x"), coin("d", "c", "x")]})
    lone = [each for each in world.structure()["clusters"] if not each["members"]]
    picture = parsed(polytree(asked(world, "d").answers))
    assert lone and "copy of" not in "".join(picture.itertext())
    assert len(picture.findall(".//circle")) == 5  # One for each arc.


def test_why_is_asked_again_only_when_the_belief_has_moved(monkeypatch):
    monkeypatch.setattr(questions, "_LEAST_REST", 0.0)
    world = World(Model())
    world.apply({"variables": [coin("a"), coin("b", "a")]})
    asking = asked(world, "a")

    def why_after_all_are_due():
        asking._due.clear()
        for _ in range(20):
            asking.ask()
        return asking.answers.why

    first = why_after_all_are_due()
    assert first == [] and why_after_all_are_due() is first
    world.apply({"observations": [{"variable": "b", "state": "yes"}]})
    assert [each.variable for each in why_after_all_are_due()] == ["b"]


def test_a_whole_name_is_found_before_a_part_of_one():
    found = matches("A1", [], Feed().layout, ["b", "a10", "xa1", "a1"])
    assert list(found) == ["a1", "a10", "xa1"]


def test_walls_and_places_lie_where_a_turned_grid_has_them():
    cells = np.zeros((4, 8), np.int8)
    cells[0, 7] = 100
    corner = Place([(9, 20), (10, 20), (10, 21), (9, 21)])  # It covers the first cell.
    image = floor_image(Grid(cells, 1.0, (10, 20, math.pi / 2)), {"corner": corner})
    brightness = image[100::200, 100::200].mean(2)
    assert brightness[0, 7] < 100 and 200 < brightness[0, 0] < 250
    assert (brightness == 255).sum() == 30


@pytest.mark.parametrize(
    "polygon",
    [
        [(0, 0), (1, 0), (1, 9), (9, 9), (9, 10), (0, 10)],
        [(0, 0), (1, 0), (1, 8), (8, 8), (8, 0), (10, 0), (10, 9), (0, 9)],
    ],
)
def test_the_label_of_a_bent_room_is_inside_it(polygon):
    assert Place(polygon).holds(inner_point(Place(polygon)))


def test_a_thing_with_no_class_is_shown_as_having_none():
    thing = RememberedObject("object1", (1, 2, 0), (0,) * 9, (0, 0, 0), 0.8, "", 0.0, 5.0, "", 9)
    title, *_ = summary(Answers(Selection(OBJECT, "object1")), thing)
    assert "(no class) · object1" in "".join(parsed([title]).itertext())
    pytest.importorskip("viser")
    from layerpoly_ros.view.page.scene import _mark

    assert _mark(thing, False).text == "(no class) 80%"
