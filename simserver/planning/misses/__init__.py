"""Internal: goals that are not met: the reason, the best plan that is left, and the times that would do."""
