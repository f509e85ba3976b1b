"""A world as a snapshot for the store, or as a network for other tools."""
