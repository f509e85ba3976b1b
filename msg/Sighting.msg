# One thing in a frame. An empty string or list means absent.

# x, y and z in metres, in the sensor's frame.
float64[] position
# The detector's scores by class.
Score[] scores
# Optional: that of position, as 9 numbers by rows, in square metres and in the sensor's frame.
float64[] covariance
# Optional: the extent along x, y and z of the sensor's frame, in metres.
float64[] size
# Optional: a tracker's id. It is a hint, and may be reused or lost.
string id
