"""Internal: OpenDRIVE files, read into a road network."""

OPENDRIVE_ENDINGS = (".xodr", ".xodr.gz")
