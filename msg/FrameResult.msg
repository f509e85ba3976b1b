# What the object memory made of one frame.

# It was taken in.
uint8 REMEMBERED=0
# It is no newer than its sensor's last frame, or waited too long. It changed nothing.
uint8 LATE=1
# It is not valid, and changed nothing.
uint8 REFUSED=2

# The frame's stamp, and the map frame.
std_msgs/Header header
# The frame's sensor.
string sensor
# One of the constants above.
uint8 status
# Why it was not taken in. Otherwise empty.
string reason
# For each sighting, the id of its object. It is empty for a sighting that has none.
string[] objects
