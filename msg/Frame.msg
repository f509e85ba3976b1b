# What one sensor saw at one time, with no identities. It carries its own pose, and needs no tf2.

# When it was seen, and the map frame in which pose is given.
std_msgs/Header header
# Names the viewpoint. It need not be one of the model's sensors.
string sensor
# The sensor in the map frame: x, y and z in metres, then a quaternion x, y, z, w. The sensor looks
# along its +x, with z up.
float64[] pose
# What the sensor could have seen. If it is all zeros, not seeing a thing says nothing.
View view
# May be empty.
Sighting[] sightings
