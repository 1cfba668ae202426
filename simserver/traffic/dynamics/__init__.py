"""Internal: forces, integration, the lanes ahead of a vehicle and its neighbours on them."""
