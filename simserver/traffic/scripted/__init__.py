"""Internal: vehicles that follow a given trajectory, and how the others avoid them."""
