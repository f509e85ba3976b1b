# One sensor's looks at a thing, with no long break between them.

# The id that the thing had then. It differs from its present one after a merge.
string id
# The sensor.
string sensor
# The floor or map that the sensor was in. Empty if its frames named none.
string map
# The stamp of the first of these frames.
builtin_interfaces/Time start
# The stamp of the last.
builtin_interfaces/Time end
# Seconds from the last of them to the latest frame.
float64 age
# Frames that showed the thing.
uint64 sightings
# Frames that had its spot in plain view and did not show it, and that count against it.
uint64 misses
# More such frames, which do not count because the sensor seemed to be blind or lost.
uint64 excused
# The mean of each sighting's best score. 0 if none had a score.
float64 mean_score
# The highest of those scores.
float64 best_score
# Where the sensor was at the last sighting: x, y and z in the map frame. Empty if not known.
float64[] seen_from
# Where it was at the last miss, counted or not. Empty if not known.
float64[] missed_from
# The probability after the visit that the thing is real, and no false detection.
float64 real
# The probability after the visit that it was at its position, real or not.
float64 present
