"""Internal: driver behaviour: car following, lane changes, right of way, signals and stops."""
