"""From a caller's mapping to a checked update. Nothing here needs a world."""
