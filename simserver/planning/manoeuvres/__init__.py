"""Internal: manoeuvres, in which a vehicle backs up or leaves the road to meet a keyframe."""
