"""Internal: paths through way-points, by hybrid A* on the grid map and smoothing."""
