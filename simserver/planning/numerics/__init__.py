"""Internal: numerical tools that know nothing of traffic."""
