"""Actions, triggers and relative keyframes, turned into trajectories and plain keyframes."""
