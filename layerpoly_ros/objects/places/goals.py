"""Where a robot should stand to see a thing, or to search a place.

Its camera is taken to face forward, with the height, pitch and view of the latest frame.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from layerpoly_ros.detections.frames import Frame
from layerpoly_ros.geometry.gaussians import Point
from layerpoly_ros.geometry.views import View
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.coverage import Coverage, side_of
from layerpoly_ros.objects.places.plan import Plan, front
from layerpoly_ros.objects.tracking.track import BELIEVED, Track
from layerpoly_ros.objects.tracking.tracker import MOST_SENSORS, Tracker

if TYPE_CHECKING:
    from layerpoly_ros.objects.grids.floor import Floor

_USUAL_VIEW = View(-0.6, 0.6, -math.pi / 2, math.pi / 2, 0.4, 4.0)  # Until a frame gives one.
_STEP, _REACH = 0.1, 3.0  # Metres between the spots that are tried for a thing, and to the last.
_ACROSS = 16  # Spots that are tried along the longer side of a place.
_YAWS = 72
_MOST_TRACED = 2000  # Rays, for a place.
_FIRST_TRACED = 32  # Rays, for a thing. Each further batch is four times the last.


class Goal(NamedTuple):
    """A pose of the robot's base in the map frame, in metres and radians."""

    x: float
    y: float
    yaw: float


class Goals:
    """Tries a lattice of spots. Rays are traced from the best ones first, since that is slow."""

    def __init__(
        self, plan: Plan, coverage: Coverage, tracker: Tracker, options: MemoryOptions
    ) -> None:
        self._plan, self._coverage, self._tracker, self._options = plan, coverage, tracker, options
        self.frames: dict[str, Frame] = {}  # Each sensor's latest, and the latest of all last.
        self._regions: WeakKeyDictionary[Floor, np.ndarray] = WeakKeyDictionary()

    def note(self, sensor: str, frame: Frame) -> None:
        """Hear where a sensor is."""
        self.frames.pop(sensor, None)
        self.frames[sensor] = frame._replace(depth_image=None)
        if len(self.frames) > MOST_SENSORS:
            del self.frames[next(iter(self.frames))]

    def survey(self, floor: Floor) -> None:
        """Number the connected regions of a grid in which the robot fits."""
        fits = floor.clearance >= self._options.robot_radius + floor.grid.resolution
        self._regions[floor] = ndimage.label(fits, np.ones((3, 3)))[0]

    def for_thing(self, track: Track) -> Goal | None:
        """Best is a spot that has it in view, at `goal_distance`, on the side it was seen from.

        Failing that, it is where the thing was seen from. None if it never was.
        """
        centre, origin = np.array(track.position), track.seen_from
        distance = self._options.goal_distance + max(track.bounds[:2]) / 2
        if hearsay := not math.dist(origin[:2], centre[:2]):
            robot = np.array(self._robot(track.map) or origin) - centre
            bearing = math.atan2(robot[1], robot[0])
            origin = (
                centre + distance * np.array([math.cos(bearing), math.sin(bearing), 0])
            ).tolist()
            anchor = np.array(track.position[:2])
        else:
            anchor = np.array(front(track, origin))
        best = np.array(origin[:2])
        if floor := self._plan.floor(track.map):
            reach = _REACH + distance
            spots = _lattice(centre[:2] - reach, centre[:2] + reach, max(_STEP, reach / 40))
            spots, faults = self._standing(spots, track.map, origin)
            offsets = centre[:2] - spots
            ranges = np.hypot(*offsets.T)
            faults += ~self._in_view(ranges, centre[2])
            usual = centre[:2] - best
            aside = 1 - offsets @ usual / np.maximum(ranges * math.hypot(*usual), _STEP)
            order = np.lexsort((np.abs(ranges - distance) + aside * distance / 2, faults))
            start, count = 0, _FIRST_TRACED
            while len(batch := spots[order[start : start + count]]):
                if len(clear := batch[~floor.walled(batch, anchor)]):
                    best = clear[0]
                    break
                start, count = start + count, 4 * count
            else:
                if hearsay:
                    return None
        x, y = best.tolist()
        return Goal(x, y, math.atan2(centre[1] - y, centre[0] - x))

    def for_place(self, name: str, on: str) -> Goal | None:
        """The pose that adds most to the place's coverage. None if the robot fits nowhere."""
        camera, view = self._camera()
        eye = camera.origin[2] if camera else 1.0
        points, gains = self._coverage.gains(name, eye, self._tracker.now)
        spots = self._around(name, on, points)
        robot = self._robot(on) or (*points.mean(axis=0),)
        spots, faults = self._standing(spots, on, robot)
        if not len(spots):
            return None
        spots = spots[faults == faults.min()]
        spots = spots[np.argsort(np.hypot(*(spots - robot[:2]).T), kind="stable")]
        offsets = points[:, :2] - spots[:, None]
        bearings = np.arctan2(offsets[..., 1], offsets[..., 0])
        worths = gains[np.arange(len(points)), side_of(bearings)]
        worths *= self._in_view(np.hypot(offsets[..., 0], offsets[..., 1]), points[:, 2])
        bins = np.rint(bearings / math.tau * _YAWS).astype(int) % _YAWS
        yaws = np.arange(_YAWS) * math.tau / _YAWS
        turns = _wrapped(yaws[:, None] - yaws)
        # What is at the very edge of the view may be cut, so the middle counts a little more.
        window = ((view.right <= turns) & (turns <= view.left)) * (1 - np.abs(turns) / 100)

        def seen(rows: np.ndarray) -> np.ndarray:
            """What each of some spots sees at each yaw."""
            cells = (np.arange(len(rows))[:, None] * _YAWS + bins[rows]).ravel()
            by_bearing = np.bincount(cells, worths[rows].ravel(), len(rows) * _YAWS)
            return np.asarray(by_bearing.reshape(-1, _YAWS) @ window)

        rows = np.arange(len(spots))
        if floor := self._plan.floor(on):
            rows = np.argsort(-seen(rows).max(axis=1), kind="stable")
            rows = rows[: max(1, _MOST_TRACED // len(points))]
            at, point = np.nonzero(worths[rows])
            worths[rows[at], point] *= ~floor.walled(spots[rows[at]], points[point, :2])
        row, turn = divmod(int(seen(rows).argmax()), _YAWS)
        x, y = spots[rows[row]].tolist()
        return Goal(x, y, float(_wrapped(yaws[turn])))

    def _around(self, name: str, on: str, points: np.ndarray) -> np.ndarray:
        """Spots from which a look counts for a place: in it, or in the room that it stands in."""
        low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
        areas = self._coverage.areas(name)
        if name in (plan := self._plan.on(on)).places and (
            self._plan.floor(on) or areas[0].z[0] > 0
        ):
            near = [key for key, each in plan.places.items() if each.holds(points[0].tolist())]
            if rooms := [plan.places[e] for e in near if e != name and name in plan.within(e)]:
                areas, low, high = areas + rooms, low - _REACH / 2, high + _REACH / 2
        spots = _lattice(low, high, max(_STEP, (high - low).max() / _ACROSS))
        # With no grid, the outline stands for the walls.
        radius = 0.0 if self._plan.floor(on) else self._options.robot_radius
        rim = {(radius * a, radius * b) for a in (-1, 1) for b in (-1, 1)}
        inside = [np.all([each.covers(spots + at) for at in rim], axis=0) for each in areas]
        return np.compress(np.any(inside, axis=0), spots, axis=0)

    def _standing(self, spots: np.ndarray, on: str, near: Point) -> tuple[np.ndarray, np.ndarray]:
        """The spots where the robot fits, and how far each falls short.

        Worst is one that it cannot drive to, then one in a thing that the grid lacks, such as a
        table of which it has only the legs.
        """
        faults, radius = np.zeros(len(spots), int), self._options.robot_radius
        if floor := self._plan.floor(on):
            regions = self._regions[floor]
            numbers = floor.at(regions, spots)
            spots, numbers = spots[numbers > 0], numbers[numbers > 0]
            robot = np.array((self._robot(on) or near)[:2])  # Its sensor may be close to a wall.
            about = _lattice(robot - 2 * radius, robot + 2 * radius, _STEP)
            about = about[np.argsort(np.hypot(*(about - robot).T))]
            own = next(iter(filter(None, floor.at(regions, about))), 0)
            faults = 4 * (numbers != own)
        if not len(spots):
            return spots, faults
        middle, now = spots.mean(axis=0), self._tracker.now
        reach = np.hypot(*(spots - middle).T).max() + _REACH
        boxes = [
            (*track.position[:2], *track.bounds[:2])
            for track in self._tracker.track_table.index.within((*middle, near[2]), reach, on)
            if max(track.size) > radius and track.exists(now) >= BELIEVED
        ]
        x, y, across, deep = np.reshape(boxes, (-1, 4)).T
        under = np.abs(spots[:, :1] - x) < across / 2 + radius
        under &= np.abs(spots[:, 1:] - y) < deep / 2 + radius
        return spots, faults + 2 * under.any(axis=1)

    def _robot(self, on: str) -> Point | None:
        """Where its sensor last was, if that was in the map `on`."""
        frames = reversed(self.frames.values())
        return next((each.origin for each in frames if on in ("", each.map)), None)

    def _camera(self) -> tuple[Frame | None, View]:
        frames = reversed(self.frames.values())
        return next(((each, each.view) for each in frames if each.view), (None, _USUAL_VIEW))

    def _in_view(self, ranges: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Whether points, so far along the floor, are in view once the robot faces them."""
        camera, view = self._camera()
        rises = heights - camera.origin[2] if camera else np.zeros_like(heights)
        pitch = math.asin(min(max(camera.axes[2][0], -1.0), 1.0)) if camera else 0.0
        distances, angles = np.hypot(ranges, rises), np.arctan2(rises, ranges) - pitch
        inside = (view.near <= distances) & (distances <= view.far)
        return np.asarray(inside & (0.9 * view.down <= angles) & (angles <= 0.9 * view.up))


def _lattice(low: np.ndarray, high: np.ndarray, step: float) -> np.ndarray:
    """Points that fill a rectangle, with one at its centre."""
    counts = ((high - low) / 2 // step).astype(int)
    xs, ys = (np.arange(-count, count + 1) * step for count in counts)
    return np.asarray(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2) + (low + high) / 2)


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return np.asarray((angles + math.pi) % math.tau - math.pi)
