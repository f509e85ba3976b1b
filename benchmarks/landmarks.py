"""The landmarks data, its scoring, and three ways to map it."""

from __future__ import annotations

import gzip
import json
import time
from collections import Counter
from datetime import datetime, timezone
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "landmarks"
FOUND_METRES, GHOST_METRES = 0.1, 0.5
KEPT_AFTER = 50  # Sightings, for both baselines.


class Score(NamedTuple):
    found: float
    ghosts: float
    right: float  # The share of the landmarks' sightings that got their landmark's one id.
    right_of_all: float  # The same with those of robots.
    milliseconds: float


class Data:
    """Frames, each with its sightings' true subjects."""

    def __init__(self) -> None:
        truth = json.loads((DATA / "truth.json").read_text())
        with gzip.open(DATA / "frames.jsonl.gz") as lines:
            self.frames = list(zip(map(json.loads, lines), truth["subjects"], strict=True))
        self.landmarks = {int(name): place for name, place in truth["landmarks"].items()}
        self._robots_at_end = list(truth["robots_at_end"].values())
        self.sensors = sorted({frame["sensor"] for frame, _ in self.frames})

    def robots(self, stamp: float) -> list[list[float]]:
        """Where the robots are. Before the end, that is interpolated between their own frames."""
        if stamp == self.frames[-1][0]["stamp"]:
            return self._robots_at_end
        paths = (
            np.array([[f["stamp"], *f["pose"][:3]] for f, _ in self.frames if f["sensor"] == name])
            for name in self.sensors
        )
        return [[np.interp(stamp, path[:, 0], path[:, i]) for i in (1, 2, 3)] for path in paths]

    def score(self, method: type, frames: list, robots: list[list[float]] | None = None) -> Score:
        """Run a method over some frames, and judge what it believes at their end."""
        mapper, seconds, pairs = method(), [], Counter()
        for frame, subjects in frames:
            start = time.perf_counter()
            names = mapper.observe(frame)
            seconds.append(time.perf_counter() - start)
            pairs.update(zip(names, subjects, strict=True))
        positions = np.reshape(mapper.positions(), (-1, 3))
        close = cdist(list(self.landmarks.values()), positions) <= FOUND_METRES
        rows, columns = linear_sum_assignment(close, maximize=True)
        used = columns[close[rows, columns]]
        others = cdist(np.delete(positions, used, axis=0), robots or self._robots_at_end)
        return Score(
            len(used),
            int((others > GHOST_METRES).all(axis=1).sum()),
            _share_right({key: n for key, n in pairs.items() if key[1] in self.landmarks}),
            _share_right(pairs),
            1e3 * median(seconds),
        )

    def each_robot(self, method: type, frames: list, robots: list | None = None) -> Score:
        """The mean of five runs, each on one robot's frames."""
        runs = ([pair for pair in frames if pair[0]["sensor"] == name] for name in self.sensors)
        return Score(*np.mean([self.score(method, run, robots) for run in runs], axis=0))


def _share_right(pairs: dict) -> float:
    """Under the best pairing of one id with each subject."""
    names, subjects = (list(dict.fromkeys(key[side] for key in pairs)) for side in (0, 1))
    counts = np.array([[pairs.get((name, subject), 0) for subject in subjects] for name in names])
    return counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum()


def _in_map(frame: dict) -> list[tuple[np.ndarray, np.ndarray]]:
    turn = Rotation.from_quat(frame["pose"][3:]).as_matrix()
    return [
        (
            turn @ each["position"] + frame["pose"][:3],
            turn @ np.reshape(each["covariance"], (3, 3)) @ turn.T,
        )
        for each in frame["sightings"]
    ]


class Memory:
    """The object memory with its defaults, feeding a world."""

    def __init__(self) -> None:
        self._map = ObjectMap(World.from_file(DATA / "model.yaml"), lambda warning: None)
        self.observe = self._map.observe

    def positions(self) -> list:
        return [each.position for each in self._map.objects(0.5)]


class NearestNeighbour:
    """A sighting joins the nearest mean within 0.15 m, or else starts one."""

    def __init__(self) -> None:
        self._means, self._counts = np.zeros((0, 3)), []

    def observe(self, frame: dict) -> list[int]:
        names = []
        for position, _ in _in_map(frame):
            distances = np.linalg.norm(self._means - position, axis=1)
            if len(distances) and distances.min() <= 0.15:
                names.append(name := int(distances.argmin()))
                self._counts[name] += 1
                self._means[name] += (position - self._means[name]) / self._counts[name]
            else:
                names.append(len(self._counts))
                self._means = np.vstack([self._means, position])
                self._counts.append(1)
        return names

    def positions(self) -> np.ndarray:
        return self._means[np.array(self._counts) >= KEPT_AFTER]


class StoneSoup:
    """Stone Soup's global nearest neighbour, over Kalman filters with a slow random walk.

    It has no notion of a view, so a track that is kept is never deleted. Others go after a minute
    unseen. Only tracks within a metre of a sighting are offered, which saves it time.
    """

    def __init__(self) -> None:
        from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
        from stonesoup.hypothesiser.distance import DistanceHypothesiser
        from stonesoup.measures import Mahalanobis
        from stonesoup.models.transition import linear
        from stonesoup.predictor.kalman import KalmanPredictor
        from stonesoup.updater.kalman import KalmanUpdater

        walk = linear.CombinedLinearGaussianTransitionModel([linear.RandomWalk(1e-6)] * 3)
        self._updater = KalmanUpdater(None)
        self._associator = GNNWith2DAssignment(
            DistanceHypothesiser(KalmanPredictor(walk), self._updater, Mahalanobis(), 4.0)
        )
        self._tracks = []

    def observe(self, frame: dict) -> list[str]:
        from stonesoup.models.measurement.linear import LinearGaussian
        from stonesoup.types.detection import Detection
        from stonesoup.types.state import GaussianState
        from stonesoup.types.track import Track

        now, seen = datetime.fromtimestamp(frame["stamp"], timezone.utc), _in_map(frame)
        detections = [
            Detection(position, now, LinearGaussian(3, (0, 1, 2), covariance))
            for position, covariance in seen
        ]
        self._tracks = [
            (track, position)
            for track, position in self._tracks
            if len(track) >= KEPT_AFTER or (now - track.timestamp).total_seconds() < 60
        ]
        means = np.reshape([position for _, position in self._tracks], (-1, 3))
        distances = cdist([position for position, _ in seen], means).min(axis=0)
        near = dict(self._tracks[index] for index in np.flatnonzero(distances < 1))
        names = {}
        for track, best in self._associator.associate(set(near), set(detections), now).items():
            if best:
                track.append(self._updater.update(best))
                near[track][:] = np.ravel(track.state_vector)
                names[best.measurement] = track.id
        for detection, (position, covariance) in zip(detections, seen, strict=True):
            if detection not in names:
                track = Track([GaussianState(position, covariance, now)])
                self._tracks.append((track, position.copy()))
                names[detection] = track.id
        return [names[detection] for detection in detections]

    def positions(self) -> list:
        return [position for track, position in self._tracks if len(track) >= KEPT_AFTER]
