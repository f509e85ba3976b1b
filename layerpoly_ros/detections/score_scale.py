"""Scores on a detector's own scale, as scores from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from layerpoly_ros.errors import quoted

Hypotheses = Sequence[tuple[str, float]]

UNSCORED = 0.9  # What a detection counts as, if its detector gives no scores.
_FAIR = 0.3  # A thing that never scores so much is believed late, or never.
_FAIR_SHARE = 0.25  # With a smaller share of fair scores, a detector's scale is in doubt.
_FIRST_DOUBT = 16  # Detections. It is voiced then, and whenever their number has doubled.
_MOST_DETECTORS = 256


class ScoreScale:
    """Divides scores by `sure_score`, and warns of a detector whose scores do not fit that."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._counts: dict[str, tuple[int, int]] = {}  # Of detections, and of the fair ones.

    def read(self, detector: str, given: Hypotheses, sure_score: float) -> Hypotheses | None:
        """One detection's pairs of label and score, or None if it is to be left out.

        That is one with labels and only scores of 0, as networks give to fill a fixed-size output.
        """
        valid = [score for label, score in given if label and 0 <= score < math.inf]
        if not valid:
            return given
        if not sure_score and not any(valid):
            return [(label, score or UNSCORED / len(valid)) for label, score in given if label]
        if not (best := max(valid)):
            self._complain(
                detector,
                "are all 0 for a detection, which is skipped. If it gives no scores, "
                "set sure_score to 0",
            )
            return None
        scale = sure_score or 1.0
        if best > max(scale, 1.0) * 1.01:  # Rounding in a log is forgiven.
            self._complain(
                detector,
                f"go above {max(scale, 1.0):g}, and count as certain. Set sure_score to the top of "
                "their scale, which is 100 for per cent",
            )
        self._count(detector, best >= _FAIR * scale, scale)
        return given if scale == 1 else [(label, score / scale) for label, score in given]

    def _count(self, detector: str, is_fair: bool, scale: float) -> None:
        count, fair = self._counts.pop(detector, (0, 0))
        self._counts[detector] = count, fair = count + 1, fair + is_fair
        if len(self._counts) > _MOST_DETECTORS:
            del self._counts[next(iter(self._counts))]
        if count >= _FIRST_DOUBT and count.bit_count() == 1 and fair < _FAIR_SHARE * count:
            self._complain(
                detector,
                f"are mostly below {_FAIR * scale:g}, which is too weak to be believed. If its "
                "detections are right, set sure_score to the score of a clear one",
            )

    def _complain(self, detector: str, fault: str) -> None:
        self._warn(f"the scores of {quoted(detector) if detector else 'the detector'} {fault}")
