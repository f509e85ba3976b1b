"""Occupancy grids: reading them, and finding their rooms and walls."""
