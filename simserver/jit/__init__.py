"""Internal: the numba machinery: decorators, their disk cache, by-reference tuples and intrinsics."""
