"""Internal: threads, the partition of the network, and memory layout. None of it changes a result."""
