"""What the stream teaches of how each class moves."""

from __future__ import annotations

from dataclasses import dataclass

from layerpoly_ros.geometry.gaussians import greater, lesser
from layerpoly_ros.objects.tracking import parameters as assume


@dataclass(slots=True)
class ClassMotion:
    """How the things with one label have behaved."""

    prior: float = assume.MOBILITY  # It follows from the options, and is not stored.
    movers: float = 0.0
    things: float = 0.0
    speed: float = 0.0  # Of those under way, in metres a second.

    @property
    def mobility(self) -> float:
        """The share that moves about."""
        weight = assume.PRIOR_WEIGHT
        return (self.movers + weight * self.prior) / (self.things + weight)

    def mobility_after(self, stayed: float) -> float:
        """Of one that has rested so long. Movers among still things soon show themselves."""
        excess = greater(self.mobility - self.prior, 0.0)
        return self.mobility - excess * stayed / (stayed + assume.SHOWING)

    def note_thing(self) -> None:
        """Count one that could have been seen to move."""
        kept = 1 - (self.things > 4 * assume.WINDOW) / (4 * assume.WINDOW)
        self.movers, self.things = kept * self.movers, kept * self.things + 1

    def note_mover(self, speed: float) -> None:
        """Count one of those as seen under way."""
        self.movers = lesser(self.movers + 1, greater(self.things, 1))
        self.speed += (speed - self.speed) / lesser(self.movers, assume.WINDOW)
