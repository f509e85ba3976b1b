# All the remembered things.

# The stamp of the latest frame, and the map frame.
std_msgs/Header header
# One for each thing.
Object[] objects
