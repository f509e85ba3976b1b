"""Rooms and walls, on simulated maps."""

import pickle

import numpy as np
import pytest
from flats import ROOMS, flat, mapped, turned

from layerpoly_ros.objects.grids.floor import Floor, rooms_of
from layerpoly_ros.objects.grids.grid import Grid
from layerpoly_ros.objects.grids.naming import named
from layerpoly_ros.objects.places.polygons import Place, self_crossing

STANDS = {
    "living": (2, 1),
    "kitchen": (6.9, 2.4),
    "hall": (2, 5.7),
    "bedroom": (3, 7.3),
    "guest": (4.8, 8),
    "bath": (9.5, 7.4),
}
CUPS = [
    ("living", (3.5, 2.5)),
    ("living", (4.8, 3)),
    ("living", (5.8, 3)),
    ("kitchen", (8.1, 2.4)),
    ("kitchen", (9.2, 2.4)),
    ("kitchen", (10.4, 2.4)),
    ("kitchen", (10.4, 0.1)),
    ("bedroom", (0.2, 9.8)),
    ("bedroom", (1, 9)),
    ("guest", (6.3, 9.2)),
    ("guest", (7.8, 8.5)),
]
HIDDEN = [
    ((2, 1), (2, 5.7)),
    ((2, 1), (7, 3)),
    ((6.9, 3), (5.7, 3)),
    ((0.7, 2), (0.7, 4)),
    ((3, 7.3), (4.8, 8)),
    ((2, 1), (-1.5, 1)),
    ((6.9, 2.4), (12, 2.4)),
    ((3, 7.3), (-2, 11)),
    ((2, 1), (-1e12, 1)),
]
MAPS = [(0.05, 0, 0), (0.02, 0.2, 0), (0.1, 0, 0), (0.05, 0.5, 0.004), (0.03, 0.8, 0.004)]


@pytest.fixture(scope="module", params=MAPS, ids=str)
def home(request):
    resolution, turn, noise = request.param
    floor = Floor.of(flat(resolution=resolution, turn=turn, noise=noise))
    return pickle.loads(pickle.dumps(floor)), lambda points: turned(points, turn)


def holding(rooms, point):
    return [index for index, room in enumerate(rooms) if Place(room).holds((*point, 0))]


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def test_each_room_is_found_once_and_reaches_its_walls(home):
    floor, at = home
    assert sorted(holding(floor.rooms, at(each)) for each in STANDS.values()) == [
        [index] for index in range(len(floor.rooms))
    ]
    for name, bounds in ROOMS.items():
        for corner in box(*np.add(bounds, [0.2, 0.2, -0.2, -0.2])):
            assert holding(floor.rooms, at(corner)) == holding(floor.rooms, at(STANDS[name]))
    assert not any(map(self_crossing, floor.rooms))
    assert np.median(list(map(len, floor.rooms))) <= 16


def test_a_cup_on_or_behind_furniture_is_in_its_room_and_in_sight(home):
    floor, at = home
    for room, cup in CUPS:
        assert holding(floor.rooms, at(cup)) == holding(floor.rooms, at(STANDS[room])), cup
        assert not floor.walled(at(STANDS[room]), at(cup)), cup


def test_walls_hide_and_doors_do_not(home):
    floor, at = home
    starts, ends = np.moveaxis(at(HIDDEN), 1, 0)
    assert floor.walled(starts, ends).tolist() == [True] * len(HIDDEN)
    assert not floor.walled(at((5, 4)), at((4.8, 7.5)))


@pytest.mark.parametrize("slope", [0, 0.3, 1, -1])
def test_no_ray_slips_through_a_wall_one_cell_thick(slope):
    cells = np.pad(np.zeros((120, 120), np.int8), 1, constant_values=100)
    columns = np.arange(122)
    cells[np.round(60.5 + slope * (columns - 60.5)).astype(int), columns] = 100
    points = np.random.default_rng(0).uniform(0.3, 5.8, (300, 2))
    side = points[:, 1] - 3.05 - slope * (points[:, 0] - 3.05)
    above, below = points[side > 0.3], points[side < -0.3]
    floor = Floor.of(Grid(cells, 0.05))
    assert floor.walled(above[:, None], below).all()
    assert not floor.walled(above[:, None], above).any()


def test_an_open_frontier_is_no_wall_even_behind_a_sofa():
    grid = mapped([(0, 0, 6, 5)], [(2, 1.5, 2.9, 3.5)])
    grid.cells[:, int(grid.to_cells(np.array([5, 0]))[0]) :] = -1
    floor = Floor.of(grid)
    assert floor.walled([1, 2.5], [[9, 2.5], [1e9, 2.5], [1, 9]]).tolist() == [False, False, True]


@pytest.mark.filterwarnings("error")
def test_odd_rays_are_safe():
    floor = Floor.of(mapped([(0, 0, 4, 3)]))
    ends = [[2, 2], [np.nan, 0], [np.inf, 1], [1e308, -1e308]]
    assert floor.walled([2, 2], ends)[:2].tolist() == [False, False]
    assert floor.walled([-50, 1], [[-60, 9], [50, 1]]).tolist() == [False, True]
    assert floor.walled([2, 2], np.empty((0, 2))).shape == (0,)


def test_clearance_is_the_distance_to_a_cell_that_is_not_free():
    cells = np.full((9, 12), 10, np.int8)
    cells[4, 5], cells[4, 9] = 70, 50
    floor = Floor.of(Grid(cells, 0.1))
    assert floor.clearance.dtype == np.float32
    assert floor.clearance[4] == pytest.approx(np.array([1, 2, 3, 2, 1, 0, 1, 2, 1, 0, 1, 1]) / 10)
    assert floor.rooms == []


def test_an_open_floor_is_one_room_in_the_map_frame():
    (room,) = rooms_of(Grid(np.zeros((60, 100), np.int8), 0.05, (10, 20, np.pi / 2)))
    assert len(room) == 4
    assert np.array(sorted(room)) == pytest.approx(
        np.array(sorted(box(6.2, 19.2, 10.8, 25.8))), abs=0.06
    )


def test_a_corridor_does_not_hold_the_room_that_it_runs_round():
    ring = [(0, 0, 9, 2), (0, 7, 9, 9), (0, 0, 2, 9), (7, 0, 9, 9)]
    rooms = rooms_of(mapped([*ring, (2.1, 2.1, 6.9, 6.9), (4, 1.9, 4.9, 2.2)]))
    assert [holding(rooms, at) for at in [(1, 1), (8, 8), (4.5, 4.5)]] == [[0], [0], [1]]
    assert not any(map(self_crossing, rooms))


def test_a_map_that_reads_unexplored_cells_as_free_has_the_same_rooms():
    grid = flat()
    rooms = rooms_of(Grid(np.maximum(grid.cells, 0), grid.resolution, grid.origin))
    assert len(rooms) == len(ROOMS)
    assert holding(rooms, (-3, -3)) == []
    assert holding(rooms, (8.1, 2.4)) == holding(rooms, STANDS["kitchen"])


@pytest.mark.parametrize(
    ("rooms", "known", "names"),
    [
        ([(4.2, 0, 8.2, 4), (0.2, 0, 4.2, 4)], {"a": (0, 0, 4, 4), "b": (4, 0, 8, 4)}, "b a"),
        ([(0, 0, 20, 9)], {"grown": (0, 0, 2, 2)}, "grown"),
        ([(0, 0, 3, 4), (3, 0, 8, 4)], {"split": (0, 0, 8, 4)}, "room2 split"),
        ([(0, 0, 8, 4)], {"room5": (0, 0, 7, 4), "pantry": (7, 0, 8, 4)}, "pantry"),
        ([(0, 0, 8, 4)], {"room5": (0, 0, 3, 4), "room6": (3, 0, 8, 4)}, "room6"),
        ([(0, 0, 8, 4)], {"room5": (0, 0, 8, 4), "rug": (1, 1, 3, 3)}, "room5"),
        ([(0, 0, 8, 4)], {"room5": (0, 0, 8, 4), "wing": (0, 0, 20, 9)}, "room5"),
        ([(0, 0, 4, 4)], {"room2": (3.5, 0, 8, 4), "far": (1e8, 0, 2e8, 4)}, "room3"),
        ([], {"gone": (0, 0, 1, 1)}, ""),
    ],
)
def test_rooms_keep_their_names(rooms, known, names):
    rooms, known = [box(*each) for each in rooms], {k: box(*each) for k, each in known.items()}
    assert named(rooms, known, ["room1"]) == dict(zip(names.split(), rooms, strict=True))


def test_a_doorway_as_wide_as_its_room_is_deep_parts_it_from_the_hall():
    rooms = rooms_of(mapped([(0, 0, 8, 4), (2, 4.1, 5.6, 6), (2.8, 3.9, 4.8, 4.2)]))
    assert [holding(rooms, at) for at in [(3.8, 3.7), (3.8, 4.4)]] == [[0], [1]]


def test_a_small_flat_with_a_narrow_hall_has_all_its_rooms():
    spaces = [(0, 0, 2, 2), (2.1, 0, 4.1, 2), (0, 2.1, 4.1, 3.1), (0, 3.2, 4.1, 5.2)]
    doors = [(0.1, 1.9, 0.9, 3.3), (2.7, 1.9, 3.5, 2.2)]
    rooms = rooms_of(mapped([*spaces, *doors], turn=0.3))
    found = [holding(rooms, turned([(w + e) / 2, (s + n) / 2], 0.3)) for w, s, e, n in spaces]
    assert sorted(found) == [[0], [1], [2], [3]]


def test_the_view_through_a_window_is_no_room():
    grid = mapped([(0, 0, 5, 4)])
    x, y = np.moveaxis(grid.to_map(np.dstack(np.indices(grid.cells.shape)[::-1])), 2, 0)
    grid.cells[(abs(x - 2.5) < 0.5 - y / 2) & (y > -3.5) & (y < 0.2)] = 0
    (room,) = rooms_of(grid)
    assert not holding([room], (2.5, -2))
