"""Which of a frame's sightings the tracker is to take, and as what measurements."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import compress

from layerpoly_ros.detections import units
from layerpoly_ros.detections.frames import Checked, Frame, called
from layerpoly_ros.detections.score_scale import ScoreScale
from layerpoly_ros.objects.options import MemoryOptions
from layerpoly_ros.objects.places.plan import Plan, Spot
from layerpoly_ros.objects.sync.vocabulary import Vocabulary
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.track_table import Changes
from layerpoly_ros.objects.tracking.tracker import Tracker


class Intake:
    """Leaves out low scores, ignored classes, reflections and what is in an area to ignore."""

    def __init__(
        self,
        words: Vocabulary,
        plan: Plan,
        tracker: Tracker,
        options: MemoryOptions,
        warn: Callable[[str], None],
    ) -> None:
        self._words, self._plan, self._tracker = words, plan, tracker
        self._options, self._warn, self._scale = options, warn, ScoreScale(warn)

    def measure(self, checked: Checked) -> tuple[list[Measurement], list[Measurement], list[int]]:
        """What is to be remembered, what only hides things, and the rows of the first."""
        frame, kept, screens, rows = checked.frame, [], [], []
        sure_score = self._options.sure_score if checked.sure_score is None else checked.sure_score
        if not (frame.sited or self._tracker.sensors[frame.sensor].rays):  # Its first things.
            points = [each.position for each in checked.sightings.values()]
            if cause := units.of_map_positions(points):
                self._warn(f"the sightings of {called(frame.sensor)} {cause}")
        for row, sighting in checked.sightings.items():
            if (scaled := self._scale.read(frame.sensor, sighting.scores, sure_score)) is None:
                continue
            scores, likelihood = self._words.read(checked.viewpoint, scaled, frame.detector)
            if max(scores.by_label.values(), default=1.0) < self._options.least_score:
                continue
            measurement = Measurement.of(frame, sighting, self._options)
            measurement.classify(frame, scores, likelihood)
            if scores.ignored:
                screens += [measurement] * measurement.ranged
            else:
                kept.append(measurement)
                rows.append(row)
        if self._plan.floors or self._plan.ignored:
            out = self._plan.excludes(frame.map, frame.origin if frame.sited else None, kept)
            stays = [
                not (each.ranged and excluded) for each, excluded in zip(kept, out, strict=True)
            ]
            kept, rows = list(compress(kept, stays)), list(compress(rows, stays))
        return kept, screens, rows

    def drop_excluded(self, frame: Frame, changes: Changes) -> None:
        """Boxes with no depth show themselves to be of a reflection only as they are placed.

        The range is still rough then, and gets no benefit of the doubt: a real thing starts again.
        """
        if not (self._plan.floors or self._plan.ignored):
            return
        table = self._tracker.track_table
        sighted = [t for t in dict.fromkeys(changes.identities) if t and t in table.unplaced]
        tracks = [
            t for t in sighted if t.placed and t.last_ranged == -math.inf and not t.thing.pinned
        ]
        spots = [Spot(track.position) for track in tracks]
        for track in compress(tracks, self._plan.excludes(frame.map, frame.origin, spots)):
            table.drop(track)
            changes.identities = [None if each is track else each for each in changes.identities]
