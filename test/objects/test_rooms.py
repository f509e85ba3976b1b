"""A place's kind from its things, and where to look for a thing."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import InputError, QueryError, Refused
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

COCO = Path(__file__).parents[2] / "config" / "coco.yaml"
MODEL = World.from_file(COCO).model
VIEW = {"horizontal": 1.2, "vertical": 1.0, "near": 0.3, "far": 5.0}
KITCHEN, BATHROOM = ["refrigerator", "oven", "sink", "microwave"], ["toilet", "sink"]


def frames(labels, start=0.0, x=0.0, score=0.85):
    """The things stand a metre apart on a grid, and there is no view."""
    sightings = [
        {"position": [k % 20 + 1, k // 20, 0], "scores": {label: score}}
        for k, label in enumerate(labels)
    ]
    pose = [x, 0, 1, 0, 0, 0, 1]
    return [{"stamp": start + k / 5, "pose": pose, "sightings": sightings} for k in range(10)]


def turning(start, x, turns=1.0):
    """A camera turns on the spot, and sees nothing."""
    for k in range(int(24 * turns)):
        half = math.pi * k / 24
        pose = [x, 0, 1, 0, 0, math.sin(half), math.cos(half)]
        yield {"stamp": start + k / 2, "pose": pose, "view": VIEW, "sightings": []}


def furnished(model=MODEL, world=None, **rooms):
    objects = ObjectMap(world or World(model))
    for number, (place, labels) in enumerate(rooms.items()):
        for frame in frames(labels, 2 * number, 100 * number):
            objects.observe(frame, place)
    return objects


def kind(objects, place="room"):
    return objects.world.beliefs([f"{place}.kind"])[f"{place}.kind"]


def plan(folder, **kinds):
    """Rooms of 6 m by 6 m, in a row along x."""
    corners = [(-3, -3), (3, -3), (3, 3), (-3, 3)]
    places = {
        name: {"polygon": [[6 * k + x, y] for x, y in corners], **({"kind": kind} if kind else {})}
        for k, (name, kind) in enumerate(kinds.items())
    }
    (folder / "places.yaml").write_text(json.dumps({"places": places}))
    return folder / "places.yaml"


@pytest.mark.parametrize("chairs", [12, 300])
def test_many_chairs_say_what_one_says(chairs):
    one, many = (furnished(room=KITCHEN + ["chair"] * count) for count in (1, chairs))
    assert kind(many) == pytest.approx(kind(one), abs=1e-3)
    assert many.world.belief("room.kind")["kitchen"] > 0.9
    assert [each.category for each in many.objects()] == KITCHEN + ["chair"] * chairs
    assert sum(each.type == "in" for each in many.world.relations()) == 4 + chairs


def test_why_names_the_things_and_nothing_else():
    reasons = furnished(room=["oven"] + ["chair"] * 12).world.why("room.kind", 20)
    assert reasons[0].variable == "object1.category"
    assert {each.variable for each in reasons} <= {f"object{k}.category" for k in range(1, 14)}
    assert sum(each.shift for each in reasons[1:]) < 1e-6  # The other chairs say the same.


def test_what_things_say_leaves_with_them():
    objects = furnished(room=["chair"] * 12)
    for frame in frames(["chair"] * 12, 2):
        objects.observe(frame, "other")
    assert kind(objects) == pytest.approx(MODEL.types["room"].attributes["kind"].table.values)
    assert kind(objects, "other") == pytest.approx(kind(furnished(room=["chair"])), abs=0.01)


def test_a_world_that_was_reset_gets_the_structure_again():
    objects = furnished(room=KITCHEN + ["chair"] * 12)
    before = kind(objects)
    objects.world.reset()
    objects.observe(frames([], 2)[0])
    assert kind(objects) == pytest.approx(before, abs=1e-3)


def test_things_whose_relation_was_refused_do_not_count():
    class Choosy(World):
        def apply(self, update, now=None):
            if any(each["args"][0] != "object1" for each in update.get("relations", ())):
                raise Refused("no room")
            return super().apply(update, now)

    objects = furnished(world=Choosy(MODEL), room=["chair"] * 12)
    assert kind(objects) == pytest.approx(kind(furnished(room=["chair"])), abs=0.01)


def test_the_weights_of_an_influence(tmp_path):
    def believed(weight):
        text = re.sub(r"distinct_weight: .*", f"distinct_weight: {weight}", COCO.read_text())
        (tmp_path / "model.yaml").write_text(text)
        return kind(furnished(World.from_file(tmp_path / "model.yaml").model, room=["tv"] * 5))

    expected = np.sqrt(MODEL.types["room"].attributes["kind"].table.values * believed(1))
    assert believed(0.5) == pytest.approx(expected / expected.sum(), abs=0.01)


@pytest.mark.parametrize("count", [4, 80, 1200])
@pytest.mark.parametrize("score", [0.5, 0.9, 1.0])
def test_a_score_is_believed_with_any_number_of_classes(tmp_path, count, score):
    category = {"states": [f"c{k}" for k in range(count)], "prior": [1 / count] * count}
    model = {"layerpoly": 1, "types": {"object": {"attributes": {"category": category}}}}
    (tmp_path / "model.yaml").write_text(json.dumps(model))
    objects = ObjectMap(World.from_file(tmp_path / "model.yaml"))
    for frame in frames(["c2"], score=score):
        objects.observe(frame)
    (found,) = objects.objects()
    assert found.category == "c2"
    assert min(score, 0.95) <= found.probability < 0.99


def test_labels_match_however_they_are_written():
    objects = ObjectMap(World(MODEL), class_map=("Mug=CUP", "1=tv", "Dog="))
    labels = ["Cup", "potted_plant", "Teddy-Bear", "mug", "dog", "trash can", "-1"]
    spelt = ["cup", "potted plant", "teddy bear", "cup", "dog", "trash can", "-1"]
    assert list(map(objects.memory.words.spelling, labels)) == spelt
    for frame in frames([*labels[:4], "DOG"]):
        objects.observe(frame)
    assert [each.category for each in objects.objects()] == spelt[:4]


def test_a_label_that_the_model_lacks_is_shown_and_found_as_itself():
    objects = furnished(room=["trash can", "cup"])
    assert [each.category for each in objects.objects()] == ["trash can", "cup"]
    assert [each.id for each in objects.find("Trash_Can")] == ["object1"]
    assert objects.find("person") == []
    assert objects.search("trash can")[0].seen > 0.8


def test_unknown_class_stands_for_such_a_label():
    objects = ObjectMap(World(MODEL), unknown_class="vase")
    for frame in frames(["trash can"]):
        objects.observe(frame)
    assert [each.category for each in objects.objects()] == ["vase"]
    assert [e.id for name in ("vase", "trash can") for e in objects.find(name)] == ["object1"] * 2


def test_of_likely_cups_the_latest_comes_first_and_a_cut_list_has_its_total():
    objects = ObjectMap(World(MODEL))
    for x, start, score in ((0, 0, 0.95), (50, 600, 0.75), (100, 700, 0.2)):
        for frame in frames(["cup"], start, x, score):
            objects.observe(frame)
    assert [each.id for each in objects.find("cup")][:2] == ["object2", "object1"]
    assert (len(found := objects.find("cup", count=1)), found.total) == (1, len(objects.objects()))


def test_a_places_file_states_a_kind(tmp_path):
    objects = ObjectMap(World(MODEL), places=plan(tmp_path, a="Living Room", b=""))
    for frame in frames(KITCHEN[:2]):
        objects.observe(frame)
    assert objects.world.belief("a.kind")["living_room"] == 1
    ObjectMap(objects.world, places=plan(tmp_path, a="office"))
    assert objects.world.belief("a.kind")["office"] == 1
    with pytest.raises(InputError, match="'a': unknown kind 'kichen'; did you mean 'kitchen'"):
        ObjectMap(World(MODEL), places=plan(tmp_path, a="kichen"))


def test_search_follows_the_kind_and_what_was_seen():
    objects = furnished(a=KITCHEN, b=BATHROOM, c=["bed", "Teddy_Bear"], empty=[])
    assert objects.search("toothbrush")[0].place == "b"
    assert [(e.place, e.kind) for e in objects.search("Knife", 1)] == [("a", "kitchen")]
    first, *others = objects.search("teddy bear")
    assert (first.place, len(others)) == ("c", 3)
    assert first.probability > first.seen > 0.8 > others[0].probability


def test_search_follows_what_others_tell_the_world():
    objects = furnished(a=["cup"], b=["cup"])
    objects.world.apply({"observations": [{"variable": "b.kind", "state": "bathroom"}]})
    assert objects.search("toilet")[0].place == "b"


def test_search_needs_no_world():
    objects = furnished(a=KITCHEN, b=BATHROOM)
    alone, beside = objects.memory.search("knife"), objects.search("knife")
    assert [e.probability for e in alone] == pytest.approx(
        [e.probability for e in beside], abs=0.01
    )


@pytest.mark.parametrize("drawn", [True, False])
def test_a_room_looked_over_in_vain_falls_behind_and_recovers(tmp_path, drawn):
    places = plan(tmp_path, a="", b="", c="") if drawn else ""
    objects = ObjectMap(World(MODEL), places=places)
    for number, (name, turns) in enumerate([("a", 1), ("b", 0.25), ("c", 0.05)]):
        for frame in turning(20 * number, 6 * number, turns):
            objects.observe(frame, "" if drawn else name)
    c, b, a = objects.search("cup")
    assert [each.place for each in (a, b, c)] == ["a", "b", "c"]
    assert a.searched > 0.5 > b.searched > c.searched > 0
    assert a.probability < c.probability / 2
    objects.observe(frames([], 1e6)[0])
    objects.observe(frames([], 1e6)[1])
    assert objects.search("cup")[-1].searched < 0.01


def test_staring_is_one_look_and_walls_hide_the_next_room(tmp_path):
    objects = ObjectMap(World(MODEL), places=plan(tmp_path, a="", b=""))
    frame, shares = next(turning(0, 1)), []
    for second in range(100):
        objects.observe({**frame, "stamp": second})
        shares.append({each.place: each.searched for each in objects.search("cup")})
    assert shares[0]["a"] > 0
    assert shares[-1] == {"a": pytest.approx(shares[0]["a"], rel=0.01), "b": 0}


def test_search_refuses_what_it_cannot_answer():
    with pytest.raises(QueryError, match="did you mean 'toothbrush'"):
        furnished().search("tothbrush")
    with pytest.raises(QueryError, match="count"):
        furnished().search("cup", 0)
    assert furnished().search("cup") == []


def test_the_search_command(tmp_path, capsys):
    log = tmp_path / "frames.jsonl"
    log.write_text("\n".join(map(json.dumps, frames(BATHROOM, x=5))))
    words = [str(COCO), str(log), "--places", str(plan(tmp_path, a="kitchen", b="", c=""))]
    assert main(["search", "toothbrush", *words, "--json"]) == 0
    assert [e["place"] for e in json.loads(capsys.readouterr().out)["places"]] == ["b", "c", "a"]
    assert main(["search", "oven", *words, "--top", "1"]) == 0
    _, row, rest = capsys.readouterr().out.splitlines()
    assert (row.split()[0], row.split()[-1]) == ("a", "kitchen")
    assert rest.startswith("The best 1 of 3 places.")
    assert main(["search", "ovn", *words]) == 2
    assert "did you mean 'oven'" in capsys.readouterr().err
