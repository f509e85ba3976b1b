"""Whether a source of sightings is still there, and whether it is a real thing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from layerpoly_ros.geometry.gaussians import Point, greater, lesser
from layerpoly_ros.objects.tracking import detection_probability
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.detection_probability import Detectability, ViewpointCounts

_MOST_LOG_ODDS = 10.0
PRESENCE_TERMS = 6


@dataclass(slots=True)
class Existence:
    """A source rests, moves or is absent. A false one, such as a poster, can be there too."""

    resting: float  # The chances at `time`.
    moving: float
    time: float
    log_odds_real: float
    rest_start: float  # When it came to rest.
    mobility: float = assume.MOBILITY  # Of its class.
    half_life: float = assume.Parameters.stay_half_life  # It is not stored.
    # The chance of its misses since it was last in place, were it there.
    miss_likelihood: float = 1.0
    misses: int = 0  # Since its last sighting.
    hit_viewpoint: Point = ()  # The viewpoint of the last hit, and its time.
    hit_time: float = 0.0
    clutter_penalty: float = 0.0  # What its sensor's noise has taken off `log_odds_real`.
    viewpoints: list[ViewpointCounts] = field(default_factory=list)

    @property
    def real(self) -> float:
        return 1 / (1 + math.exp(-self.log_odds_real))

    @property
    def written_off(self) -> bool:
        """Whether it has been missed so often that more misses would change nothing."""
        return (
            self.resting + self.moving < assume.RETURN**2 and self.miss_likelihood < assume.VACANT
        )

    @property
    def terms(self) -> tuple[float, ...]:
        """What `presences` needs."""
        return self.resting, self.moving, self.time, self.rest_start, self.mobility, self.half_life

    def copy(self) -> Existence:
        return replace(self, viewpoints=[list(counts) for counts in self.viewpoints])

    def presence(self, now: float) -> tuple[float, float]:
        """The chances that it rests where it did, and that it is on its course.

        Its rate of setting off has a gamma prior, so the longer it has stayed, the longer it will.
        """
        seconds = now - self.time
        if not seconds:
            return self.resting, self.moving
        stayed = assume.REST_SECONDS + greater(self.time - self.rest_start, 0.0)
        stays = (1 + seconds / stayed) ** -self.mobility * 0.5 ** (seconds / self.half_life)
        followed = math.exp(-seconds / assume.COAST_SECONDS)
        return self.resting * stays, (self.moving + self.resting * (1 - stays) / 2) * followed

    def holds_for(self, factor: float, now: float) -> float:
        """Seconds within which its presence cannot fall by this factor, unless it is missed."""
        resting, moving = self.presence(now)
        leaves = self.mobility / (now - self.rest_start + assume.REST_SECONDS) + 1 / self.half_life
        return (
            math.log(factor)
            * (resting + moving)
            / (resting * leaves + moving / assume.COAST_SECONDS)
        )

    def suspect(self, noise: float) -> None:
        """Set the prior by the odds that a sighting is noise, which may be learnt only later."""
        more = assume.TEMPERING * math.log1p(noise) - self.clutter_penalty
        if more > 0:
            self.log_odds_real = self.log_odds_real - more
            self.clutter_penalty = self.clutter_penalty + more

    def hit(
        self, view: Detectability, sure: float, p_moving: float, noise: float, now: float
    ) -> None:
        """Take in a sighting that is its own with the chance `sure`."""
        present = lesser(sum(self.presence(now)), 1.0)
        if present < assume.RETURN:  # A return is doubted as a birth is.
            self.log_odds_real -= sure * self.clutter_penalty
        self.suspect(noise)
        missed = present * (1 - view.p_detection) / (1 - present * view.p_detection)
        present = sure + (1 - sure) * missed
        self.resting, self.moving, self.time = present * (1 - p_moving), present * p_moving, now
        self.hit_viewpoint, self.hit_time, self.misses = view.viewpoint, now, 0

    def miss(self, view: Detectability, look: float, now: float) -> None:
        """Take in a look that did not show it.

        A sensor that moves on loses sight of things. So a run of misses is never less likely than
        that its viewpoint has become unlike that of the last hit. That excuse fades with time.
        """
        (resting, moving), chance = self.presence(now), (1 - view.p_detection) ** look
        apart = math.dist(self.hit_viewpoint or view.viewpoint, view.viewpoint) - assume.JITTER
        if apart > 0:
            unlike = -math.expm1(-((apart / assume.VIEWPOINT) ** 2))
            lost = unlike * math.exp((self.hit_time - now) / assume.VISIT_GAP)
            chance = (
                1.0
                if lost >= self.miss_likelihood
                else greater(chance, lost / self.miss_likelihood)
            )
        self.miss_likelihood *= chance
        self.misses += 1
        present = lesser(resting + moving, 1.0)
        chance /= 1 - present * (1 - chance)
        self.resting, self.moving, self.time = resting * chance, moving * chance, now
        self.judge(view, 0.0, look * present, 0.0, 0.0)

    def judge(
        self, view: Detectability, hits: float, misses: float, worth: float, odds: float
    ) -> None:
        """Weigh a look for a real thing: a score's `worth` beside its class's, and its `odds`."""
        novelty, detection = view.novelty, view.p_detection
        steady = assume.STEADY * detection / (1 + (1 / novelty - 1) / assume.STEADY_LOOKS) ** 2
        gain = novelty * worth + steady * (odds - assume.EVEN_ODDS)
        loss = assume.DOUBT * (novelty * lesser(1.0, 2 * detection) + steady)
        log_odds_real = self.log_odds_real + assume.TEMPERING * (hits * gain - misses * loss)
        self.log_odds_real = (
            log_odds_real
            if abs(log_odds_real) < _MOST_LOG_ODDS
            else math.copysign(_MOST_LOG_ODDS, log_odds_real)
        )
        detection_probability.note(self.viewpoints, view.counts, hits, misses)


def presences(terms: np.ndarray, now: float) -> np.ndarray:
    """The sum of `Existence.presence` for each of many rows of `terms`."""
    resting, moving, time, rest_start, mobility, half_life = np.ascontiguousarray(terms.T)
    seconds, stayed = now - time, assume.REST_SECONDS + np.maximum(time - rest_start, 0.0)
    stays = (1 + seconds / stayed) ** -mobility * np.exp2(-seconds / half_life)
    followed = np.exp(-seconds / assume.COAST_SECONDS)
    return np.asarray(resting * stays + (moving + resting * (1 - stays) / 2) * followed)
