# An observation of a sighted thing. Give one of state, likelihood and value.

# The attribute that was observed.
string attribute
# Optional, and not read: the memory pools a thing's readings under ids of its own.
string id
# One of the model's sensors. With it, state and likelihood are over the sensor's readings.
string sensor
# The state that was found, or the sensor's reading.
string state
# P(evidence | state) at any scale, in state order or in the order of states.
float64[] likelihood
# The states that likelihood lists. The others get 0. Empty means all, in order.
string[] states
# What a numeric sensor read. 0 is absent, unless there is a sensor and no state or likelihood.
float64 value
