"""A stored world under an edited model."""
