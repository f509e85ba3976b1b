"""From remembered things to the updates that keep a world in step."""
