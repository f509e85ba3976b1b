# A detector's score for one class.

# The class, as the detector names it.
string class_id
# From 0 to 1.
float64 score
