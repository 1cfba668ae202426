"""Internal: a network's place on the Earth, and the buildings, parks and water around it."""
