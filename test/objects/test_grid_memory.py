"""The object memory with an occupancy grid: rooms, walls, areas to ignore and goals."""

import json
import math
import time

import numpy as np
import pytest
from PIL import Image
from scenes import HOME, Robot, Webcam, thing

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import InputError, QueryError
from layerpoly_ros.objects import Grid
from layerpoly_ros.world import World

CELL, ORIGIN = 0.05, (-2.0, -5.0)
WEST, EAST, FAR = (-1, -2, 3, 2), (3.1, -2, 7, 2), (7.1, -2, 11, 2)
DOORS = (2.9, 0.9, 3.2, 1.8), (6.9, 0.9, 7.2, 1.8)
COUNTER = (-1, -2, 2, -1.4)
CUP = thing(2.0, 0.0)


def cells(west, south, east, north):
    (a, b), (c, d) = np.rint((np.array([(west, south), (east, north)]) - ORIGIN) / CELL).astype(int)
    return slice(b, d), slice(a, c)


def flat(*rooms, furniture=(COUNTER,), doors=DOORS):
    """Rooms in a row from west to east, with a door in the north of each wall."""
    grid = np.full((200, 280), -1, np.int8)
    for west, south, east, north in rooms:
        grid[cells(west - 0.1, south - 0.1, east + 0.1, north + 0.1)] = 100
    for box in (*rooms, *doors[: len(rooms) - 1]):
        grid[cells(*box)] = 0
    for box in furniture:
        grid[cells(*box)] = 100
    return Grid(grid, CELL, (*ORIGIN, 0.0))


@pytest.fixture
def grid(tmp_path):
    values = flat(WEST, EAST).cells[::-1]
    shades = np.select([values == 0, values == 100], [254, 0], 205).astype(np.uint8)
    Image.fromarray(shades).save(tmp_path / "map.pgm")
    fields = {"image": "map.pgm", "resolution": CELL, "origin": [*ORIGIN, 0], "negate": 0}
    path = tmp_path / "map.yaml"
    path.write_text(json.dumps({**fields, "occupied_thresh": 0.65, "free_thresh": 0.196}))
    return str(path)


def room_at(robot, x, y):
    (name,) = (k for k, e in robot.map.layout().places.items() if e.holds((x, y, 1)))
    return name


def rooms(robot):
    return {each.id for each in robot.world.individuals() if each.type == "room"}


def clearance(grid, goal):
    rows, columns = np.nonzero(grid.cells)
    centres = grid.to_map(np.column_stack([columns, rows]) + 0.5)
    return np.hypot(*(centres - goal[:2]).T).min() - CELL / 2


def faces(goal, x, y):
    return abs(math.remainder(math.atan2(y - goal.y, x - goal.x) - goal.yaw, math.tau)) < 0.05


def test_a_thing_on_a_counter_is_in_its_room_and_tells_of_its_kind(grid):
    robot = Robot({"grid": grid})
    assert rooms(robot) == {room_at(robot, 0, 0), room_at(robot, 5, 0)} == {"room1", "room2"}
    robot.look([thing(0.5, -1.75, category="microwave")], 20, x=0.5, yaw=-math.pi / 2)
    ((name, microwave),) = robot.believed().items()
    assert microwave.place == room_at(robot, 0, 0)
    assert robot.map.layout().kinds[microwave.place][0] == "kitchen"
    assert [each.id for each in robot.map.find("microwave", "Kitchen")] == [name]
    assert [each.id for each in robot.map.history(place="kitchen")] == [name]
    assert not robot.map.find("microwave", "bedroom")
    with pytest.raises(QueryError, match="unknown place 'kichen'; did you mean 'kitchen'"):
        robot.map.find("cup", "kichen")
    robot.look([], 60, x=0.5, yaw=-math.pi / 2)
    assert not robot.believed()


@pytest.mark.parametrize("x", [4.0, 3.08], ids=["in the next room", "on the wall's other face"])
def test_nothing_is_missed_through_a_wall(grid, x):
    robot, other = Robot({"grid": grid}), thing(x, -0.5)
    robot.look([other], 20, x=6, y=-0.5, yaw=math.pi)
    robot.time += 20
    robot.look([], 150, x=1, y=-0.5)
    assert len(robot.believed()) == 1
    robot.look([], 60, x=6, y=-0.5, yaw=math.pi)
    assert not robot.believed()


def test_a_line_that_grazes_a_door_jamb_misses_nothing(grid):
    robot = Robot({"grid": grid})
    robot.look([thing(5.0, 0.95)], 20, x=3.3, y=0.95)
    robot.time += 20
    robot.look([], 150, x=2.9, y=0.95)
    assert len(robot.believed()) == 1


def test_a_thing_is_missed_through_an_open_door(grid):
    robot = Robot({"grid": grid})
    robot.look([thing(5.0, 1.35)], 20, x=3.3, y=1.35)
    robot.time += 20
    robot.look([], 150, x=2.9, y=1.35)
    assert not robot.believed()


@pytest.mark.parametrize(
    ("ghost", "yaw"), [(thing(4.2, 0), 0), (thing(-2.6, 0), math.pi)], ids=["inner", "outer"]
)
def test_a_reflection_behind_a_wall_makes_no_object(grid, ghost, yaw):
    plain, robot = Robot(), Robot({"grid": grid})
    assert plain.look([ghost], 20, x=1, yaw=yaw) == ["object1"]
    assert robot.look([ghost], 20, x=1, yaw=yaw) == [""]
    assert not robot.map.objects(0.0)


def test_a_thing_that_is_measured_a_little_into_a_wall_is_no_reflection(grid):
    robot = Robot({"grid": grid})
    robot.look([thing(3.12, 0, category="tv")], 20, x=1)
    (tv,) = robot.believed().values()
    assert tv.place == room_at(robot, 0, 0)
    assert robot.map.goal(tv).x < 3


def test_a_reflection_makes_no_object_from_boxes_with_no_depth(grid):
    size = {"size": (0.2, 0.2, 0.2)}
    things = [thing(2, -0.3, **size), thing(4.8, 0, category="tv", **size)]
    for options, expected in (({}, ["cup", "tv"]), ({"grid": grid}, ["cup"])):
        robot = Webcam(options)
        for y in np.linspace(-1, 0.6, 120).tolist():
            robot.look(things, x=0.3, y=y)
        assert sorted(each.category for each in robot.believed().values()) == expected


def test_an_area_to_ignore_holds_nothing_and_is_no_room(grid, tmp_path):
    places, options = tmp_path / "places.yaml", {"memory_store": tmp_path / "objects.db"}
    things = [CUP, thing(2, 0.8, category="book")]
    robot = Robot({"grid": grid, **options})
    robot.look(things, 20)
    robot.map.close()
    places.write_text("places: {mirror: {polygon: [[1, 0.4], [3, 0.4], [2, 2]], ignore: true}}")
    later = Robot({"grid": grid, "places": places, **options}, robot.world)
    later.time = robot.time
    assert list(later.believed()) == ["object1"]
    assert later.look(things, 20) == ["object1", ""]
    assert rooms(later) == {each.place for each in later.map.search("cup")} == {"room1", "room2"}
    places.write_text(places.read_text().replace("true", "maybe"))
    with pytest.raises(InputError, match=":1: ignore is true or false, not 'maybe'"):
        Robot({"places": places})


def test_drawn_places_win_over_a_grids_rooms_and_its_walls_still_count(grid, places):
    robot = Robot({"grid": grid, "places": places})
    assert robot.look([CUP, thing(3.9, -0.4)], 20) == ["object1", ""]
    assert rooms(robot) == {"kitchen", "office"}
    with pytest.raises(QueryError, match="from the places file"):
        robot.map.rename_place("kitchen", "galley")


def test_rooms_keep_names_things_and_looks_while_the_map_grows_and_over_a_restart(tmp_path):
    options = {"memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([thing(5.5, 0, category="fridge")], 20, x=3.5)
    robot.map.set_grid(flat((3.1, -2, 6, 2), furniture=()))
    assert robot.believed()["object1"].place == "room1"
    robot.look([thing(5.5, 0, category="fridge")], 5, x=3.6)
    robot.world.apply({"observations": [{"variable": "room1.kind", "likelihood": [1, 2, 3, 4]}]})
    belief, (searched,) = robot.world.belief("room1.kind"), robot.map.search("cup")
    robot.map.rename_place("room1", "the galley")
    assert rooms(robot) == {"the galley"}
    assert robot.world.belief("the galley.kind") == pytest.approx(belief)
    assert robot.map.search("cup") == [pytest.approx(searched._replace(place="the galley"))]
    assert not any("room1" in name for name in robot.world.names())

    robot.map.set_grid(flat(WEST, EAST, FAR))
    assert room_at(robot, 5, 0) == robot.believed()["object1"].place == "the galley"
    grown = {each.place: each.searched for each in robot.map.search("cup")}
    assert searched.searched / 2 < grown.pop("the galley") < searched.searched
    assert list(grown.values()) == [0, 0]
    names, answers = rooms(robot), robot.map.search("cup")
    robot.map.close()

    later = Robot(options, robot.world)
    assert later.map.search("cup") == [pytest.approx(each, abs=1e-4) for each in answers]
    with pytest.raises(QueryError, match="a goal in 'the galley' needs the grid"):
        later.map.goal("the galley")
    later.map.set_grid(flat(WEST, EAST, FAR))
    assert rooms(later) == names == set(later.map.layout().places)
    assert [each.change for each in later.map.history()] == ["appeared"]
    assert robot.warnings + later.warnings == []


def test_a_room_that_a_new_grid_lacks_leaves_the_world_and_gives_up_its_things():
    robot = Robot()
    robot.map.set_grid(flat(WEST, EAST))
    robot.look([CUP], 20)
    robot.look([thing(5.5, 0, category="book")], 20, x=3.5)
    robot.map.set_grid(flat((-1, -2, 7, 2)))
    (room,) = rooms(robot)
    assert [each.place for each in robot.believed().values()] == [room, room]
    assert robot.relations() == {f"in(object{number},{room})" for number in (1, 2)}
    assert len(robot.world.names()) == 5  # The room's kind, and two classes with their presence.
    assert robot.warnings == []


def test_a_place_that_is_deleted_from_the_file_gives_up_its_things(places, tmp_path):
    options = {"places": places, "memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([CUP], 20)
    robot.map.close()
    with Robot({**options, "places": ""}, robot.world).map as forgetful:
        assert [each.place for each in forgetful.objects()] == ["kitchen"]
        assert forgetful.layout().places == robot.map.layout().places
    (tmp_path / "places.yaml").write_text("places: {office: [[0, 1], [4, 1], [4, 4]]}")
    later = Robot(options, robot.world)
    assert later.believed()["object1"].place == ""
    assert rooms(later) == {each.place for each in later.map.search("cup")} == {"office"}


@pytest.mark.parametrize(
    ("place", "name", "cause"),
    [
        ("room9", "hall", "unknown room 'room9'"),
        ("room1", "room2", "there is a place 'room2' already"),
        ("room1", "object7", "form of an object's id"),
        ("room1", " ", "is empty"),
    ],
)
def test_a_bad_renaming_is_refused(grid, place, name, cause):
    robot = Robot({"grid": grid})
    with pytest.raises(QueryError, match=cause):
        robot.map.rename_place(place, name)
    assert rooms(robot) == {"room1", "room2"}


def test_a_grid_is_of_one_map(grid):
    robot = Robot({"grid": grid, "grid_map": "ground"})
    for on, expected in (("ground", [""]), ("attic", ["object1"])):
        assert robot.map.observe({**robot.frame([thing(4.2, 0)], x=1), "map": on}) == expected
        assert (robot.map.layout().grid is None) == (on == "attic")
    vague = Robot({"grid": grid})
    for on in ("ground", "attic"):
        vague.map.observe({**vague.frame([]), "map": on})
    assert robot.warnings == [] != [each for each in vague.warnings if "grid_map" in each]


@pytest.mark.parametrize(
    ("at", "pose"),
    [
        ((0.5, -1.75), (0.5, 1.0, -math.pi / 2)),
        ((-0.9, -1.9), (1.0, 0.0, -2.4)),
        ((2.95, -0.5), (0.0, -0.5, 0.0)),
        ((3.15, -0.5), (6.5, -0.5, math.pi)),
    ],
)
def test_a_goal_fits_faces_its_thing_and_is_on_its_side_of_the_wall(grid, at, pose):
    robot = Robot({"grid": grid, "robot_radius": 0.35})
    robot.look([thing(*at)], 20, **dict(zip(("x", "y", "yaw"), pose, strict=True)))
    goal = robot.map.goal("object1")
    assert clearance(flat(WEST, EAST), goal) >= 0.35
    assert faces(goal, *at)
    assert 0.6 < math.dist(goal[:2], at) < 1.2
    assert (goal.x < 3) == (pose[0] < 3)
    assert robot.look([thing(*at)], **goal._asdict()) == ["object1"]


def test_a_goal_stands_back_for_a_thing_on_the_floor_and_keeps_out_from_under_a_table(grid):
    robot = Robot({"grid": grid})
    robot.look([thing(2, 0, 0.1)], 20, x=-0.5)
    assert math.atan2(0.9, math.dist(robot.map.goal("object1")[:2], (2, 0))) < 0.45
    robot.map.add("table", (5, 0, 0.4), (2.4, 2.0, 0.8))
    goal = robot.map.goal(robot.map.add("cup", (5, 0, 0.9)))
    assert abs(goal.x - 5) >= 1.5 or abs(goal.y) >= 1.3
    assert faces(goal, 5, 0)


def test_without_a_grid_a_goal_is_where_the_thing_was_seen_from(places):
    robot = Robot({"places": places})
    robot.look([CUP], 20, x=0.3, y=-0.6)
    robot.map.set_name("object1", "my mug")
    goal = robot.map.goal("my mug")
    assert goal[:2] == pytest.approx((0.3, -0.6), abs=0.02)
    assert faces(goal, 2, 0)
    told = robot.map.goal(robot.map.add("book", (3.3, -0.6, 1)))
    assert told == pytest.approx((2.5, -0.6, 0))
    assert robot.map.goal("office").y >= 0.8
    with pytest.raises(QueryError, match="unknown object or place 'ofice'; did you mean 'office'"):
        robot.map.goal("ofice")
    robot.map.pick_up("object1")
    with pytest.raises(QueryError, match="the robot holds 'my mug'"):
        robot.map.goal("my mug")


def test_the_goals_of_a_place_search_it_faster_than_turning_at_its_centre(grid):
    robot, plain, shares = Robot({"grid": grid}), Robot({"grid": grid}), []
    room = room_at(robot, 5, 0)
    for each in (robot, plain):
        each.look([], x=0)
    for step in range(6):
        goal = robot.map.goal(room)
        assert clearance(flat(WEST, EAST), goal) >= 0.3
        assert 3.0 < goal.x < 7
        robot.look([], **goal._asdict())
        plain.look([], x=5, yaw=step * math.tau / 6)
        shares.append(
            [{e.place: e.searched for e in r.map.search("cup")}[room] for r in (robot, plain)]
        )
    ours, theirs = np.transpose(shares)
    assert (np.diff(ours) > 0.01).all()
    assert (ours > 1.3 * theirs).all()


def test_a_place_too_narrow_for_the_robot_has_no_goal(grid):
    with pytest.raises(QueryError, match="fits nowhere in 'room1': see robot_radius"):
        Robot({"grid": grid, "robot_radius": 3.0}).map.goal("room1")


def test_a_goal_is_quick(grid):
    robot = Robot({"grid": grid})
    robot.look([CUP], 20)
    for target in ("object1", "room1", "room2"):
        start = time.thread_time()
        robot.map.goal(target)
        assert time.thread_time() - start < 0.05


def test_the_commands_give_a_goal_with_every_answer(grid, tmp_path, capsys):
    robot, log = Robot({"grid": grid}), tmp_path / "frames.jsonl"
    frames = [robot.frame([CUP]) for _ in range(20)]
    for frame in frames:
        robot.map.observe(frame)
    log.write_text("".join(json.dumps(each) + "\n" for each in frames))
    store = f"memory_store={tmp_path / 'objects.db'}"

    def run(command, *words):
        assert main([command, *words, "--option", f"grid={grid}", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    files, wanted = (str(HOME), str(log)), pytest.approx(robot.map.goal("object1")._asdict())
    assert run("goal", "object1", *files)["goal"] == wanted
    assert run("find", "cup", *files, "--option", store)["objects"][0]["goal"] == wanted
    for each in run("search", "bed", *files)["places"]:
        assert each["goal"] == pytest.approx(robot.map.goal(each["place"])._asdict())
    assert main(["find", "cup", *files, "--grid", grid]) == 0
    assert "The goal for the first is x 1.2" in capsys.readouterr().out
    run("correct", str(HOME), "--option", store, "--rename-place", room_at(robot, 0, 0), "den")
    assert run("find", "cup", str(HOME), "--option", store)["objects"][0]["place"] == "den"


@pytest.mark.parametrize(
    ("asked", "meant"), [("fridge", "refrigerator"), ("table", "dining table"), ("cpu", "cup")]
)
def test_an_unknown_class_is_met_with_the_one_that_was_meant(asked, meant):
    robot = Robot(world=World.from_file(HOME.with_name("coco.yaml")))
    with pytest.raises(QueryError, match=f"did you mean '{meant}'"):
        robot.map.find(asked)


def test_a_deleted_place_stays_away_over_two_restarts_even_if_only_ignored_areas_remain(
    places, tmp_path
):
    options = {"places": places, "memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([CUP], 20)
    area = "{polygon: [[8, 1], [9, 1], [9, 4]], ignore: true}"
    (tmp_path / "places.yaml").write_text(f"places: {{window: {area}}}")
    for _ in range(2):
        robot.map.close()
        robot = Robot(options, robot.world)
        assert robot.believed()["object1"].place == ""
        assert not rooms(robot)


def test_corrections_to_a_stopped_robots_store_reach_its_world(grid, tmp_path):
    options = {"grid": grid, "memory_store": tmp_path / "objects.db"}
    robot = Robot(options)
    robot.look([CUP, thing(2, 0.6, category="book")], 20)
    west, east = room_at(robot, 0, 0), room_at(robot, 5, 0)
    robot.world.apply({"observations": [{"variable": f"{west}.kind", "state": "office"}]})
    robot.map.close()
    for words in (("--rename-place", west, "den"), ("--put-down", "object1", "--at", "5,0,1")):
        assert main(["correct", str(HOME), str(options["memory_store"]), *words]) == 0
    later = Robot(options, robot.world)
    assert later.relations() == {f"in(object1,{east})", "in(object2,den)"}
    assert later.world.belief("den.kind")["office"] == 1
    assert not any(west in name for name in later.world.names())
    assert later.map.goal("object1").x > 3.1
    assert later.warnings == []


def test_rooms_are_not_doubled_when_their_map_gets_a_name_or_loses_it(grid, tmp_path):
    for name in ("", "ground", ""):
        with Robot({"grid": grid, "grid_map": name, "memory_store": tmp_path / "a.db"}).map as map:
            assert set(map.layout().places) == {"room1", "room2"}


def test_rooms_outlast_a_grid_that_does_not_show_them_yet():
    robot = Robot()
    robot.map.set_grid(flat(WEST, EAST))
    robot.map.rename_place(room_at(robot, 5, 0), "study")
    names = rooms(robot)
    for part in ((0, 0, 0.5, 0.5), WEST):
        robot.map.set_grid(flat(part, furniture=()))
        assert rooms(robot) == names
    robot.map.set_grid(flat(WEST, EAST))
    assert (rooms(robot), room_at(robot, 5, 0)) == (names, "study")
