"""People on foot: where they may walk, how they move, and how they and the drivers treat each other."""
