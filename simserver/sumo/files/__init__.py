"""XML files and the values in them, with the errors and warnings that name a line."""
