"""Internal: several vehicles at one time at which edits take effect: tasks, priority order and verdicts."""
