# One thing in a DetectorFrame, with a position, a box or both. An empty string or list means absent.

# x, y and z in metres, in the sensor's frame.
float64[] position
# Left, top, right and bottom, in pixels.
float64[] box
# Optional, with a box: metres along the optical axis. 0 is absent.
float64 depth
# The detector's scores by class.
Score[] scores
# Optional: that of position, as 9 numbers by rows, in square metres and in the sensor's frame.
float64[] covariance
# Optional: the extent along the thing's own x, y and z, in metres.
float64[] size
# Optional: the thing's axes in the sensor's frame, as a quaternion x, y, z, w.
float64[] orientation
# Optional: a tracker's id. It is a hint, and may be reused or lost.
string id
# Optional: observations of its attributes.
Reading[] readings
