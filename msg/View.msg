# The part of space that a sensor covers, around its +x axis.

# The full angle from left to right, in radians.
float64 horizontal
# The full angle from top to bottom, in radians.
float64 vertical
# The least distance at which it sees, in metres.
float64 near
# The greatest distance at which it sees, in metres.
float64 far
