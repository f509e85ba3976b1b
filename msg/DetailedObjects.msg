# All the remembered things, of every map.

# The stamp of the latest frame, and the map frame.
std_msgs/Header header
# The map of the latest frame. Empty if it named none.
string map
# One for each thing.
DetailedObject[] objects
