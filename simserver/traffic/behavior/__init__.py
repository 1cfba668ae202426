"""Internal: a driver's decisions: following, lane changes, right of way, signals and stops."""
