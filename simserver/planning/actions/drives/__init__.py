"""The trajectories of the actions that drive a vehicle themselves."""
