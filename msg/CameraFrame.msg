# A Frame that may also have boxes in an image. DetectorFrame has every field of a frames log.

# When it was seen, and the map frame in which pose is given.
std_msgs/Header header
# Names the viewpoint. It need not be one of the model's sensors.
string sensor
# The sensor in the map frame: x, y and z in metres, then a quaternion x, y, z, w. The sensor looks
# along its +x, with z up.
float64[] pose
# What the sensor could have seen. With a camera, only the distances count. All zeros is absent.
View view
# The image that the boxes are in. All zeros is absent.
Pinhole camera
# May be empty.
CameraSighting[] sightings
# Optional: metres along the optical axis, by rows, over the camera's view at any resolution. A hole
# is 0 or NaN.
float32[] depth_image
# The length of a row of depth_image.
uint32 depth_image_width
