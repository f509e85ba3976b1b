"""A restart of the world, the memory or both is no news, however long it took."""

import pytest
from scenes import HOME, Robot, thing

from layerpoly_ros.world import InputError, Refused, World

THINGS = [thing(2, 0, category="laptop"), thing(2, -1, category="marker")]
FINDINGS = [
    {"id": "said", "variable": "object2.category", "likelihood": [2, 1], "states": ["cup", "tv"]},
    {"id": "heard", "variable": "kitchen.kind", "likelihood": [1, 2, 3, 4]},
]


@pytest.fixture
def model(tmp_path):
    path, text = tmp_path / "model.yaml", HOME.read_text()
    for kind in ("object", "room"):
        text = text.replace(f"  {kind}:\n", f"  {kind}:\n    forget_after: 300\n", 1)
    path.write_text(text)
    return path


def beliefs(world):
    return {name: each.tolist() for name, each in world.beliefs().items()}


@pytest.mark.parametrize("down", [10, 3600, 3e7])
@pytest.mark.parametrize("restarted", ["world", "memory", "both", "both, with one store"])
def test_no_evidence_counts_twice_and_no_finding_is_lost(model, places, tmp_path, restarted, down):
    store = "" if "one store" in restarted else tmp_path / "objects.db"
    options, now = {"places": places, "memory_store": store}, 1.0
    world = World.from_file(model, store=tmp_path / "world.db")
    world.expire(now)
    robot = Robot(options, world)
    robot.look(THINGS, 10)
    world.apply({"observations": FINDINGS})
    before = {name: pytest.approx(each) for name, each in beliefs(world).items()}
    for run in range(1, 4):
        if restarted != "memory":
            world.close()
            robot.map.world = world = World.from_file(model, store=tmp_path / "world.db")
        world.expire(now := now + down)
        if restarted == "world":
            robot.map.memory.resend()
        else:
            robot.map.close()
            robot = Robot(options, world)
        robot.time += 100 * run
        robot.look([], yaw=3)
        after = beliefs(world)
        if not store:  # The marker is taken over as the class that the world finds likeliest.
            del after["holds(kitchen,cup)"]
        assert after == before
    world.apply({"retract": ["said", "heard"]})
    robot.map.close()
    world.close()


def test_an_individual_expires_once_nobody_remembers_it(model):
    world = World.from_file(model)
    kept = {"id": "memory:a", "variable": "a.category", "state": "cup"}
    individuals = [{"id": name, "type": "object"} for name in "ab"]
    world.apply({"stamp": 1, "individuals": individuals, "observations": [kept]})
    assert world.expire(1000).reason == "forgot 'b'"
    world.apply({"retract": ["memory:a"]})
    assert world.expire(2000).reason == "forgot 'a'"


def home_with(tmp_path, types):
    (tmp_path / "edited.yaml").write_text(f"layerpoly: 1\ninclude: {HOME}\ntypes: {types}\n")
    return World.from_file(tmp_path / "edited.yaml")


@pytest.mark.parametrize(("kind", "attribute"), [("object", "category"), ("room", "kind")])
def test_a_class_that_changes_over_time_is_refused(tmp_path, kind, attribute):
    world = home_with(tmp_path, {kind: {"attributes": {attribute: {"lasts": 600}}}})
    with pytest.raises(Refused, match="needs a class that never changes"):
        Robot(world=world).look(THINGS)
    robot = Robot(options := {"memory_store": tmp_path / "objects.db"})
    robot.look(THINGS, 10)
    robot.map.close()
    with pytest.raises(InputError, match="needs a class that never changes"):
        Robot(options, world)


def test_an_object_with_a_state_that_changes_keeps_its_class(tmp_path):
    lid = {"states": ["shut", "open"], "lasts": 60}
    robot = Robot(world=(world := home_with(tmp_path, {"object": {"attributes": {"lid": lid}}})))
    robot.look(THINGS, 10)
    world.apply({"stamp": 1, "observations": [{"variable": "object1.lid", "state": "open"}]})
    before = world.belief("object1.category")
    world.expire(3600)
    robot.map.memory.resend()
    robot.look([], yaw=3)
    assert world.belief("object1.category") == pytest.approx(before)
    assert world.belief("object1.lid")["open"] == pytest.approx(0.5)
