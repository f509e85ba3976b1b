"""The 3D scene: the floor, the sensors, and the objects as boxes. Only what changes is sent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
import viser
from viser.transforms import SO3

from layerpoly_ros.objects import RememberedObject
from layerpoly_ros.objects.answers import Layout
from layerpoly_ros.objects.grids.grid import UNKNOWN
from layerpoly_ros.objects.tracking.track import BELIEVED
from layerpoly_ros.view.objects import NO_CLASS, on_map
from layerpoly_ros.view.page.floor import blank_grid, floor_image, inner_point
from layerpoly_ros.view.page.labels import Mark
from layerpoly_ros.view.page.questions import OBJECT, PLACE, Selection
from layerpoly_ros.view.text import percent

_LEAST_SIDE = 0.12  # Metres. A box of no known size is drawn as large.
_EMPTY = "There are no objects or places to draw."
_SURE = 0.9  # Below this, a label has the certainty too.
_COLOURS = (
    *((0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0)),
    *((86, 180, 233), (120, 94, 240), (140, 86, 75), (150, 160, 40), (110, 120, 130)),
)
_INK, _RED, _GREEN = (31, 41, 51), (215, 38, 61), (0, 135, 80)
_CORNERS = np.array(list(np.ndindex(2, 2, 2))) - 0.5
_SIDES = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
_FACES = np.array([face for a, b, c, d in _SIDES for face in ((a, b, c), (a, c, d))])
_EDGES = _CORNERS[[(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit], :]
_DOT = np.array([(-0.005, 0, 0), (0.005, 0, 0)], np.float32)
_RING = [(0.2 * math.cos(a), 0.2 * math.sin(a), 0.0) for a in np.linspace(0, 2 * math.pi, 25)]
# A ring on the floor, with an arrow along +x.
_FOOT = np.array(
    [
        *itertools.pairwise(_RING),
        *(((0.45, 0, 0), end) for end in ((0, 0, 0), (0.3, 0.1, 0), (0.3, -0.1, 0))),
    ]
)
_LENS = [(0.35, y, z) for y, z in ((0.2, 0.14), (-0.2, 0.14), (-0.2, -0.14), (0.2, -0.14))]
_FRUSTUM = np.array([*itertools.pairwise([*_LENS, _LENS[0]]), *(((0, 0, 0), e) for e in _LENS)])


def certainty(thing: RememberedObject) -> float:
    """The probability that it is there, and is of its likeliest class if it has one."""
    return thing.exists * (thing.probability if thing.category else 1.0)


class Scene:
    """`marks` has what may be labelled and clicked, with the most important first."""

    def __init__(self, scene: viser.SceneApi) -> None:
        self.marks: Sequence[Mark] = ()
        self._scene = scene
        self._colours: dict[str, tuple[int, int, int]] = {}
        self._floor: object = None
        self._floor_corners = np.zeros((0, 3))
        scene.configure_environment_map(None)
        scene.configure_default_lights(False)
        scene.add_light_ambient("/ambient", intensity=1.2)
        scene.add_light_directional("/sun", intensity=1.8, position=(1, -2, 4))
        self._metres = scene.add_grid(
            "/metres",
            infinite_grid=True,
            cell_size=1,
            section_size=5,
            section_color=(190, 195, 200),
        )
        self._empty = scene.add_label("/empty", _EMPTY, anchor="center-center")
        self._boxes = scene.add_batched_meshes_simple(
            "/objects",
            _CORNERS,
            _FACES,
            np.array([[1.0, 0, 0, 0]]),
            np.zeros((1, 3)),
            batched_scales=np.ones((1, 3)),
            batched_opacities=np.ones(1),
            lod="off",
            flat_shading=True,
            cast_shadow=False,
            receive_shadow=False,
            visible=False,
        )
        # From afar a box is less than a pixel. A very short line shows as a dot of a fixed size.
        self._dots = scene.add_line_segments(
            "/dots", _EDGES, _INK, thickness=4, thickness_units="screen", visible=False
        )
        self._outline, self._robot, self._goal = (
            scene.add_line_segments(
                name, _EDGES, colour, thickness=2.5, thickness_units="screen", visible=False
            )
            for name, colour in (("/selected", _INK), ("/robot", _RED), ("/goal", _GREEN))
        )

    def show(
        self,
        objects: Sequence[RememberedObject],
        layout: Layout,
        selection: Selection,
        goal: Sequence[float],
    ) -> None:
        """Draw those of the objects that are in the layout's map."""
        objects, places = on_map(layout.map, objects, layout.places)
        self._show_floor(layout._replace(places=places))
        things = [_mark(each, each.id == selection.name) for each in objects]
        self._show_boxes(objects, things)
        # One reads a map by its large things. The hash scatters the labels of equal ones.
        marks = sorted(things, key=lambda mark: (-math.prod(mark.size), hash(mark.selection)))
        marks[:0] = self._show_poses(layout, goal)
        for name, place in places.items():
            kind, belief = layout.kinds.get(name, (place.kind, 1.0))
            text = f"{name}: {kind} {percent(belief)}" if kind else name
            marks.insert(0, Mark(Selection(PLACE, name), text, inner_point(place), scale=1.15))
        marks.sort(key=lambda mark: mark.selection != selection)
        chosen = [mark for mark in marks[:1] if mark.selection == selection]
        _draw(self._outline, [_EDGES * mark.size + mark.centre for mark in chosen])
        self.marks, self._empty.visible = marks, not (marks or layout.grid)

    def bounds(self, selection: Selection) -> tuple[np.ndarray, np.ndarray] | None:
        """The centre and half the size of the selection's surroundings, or else of everything."""
        for mark in self.marks:
            if mark.selection == selection:
                return np.array(mark.centre), np.array(mark.size) / 2 + 2.0
        points = np.array([*self._floor_corners, *(mark.centre for mark in self.marks)])
        if not len(points):
            return None
        low, high = points.min(0), points.max(0)
        return (low + high) / 2, (high - low) / 2 + 0.7

    def _show_boxes(self, objects: Sequence[RememberedObject], marks: Sequence[Mark]) -> None:
        boxes = self._boxes
        boxes.visible = self._dots.visible = bool(objects)
        if objects:
            for each in objects:
                self._colours.setdefault(
                    each.category, _COLOURS[len(self._colours) % len(_COLOURS)]
                )
            boxes.batched_wxyzs = np.tile([1.0, 0, 0, 0], (len(objects), 1))
            boxes.batched_positions = np.array([mark.centre for mark in marks])
            boxes.batched_scales = np.array([mark.size for mark in marks])
            boxes.batched_colors = np.array([self._colours[each.category] for each in objects])
            self._dots.points = boxes.batched_positions[:, None] + _DOT
            self._dots.colors = np.stack([boxes.batched_colors] * 2, 1)
            believed = np.array([each.exists >= BELIEVED for each in objects])
            boxes.batched_opacities = np.where(believed, 0.75, 0.2)

    def _show_poses(self, layout: Layout, goal: Sequence[float]) -> list[Mark]:
        lines, marks = [], []
        for name, (x, y, z, *quaternion) in layout.sensors.items():
            turn = SO3.from_quaternion_xyzw(np.array(quaternion))
            lines.append(_FRUSTUM @ turn.as_matrix().T + (x, y, z))
            lines += [
                _foot(x, y, float(turn.compute_yaw_radians())),
                np.array([[(x, y, 0), (x, y, z)]]),
            ]
            text = f"robot ({name})" if name and len(layout.sensors) > 1 else "robot"
            box = (x, y, z / 2), (0.6, 0.6, abs(z))
            marks.append(Mark(Selection("sensor", name), text, *box, clear=True))
        _draw(self._robot, lines)
        _draw(self._goal, [_foot(*goal[:3])] if goal else [])
        if goal:
            marks.append(Mark(Selection("goal"), "goal", (*goal[:2], 0), (0.4, 0.4, 0), clear=True))
        return marks

    def _show_floor(self, layout: Layout) -> None:
        if self._floor == (floor := (layout.grid_revision, layout.places)):
            return
        self._floor, self._floor_corners = floor, np.zeros((0, 3))
        grid = layout.grid or (blank_grid(layout.places) if layout.places else None)
        self._metres.visible = grid is None
        if grid is None:
            self._scene.remove_by_name("/floor")
            return
        extent = np.array(grid.cells.shape[::-1])
        width, height = extent * grid.resolution
        self._scene.add_image(
            "/floor",
            floor_image(grid, layout.places),
            width,
            height,
            format="png",
            cast_shadow=False,
            receive_shadow=False,
            wxyz=SO3.from_z_radians(grid.origin[2]).wxyz,
            position=np.append(grid.to_map(extent / 2), -0.01),
        )
        known = grid.cells != UNKNOWN  # SLAM leaves a wide margin of unknown cells.
        columns, rows = (np.flatnonzero(known.any(axis)) for axis in (0, 1))
        if len(rows):
            corners = np.array(list(itertools.product(columns[[0, -1]], rows[[0, -1]])))
            self._floor_corners = np.pad(grid.to_map(corners), ((0, 0), (0, 1)))


def _mark(thing: RememberedObject, selected: bool) -> Mark:
    text = thing.name or thing.category or NO_CLASS
    text += f" {percent(certainty(thing))}" if certainty(thing) < _SURE else ""
    centre = [round(part, 2) for part in thing.position]
    size = [max(round(side, 2), _LEAST_SIDE) for side in thing.size]
    return Mark(Selection(OBJECT, thing.id), text, centre, size, 1.3 if selected else 1.0, selected)


def _foot(x: float, y: float, yaw: float) -> np.ndarray:
    return np.asarray(_FOOT @ SO3.from_z_radians(yaw).as_matrix().T + (x, y, 0.02))


def _draw(handle: viser.LineSegmentsHandle, parts: list[np.ndarray]) -> None:
    handle.visible = bool(parts)
    if parts:
        handle.points = np.concatenate(parts)
