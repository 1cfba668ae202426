"""Internal: routing: each vehicle's route, and its choice of lanes along it."""
