# Evidence about one variable. Give either state or likelihood.

# Replaces an earlier observation of the same id. Without one, a hard finding replaces the
# variable's earlier finding, and likelihoods and readings multiply.
string id
# The variable that was observed.
string variable
# One of the model's sensors. With it, state and likelihood are over the sensor's readings.
string sensor
# The state that was found, or the sensor's reading. For a numeric sensor, the number as text.
string state
# P(evidence | state) at any scale, in state order or in the order of states.
float64[] likelihood
# The states that likelihood lists. The others get 0. Empty means all, in order.
string[] states
