# A remembered thing, with all that is known of it.

# Its id, position, existence, class and place.
Object object
# The floor or map that its position is in. Empty if its frames named none.
string map
# The name that it was given. Empty if it has none.
string name
# Whether the robot holds it.
bool held
# Seconds from its last sighting to the latest frame.
float64 age
# How many times it was sighted.
uint64 sightings
# The belief of each attribute but the class. Each variable is named <id>.<attribute>. One that the
# world has not given follows from the thing's own readings, and is not exact.
Belief[] attributes
