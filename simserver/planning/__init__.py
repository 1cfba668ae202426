"""Internal: the keyframe solver. `planner` is the entry point, and `solver` is the method on one page."""
