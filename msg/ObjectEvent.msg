# One change to a remembered thing.

# It came to be believed.
string APPEARED="appeared"
# Its spot was seen empty, or it was seen to leave.
string WENT="went"
# It is in another place, or rests at another position.
string MOVED="moved"
# It proved to be the same as another.
string MERGED="merged"
# A person said that it is there.
string ADDED="added"
# A person said what it is.
string RENAMED="renamed"
# A person said that it is not there.
string REMOVED="removed"

# The stamp of the frame that showed it, or for a correction of the latest, and the map frame.
std_msgs/Header header
# Rises by one with each event, so a gap shows that some were missed.
uint64 number
# One of the constants above.
string change
# The thing's id.
string id
# Its likeliest class at the time.
string class_id
# x, y and z in metres, in the map frame.
float64[] position
# The id of the place that it is in. Empty if that is not known.
string place
# For a move, where it was before. Otherwise empty.
float64[] from_position
# For a move, the place that it was in before.
string from_place
# For a merge, the id that it now has. Otherwise empty.
string into
