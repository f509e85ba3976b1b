"""Places: their outlines, their kinds, and how well they have been searched."""
