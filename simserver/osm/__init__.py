"""Internal: OpenStreetMap's files, converted to SUMO's with netconvert."""
