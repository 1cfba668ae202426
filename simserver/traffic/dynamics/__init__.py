"""Internal: vehicle dynamics: forces, integration, the lane horizon and the neighbour search."""
