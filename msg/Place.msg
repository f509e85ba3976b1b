# An area of the map: a room, a part of one, or an area to ignore.

# Its id in the world.
string name
# The x and y of each corner in turn, in the map frame. Empty for a place known only by name.
float64[] polygon
# The lowest and the highest, which may be infinite.
float64[2] z
# The likeliest kind of room. Empty if the model has no kinds.
string kind
# The belief in that kind.
float64 probability
# Empty for a place that is in every map.
string map
# Whether sightings in it are left out.
bool ignore
