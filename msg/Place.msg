# An area of the map: a room, a part of one, or an area to ignore.

string name
float64[] polygon    # The x and y of each corner in turn. Empty for a place known only by name.
float64[2] z         # The lowest and the highest, which may be infinite.
string kind          # The likeliest kind of room. Empty if the model has no kinds.
float64 probability  # The belief in that kind.
string map           # Empty for a place that is in every map.
bool ignore          # Nothing that is sighted in it is remembered.
