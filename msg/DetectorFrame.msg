# What one detector saw through one sensor at one time. It has every field of a frames log. An empty
# string or list means absent.

# When it was seen, and the map frame in which pose is given.
std_msgs/Header header
# Names the viewpoint. It need not be one of the model's sensors.
string sensor
# Optional: tells apart detectors on one sensor. Each has its own stamps and rates.
string detector
# Optional: the labels that were looked for. No other thing is missed.
string[] classes
# Optional: the floor or map that pose is in. Things of other maps are neither matched nor missed.
string map
# The sensor in the map frame: x, y and z in metres, then a quaternion x, y, z, w. The sensor looks
# along its +x, with z up.
float64[] pose
# Optional: the odometry frame in the map frame, in the form of pose.
float64[] odom
# What the sensor could have seen. With a camera, only the distances count. All zeros is absent.
View view
# The image that the boxes are in. All zeros is absent.
Pinhole camera
# May be empty.
DetectorSighting[] sightings
# Optional: metres along the optical axis, by rows, over the camera's view at any resolution. A hole
# is 0 or NaN.
float32[] depth_image
# The length of a row of depth_image.
uint32 depth_image_width
