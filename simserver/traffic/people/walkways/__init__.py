"""Where people may walk, and the routes that they take."""
