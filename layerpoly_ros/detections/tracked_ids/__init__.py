"""With no map, a detector's own track ids are the individuals."""
