"""Code that the benchmarks, and some tests, share."""
