"""Internal: where to drive: routes, reference lines along the lanes, and candidate paths through goals."""
