"""The model's numbers: those that a user can set, and then the fixed ones.

Where a rate is learnt from the stream, this is where it starts.

Densities of sightings are by steradian and by unit of log range, as a sensor sees space. So one set
of numbers serves a tabletop and a street. A look is a frame, or a share of one: see LOOK.
"""

from dataclasses import dataclass

from layerpoly_ros.settings import setting

_WEEK = 7 * 86400.0
_MOVERS = "person", "people", "human", "pedestrian", "cyclist", "cat", "dog", "bird"


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The numbers that a user can judge. They are options of the memory."""

    least_score: float = setting(
        0.0, "A sighting whose best score is lower is left out.", range=(0.0, 1.0)
    )
    moving_classes: tuple[str, ...] = setting(
        _MOVERS, "Classes that are expected to move about. Others must first be seen to."
    )
    stay_half_life: float = setting(
        _WEEK, "Seconds in which the chance halves that an unseen thing stays.", range=(1.0, 1e12)
    )
    position_error: float = setting(
        0.03, "The deviation of a position with no covariance, in metres.", range=(0.001, 3.0)
    )
    position_error_by_range: float = setting(
        0.015, "Metres more of that for each metre of range.", range=(0.001, 1.0)
    )

    def error(self, distance: float) -> float:
        """The deviation of a position at that range."""
        return self.position_error + self.position_error_by_range * distance


# Things
SIDE = 0.1  # Metres. The side of a thing whose size is not given: a cup's.
SAME_BOX = 0.5  # The share of their volume past which two boxes are on one solid thing.
MOBILITY = 0.01  # The share of a class that moves about. Most of what detectors name does not.
MOVING_MOBILITY = 0.5  # That share, for the `moving_classes`.
REST_SECONDS = 10.0  # Seconds for which a thing that moves about typically rests.
SHOWING = 30.0  # Seconds of rest that halve the chance of being one of a still class's movers.
COAST_SECONDS = 2.0  # Seconds for which a course holds, before the thing has stopped or turned off.
WATCHED = 0.6  # Seconds. With sightings so close together, a thing can be seen to set off.
SETTING_OFF = 0.05  # The least chance that a new thing is under way, whatever its class.
SPEED = 0.3  # Of a thing under way, in ranges a second: sensors are made to suit their scenes.
PROCESS_NOISE = 0.6  # Metres a second by which a velocity changes in a second: a walker's turn.
SWERVE = 0.2  # The same as a share of the speed, which is what counts for vehicles.
SLOW = 0.5  # Metres a second. A class that is seen to move more slowly is that much less agile.
CLIMB = 0.1  # The variance of a course's height, as a share of that along the floor.
RETURN = 0.02  # The chance that a thing which seemed gone is there again.
REACH = 1.0  # Metres from a robot's sensor, within which it holds things.

# Things that turn up elsewhere
VACANT = 0.1  # The chance of a thing's misses, and of its being there, at which its spot is empty.
SAME_THING = 3.0  # The odds that a thing which turns up is a like one that has just left nearby.
SAME_SIZE = 0.15  # The deviation of the log of a thing's side, from one track of it to the next.
CLASS_SIZE = 0.5  # The same, between two things of a class.
LOOK_ALIKE = 0.5  # The share of newcomers that are of the very same make, as chairs are.
NEARBY = 0.25  # The power by which those odds fall with distance.
MISLAID = 30 * 86400.0  # Seconds that halve the chance of a missing thing's turning up.
FLOOR = 10.0  # Metres that stand for the way to another map.

# Sightings
WANDER = 0.1  # The share of its sides by which a box's centre errs.
CUT = 0.3  # The same, along an axis on which the edge of the view cuts it.
RAY_ERROR = 0.3  # The share of those errors that a ray has. Its box is in the image, and no guess.
RESIZING = 0.5  # The deviation of the log of a box's size, from one view to another.
GROWTH = 0.2  # The share of the way that a box goes to a larger one, in a fresh look.
SHRINKAGE = 0.25  # The share of that for a smaller one, which may be of a part.
STUDENT_DOF = 5.0  # Degrees, of Student's t: real errors have heavy tails.
GATE_CHI2 = 12.0  # The squared Mahalanobis length past which a sighting is out of place: 1 in 135.
BURST = 1000.0  # The most odds for a run of errors, against a settled thing's setting off.
CONFUSION = 0.01  # The odds of another class's label, against the thing's own.
LABELS = 100  # Sightings over which a thing's labels are pooled: a few viewpoints' worth.
READINGS = 2.0  # What any number of like frames is worth, as evidence of a class.
TRACKER_ID = 20.0  # The odds that a tracker's id is right.

# Depth
RANGE = 2.0  # Metres. Stands in for a ray's, and where there is no viewpoint. A room's scale.
WRONG_DEPTH = 0.05  # The share of sightings that are right only in direction.
DEPTH_DENSITY = 0.5  # Of an unknown log range: anything within a factor of about three.
BEHIND = 2.0  # How much more often a wrong depth is the background's than the foreground's.
SKEW = 0.04  # Radians. What spoils a depth also bends the direction.
DEPTH_RUN = 1000.0  # Looks, times the share of wrong depths: the longest run of one wrong depth.
PARALLAX = 12.0  # Errors of direction. Rays that are so far apart give a range worth listing.
CLEARANCE = 2.0  # Seconds of a sensor's travel, at which it typically first sees a thing.

# False sightings
# The density of new things: a few in a view, seen once in some tens of frames.
BIRTH_INTENSITY = 0.1
FAINT = 0.1  # The least chance for which a track is kept while unseen, if it was never believed.
RECURRING = 0.5  # The chance that whatever caused an unexplained sighting stays.
QUIET = 0.2  # Unexplained sightings of a class in a frame, at which half of them are clutter.
BIRTH_LOG_ODDS = -0.8  # The log odds that what stays is a real thing, before its scores.
EVEN_ODDS = -1.4  # Of the score 0.2, a usual threshold. Real and false things get it as often.
WEAKER = 1.6  # Log odds. A score so far below its class's usual one is no better than that.
SURE_ODDS = 2.5  # Of the score 0.92, which counts for a thing however high the usual one is.
OUTSIDE = 4.0  # The power by which a score's odds fall, with a range past those of the view.
DOUBT = 0.7  # The log odds for a false thing from a miss, since those flicker.
STEADY = 0.1  # The share of a look that is fresh, for a thing that is seen in every frame.
STEADY_LOOKS = 100.0  # Looks from one viewpoint, over which that share is used up.
TEMPERING = 0.35  # The power of each ratio for a real thing: looks at one thing err together.

# Misses
LOOK = 0.1  # Seconds. Frames that are closer together share one look.
VISIT_GAP = 10.0  # Seconds without a sighting, after which a visit is over.
HITS, MISSES = 0.3, 0.7  # Looks. The beta prior of a thing's detection rate from a new viewpoint.
FLICKER = 0.15  # The least detection rate from where a thing was seen, and that of a false one.
RECALL = 10.0  # Looks for which an error, or a rate of detection, lasts.
VIEWPOINT = 0.5  # Radians, or log range, over which a thing looks alike.
JITTER = 0.015  # The same, by which a sensor that stands still seems to move.
BLIND = 1e-4  # The chance that a run of misses has one cause. Three things vanishing are rarer.
BLIND_SECONDS = 600.0  # Without a miss, after which such a run is over.
SIGHT = 10.0  # Metres to which a camera sees, where `view` does not say and it has seen no further.
FARTHER = 1.25  # The most by which one frame's sightings multiply that.

# Poses
DRIFT = 0.005  # Metres a second by which a sensor's map drifts.
MOST_DRIFT = 0.1  # Metres by which it differs from one visit to the next, short of a jump.
LEAST_DRIFT = 0.03  # The least that is learnt for that.
BENDING = 0.25  # The share of that variance which is one thing's own, and not the whole map's.
JUMP = 3e-3  # The chance that things out of place show a corrected map.
REPEAT = 0.01  # The chance that things which match others by a shift are a copy, as like desks are.
FARTHEST_JUMP = 2.5  # Metres.
LURCH = 1.5  # Metres a second by which a sensor's velocity can change between frames.
JUMP_YAW = 0.1  # Radians by which a correction turns the map.
MOVED = 0.02  # The chance that a still thing has been put elsewhere since it was last seen.
NEIGHBOURS = 0.3  # Things on a square metre of floor, which could match by chance.

# Learning
WINDOW = 50.0  # Frames, sightings or things in a running mean.
PRIOR_WEIGHT = 5.0  # Things or scores that a starting value is worth.
SCALES = (0.5, 25.0)  # The bounds of the factor by which a sensor's covariances are wrong.
