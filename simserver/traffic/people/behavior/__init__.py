"""A person's decision, in three kernels: `intents`, then `encounters`, then `steering`."""
