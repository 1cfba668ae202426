"""Internal: each vehicle's route and choice of lanes along it."""
