"""Internal: OpenDRIVE files, read into a road network."""
