"""What a world holds: entities, variables, evidence, waiting items and sources."""
