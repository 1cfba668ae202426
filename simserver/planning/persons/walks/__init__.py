"""The geometry and timing of one walk."""
