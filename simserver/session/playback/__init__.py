"""The timeline: its checkpoints, its samples and the playhead."""
