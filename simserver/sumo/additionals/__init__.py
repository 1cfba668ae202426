"""Internal: readers for the roadside elements of additional files."""
