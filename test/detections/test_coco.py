"""The shipped model and class map serve a stock detector."""

from pathlib import Path

import pytest
import yaml

from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.options import Options
from layerpoly_ros.detections.tracked_ids.converter import Converter
from layerpoly_ros.formats import read_model
from layerpoly_ros.world import World

CONFIG = Path(__file__).parents[2] / "config"
MODEL = read_model(CONFIG / "coco.yaml")
(BLOCK,) = yaml.safe_load((CONFIG / "coco_classes.yaml").read_text()).values()
CLASSES = MODEL.types["object"].attributes["category"].states


def believed(names, place=""):
    world, converter = (
        World(MODEL),
        Converter(MODEL, Options(**BLOCK["ros__parameters"]), "", print),
    )
    frame = [Detection(str(track), [(name, 0.8)]) for track, name in enumerate(names)]
    for update in converter.convert(frame, 0, place):
        world.apply(update)
    return world


def best(world, variable):
    return max(world.belief(variable).items(), key=lambda item: item[1])


def test_a_class_is_known_by_its_number_and_by_its_names():
    assert len(CLASSES) == 80
    assert [CLASSES[i] for i in (0, 41, 57, 79)] == ["person", "cup", "couch", "toothbrush"]
    world = believed([*map(str, range(80)), *CLASSES, "sofa"])
    found = [best(world, f"{track}.category") for track in range(161)]
    assert found == [(name, pytest.approx(0.8025)) for name in (*CLASSES, *CLASSES, "couch")]


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        (["oven", "sink", "cup"], "kitchen"),
        (["toilet", "sink"], "bathroom"),
        (["keyboard", "tv", "chair"], "office"),
        (["car", "person"], "outdoors"),
    ],
)
def test_a_room_follows_from_its_things(names, kind):
    assert best(believed(names, "here"), "here.kind")[0] == kind


def test_a_book_in_a_kitchen_is_likelier_than_a_giraffe():
    world = believed(["cup"], "here")
    world.apply(
        {
            "individuals": [{"id": "thing", "type": "object"}],
            "relations": [{"type": "in", "args": ["thing", "here"]}],
            "observations": [{"variable": "here.kind", "state": "kitchen"}],
        }
    )
    belief = world.belief("thing.category")
    assert belief["oven"] > belief["book"] > 3 * belief["giraffe"]
