"""The error of a sensor's pose, and of the map."""
