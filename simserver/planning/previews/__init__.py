"""The way to a keyframe with nobody in it, quick enough to follow a drag. A preview proves nothing."""
