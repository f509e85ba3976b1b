"""What stays of the forgotten, and when it is summed out."""
