"""Internal: the curve of one manoeuvre, and its timing. They know nothing of traffic that moves."""
