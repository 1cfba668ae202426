"""Internal: the keyframe solver. `solver` is the method on one page, and `director` is the way in."""
