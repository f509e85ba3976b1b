# A remembered thing.

# Its individual in the world. Its variables are named <id>.<attribute>.
string id
# x, y and z in metres, in the map frame.
float64[] position
# That of position, as 9 numbers by rows, in square metres.
float64[] covariance
# Its extent along x, y and z of the map frame, in metres. Empty if no sighting gave one.
float64[] size
# The probability that the thing is at that position now.
float64 exists
# The stamp of the last frame that showed it.
builtin_interfaces/Time last_seen
# Its likeliest class. Empty if it has none.
string best_class
# The probability of that class, given that the thing exists.
float64 class_probability
# The id of the place that it is in. Empty if that is not known.
string place
