"""People: those that route files list, and those that are generated."""
